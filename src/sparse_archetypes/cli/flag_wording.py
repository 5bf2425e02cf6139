"""The library's options, in messages, as the running command's flags."""

import re
import shlex
from typing import Any

import click

from sparse_archetypes.cautions import as_argument
from sparse_archetypes.cli.values import band_ranges

# Before these, a plain word such as "series" is an option's name.
_AS_SUBJECT = re.compile(" (chooses|picks|does not apply)")


def as_flag(name: str, value: Any) -> str:
    """Word an option and its value as they would be typed, such as ``--background auto``."""
    option = _option_anywhere(name)
    if option is None:
        return as_argument(name, value)
    flag = "-k" if name == "n_archetypes" else _long_flag(option)
    if option.is_flag:
        return flag if value else next(iter(option.secondary_opts), f"no {flag}")
    if value is None:
        return f"{flag} none" if "none" in option.type.name.split("|") else f"no {flag}"
    if option.nargs == 2:
        pairs = value if option.multiple else [value]
        return " ".join(f"{flag} {_typed(low)} {_typed(high)}" for low, high in pairs)
    return f"{flag} {band_ranges(sorted(value)) if name == 'bands' else _typed(value)}"


def _typed(value: Any) -> str:
    if isinstance(value, list | tuple):
        return ",".join(map(_typed, value))
    return f"{value:g}" if isinstance(value, float) else shlex.quote(str(value))


def _option_anywhere(name: str) -> click.Option | None:
    """The warnings that `info` and `apply` show may name an option that only `unmix` has."""
    context = click.get_current_context()
    commands = [context.command, *getattr(context.find_root().command, "commands", {}).values()]
    options = (p for command in commands for p in command.params if isinstance(p, click.Option))
    return next((option for option in options if option.name == name), None)


def _long_flag(parameter: click.Parameter) -> str:
    return next(flag for flag in parameter.opts if flag.startswith("--"))


def with_flags(message: str) -> str:
    """Reword a message of the library: ``band_axis=0`` becomes ``--band-axis=0``."""
    parameters = click.get_current_context().command.params
    options = {p.name: p for p in parameters if isinstance(p, click.Option)}

    def reword(match: re.Match[str]) -> str:
        option, value = options.get(match["name"]), match["value"] or ""
        is_named = value or "_" in match["name"] or _AS_SUBJECT.match(message, match.end())
        if option is None or not is_named:  # it is a plain word
            return match[0]
        if option.is_flag and value:
            return as_flag(match["name"], value != "=False")
        if value == "=None":
            return as_flag(match["name"], None)
        if value.startswith("='"):
            return as_flag(match["name"], value[2:-1])
        return flag_of(match["name"]) + value

    # Not within a path or a file's name.
    given = r"=(?:True|False|None|'\w+')?"
    pattern = rf"(?<![^\s(])(?P<name>[a-z_]+)(?P<value>{given}|(?=[,;)]|\.?(?:\s|$)))"
    return re.sub(pattern, reword, message)


def flag_of(name: str) -> str:
    """Return the running command's flag for the library's option `name`."""
    parameter = next(p for p in click.get_current_context().command.params if p.name == name)
    return _long_flag(parameter)
