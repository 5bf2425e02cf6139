"""What all commands share: help grouped by topic, and errors as one message."""

import re
from typing import Any

import click

# What the library raises for bad input, a missing extra or too small a machine.
USER_ERRORS = (ValueError, OSError, ImportError, MemoryError)


class TopicOption(click.Option):
    """An option that the help lists under a heading."""

    def __init__(self, *args: Any, topic: str, **options: Any) -> None:
        super().__init__(*args, **options)
        self.topic = topic


class Command(click.Command):
    """A command whose function is given only the options that the user typed.

    The library then supplies the defaults, or takes them from a file or a saved result.
    """

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        topics: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option) and (row := parameter.get_help_record(ctx)):
                topics.setdefault(getattr(parameter, "topic", "Help"), []).append(row)
        for topic, rows in topics.items():
            with formatter.section(topic):
                formatter.write_dl(rows)

    def invoke(self, ctx: click.Context) -> Any:
        untyped = click.core.ParameterSource.DEFAULT
        ctx.params = {
            name: value
            for name, value in ctx.params.items()
            if ctx.get_parameter_source(name) is not untyped
        }
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise  # click ends quietly when the reader of a pipe has gone
        except USER_ERRORS as error:
            raise click.ClickException(explain(error)) from error


def explain(error: BaseException) -> str:
    """Return an error's message without Python's own decoration."""
    if isinstance(error, OSError) and error.strerror:
        cause = error.strerror.rstrip(".")
        return with_flags(f"{error.filename}: {cause}." if error.filename else f"{cause}.")
    if isinstance(error, MemoryError):
        return f"Out of memory. {error}".strip()
    return with_flags(str(error)) or type(error).__name__


def with_flags(message: str) -> str:
    """Reword a message of the library: ``band_axis=0`` becomes ``--band-axis=0``."""
    parameters = click.get_current_context().command.params
    options = {p.name: p for p in parameters if isinstance(p, click.Option)}

    def reword(match: re.Match[str]) -> str:
        option, value = options.get(match["name"]), match["value"] or ""
        if option is None or not (value or "_" in match["name"]):  # else it is a plain word
            return match[0]
        if option.is_flag and value:
            flags = option.secondary_opts if value == "=False" else option.opts
            return flags[-1] if flags else match[0]
        return flag_of(match["name"]) + value

    # Not within a path or a file's name.
    pattern = r"(?<![^\s(])(?P<name>[a-z_]+)(?P<value>=(?:True|False)?|(?=[,;)]|\.?(?:\s|$)))"
    return re.sub(pattern, reword, message)


def flag_of(name: str) -> str:
    """Return the running command's flag for the library's option `name`."""
    parameter = next(p for p in click.get_current_context().command.params if p.name == name)
    return next(flag for flag in parameter.opts if flag.startswith("--"))
