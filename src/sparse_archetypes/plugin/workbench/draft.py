"""The archetypes as the user has corrected them, and what that asks of the next run."""

from dataclasses import dataclass, field, replace
from itertools import count
from typing import Any

import numpy as np

from sparse_archetypes.colors import palette
from sparse_archetypes.plugin.display.emission import emission_colors
from sparse_archetypes.plugin.display.result_layers import is_fluorescence
from sparse_archetypes.plugin.display.styles import is_default_name, rename
from sparse_archetypes.plugin.workbench.call import Known
from sparse_archetypes.result import Unmixing
from sparse_archetypes.spectra import Spectra

# A new archetype that is farther than this from a row is another material, and must not take
# that row's name.
_SAME_MATERIAL_DEGREES = 30
# The first colours of the palette are the easiest to tell apart, so later ones are not inherited.
_GOOD_COLORS = 8


@dataclass(eq=False)
class Archetype:
    """One row of the table.

    Attributes
    ----------
    index : int or None
        Its place in the result; None if it was added since.
    has_own_color : bool
        Whether the user chose the colour.
    origin : Known or None
        The spectra that it was read with, from a file or from controls.
    members : list of Archetype
        In a merged result, the archetypes that it stands for.
    identity : object
        Shared with the rows that it becomes, in later runs and on other layers. For a class of a
        library it is the class's own name.
    """

    name: str
    color: str
    spectrum: np.ndarray
    index: int | None = None
    locked: bool = False
    has_own_color: bool = False
    origin: Known | None = None
    members: list["Archetype"] = field(default_factory=list)
    identity: object = field(default_factory=object)


@dataclass
class Draft:
    """The rows of the table. Once they have been corrected, runs start from them."""

    rows: list[Archetype] = field(default_factory=list)
    is_corrected: bool = False
    # The identities of rows that were taken out, so that no other layer brings them back.
    dropped: set[object] = field(default_factory=set)

    @classmethod
    def of(cls, result: Unmixing) -> "Draft":
        """Return a result's archetypes, with its fixed ones locked."""
        usual = palette(result.n_archetypes)
        n_locked = 0 if result.entries else result.n_fixed  # a class's spectrum is only a mean
        rows = zip(result.names, result.colors, result.spectra, strict=True)
        return cls(
            [
                Archetype(name, color, spectrum, i, i < n_locked, color not in usual)
                for i, (name, color, spectrum) in enumerate(rows)
            ]
        )

    def add(
        self, name: str, spectrum: np.ndarray, locked: bool, origin: Known | None = None
    ) -> None:
        """Add a row, with a name and a colour that are not yet in use."""
        self._append(Archetype(name, "", spectrum, locked=locked, origin=origin))

    def drop(self, row: Archetype) -> None:
        """Leave a row out of the next run."""
        self.rows.remove(row)
        self.dropped.add(row.identity)
        self.is_corrected = True

    def lacking(self, rows: list[Archetype]) -> list[Archetype]:
        """Return those of another table's rows that this one has never had."""
        seen = self.dropped | {row.identity for row in self.rows}
        return [row for row in rows if row.identity not in seen]

    def take_over(self, rows: list[Archetype]) -> None:
        """Add copies of another table's rows."""
        for row in rows:
            self._append(replace(row, index=None))

    def options(self, n_archetypes: int, cube: Any) -> dict[str, Any]:
        """Return the `fixed_spectra` and `start_spectra` of the next run, if it has any."""
        options: dict[str, Any] = {}
        locked = [row for row in self.rows if row.locked]
        if locked:
            options["fixed_spectra"] = _as_given(locked, cube)
        # If there is not room for all, what the user added comes first.
        free = sorted((r for r in self.rows if not r.locked), key=lambda r: r.index is not None)
        starts = free[: max(n_archetypes - len(locked), 0)]
        if starts and self.is_corrected:
            options["start_spectra"] = np.array([_without_gaps(row.spectrum) for row in starts])
        return options

    def pass_on(self, result: Unmixing) -> "Draft":
        """Give each archetype of a new result the name and colour of the row most like it."""
        forebears, classes = self._forebears(result), result.names if result.entries else []
        rename(result, self._names_for(result, forebears))
        result.colors = _colors_for(result, forebears)
        draft = Draft(Draft.of(result).rows, self.is_corrected, set(self.dropped))
        for index, row in enumerate(draft.rows):
            forebear = forebears.get(index)
            row.has_own_color = forebear is not None and forebear.has_own_color
            if classes:
                row.identity = classes[index]
            elif forebear is not None:
                row.identity = forebear.identity
                if forebear.locked and row.locked:
                    # The result's copy lacks the bands that this run left out.
                    row.spectrum, row.origin = forebear.spectrum, forebear.origin
        return draft

    def _append(self, row: Archetype) -> None:
        colors = [other.color for other in self.rows]
        row.name = unused_name(row.name, [other.name for other in self.rows])
        if not row.color or row.color in colors:
            row.color = _free_color(colors)
        self.rows.append(row)
        self.is_corrected = True

    def _forebears(self, result: Unmixing) -> dict[int, Archetype]:
        from scipy.optimize import linear_sum_assignment

        from sparse_archetypes.metrics import spectral_angles

        if not self.rows or len(self.rows[0].spectrum) != result.spectra.shape[1]:
            return {}
        if result.entries is not None:
            return _classes_by_name(self.rows, result)
        if isinstance(self.rows[0].identity, str):
            return {}  # what is learned afresh is no class of a library
        locked = [row for row in self.rows if row.locked][: result.n_fixed]
        free = [row for row in self.rows if row not in locked]
        forebears, first = dict(enumerate(locked)), len(locked)
        if free and first < result.n_archetypes:
            angles = spectral_angles(result.spectra[first:], [row.spectrum for row in free])
            angles = np.fmin(angles, _SAME_MATERIAL_DEGREES)
            for index, place in zip(*linear_sum_assignment(angles), strict=True):
                if angles[index, place] < _SAME_MATERIAL_DEGREES:
                    forebears[first + int(index)] = free[place]
        return forebears

    def _names_for(self, result: Unmixing, forebears: dict[int, Archetype]) -> list[str]:
        names = {index: row.name for index, row in forebears.items()}
        numbers = {name for name in names.values() if is_default_name(name)}
        # Numbers stay with their spectra, unless that would leave gaps among them.
        if len(self.rows) != result.n_archetypes or not numbers <= set(result.names):
            names = {index: name for index, name in names.items() if name not in numbers}
        for index, name in enumerate(result.names):
            names.setdefault(index, unused_name(name, list(names.values())))
        return [names[index] for index in range(result.n_archetypes)]


