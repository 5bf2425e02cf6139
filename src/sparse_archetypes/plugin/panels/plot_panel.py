"""The plot: the archetypes, live during a fit, and the pixel under the cursor."""

import html
from typing import Any

import numpy as np
import pyqtgraph as pg
from qtpy.QtCore import Qt
from qtpy.QtGui import QColor
from qtpy.QtWidgets import QWidget

from sparse_archetypes.colors import palette
from sparse_archetypes.plugin.panels import controls
from sparse_archetypes.plugin.panels.band_selector import BandSelector
from sparse_archetypes.plugin.panels.themed_plot import ThemedPlot, theme_color
from sparse_archetypes.plugin.workbench.cursor import Cursor
from sparse_archetypes.plugin.workbench.probing import Probe
from sparse_archetypes.plugin.workbench.state import State
from sparse_archetypes.progress import Progress
from sparse_archetypes.report import spectra_plot
from sparse_archetypes.result import MovieUnmixing

_DIMMED_ALPHA = 70
_MOST_POINTS_DRAWN_WIDE = 1500
_MOST_MATCHES = 8
_MOST_NAMED_BANDS, _ROOM_FOR_BAND_NAMES = 12, 36
_DASHED = Qt.PenStyle.DashLine
_HINT = "Point at the image for a spectrum. Drag here to skip bands."


