"""Following the cursor without ever making the viewer wait for a slow file."""

from psygnal import Signal
from qtpy.QtCore import QObject

from sparse_archetypes.plugin.probing import Probe, probe
from sparse_archetypes.plugin.workbench.jobs import Runner
from sparse_archetypes.plugin.workbench.state import State


class Cursor:
    """Reads the pixel under the cursor in the background. Positions in between are skipped."""

    probed = Signal(Probe)

    def __init__(self, state: State, parent: QObject) -> None:
        self._state = state
        self._runner = Runner(parent)
        self._waiting: tuple[float, ...] | None = None
        self._runner.failed.connect(state.complain)
        state.cursor_moved.connect(self._on_moved)
        state.source.switched.connect(self._forget)
        state.result_changed.connect(self._forget)

    def _on_moved(self, position: tuple[float, ...]) -> None:
        self._waiting = position
        if not self._runner.is_busy:
            self._read()

    def _read(self) -> None:
        state, position = self._state, self._waiting
        self._waiting = None
        result = state.result
        cube = state.source.cube if result is None or state.shows_result_of_source else None
        if position is not None and (cube is not None or result is not None):
            self._runner.start("", lambda _: probe(cube, result, position), self._on_read)

    def _on_read(self, found: Probe) -> None:
        # Off the image the last pixel stays, so that it can be studied from the dock.
        if found.pixel is not None:
            self.probed.emit(found)
        self._read()

    def _forget(self) -> None:
        self._runner.cancel()
        self.probed.emit(Probe())
