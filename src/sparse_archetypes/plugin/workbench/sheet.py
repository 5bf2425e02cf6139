"""What the user has done with one image or one result, kept while the dock shows another."""

from dataclasses import dataclass, field, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from sparse_archetypes.plugin.display.roles import RESULT, ROLE, STYLE
from sparse_archetypes.plugin.display.styles import rename
from sparse_archetypes.plugin.workbench.call import Call, Classes, Known
from sparse_archetypes.plugin.workbench.draft import Archetype, Draft, unused_name
from sparse_archetypes.result import Unmixing


@dataclass(eq=False)
class Sheet:
    """One state of the dock.

    Attributes
    ----------
    layers, band_axis, shape, wavelengths
        The image that it is about, with its bands last. There are no layers if it is not open.
    fitted, result : Unmixing or None
        The outcome of the run, and what is on show: the same, or its merged `groups`.
    draft : Draft
        The archetypes of `fitted`, as corrected.
    call, seconds
        The run, if the dock made it.
    maps : str or None
        The kind of map on show.
    library, matched
        The spectra that suggest names, and the best of them for each row, on the result's bands.
    class_library : tuple or None
        The library and its column, while Run maps classes.
    controls, used_bands
        The settings as they were left.
    """

    layers: list[Any] = field(default_factory=list)
    band_axis: int | None = None
    shape: tuple[int, ...] = ()
    wavelengths: np.ndarray | None = None
    fitted: Unmixing | None = None
    result: Unmixing | None = None
    draft: Draft = field(default_factory=Draft)
    groups: list[Archetype] = field(default_factory=list)
    call: Call | None = None
    seconds: float | None = None
    maps: str | None = None
    library: Known | None = None
    matched: np.ndarray | None = None
    class_library: Classes | None = None
    controls: dict[str, Any] | None = None
    used_bands: np.ndarray | None = None

    @classmethod
    def of(cls, result: Unmixing, layers: list[Any], **fields: Any) -> "Sheet":
        """Return the sheet of a result that was made from `layers`."""
        axis = (result.layer_placement or {}).get("band_axis")
        shape = (*result.labels.shape, result.spectra.shape[1])
        fields.setdefault("draft", Draft.of(result))
        return cls(list(layers), axis, shape, result.wavelengths, result, result, **fields)

    @property
    def rows(self) -> list[Archetype]:
        """The rows of the table."""
        return self.groups or self.draft.rows

    @property
    def classes(self) -> dict[str, list[Any]]:
        """The `groups`, as `Unmixing.merged` takes them."""
        return {row.name: [member.index for member in row.members] for row in self.groups}

    @property
    def has_rows_as_fitted(self) -> bool:
        """Whether there is a result, and no row was added or dropped since."""
        indices = [row.index for row in self.draft.rows]
        return self.fitted is not None and indices == list(range(self.fitted.n_archetypes))

    def is_about(self, source: Any) -> bool:
        """Return whether this is a sheet of the chosen layers and band axis."""
        return (
            source.cube is not None
            and (self.layers, self.shape) == (source.layers, source.cube.shape)
            and self.band_axis in (None, source.band_axis)
        )

    def has_bands_of(self, other: "Sheet") -> bool:
        """Return whether the spectra of another sheet can be used here as they are."""
        ours, theirs = self.wavelengths, other.wavelengths
        if self.shape[-1:] != other.shape[-1:]:
            return False
        if ours is None or theirs is None or len(ours) < 2:
            return True
        return bool(np.abs(ours - theirs).max() <= np.median(np.abs(np.diff(ours))) / 4)

    def merging(self, rows: list[Archetype], name: str) -> "Sheet":
        """Return a sheet in which some rows are one class, or with one row, are apart again."""
        classes = [row for row in self.groups if len(row.members) > 1 and row not in rows]
        if len(rows) > 1:
            members = [member for row in rows for member in row.members or [row]]
            classes.append(replace(rows[0], name=name, members=members))
        merged = replace(self, result=None)
        merged.group_like(classes)
        return merged

    def group_like(self, groups: list[Archetype]) -> None:
        """Merge the archetypes that have taken the place of those in `groups`."""
        class_of = {x.identity: row for row in groups if len(row.members) > 1 for x in row.members}
        members: dict[Archetype, list[Archetype]] = {}
        for row in self.draft.rows:
            members.setdefault(class_of.get(row.identity, row), []).append(row)
        self.groups = []
        if len(members) < len(self.draft.rows):
            for index, (row, parts) in enumerate(members.items()):
                name = unused_name(row.name, [other.name for other in self.groups])
                self.groups.append(replace(row, name=name, index=index, members=parts))

    def publish(self) -> None:
        """Pass the rows' names and colours on to the results."""
        for row in self.groups:
            if len(row.members) == 1:
                (member,) = row.members
                member.name, member.color = row.name, row.color
                member.has_own_color = row.has_own_color
        for result, rows in ((self.fitted, self.draft.rows), (self.result, self.groups)):
            if result is not None and rows:
                names = list(result.names)
                for row in rows:
                    if row.index is not None:
                        names[row.index], result.colors[row.index] = row.name, row.color
                if names != result.names:
                    rename(result, names)

    def take_edits(self, viewer: Any) -> None:
        """Take in the names and colours that were given to the result in napari or its console."""
        if self.result is None:
            return
        own = [x.metadata for x in viewer.layers if x.metadata.get(RESULT) is self.result]
        painted = {data[ROLE] for data in own if data.get(STYLE, {}).get("has_own_colormap")}
        for row in self.rows:
            if row.index is not None:
                row.name, row.color = self.result.names[row.index], self.result.colors[row.index]
                row.has_own_color |= row.index in painted
        self.publish()


