"""Shading the bands that are left out, and changing them by dragging over the plot."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import Qt

from sparse_archetypes.plugin.workbench.band_ranges import runs_of
from sparse_archetypes.plugin.workbench.state import State

_SHADE, _FAINT_SHADE = (128, 128, 128, 70), (200, 160, 60, 45)


class BandSelector(pg.ViewBox):
    """A drag leaves bands out; one that starts on shaded bands takes them back in."""

    def __init__(self, state: State) -> None:
        super().__init__(enableMenu=False)
        self.setMouseEnabled(x=True, y=False)
        self._state = state
        self._positions: np.ndarray | None = None
        self._shades: list[Any] = []
        self._faint_shades: list[Any] = []

    def show_bands(self, positions: np.ndarray | None) -> None:
        """Give the source's bands their places along the axis; None if they cannot be chosen."""
        self._positions = positions
        self._shade(self._state.source.used_bands)

    def shaded_ranges(self) -> list[tuple[float, float]]:
        """Return the stretches of the axis that are shaded."""
        return [shade.getRegion() for shade in self._shades if shade.isVisible()]

    def show_faint_bands(self, ranges: list[tuple[float, float]]) -> None:
        """Tint the stretches of the axis that had little weight in the fit."""
        self._draw(self._faint_shades, ranges, _FAINT_SHADE)

    def faint_ranges(self) -> list[tuple[float, float]]:
        """Return the stretches of the axis that are tinted."""
        return [shade.getRegion() for shade in self._faint_shades if shade.isVisible()]

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        if (
            self._positions is None
            or axis is not None
            or event.button() != Qt.MouseButton.LeftButton
        ):
            super().mouseDragEvent(event, axis)
            return
        event.accept()
        start = self.mapSceneToView(event.buttonDownScenePos()).x()
        end = self.mapSceneToView(event.scenePos()).x()
        used = self._state.source.used_bands.copy()
        first = np.abs(self._positions - start).argmin()
        covered = (min(start, end) <= self._positions) & (self._positions <= max(start, end))
        covered[first] |= not covered.any()
        used[covered] = not used[first]
        if event.isFinish():
            self._state.source.use_bands(used)
        else:
            self._shade(used)

    def mouseClickEvent(self, event: Any) -> None:
        if event.double():
            event.accept()
            self.enableAutoRange()

    def _shade(self, used: np.ndarray) -> None:
        ranges = []
        if self._positions is not None:
            order = np.argsort(self._positions, kind="stable")
            x = self._positions[order]
            half_step = np.median(np.diff(x)) / 2 if len(x) > 1 else 0.5
            ranges = [(x[a] - half_step, x[b] + half_step) for a, b in runs_of(~used[order])]
        self._draw(self._shades, ranges, _SHADE)

    def _draw(self, shades: list[Any], ranges: list[tuple[float, float]], color: Any) -> None:
        # Items are reused, not dropped: the garbage collector may run in a worker thread.
        while len(shades) < len(ranges):
            shade = pg.LinearRegionItem(brush=color, pen=pg.mkPen(None), movable=False)
            shade.setZValue(-10)
            self.addItem(shade, ignoreBounds=True)
            shades.append(shade)
        for index, shade in enumerate(shades):
            shade.setVisible(index < len(ranges))
            if index < len(ranges):
                shade.setRegion(ranges[index])
