"""The kinds of value that options take, beyond those that click has."""

import contextlib
import functools
import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from sparse_archetypes.limits import MAX_BANDS
from sparse_archetypes.options import Kind, Option


class Value(click.ParamType):
    """One of some `words`, or else whatever `parse` makes of the text."""

    def __init__(
        self,
        name: str,
        parse: Callable[[str], Any],
        expected: str,
        words: tuple[str, ...] = (),
        is_list: bool = False,
    ) -> None:
        self.is_list = is_list
        self.name = "|".join([name, *words])
        self._parse, self._words = parse, words
        self._expected = " or ".join([expected, *map(repr, words)])

    def get_metavar(self, param: click.Parameter, ctx: click.Context) -> str:
        return self.name

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not isinstance(value, str):
            return value
        if value.lower() in self._words:
            return None if value.lower() == "none" else value.lower()
        try:
            return self._parse(value)
        except ValueError:
            self.fail(f"expected {self._expected}, not {value!r}.", param, ctx)


def number(*words: str) -> Value:
    """A real number, or one of `words`."""
    return Value("X", float, "a number", words)


def count(*words: str) -> Value:
    """A whole number from 1 on, or one of `words`."""
    return Value("N", _whole, "a whole number from 1 on", words)


class Numbers(list[float]):
    """Numbers from a file, with the spectral unit that it names, if any."""

    unit: str | None = None


class PerBand(Value):
    """One number or a list of them, typed or in a file, or one of `words`."""

    def __init__(self, *words: str, takes_scans: bool = False) -> None:
        expected = "a number, numbers with commas, a text file of them" + ", a scan" * takes_scans
        super().__init__("VALUES" + "|SCAN" * takes_scans, _numbers, expected, words, is_list=True)
        self._takes_scans = takes_scans

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not isinstance(value, str) or self._is_typed(value) or not os.path.lexists(value):
            return super().convert(value, param, ctx)
        from sparse_archetypes.io.spectra_files import read_numbers

        if self._takes_scans and _is_image(value):
            return Path(value)
        column = ((param and param.name) or "wavelength").removesuffix("s")
        try:
            listed, unit = read_numbers(value, column)
        except (ValueError, OSError) as error:
            self.fail(str(error), param, ctx)
        numbers = Numbers(listed.tolist())
        numbers.unit = unit
        return numbers[0] if len(numbers) == 1 else numbers

    def _is_typed(self, text: str) -> bool:
        try:
            _numbers(text)
        except ValueError:
            return text.lower() in self._words
        return True


def _is_image(path: str) -> bool:
    from sparse_archetypes.io.readers.formats import recognise

    with contextlib.suppress(ValueError, OSError):  # the reader of lists says what is wrong
        return recognise(path, otherwise="table")[1] not in ("table", "text map")
    return False


def takes_files_or_lists(parameter: click.Parameter) -> bool:
    """Tell whether a flag names something to read, or several values."""
    is_input = isinstance(parameter.type, click.Path) and parameter.type.exists
    return is_input or parameter.nargs > 1 or getattr(parameter.type, "is_list", False)


def _whole(text: str, least: int = 1) -> int:
    if int(text) < least:
        raise ValueError(text)
    return int(text)


def _numbers(text: str) -> float | list[float]:
    values = [float(item) for item in text.split(",")]
    return values[0] if len(values) == 1 else values


def _band_numbers(text: str) -> list[int]:
    bands: set[int] = set()
    for item in text.split(","):
        first, last = map(int, item.split("-") if "-" in item else (item, item))
        if not first <= last < MAX_BANDS:
            raise ValueError(item)
        bands.update(range(first, last + 1))
    return sorted(bands)


def _numbers_or_names(text: str) -> list[Any]:
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return [kind(item) for item in text.split(",")]
    return list(_names(text))


def _six_numbers(text: str) -> tuple[float, ...]:
    a, b, c, d, e, f = map(float, text.split(","))
    return a, b, c, d, e, f


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def band_ranges(bands: list[int]) -> str:
    """Return sorted band numbers as `BANDS` reads them, such as ``0-102,108``."""
    present = set(bands)
    firsts = [band for band in bands if band - 1 not in present]
    lasts = [band for band in bands if band + 1 not in present]
    return ",".join(str(a) if a == b else f"{a}-{b}" for a, b in zip(firsts, lasts, strict=True))


FROM_ZERO = Value("N", functools.partial(_whole, least=0), "a whole number from 0 on")
AXIS = Value("AXIS", lambda text: int(text) if re.fullmatch(r"-?\d+", text) else text, "an axis")
BANDS = Value("LIST", _band_numbers, "band numbers from 0, such as 0-102,108,110-148")
BITS = Value("LIST", _band_numbers, "bit numbers from 0, such as 1-4,7")
MASK_VALUES = Value("VALUES", _numbers_or_names, "numbers or names with commas")
NAMES = Value("NAMES", _names, "names with commas", is_list=True)
UNITS = Value(
    "UNITS", lambda text: _names(text) if "," in text else text, "units with commas", is_list=True
)
SHAPE = Value("SHAPE", lambda text: tuple(map(_whole, re.split("[x,]", text))), "ROWSxCOLUMNS")
TRANSFORM = Value("A,B,C,D,E,F", _six_numbers, "six numbers with commas", is_list=True)
FILE = click.Path(exists=True, path_type=Path)
# Makes an option that takes a list of whole numbers add up when it is given twice.
ADDING_UP: dict[str, Any] = {
    "multiple": True,
    "callback": lambda _context, _option, lists: sorted(set().union(*lists)),
}
JOINING: dict[str, Any] = {
    "multiple": True,
    "callback": lambda _context, _option, lists: [item for items in lists for item in items],
}


def taken_by(option: Option) -> dict[str, Any]:
    """Return the arguments that make a click option take what the library's `option` takes."""
    words = [word for word in option.words if word is not None]
    # What a preset or a saved result has set must be possible to turn off.
    if option.words and None in option.choices and option.kind not in (Kind.WORD, Kind.COUNT):
        words.append("none")
    whole = FROM_ZERO if option.low == 0 else Value("N", int, "a whole number")
    if option.low == 1:
        whole = count(*words)
    by_kind: dict[Kind, dict[str, Any]] = {
        Kind.WORD: {"type": click.Choice(words)},
        Kind.SWITCH: {"is_flag": True},
        Kind.NUMBER: {"type": number(*words)},
        Kind.COUNT: {"type": whole},
        Kind.TEXT: {"type": Value("TEXT", str, "text", tuple(words))},
        Kind.AXIS: {"type": AXIS},
        Kind.PER_BAND: {"type": PerBand(*words, takes_scans=option.takes_scans)},
        Kind.BANDS: {"type": BANDS, "metavar": "0-102,108,...", **ADDING_UP},
        Kind.RANGE: {"type": (float, float), "metavar": "LOW HIGH"},
        Kind.RANGES: {"type": (float, float), "metavar": "LOW HIGH", "multiple": True},
        Kind.IMAGE: {"type": FILE, "metavar": "FILE"},
        Kind.SPECTRA: {"type": FILE, "metavar": "FILE", "multiple": True},
    }
    return by_kind[option.kind]