def unused_name(name: str, taken: list[str]) -> str:
    """Return `name`, or if it is taken, one like it."""
    if name not in taken:
        return name
    stem = name.rsplit(" ", 1)[0] if is_default_name(name) else None
    candidates = (f"{stem} {n}" if stem else f"{name} ({n + 1})" for n in count(1))
    return next(candidate for candidate in candidates if candidate not in taken)


def _classes_by_name(rows: list[Archetype], result: Unmixing) -> dict[int, Archetype]:
    """A class is what its library calls it, however like another its spectrum may be."""
    by_class = {row.identity: row for row in rows}
    return {i: by_class[name] for i, name in enumerate(result.names) if name in by_class}


def _colors_for(result: Unmixing, forebears: dict[int, Archetype]) -> list[str]:
    k = result.n_archetypes
    colors = {index: row.color for index, row in forebears.items() if row.has_own_color}
    if is_fluorescence(result):
        rest = [index for index in range(k) if index not in colors]
        colors |= emission_colors(result, rest, list(colors.values()))
    good = palette(max(k, _GOOD_COLORS))
    for index, row in forebears.items():
        if index not in colors and row.color in good and row.color not in colors.values():
            colors[index] = row.color
    for index in range(k):
        if index not in colors:
            colors[index] = _free_color(list(colors.values()))
    return [colors[index] for index in range(k)]


def _free_color(taken: list[str]) -> str:
    colors = palette(len(taken) + 1)
    return next((color for color in colors if color not in taken), colors[-1])


def _as_given(rows: list[Archetype], cube: Any) -> Spectra | Known:
    """The spectra of rows, with what was said when they were read, and the call that read them."""
    origins = list(dict.fromkeys(row.origin for row in rows if row.origin is not None))
    has_axis = cube.wavelengths is not None and np.isfinite(cube.wavelengths).all()
    spectra = Spectra(
        np.array([row.spectrum for row in rows]),
        names=[row.name for row in rows],
        wavelengths=cube.wavelengths if has_axis else None,
        wavelength_unit=cube.wavelength_unit,
        notes=tuple(note for origin in origins for note in origin.value.notes),
        warnings=tuple(text for origin in origins for text in origin.value.warnings),
    )
    is_as_read = len(origins) == 1 and np.array_equal(
        origins[0].value.values, spectra.values, equal_nan=True
    )
    return Known(spectra, origins[0].call) if is_as_read else spectra


def _without_gaps(spectrum: np.ndarray) -> np.ndarray:
    """A start needs a value in bands that an earlier run left out."""
    known = np.flatnonzero(np.isfinite(spectrum))
    return np.interp(np.arange(len(spectrum)), known, spectrum[known])
