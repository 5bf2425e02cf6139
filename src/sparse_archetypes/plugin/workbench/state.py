"""What the panels share: the source, the sheet on show, and the running job."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from psygnal import Signal
from qtpy.QtCore import QObject

from sparse_archetypes.plugin.display.companion import accompany, top_image
from sparse_archetypes.plugin.display.roles import RESULT, ROLE, SPECTRA, shown_maps
from sparse_archetypes.plugin.display.visibility import bring_forward, is_picture
from sparse_archetypes.plugin.workbench.draft import Archetype, Draft
from sparse_archetypes.plugin.workbench.drawings import Drawings
from sparse_archetypes.plugin.workbench.jobs import Runner, Work, explain
from sparse_archetypes.plugin.workbench.sheet import Sheet, sheets_of
from sparse_archetypes.plugin.workbench.source import Source
from sparse_archetypes.plugin.workbench.wording import in_dock_words
from sparse_archetypes.result import Unmixing
from sparse_archetypes.wording import counted


class State:
    """The one object that every panel reads, changes and listens to.

    Attributes
    ----------
    runner, painter : Runner
        For the job that the bar shows, and for redrawing a result meanwhile.
    chosen : list of Archetype
        The selected rows of the table.
    """

    leaving_sheet = Signal()
    sheet_changed = Signal()
    draft_changed = Signal()
    selection_changed = Signal()
    view_changed = Signal()
    recolored = Signal()
    rows_added = Signal(int)
    theme_changed = Signal()
    mode_changed = Signal()
    cursor_moved = Signal(tuple)
    told = Signal(str, bool)

    def __init__(self, viewer: Any, parent: QObject) -> None:
        self.viewer = viewer
        accompany(viewer)
        self.sheets = sheets_of(viewer)
        self.source = Source(viewer)
        self.runner, self.painter = Runner(parent), Runner(parent)
        self.sheet = Sheet()
        self.chosen: list[Archetype] = []
        self.is_movie = False
        self.is_closed = False
        self._has_pointed = False
        self._busy_layers: list[Any] = []
        self._is_arranging = False
        self.drawings = Drawings(self.image_in_view)
        for layer in self.source.drawings():
            self.drawings.follow(layer)

        self.source.switched.connect(self._on_switched)
        self.source.bands_changed.connect(self._on_bands_changed)
        self.source.layer_added.connect(self._on_layer_added)
        self.source.layer_removed.connect(self._on_layer_removed)
        self.source.layer_changed.connect(self._on_layer_changed)
        self.runner.failed.connect(self.complain)
        self.painter.failed.connect(self.complain)
        self._subscriptions = [
            (viewer.events.theme, self._on_theme),
            (viewer.cursor.events.position, self._on_cursor),
            (viewer.layers.selection.events.active, self._on_active_layer),
        ]
        for event, callback in self._subscriptions:
            event.connect(callback)

    def open(self) -> None:
        """Show the result that is in view, or else the chosen layers."""
        results = [layer for layer in self.viewer.layers if RESULT in layer.metadata]
        for layer in results:
            self._hide_plot(layer)
        self.turn_to_source()
        if results:
            visible = [layer for layer in results if layer.visible]
            self._adopt((visible or results)[-1].metadata[RESULT])

    def close(self) -> None:
        """Stop any job, and stop following the viewer. Qt's objects may be gone by now."""
        self.is_closed = True
        self.source.close()
        for event, callback in self._subscriptions:
            event.disconnect(callback)
        self.runner.abandon()
        self.painter.abandon()

    @property
    def result(self) -> Unmixing | None:
        """The result on show."""
        return self.sheet.result

    @property
    def draft(self) -> Draft:
        """The archetypes that the next run goes on from."""
        return self.sheet.draft

    @property
    def selected(self) -> Archetype | None:
        """The selected row, if there is just one."""
        return self.chosen[0] if len(self.chosen) == 1 else None

    def tell(self, message: str) -> None:
        """Show a message below Run."""
        self.told.emit(message, False)

    def complain(self, message: str) -> None:
        """Show an error below Run."""
        self.told.emit(in_dock_words(message), True)

    @contextmanager
    def errors_as_messages(self) -> Iterator[None]:
        """Turn bad input into a message below Run."""
        try:
            yield
        except (ValueError, OSError, MemoryError) as error:
            self.complain(explain(error))

    @contextmanager
    def arranging(self) -> Iterator[None]:
        """Change layers without taking that for the user's doing."""
        before, self._is_arranging = self._is_arranging, True
        try:
            yield
        finally:
            self._is_arranging = before

    @property
    def why_not_run(self) -> str:
        """Why no job can be started on the source; empty if one can."""
        return self.why_busy or self.source.problem

    @property
    def why_busy(self) -> str:
        """That a job is running; empty if none is."""
        return "Wait for the running job, or cancel it." if self.runner.is_busy else ""

    @property
    def why_no_result(self) -> str:
        """That there is no result; empty if there is one."""
        return "Press Run first: there is no result yet." if self.result is None else ""

    @property
    def why_no_corrections(self) -> str:
        """Why rows cannot be added, dropped or locked; empty if they can."""
        reasons = {
            "A movie's footprints cannot be corrected.": self.is_movie,
            self.why_not_run: self.why_not_run,
            "Open this result's own source, or pick a layer above to start anew.": (
                not self.corrections_apply
            ),
            "These are a library's classes. Start over to learn spectra.": self.sheet.class_library,
            "Split the merged rows first.": self.sheet.groups,
        }
        return next((reason for reason, holds in reasons.items() if holds), "")

    @property
    def shows_result_of_source(self) -> bool:
        """Whether the result on show came from the chosen layers and band axis."""
        return self.result is not None and self.corrections_apply

    @property
    def corrections_apply(self) -> bool:
        """Whether the table's rows describe the chosen layers, so that a run can use them."""
        return self.sheet.is_about(self.source)

    def start(
        self, title: str, work: Work, on_done: Callable[[Any], object], layers: list[Any]
    ) -> None:
        """Start a job, which is cancelled if one of `layers` is removed meanwhile."""
        self._busy_layers = list(layers)
        self.tell("")
        self.runner.start(title, work, on_done)

    def select(self, *rows: Archetype) -> None:
        """Choose some rows of the table, or none."""
        self.chosen = list(rows)
        self.selection_changed.emit()

    def show(self, sheet: Sheet) -> None:
        """Put a sheet in the dock, with its source."""
        self.leaving_sheet.emit()
        self.sheet, self.chosen = sheet, []
        if sheet.layers or sheet.result is not None:
            self.sheets.keep(sheet)
        if sheet.layers and not sheet.is_about(self.source):
            with self.arranging():
                self.source.choose(sheet.layers, sheet.band_axis)
        if sheet.used_bands is not None and sheet.is_about(self.source):
            self.source.use_bands(sheet.used_bands)
        sheet.take_edits(self.viewer)
        self.sheet_changed.emit()
        self.draft_changed.emit()

    def turn_to_source(self) -> None:
        """Show the chosen layers' latest sheet. Spectra that were added or locked come along."""
        source, cube, earlier = self.source, self.source.cube, self.sheet
        if self.corrections_apply or (cube is None and self.result is None):
            return
        sheet = self.sheets.of_source(source) or Sheet()
        if cube is not None and not sheet.layers:
            sheet = Sheet(list(source.layers), source.band_axis, cube.shape, cube.wavelengths)
        # A layer that has a result of its own is not disturbed by the locks of another.
        is_fresh = sheet.result is None
        given = [x for x in earlier.draft.rows if x.index is None or (x.locked and is_fresh)]
        rows = sheet.draft.lacking(given)
        fits = sheet.has_bands_of(earlier) and not (sheet.groups or sheet.class_library)
        self.show(sheet)
        spectra = counted(len(rows), "added or locked row")
        if rows and fits:
            sheet.draft.take_over(rows)
            self.draft_changed.emit()
            self.rows_added.emit(len(rows))
            self.tell(f"Brought {spectra} along. Start over forgets what you do not want here.")
        elif rows and earlier.layers:
            self.tell(f"Left {spectra} with “{earlier.layers[0].name}”: they do not fit here.")

    def show_on_canvas(self) -> None:
        """Make the canvas show what the dock does."""
        with self.arranging():
            bring_forward(self.viewer, self.result, self.sheet.layers)
        self.view_changed.emit()

    def image_in_view(self, place: Any) -> list[Any]:
        """Return the layers of the image that is seen at a place, itself or through a result."""
        source, top = self.source, top_image(self.viewer, place)
        layers = [] if top is None or top in source.layers else source.image_of(top)
        if top is not None and RESULT in top.metadata:
            sheet = self.sheets.of_result(top.metadata[RESULT])
            layers = [] if sheet is None else sheet.layers
        return list(layers or source.layers)

    def _adopt(self, result: Unmixing) -> None:
        """Show a result that came from the console or a file, or that the user went back to."""
        if result is self.result:
            return
        sheet = self.sheets.of_result(result)
        if sheet is None:
            sheet = Sheet.of(result, self.source.find_layers_of(result))
            if self.result is None and sheet.layers == self.sheet.layers:
                sheet.draft.take_over(self.draft.rows if sheet.has_bands_of(self.sheet) else [])
        sheet.maps = shown_maps(self.viewer, result)
        self.tell("")
        self.show(sheet)

    def _hide_plot(self, layer: Any) -> None:
        """The dock shows the same plot, so the canvas is better used for the scene."""
        if layer.metadata.get(ROLE) == SPECTRA and layer.visible:
            layer.visible = False

    def _on_switched(self) -> None:
        if self._is_arranging:
            return
        self.tell("")
        had_result = self.result is not None
        if had_result and not self.sheet.layers:
            self.show(self.sheet)  # a result whose source is not open stays
        elif self.corrections_apply:
            self.show(self.sheet)
        else:
            self.turn_to_source()
            if had_result or self.result is not None:
                self.show_on_canvas()

    def _on_bands_changed(self) -> None:
        if self.corrections_apply and self.source.cube is not None:
            self.sheet.used_bands = self.source.used_bands
            self.sheet.wavelengths = self.source.cube.wavelengths

    def _on_layer_added(self, layer: Any) -> None:
        if layer in self.source.drawings():
            self.drawings.follow(layer)
        if self._is_arranging:
            return
        image = self.source.image_of(layer)
        if RESULT in layer.metadata:
            self._hide_plot(layer)
            self._adopt(layer.metadata[RESULT])
        elif image and self.result is not None and not self.sheet.layers:
            self.sheet.layers = self.source.find_layers_of(self.result)
            self.show(self.sheet)
            if self.sheet.layers:
                self.show_on_canvas()
        elif image not in ([], self.source.layers) and not self.runner.is_busy:
            is_growing = image[:-1] == self.source.layers
            if is_growing or not self.sheet.rows:
                self.source.choose(image)
            elif self.result is not None:
                self.tell(f"“{image[0].name}” is now under Layer, and under Apply to.")

    def _on_layer_removed(self, layer: Any) -> None:
        if self.runner.job is not None and layer in self._busy_layers:
            self.runner.cancel()
        if self.result is not None and self.sheet not in self.sheets:
            self.show(Sheet())
            self.turn_to_source()
            if self.result is not None:
                self.show_on_canvas()

    def _on_layer_changed(self, layer: Any, what: str) -> None:
        result, role = layer.metadata.get(RESULT), layer.metadata.get(ROLE)
        if result is None or self._is_arranging:
            return
        if what == "visible":
            if layer.visible and is_picture(role) and layer is top_image(self.viewer):
                self._adopt(result)
            self.view_changed.emit()
        elif what in ("name", "colormap") and isinstance(role, int) and result is self.result:
            colors = [row.color for row in self.sheet.rows]
            self.sheet.take_edits(self.viewer)
            self.draft_changed.emit()
            if colors != [row.color for row in self.sheet.rows]:
                self.recolored.emit()

    def _on_active_layer(self, event: Any) -> None:
        result = None if event.value is None else event.value.metadata.get(RESULT)
        if result not in (None, self.result) and not self._is_arranging:
            self._adopt(result)
            self.show_on_canvas()

    def _on_theme(self, _event: Any) -> None:
        self.theme_changed.emit()

    def _on_cursor(self, _event: Any) -> None:
        position, dims = tuple(self.viewer.cursor.position), self.viewer.dims
        # napari also moves its cursor with the sliders, from the corner where it starts.
        self._has_pointed |= any(at for axis, at in enumerate(position) if axis in dims.displayed)
        if dims.ndisplay == 2 and self._has_pointed:
            self.cursor_moved.emit(position)