class Sheets:
    """The sheets of one viewer, the most recently used last. They outlast the dock."""

    def __init__(self, layers: Any) -> None:
        self._layers = layers
        self._sheets: list[Sheet] = []
        layers.events.removed.connect(self._on_removed, position="first")

    def __contains__(self, sheet: Sheet) -> bool:
        return sheet in self._sheets

    def keep(self, sheet: Sheet) -> None:
        """Make a sheet the most recent one."""
        self.forget(sheet)
        self._sheets.append(sheet)

    def forget(self, sheet: Sheet) -> None:
        """Drop a sheet, if it is kept."""
        self._sheets = [other for other in self._sheets if other is not sheet]

    def of_result(self, result: Unmixing) -> Sheet | None:
        """Return the sheet that shows a result."""
        return next((sheet for sheet in self._sheets if sheet.result is result), None)

    def of_source(self, source: Any) -> Sheet | None:
        """Return the latest sheet of the chosen layers and band axis."""
        return next((sheet for sheet in reversed(self._sheets) if sheet.is_about(source)), None)

    def with_result_of(self, layers: list[Any]) -> Sheet | None:
        """Return the latest sheet with a result of some layers, along whichever axis."""
        found = (x for x in reversed(self._sheets) if x.result is not None and x.layers == layers)
        return next(found, None)

    def _on_removed(self, event: Any) -> None:
        gone = event.value
        result = gone.metadata.get(RESULT)
        is_last = result is not None and all(
            layer.metadata.get(RESULT) is not result for layer in self._layers
        )
        for sheet in self._sheets:
            is_of_it = gone in sheet.layers
            if is_of_it:
                sheet.layers = []
            if (is_of_it and sheet.result is None) or (is_last and sheet.result is result):
                self.forget(sheet)


_by_viewer: WeakKeyDictionary[Any, Sheets] = WeakKeyDictionary()


def sheets_of(viewer: Any) -> Sheets:
    """Return the sheets that are kept for a viewer."""
    if viewer not in _by_viewer:
        _by_viewer[viewer] = Sheets(viewer.layers)
    return _by_viewer[viewer]
