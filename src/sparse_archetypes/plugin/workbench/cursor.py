"""Reading spectra for the plot without ever making the viewer wait for a slow file."""

import numpy as np
from psygnal import Signal
from qtpy.QtCore import QObject

from sparse_archetypes.plugin.display.roles import OPENING_BAND
from sparse_archetypes.plugin.workbench.jobs import Runner
from sparse_archetypes.plugin.workbench.probing import Probe, mean_spectrum, probe
from sparse_archetypes.plugin.workbench.state import State


class Cursor:
    """Reads the pixel under the cursor in the background. Positions in between are skipped.

    Until there is a cursor, the mean spectrum stands in.
    """

    probed = Signal(Probe)
    averaged = Signal(object)

    def __init__(self, state: State, parent: QObject) -> None:
        self._state = state
        self._runner, self._averager = Runner(parent), Runner(parent)
        self._waiting: tuple[float, ...] | None = None
        self._runner.failed.connect(state.complain)
        state.cursor_moved.connect(self._on_moved)
        state.source.switched.connect(self._forget)
        state.sheet_changed.connect(self._forget)
        state.source.switched.connect(self._average)
        self._average()

    def _on_moved(self, position: tuple[float, ...]) -> None:
        self._waiting = position
        if not self._runner.is_busy:
            self._read()

    def _read(self) -> None:
        state, position = self._state, self._waiting
        self._waiting = None
        result, maps = state.result, state.sheet.maps
        cube = state.source.cube if result is None or state.shows_result_of_source else None
        if position is not None and (cube is not None or result is not None):
            self._runner.start("", lambda _: probe(cube, result, position, maps), self._on_read)

    def _on_read(self, found: Probe) -> None:
        # Off the image the last pixel stays, so that it can be studied from the dock.
        if found.pixel is not None:
            self.probed.emit(found)
        self._read()

    def _average(self) -> None:
        source, cube = self._state.source, self._state.source.cube
        self._averager.cancel()
        self.averaged.emit(None)
        # A lazy array from elsewhere may be remote, or costly to compute.
        if cube and (
            isinstance(cube.data, np.ndarray) or OPENING_BAND in source.layers[0].metadata
        ):
            self._averager.start("", lambda _: mean_spectrum(cube), self.averaged.emit)

    def _forget(self) -> None:
        self._runner.cancel()
        self.probed.emit(Probe())
