"""How an option is declared. Its check, its flag and its control in the dock follow from that."""

import dataclasses
import math
import os
from dataclasses import dataclass
from enum import Enum, auto
from numbers import Integral, Real
from typing import Any


class Kind(Enum):
    """What an option takes, besides its words."""

    WORD = auto()  # nothing else
    SWITCH = auto()
    NUMBER = auto()
    COUNT = auto()
    TEXT = auto()
    AXIS = auto()
    PER_BAND = auto()  # one number, or one for each band
    BANDS = auto()
    RANGE = auto()  # (low, high)
    RANGES = auto()
    IMAGE = auto()
    SPECTRA = auto()


class Topic(Enum):
    """The heading that an option stands under."""

    KIND_OF_DATA = "Kind of data"
    READING = "Reading (in place of what the file says)"
    BANDS = "Bands"
    PIXELS = "Pixels"
    KNOWN_SPECTRA = "Known spectra"
    MODEL = "Model"
    MAPS = "Maps"
    SOLVER = "Solver"
    RUNNING = "Running"


# `apply` fits nothing, so it refuses the options under these headings.
FITTING_TOPICS = (Topic.KIND_OF_DATA, Topic.KNOWN_SPECTRA, Topic.MODEL, Topic.SOLVER)
_NUMBERS = {Kind.NUMBER: Real, Kind.COUNT: Integral}


@dataclass(frozen=True)
class Option:
    """Everything about one option.

    Attributes
    ----------
    default : object
        If it is None, None is allowed.
    kind : Kind
    topic : Topic
    help : str
        One sentence that suits the reference, the command and a tooltip.
    words : tuple
        The words that it takes, such as "auto", and None where that is allowed too.
    low, high : float
        The bounds of a number.
    label : str or None
        Its name in the dock's list of further options; None keeps it out of that list.
    unset : str
        What the dock shows for None.
    flags : str
        Flags besides the one made from its name, with spaces between them.
    metavar : str or None
        What the command's help calls the value.
    takes_arrays, takes_nan : bool
        Whether Python may pass an array in place of a word, and NaN in place of a number.
    takes_scans : bool
        Whether a reference image, or its path, may stand in place of numbers.
    """

    default: Any
    kind: Kind
    topic: Topic
    help: str
    words: tuple[str | None, ...] = ()
    low: float = -math.inf
    high: float = math.inf
    label: str | None = None
    unset: str = "off"
    flags: str = ""
    metavar: str | None = None
    takes_arrays: bool = False
    takes_scans: bool = False
    takes_nan: bool = False

    @property
    def choices(self) -> tuple[str | None, ...]:
        """The words, after None where that is the default."""
        return (None, *self.words) if self.default is None else self.words

    def check(self, name: str, value: Any) -> None:
        """Raise ValueError for a value that no image could use. Arrays are checked where used."""
        is_word = value is None or isinstance(value, str)
        if self.takes_nan and isinstance(value, Real) and math.isnan(value):
            return
        if self.kind in _NUMBERS:
            number = _NUMBERS[self.kind]
            check_option(name, value, self.choices, kind=number, low=self.low, high=self.high)
        elif self.kind is Kind.WORD and (is_word or not self.takes_arrays):
            check_option(name, value, self.choices)
        elif self.kind is Kind.PER_BAND and self.words and is_word and not self.takes_scans:
            check_option(name, value, self.choices, kind=Real)
        elif self.takes_scans and isinstance(value, str) and value not in self.words:
            _check_exists(name, value)


def _check_exists(name: str, path: str) -> None:
    if not os.path.lexists(path):
        raise ValueError(
            f"{name} must be 'auto', numbers, a reference scan or its path, "
            f"but there is no file {path!r}."
        )


def option(default: Any, kind: Kind, topic: Topic, text: str, **more: Any) -> Any:
    """Declare an `Option` as a field of a dataclass."""
    declared = Option(default, kind, topic, text, **more)
    return dataclasses.field(default=default, metadata={"option": declared})


def check_option(
    name: str,
    value: Any,
    words: tuple[Any, ...] = (),
    *,
    kind: type | None = None,
    low: float = -math.inf,
    high: float = math.inf,
) -> None:
    """Raise ValueError unless `value` is one of `words`, or a `kind` of number within bounds."""
    if (value is None or isinstance(value, str)) and value in words:
        return
    number: Any = value
    if kind and isinstance(value, kind) and not isinstance(value, bool) and low <= number <= high:
        return
    allowed = [repr(word) for word in words]
    if kind:
        bounds = f" from {low:g} to {high:g}" if high < math.inf else f" of {low:g} or more"
        noun = "a whole number" if kind is Integral else "a number"
        allowed.insert(0, noun + (bounds if low > -math.inf else ""))
    raise ValueError(f"{name} must be {' or '.join(allowed)}, not {value!r}.")
