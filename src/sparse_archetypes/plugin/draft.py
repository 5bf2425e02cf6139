"""The archetypes as the user has corrected them, and what that asks of the next run."""

import re
from dataclasses import dataclass, field
from itertools import count
from typing import Any

import numpy as np

from sparse_archetypes.colors import palette
from sparse_archetypes.result import Unmixing
from sparse_archetypes.spectra import Spectra

_DEFAULT_NAME = re.compile(r"(.*\D)\d+")


@dataclass(eq=False)
class Archetype:
    """One row of the table. `index` is its place in the result; None if it was added since."""

    name: str
    color: str
    spectrum: np.ndarray
    index: int | None = None
    locked: bool = False


@dataclass
class Draft:
    """The rows of the table. Once they have been corrected, runs start from them."""

    rows: list[Archetype] = field(default_factory=list)
    is_corrected: bool = False

    @classmethod
    def of(cls, result: Unmixing) -> "Draft":
        """Return a result's archetypes, with its fixed ones locked."""
        rows = zip(result.names, result.colors, result.spectra, strict=True)
        return cls([Archetype(*row, i, i < result.n_fixed) for i, row in enumerate(rows)])

    def add(self, name: str, spectrum: np.ndarray, locked: bool) -> None:
        """Add a row, in a colour that is not yet in use."""
        names, colors = [row.name for row in self.rows], [row.color for row in self.rows]
        self.rows.append(
            Archetype(_unused(name, names), _free_color(colors), spectrum, None, locked)
        )
        self.is_corrected = True

    def options(self, n_archetypes: int) -> dict[str, Any]:
        """Return the `fixed_spectra` and `start_spectra` of the next run, if it has any."""
        options: dict[str, Any] = {}
        locked = [row for row in self.rows if row.locked]
        if locked:
            values = np.array([row.spectrum for row in locked])
            options["fixed_spectra"] = Spectra(values, names=[row.name for row in locked])
        # If there is not room for all, what the user added comes first.
        free = sorted((r for r in self.rows if not r.locked), key=lambda r: r.index is not None)
        starts = free[: max(n_archetypes - len(locked), 0)]
        if starts and self.is_corrected:
            options["start_spectra"] = np.array([_without_gaps(row.spectrum) for row in starts])
        return options

    def pass_on(self, result: Unmixing) -> "Draft":
        """Give each archetype of a new result the name and colour of the row most like it."""
        forebears = self._forebears(result)
        names = {i: row.name for i, row in forebears.items()}
        for index, name in enumerate(result.names):
            # A name from a library says more than a number does.
            if index in names and _is_default(names[index]) and not _is_default(name):
                del names[index]
        colors = {i: row.color for i, row in forebears.items()}
        for index, name in enumerate(result.names):
            names.setdefault(index, _unused(name, list(names.values())))
            colors.setdefault(index, _free_color(list(colors.values())))
        rename(result, [names[index] for index in range(result.n_archetypes)])
        result.colors = [colors[index] for index in range(result.n_archetypes)]

        draft = Draft(Draft.of(result).rows, self.is_corrected)
        for index, row in forebears.items():
            if row.locked and index < result.n_fixed:
                # The result's copy lacks the bands that this run left out.
                draft.rows[index].spectrum = row.spectrum
        return draft

    def _forebears(self, result: Unmixing) -> dict[int, Archetype]:
        from scipy.optimize import linear_sum_assignment

        from sparse_archetypes.metrics import spectral_angles

        if not self.rows or len(self.rows[0].spectrum) != result.spectra.shape[1]:
            return {}
        angles = spectral_angles(result.spectra, [row.spectrum for row in self.rows])
        pairs = zip(*linear_sum_assignment(np.nan_to_num(angles, nan=90)), strict=True)
        return {int(index): self.rows[row] for index, row in pairs}


def rename(result: Unmixing, names: list[str]) -> None:
    """Change a result's names, also where its warnings speak of them."""
    new_for_old = dict(zip(result.names, names, strict=True))
    either = "|".join(map(re.escape, sorted(new_for_old, key=len, reverse=True)))
    # Warnings open with the names that they are about.
    opening = re.compile(rf"({either})(?: and ({either}))?(?= (?:is|are|has) )")

    def reworded(match: re.Match[str]) -> str:
        return " and ".join(new_for_old[name] for name in match.groups() if name)

    result.warnings = [
        opening.sub(reworded, text, count=1) if opening.match(text) else text
        for text in result.warnings
    ]
    result.names = names


def _is_default(name: str) -> bool:
    return bool(re.fullmatch(r"(archetype|component|footprint) \d+", name, re.IGNORECASE))


def _unused(name: str, taken: list[str]) -> str:
    if name not in taken:
        return name
    numbered = _DEFAULT_NAME.fullmatch(name) if _is_default(name) else None
    candidates = (f"{numbered[1]}{n}" if numbered else f"{name} ({n + 1})" for n in count(1))
    return next(candidate for candidate in candidates if candidate not in taken)


def _free_color(taken: list[str]) -> str:
    colors = palette(len(taken) + 1)
    return next((color for color in colors if color not in taken), colors[-1])


def _without_gaps(spectrum: np.ndarray) -> np.ndarray:
    """A start needs a value in bands that an earlier run left out."""
    known = np.flatnonzero(np.isfinite(spectrum))
    return np.interp(np.arange(len(spectrum)), known, spectrum[known])