class PlotPanel(QWidget):
    """Spectra against wavelength."""

    def __init__(self, state: State, cursor: Cursor) -> None:
        super().__init__()
        self._state = state
        self._probe = Probe()
        self._live: np.ndarray | None = None
        self._x = np.zeros(0)
        self._curves: list[Any] = []
        self._matches: list[Any] = []
        self._mean: np.ndarray | None = None
        self.bands = BandSelector(state)
        self.plot = controls.named(
            ThemedPlot(state, self.bands),
            "plot",
            "Drag to leave bands out, or from a shaded band to take them back.\n"
            "Scroll to zoom, and double-click to see all.",
        )
        self.plot.setMinimumHeight(150)
        self.measured, self.fitted = self._new_curve(), self._new_curve()
        self.caption = controls.text_label("caption")
        self.caption.setAlignment(Qt.AlignmentFlag.AlignHCenter)
        self.caption.setWordWrap(False)
        controls.column(self, self.plot, self.caption).setStretch(0, 1)

        cursor.probed.connect(self._on_probe)
        cursor.averaged.connect(self._on_mean)
        state.runner.progressed.connect(self._on_progress)
        state.runner.busy_changed.connect(self._on_busy_changed)
        state.source.switched.connect(self._on_new_axis)
        state.sheet_changed.connect(self._on_new_axis)
        for changed in (
            state.source.bands_changed,
            state.mode_changed,
            state.draft_changed,
            state.selection_changed,
            state.theme_changed,
        ):
            changed.connect(self._redraw)
        self._on_new_axis()

    def sizeHint(self) -> Any:
        return self.minimumSizeHint()

    @property
    def archetype_curves(self) -> list[Any]:
        """The curves of the archetypes that are on show."""
        return [curve for curve in self._curves if curve.isVisible()]

    @property
    def match_curves(self) -> list[Any]:
        """The curves of the library's entries that are on show."""
        return [curve for curve in self._matches if curve.isVisible()]

    def _new_curve(self) -> Any:
        curve = pg.PlotCurveItem(connect="finite", antialias=True)
        self.bands.addItem(curve)
        return curve

    def _on_new_axis(self) -> None:
        self._live = None
        self._redraw()
        self.bands.enableAutoRange()

    def _on_probe(self, found: Probe) -> None:
        self._probe = found
        self._redraw()

    def _on_mean(self, mean: np.ndarray | None) -> None:
        self._mean = mean
        self._redraw()

    def _on_progress(self, progress: Progress) -> None:
        cube = self._state.source.cube
        if progress.spectra is not None and cube and progress.spectra.shape[1] == cube.n_bands:
            self._live = progress.spectra
            self._redraw()

    def _on_busy_changed(self) -> None:
        self._live = None
        self._redraw()

    def _redraw(self) -> None:
        self._draw_axis()
        self._draw_pixel()
        curves = self._live_curves() if self._live is not None else self._draft_curves()
        self._draw_all(self._curves, curves)
        self._draw_all(self._matches, [] if self._live is not None else self._matched_curves())
        for curve in self._matches:
            curve.setZValue(1)

    def _draw_all(self, items: list[Any], curves: list[tuple[np.ndarray, Any]]) -> None:
        items += [self._new_curve() for _ in range(len(curves) - len(items))]
        for curve in items[len(curves) :]:
            self._draw(curve, None, None)
        for curve, (values, pen) in zip(items, curves, strict=False):
            self._draw(curve, values, pen)

    def _draw_axis(self) -> None:
        state = self._state
        result, cube = state.result, state.source.cube
        is_of_source = result is None or self._live is not None or state.shows_result_of_source
        subject = cube if is_of_source else result
        is_time = state.is_movie if is_of_source else isinstance(result, MovieUnmixing)
        n_bands = 0 if cube is None else cube.n_bands
        if result is not None and not is_of_source:
            n_bands = result.spectra.shape[1]
        self._x, unit, has_wavelengths = np.arange(n_bands, dtype=float), None, False
        if subject is not None and subject.wavelengths is not None and not is_time:
            self._x, unit, has_wavelengths = subject.wavelengths, subject.wavelength_unit, True
        title = spectra_plot.axis_title(has_wavelengths, unit, is_time)
        self.plot.plotItem.setLabel("bottom", html.escape(title))
        ticks = None
        if subject is not None and not has_wavelengths and n_bands <= _MOST_NAMED_BANDS:
            ticks = [list(enumerate(subject.band_names or map(str, range(n_bands))))]
            if sum(len(name) for _, name in ticks[0]) > _ROOM_FOR_BAND_NAMES:
                ticks = [[(band, str(band)) for band in range(n_bands)]]
        self.plot.plotItem.getAxis("bottom").setTicks(ticks)
        for side in ("left", "bottom"):
            self.plot.plotItem.showAxis(side, n_bands > 0)
        self.bands.show_bands(self._x if is_of_source and n_bands and not is_time else None)
        faint = []
        if result is not None and self._live is None:
            faint = spectra_plot.faint_spans(self._x, np.asarray(result.band_weights))
        self.bands.show_faint_bands(faint)
        if n_bands and self._probe.pixel is None and not state.sheet.rows and self._live is None:
            self.bands.setRange(xRange=(self._x.min(), self._x.max()), disableAutoRange=False)

    def _draw_pixel(self) -> None:
        found = self._probe if self._live is None else Probe()
        ink = theme_color(self._state, "text")
        measured = self._mean if self._shows_mean else found.measured
        if measured is not None and self._state.source.cube is not None:
            # A file's bad bands often hold values that would flatten the rest.
            shown = self._state.source.cube.good_bands | self._state.source.used_bands
            measured = np.where(shown, measured, np.nan) if len(shown) == len(measured) else None
        self._draw(self.measured, measured, pg.mkPen(ink, width=1))
        self._draw(self.fitted, found.fitted, pg.mkPen(ink, width=2, style=Qt.PenStyle.DotLine))
        self.measured.setZValue(1)
        self.fitted.setZValue(1)
        self.caption.setText(self._caption(found))

    @property
    def _shows_mean(self) -> bool:
        is_empty = self._probe.pixel is None and self._live is None and self._state.result is None
        return is_empty and self._mean is not None

    def _caption(self, found: Probe) -> str:
        if self._live is not None:
            return "The archetypes so far"
        if found.pixel is None:
            if self._state.is_movie:
                return "The mean. " * self._shows_mean + "Point at the image for a time course."
            if self._shows_mean:
                return "Mean spectrum. Point at the image to see a pixel's."
            if self._matched_curves():
                return "--- the library's nearest entry"
            if self.bands.faint_ranges():
                return "Tinted bands had little weight. Drag here to skip bands."
            return _HINT if len(self._x) else ""
        curves = {"─ measured": found.measured, "··· fitted": found.fitted}
        drawn = [name for name, y in curves.items() if y is not None and np.isfinite(y).any()]
        return f"Pixel {', '.join(map(str, found.pixel))}:   {'   '.join(drawn) or 'no data'}"

    def _live_curves(self) -> list[tuple[np.ndarray, Any]]:
        assert self._live is not None
        # They have no settled order yet, so the archetypes' own colours would mislead.
        pen = pg.mkPen(palette(2)[1], width=self._line_width(len(self._live)))
        return [(spectrum, pen) for spectrum in self._live]

    def _draft_curves(self) -> list[tuple[np.ndarray, Any]]:
        state = self._state
        fitted = np.zeros(0) if state.result is None else state.result.spectra
        others = np.ravel(fitted if len(fitted) else self.measured.getData()[1])
        top = np.nanmax(others) if np.isfinite(others).any() else None
        curves = []
        for row in state.sheet.rows:
            color, style = QColor(row.color), Qt.PenStyle.SolidLine
            if state.chosen and row not in state.chosen:
                color.setAlpha(_DIMMED_ALPHA)
            if row.index is not None:
                values = fitted[row.index]
            else:
                # An added spectrum has its own scale until a run has fitted its brightness.
                values, style = row.spectrum, Qt.PenStyle.DashLine
                values = values if top is None else values * top / (np.nanmax(values) or 1)
            width = 3 if row in state.chosen else self._line_width(len(state.sheet.rows))
            curves.append((values, pg.mkPen(color, width=width, style=style)))
        return curves

    def _matched_curves(self) -> list[tuple[np.ndarray, Any]]:
        state, matched = self._state, self._state.sheet.matched
        rows = state.chosen or (state.sheet.rows if len(state.sheet.rows) <= _MOST_MATCHES else [])
        ink = theme_color(state, "text")
        return [
            (matched[row.index], pg.mkPen(ink if state.chosen else row.color, style=_DASHED))
            for row in rows
            if matched is not None and row.index is not None
        ]

    def _line_width(self, n_curves: int) -> float:
        # Qt draws lines wider than a pixel many times slower.
        return 1.5 if n_curves * len(self._x) <= _MOST_POINTS_DRAWN_WIDE else 1

    def _draw(self, curve: Any, values: np.ndarray | None, pen: Any) -> None:
        is_shown = values is not None and len(values) == len(self._x) and np.isfinite(values).any()
        curve.setVisible(bool(is_shown))
        if is_shown and values is not None:
            x, (y,) = spectra_plot.curves(self._x, values[None])
            curve.setData(x, y, pen=pen)
        else:
            curve.setData([], [])
