"""A plot in the colours of napari's theme."""

from typing import Any

import pyqtgraph as pg
from napari.utils.theme import get_theme

from sparse_archetypes.plugin.workbench.state import State


def theme_color(state: State, role: str) -> str:
    """Return a colour of the viewer's theme, such as its "text" or "error", as ``#rrggbb``."""
    return str(getattr(get_theme(state.viewer.theme), role).as_hex())


class ThemedPlot(pg.PlotWidget):
    """A plot without pyqtgraph's menus, which follows the viewer's theme."""

    def __init__(self, state: State, view: Any = None) -> None:
        super().__init__(viewBox=view, enableMenu=False)
        self._state = state
        self.setAntialiasing(True)
        self.setStyleSheet("border: none; padding: 0px;")
        self.plotItem.hideButtons()
        self.plotItem.getAxis("left").setWidth(48)
        for side in ("left", "bottom"):
            self.plotItem.getAxis(side).enableAutoSIPrefix(False)
        state.theme_changed.connect(self._apply_theme)
        self._apply_theme()

    def _apply_theme(self) -> None:
        self.setBackground(theme_color(self._state, "background"))
        for side in ("left", "bottom"):
            axis = self.plotItem.getAxis(side)
            axis.setPen(theme_color(self._state, "secondary"))
            axis.setTextPen(theme_color(self._state, "text"))
