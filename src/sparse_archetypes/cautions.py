"""`Caution`: a warning as text, which also keeps the record that it was worded from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

OptionWording = Callable[[str, Any], str]


def as_argument(option: str, value: Any) -> str:
    """Word an option for Python, as in ``background='auto'``."""
    return f"{option}={value:g}" if isinstance(value, float) else f"{option}={value!r}"


class Caution(str):
    """A reason to distrust a result. It is the text for Python, and can be worded for other fronts.

    Parameters
    ----------
    kind : str
        A short fixed name, such as ``"saturated"``. A result has at most one of each kind.
    problem : str
        What is wrong, in whole sentences.
    advice : str
        What to do. ``{remedy}`` in it stands for the options of `remedy`.
    remedy : dict, optional
        Options of `unmix`, `n_archetypes` among them, with the values that would help.
    figures : dict, optional
        The numbers behind `problem`, as plain numbers, text and lists.
    """

    kind: str
    problem: str
    advice: str
    remedy: dict[str, Any]
    figures: dict[str, Any]

    def __new__(
        cls,
        kind: str,
        problem: str,
        advice: str = "",
        remedy: Mapping[str, Any] | None = None,
        figures: Mapping[str, Any] | None = None,
    ) -> Self:
        self = super().__new__(cls, _worded(problem, advice, remedy or {}, as_argument))
        self.kind, self.problem, self.advice = kind, problem, advice
        self.remedy, self.figures = dict(remedy or {}), dict(figures or {})
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Caution, (self.kind, self.problem, self.advice, self.remedy, self.figures)

    def worded(self, wording: OptionWording) -> str:
        """Return the text, with each option of the remedy as `wording` names it."""
        return _worded(self.problem, self.advice, self.remedy, wording)


def _worded(problem: str, advice: str, remedy: Mapping[str, Any], wording: OptionWording) -> str:
    options = " and ".join(wording(option, value) for option, value in remedy.items())
    return f"{problem} {advice.replace('{remedy}', options)}".strip()


@dataclass(frozen=True)
class Remarks:
    """What one step has to tell the user: what it left out or chose, and reasons for distrust."""

    notes: Sequence[str] = ()
    warnings: Sequence[str] = ()

    def __add__(self, other: "Remarks") -> "Remarks":
        return Remarks((*self.notes, *other.notes), (*self.warnings, *other.warnings))
