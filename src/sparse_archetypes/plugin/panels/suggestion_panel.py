"""The curve behind Suggest: what each further archetype explains."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtWidgets import QWidget

from sparse_archetypes.colors import palette
from sparse_archetypes.plugin.panels import controls
from sparse_archetypes.plugin.panels.themed_plot import ThemedPlot
from sparse_archetypes.plugin.workbench.call import Call
from sparse_archetypes.plugin.workbench.state import State

_SMALLEST_ERROR = 1e-12


class SuggestionPanel(QWidget):
    """Shown from a suggestion until the next result. A click on a point picks its number."""

    def __init__(self, state: State, n_archetypes: Any) -> None:
        super().__init__()
        self._state, self._n_archetypes = state, n_archetypes
        self.plot = controls.named(
            ThemedPlot(state),
            "suggestion_curve",
            "The share of the signal that each number of archetypes leaves unexplained.\n"
            "Past the bend, more archetypes gain little. Click a point to choose it.",
        )
        self.plot.setFixedHeight(120)
        self.plot.plotItem.getAxis("left").setWidth(64)
        self.plot.plotItem.setMouseEnabled(False, False)
        self.plot.plotItem.setLogMode(y=True)
        self.plot.plotItem.setLabel("bottom", "Unexplained signal by number of archetypes")
        marked, plain = palette(2)
        self.curve = self.plot.plotItem.plot(
            pen=plain, symbol="o", symbolSize=7, symbolBrush=plain, symbolPen=None
        )
        self._marker = pg.InfiniteLine(pen=pg.mkPen(marked, width=2))
        self._marker.setZValue(-1)
        self.plot.plotItem.addItem(self._marker)
        controls.column(self, self.plot)
        self.hide()

        self.curve.sigPointsClicked.connect(self._on_click)
        n_archetypes.changed.connect(self._mark)
        state.sheet_changed.connect(self._put_away)

    def start(self, call: Call) -> None:
        """Run a call of `suggest_n_archetypes`, and show its curve when it is done."""
        source = self._state.source
        assert source.cube is not None
        self._state.start("Suggesting", call.bind(source.cube), self._show, source.layers)

    def _show(self, suggestion: Any) -> None:
        candidates = [int(k) for k in suggestion.candidates]
        errors = np.maximum(suggestion.errors, _SMALLEST_ERROR)
        self.curve.setData(candidates, errors)
        ends = {errors.min(), errors.max()}
        shares = [(np.log10(error), f"{100 * error:.2g}%") for error in ends]
        self.plot.plotItem.getAxis("left").setTicks([shares])
        self.plot.plotItem.getAxis("bottom").setTicks([[(k, str(k)) for k in candidates]])
        self.plot.plotItem.setYRange(*np.log10([errors.min(), errors.max()]), padding=0.2)
        self._n_archetypes.value = suggestion.n_archetypes
        self._mark(suggestion.n_archetypes)
        self._state.tell(f"Suggested: {suggestion.n_archetypes} archetypes.")
        self.show()

    def _mark(self, k: int) -> None:
        self._marker.setPos(k)

    def _on_click(self, _curve: Any, points: Any, _event: Any = None) -> None:
        self._n_archetypes.value = round(points[0].pos().x())

    def _put_away(self) -> None:
        self.hide()
