"""What the panels share: the source, the result on show, its corrections and the running job."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from psygnal import Signal
from qtpy.QtCore import QObject

from sparse_archetypes.plugin.call import Call
from sparse_archetypes.plugin.draft import Archetype, Draft
from sparse_archetypes.plugin.layer_data import COMPOSITE, RESULT
from sparse_archetypes.plugin.layers import add_to_viewer, layers_of, replace_result, show_only
from sparse_archetypes.plugin.opengl import guard_removals
from sparse_archetypes.plugin.workbench.jobs import Runner, Work, explain
from sparse_archetypes.plugin.workbench.source import Source
from sparse_archetypes.result import Unmixing


class Origin(NamedTuple):
    """The layers that a result came from, and the call and its time, if the widget made it."""

    layers: list[Any]
    call: Call | None = None
    seconds: float | None = None


class State:
    """The one object that every panel reads, changes and listens to."""

    result_changed = Signal()
    result_adopted = Signal()
    draft_changed = Signal()
    selection_changed = Signal()
    rows_added = Signal(int)
    theme_changed = Signal()
    mode_changed = Signal()
    cursor_moved = Signal(tuple)
    told = Signal(str, bool)

    def __init__(self, viewer: Any, parent: QObject) -> None:
        self.viewer = viewer
        guard_removals(viewer)
        self.source = Source(viewer)
        self.runner = Runner(parent)
        self.result: Unmixing | None = None
        self.draft = Draft()
        self.selected: Archetype | None = None
        self.is_movie = False
        self.library: str | None = None
        self._origins: WeakKeyDictionary[Unmixing, Origin] = WeakKeyDictionary()
        self._busy_layers: list[Any] = []
        self._is_placing = False

        self.source.switched.connect(self._on_switched)
        self.source.layer_added.connect(self._on_layer_added)
        self.source.layer_removed.connect(self._on_layer_removed)
        self.runner.failed.connect(self.complain)
        self._subscriptions = [
            (viewer.events.theme, self._on_theme),
            (viewer.cursor.events.position, self._on_cursor),
            (viewer.layers.selection.events.active, self._on_active_layer),
        ]
        for event, callback in self._subscriptions:
            event.connect(callback)

    def close(self) -> None:
        """Stop any job, and stop following the viewer. Qt's objects may be gone by now."""
        self.runner.abandon()
        self.source.close()
        for event, callback in self._subscriptions:
            event.disconnect(callback)

    def tell(self, message: str) -> None:
        """Show a message below Run."""
        self.told.emit(message, False)

    def complain(self, message: str) -> None:
        """Show an error below Run."""
        self.told.emit(message, True)

    @contextmanager
    def errors_as_messages(self) -> Iterator[None]:
        """Turn bad input into a message below Run."""
        try:
            yield
        except (ValueError, OSError, MemoryError) as error:
            self.complain(explain(error))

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
    def origin(self) -> Origin:
        """Where the result on show came from, as far as is known."""
        return self._origins[self.result] if self.result is not None else Origin([])

    @property
    def shows_result_of_source(self) -> bool:
        """Whether the result on show came from the chosen layers and band axis."""
        return self.result is not None and self._is_of_source(self.result)

    @property
    def corrections_apply(self) -> bool:
        """Whether the table's rows describe the chosen layers, so that a run can use them."""
        return self.result is None or self.shows_result_of_source

    def start(
        self, title: str, work: Work, on_done: Callable[[Any], object], layers: list[Any]
    ) -> None:
        """Start a job, which is cancelled if one of `layers` is removed meanwhile."""
        self._busy_layers = list(layers)
        self.tell("")
        self.runner.start(title, work, on_done)

    def select(self, row: Archetype | None) -> None:
        """Choose a row of the table."""
        self.selected = row
        self.selection_changed.emit()

    def accept(self, result: Unmixing, origin: Origin, keep_earlier: bool) -> None:
        """Show a new result. One from the same layers takes the earlier one's place and names."""
        earlier = self.result if self.origin.layers == origin.layers else None
        is_first = self.result is None and origin.layers == self.source.layers
        is_continued = is_first or earlier is not None
        is_fitted = origin.call is not None
        draft = self.draft.pass_on(result) if is_continued and is_fitted else Draft.of(result)
        self._origins[result] = origin
        self._is_placing = True
        try:
            if earlier is None or keep_earlier:
                add_to_viewer(self.viewer, result)
                show_only(self.viewer, result, COMPOSITE)
            else:
                replace_result(self.viewer, earlier, result)
        finally:
            self._is_placing = False
        self._choose_source_of(result)
        self.show(result, draft)

    def show(self, result: Unmixing | None, draft: Draft | None = None) -> None:
        """Put a result, or none, in the dock."""
        self.result, self.selected = result, None
        self.draft = draft or (Draft() if result is None else Draft.of(result))
        self.result_changed.emit()
        self.draft_changed.emit()

    def adopt_latest(self) -> None:
        """Show the topmost result that is already in the viewer."""
        for layer in reversed(self.viewer.layers):
            if RESULT in layer.metadata:
                self._adopt(layer.metadata[RESULT])
                return

    def turn_to_source(self) -> None:
        """Show the chosen layers' own latest result, or none, in place of any other."""
        if self.shows_result_of_source:
            return
        own = [r for r in self._origins if self._is_of_source(r) and layers_of(self.viewer, r)]
        self.library = None
        self.show(own[-1] if own else None)

    def _adopt(self, result: Unmixing) -> None:
        """Show a result that came from the console or a file, or that the user went back to."""
        if result is self.result or self._is_placing:
            return
        if result not in self._origins:
            self._origins[result] = Origin(self.source.find_layers_of(result))
        self._choose_source_of(result)
        self.show(result)
        self.result_adopted.emit()

    def _choose_source_of(self, result: Unmixing) -> None:
        layers = self._origins[result].layers
        if layers and not self._is_of_source(result):
            self.source.choose(layers, (result.layer_placement or {}).get("band_axis"))

    def _is_of_source(self, result: Unmixing) -> bool:
        cube = self.source.cube
        return (
            cube is not None
            and self._origins[result].layers == self.source.layers
            and cube.image_shape == result.labels.shape
        )

    def _on_switched(self) -> None:
        self.tell("")
        if self.result is not None and self.origin.layers in ([], self.source.layers):
            # The result stays, to be replaced by the next run, but its corrections may not fit.
            self.show(self.result, self.draft if self.shows_result_of_source else None)
        else:
            self.turn_to_source()

    def _on_layer_added(self, layer: Any) -> None:
        if RESULT in layer.metadata:
            self._adopt(layer.metadata[RESULT])
        elif layer in self.source.stacks():
            if self.result is not None and not self.origin.layers:
                orphan, self.result = self.result, None
                self._origins[orphan] = self._origins[orphan]._replace(
                    layers=self.source.find_layers_of(orphan)
                )
                self._adopt(orphan)
            elif not (self.draft.rows or self.runner.is_busy or layer in self.source.layers):
                self.source.choose([layer])

    def _on_layer_removed(self, layer: Any) -> None:
        if self.runner.is_busy and layer in self._busy_layers:
            self.runner.cancel()
        for result, origin in list(self._origins.items()):
            if layer in origin.layers:
                self._origins[result] = origin._replace(layers=[])
        is_shown = self.result is not None and layer.metadata.get(RESULT) is self.result
        if is_shown and not self._is_placing and not layers_of(self.viewer, self.result):
            self.show(None)

    def _on_active_layer(self, event: Any) -> None:
        if event.value is not None and RESULT in event.value.metadata:
            self._adopt(event.value.metadata[RESULT])

    def _on_theme(self, _event: Any) -> None:
        self.theme_changed.emit()

    def _on_cursor(self, _event: Any) -> None:
        if self.viewer.dims.ndisplay == 2:
            self.cursor_moved.emit(tuple(self.viewer.cursor.position))
