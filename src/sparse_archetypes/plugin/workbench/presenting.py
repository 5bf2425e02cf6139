"""From a sheet to its layers: the arrays are made in a job, and placed a step at a time."""

from collections.abc import Iterator
from functools import partial

from sparse_archetypes.plugin import layers
from sparse_archetypes.plugin.display.overview import prepare_overview
from sparse_archetypes.plugin.display.result_layers import result_layers
from sparse_archetypes.plugin.display.roles import SPECTRA, LayerData, Role
from sparse_archetypes.plugin.display.styles import is_default_name
from sparse_archetypes.plugin.workbench.library import compared
from sparse_archetypes.plugin.workbench.sheet import Sheet
from sparse_archetypes.plugin.workbench.state import State
from sparse_archetypes.progress import ProgressCallback

Wanted = dict[Role, LayerData]


def present(state: State, sheet: Sheet, replacing: Sheet | None = None) -> None:
    """Show a new sheet. It takes over the layers of the one that it is `replacing`."""
    on_done = partial(_placing, state, sheet, replacing)
    state.start("Adding the layers", partial(_drawn, sheet), on_done, sheet.layers)


def redraw(state: State, with_maps: bool) -> None:
    """Bring the layers up to date with the result's colours, or also with the kind of map."""
    sheet, result = state.sheet, state.result
    assert result is not None
    # A redrawing that this one cuts short may have been for another kind of map.
    with_maps |= state.painter.is_busy

    def on_done(wanted: Wanted) -> layers.Steps:
        with_data = [role for role in wanted if with_maps or not isinstance(role, int)]
        yield from _arranged(state, layers.updating(state.viewer, result, wanted, with_data))
        if not state.is_closed:
            state.draft_changed.emit()

    state.painter.start("", lambda _: result_layers(result, sheet.maps), on_done)


def publish(state: State, is_recolored: bool = False) -> None:
    """Pass the table's names and colours on to the result, and from there to its layers."""
    state.sheet.publish()
    if state.result is not None:
        with state.arranging():
            layers.update_names(state.viewer, state.result)
        if is_recolored:
            redraw(state, with_maps=False)
    state.draft_changed.emit()


def _drawn(sheet: Sheet, progress: ProgressCallback) -> Wanted:
    result = sheet.fitted
    assert result is not None
    if sheet.groups:
        result = result.merged(sheet.classes)
        result.colors = [row.color for row in sheet.groups]
    sheet.result = prepare_overview(result, progress)
    sheet.maps = sheet.maps or result.main_map
    sheet.matched = None
    if sheet.library is not None:
        try:
            result.matches, sheet.matched = compared(result, sheet.library.value)
        except ValueError as error:  # the run is worth more than the suggestions
            result.notes.append(f"The library could not be compared. {error}")
    wanted = result_layers(result, sheet.maps)
    wanted[SPECTRA][1]["visible"] = False
    return wanted


def _placing(state: State, sheet: Sheet, old: Sheet | None, wanted: Wanted) -> layers.Steps:
    result = sheet.result
    assert result is not None
    if state.sheet is old or state.sheet.layers == sheet.layers:
        state.leaving_sheet.emit()
        sheet.controls, sheet.used_bands = state.sheet.controls, state.sheet.used_bands
    earlier = state.sheet
    if old is not None:
        state.sheets.forget(old)
    if old is not None and old.result is not None:
        places = {row.identity: row.index for row in sheet.rows}
        heirs = {row.index: places.get(row.identity) for row in old.rows}
        layers.hand_over(state.viewer, old.result, result, heirs)
    state.show(sheet)
    if earlier is not old and earlier.result is not None and earlier.layers == sheet.layers:
        earlier.controls = earlier.used_bands = None  # those were set for the new result
    if lost := _lost_names(old, sheet):
        state.tell(f"No archetype is now like {', '.join(f'“{name}”' for name in lost)}.")
    return _settling(state, sheet, layers.placing(state.viewer, result, wanted))


def _settling(state: State, sheet: Sheet, steps: layers.Steps) -> layers.Steps:
    yield from _arranged(state, steps)
    if not state.is_closed and sheet in state.sheets:
        if state.sheet is not sheet:
            state.show(sheet)
        state.view_changed.emit()


def _arranged(state: State, steps: layers.Steps) -> Iterator[None]:
    while True:
        with state.arranging():
            if next(steps, StopIteration) is StopIteration:
                return
        yield


def _lost_names(old: Sheet | None, new: Sheet) -> list[str]:
    """The names that the user gave, and that found no archetype to pass on to."""
    if old is None or old.fitted is new.fitted or old.class_library or new.class_library:
        return []
    kept = {row.name for row in (*new.rows, *new.draft.rows)}
    return [row.name for row in old.rows if row.name not in kept and not is_default_name(row.name)]
