"""What all commands share: help grouped by topic, and errors as one message."""

from collections import Counter
from typing import Any

import click

from sparse_archetypes.cli import values
from sparse_archetypes.cli.flag_wording import flag_of, with_flags

# What the library raises for bad input, a missing extra or too small a machine.
USER_ERRORS = (ValueError, OSError, ImportError, MemoryError)


class TopicOption(click.Option):
    """An option that the help lists under a heading.

    One that `takes_several` values takes all that follow it, as the shell gives them for ``*.tif``.
    """

    def __init__(self, *args: Any, topic: str, takes_several: bool = False, **options: Any) -> None:
        super().__init__(*args, **options)
        self.topic, self.takes_several = topic, takes_several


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

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        args = self._with_flags_repeated(ctx, args)
        _, _, typed = self.make_parser(ctx).parse_args(list(args))
        for option, count in Counter(typed).items():
            # The last of two numbers wins, as is usual. A file or a list would be lost in silence.
            if count > 1 and not option.multiple and values.takes_files_or_lists(option):
                raise click.UsageError(f"{flag_of(option.name or '')} can be given only once.", ctx)
        return super().parse_args(ctx, args)

    def _with_flags_repeated(self, ctx: click.Context, args: list[str]) -> list[str]:
        """Rewrite ``--control a b`` as ``--control a --control b``, unless b is the only FILE."""
        several = [p for p in self.params if getattr(p, "takes_several", False)]
        flags = {flag for parameter in several for flag in parameter.opts}
        repeated: list[str] = []
        for word in args:
            if not word.startswith("-") and flags.intersection(repeated[-2:-1]):
                repeated.append(repeated[-2])
            repeated.append(word)
        if repeated == args:
            return args
        found, _, _ = self.make_parser(ctx).parse_args(list(repeated))
        if isinstance(found.get("files"), tuple) and found["files"]:
            return repeated
        if len(repeated) > len(args) + 1:
            raise click.UsageError(f"Give FILE before {min(flags & {*args})}.", ctx)
        return args

    def invoke(self, ctx: click.Context) -> Any:
        untyped = click.core.ParameterSource.DEFAULT
        ctx.params = {
            name: value
            for name, value in ctx.params.items()
            if ctx.get_parameter_source(name) is not untyped
        }
        if unit := getattr(ctx.params.get("wavelengths"), "unit", None):
            ctx.params.setdefault("wavelength_unit", unit)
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
