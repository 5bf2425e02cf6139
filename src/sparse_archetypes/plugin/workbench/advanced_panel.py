"""The options of `unmix` that most runs leave alone, folded away."""

from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, FloatSpinBox, LineEdit, SpinBox
from qtpy.QtWidgets import QWidget

from sparse_archetypes.plugin.band_ranges import format_ranges, parse_ranges
from sparse_archetypes.plugin.workbench import controls
from sparse_archetypes.plugin.workbench.controls import WordOrNumber
from sparse_archetypes.plugin.workbench.state import State
from sparse_archetypes.settings import BACKGROUND_METHODS, LABEL_RULES, SOLVERS, STARTS, Settings

MOVIE_OPTIONS = ("nodata", "lam", "n_jobs", "random_state")

_OFF, _AUTO = {"off": None}, {"auto": "auto"}


def _option_controls() -> dict[str, tuple[str, Any, str]]:
    """Each option's label, control and tooltip."""
    methods = dict(zip(BACKGROUND_METHODS, BACKGROUND_METHODS, strict=True))
    return {
        "background": (
            "Background",
            WordOrNumber("Background", _OFF | methods),
            "Leave out dark pixels: by a threshold method, or below a mean value that you type.",
        ),
        "dark": (
            "Dark level",
            WordOrNumber("The dark level", _OFF | _AUTO),
            "What the detector reads with no light. It is taken off every pixel.",
        ),
        "binning": (
            "Binning",
            WordOrNumber("Binning", _AUTO | {"off": 1, "2": 2, "4": 4}, int),
            "Learn the spectra from averaged blocks of pixels, which helps with noisy images.\n"
            "The maps keep their full resolution.",
        ),
        "nodata": (
            "No-data",
            WordOrNumber("The no-data value", {"as in the file": None}),
            "The stored value that marks a missing measurement, such as -9999.",
        ),
        "saturation": (
            "Saturation",
            WordOrNumber("Saturation", _OFF),
            "Leave out pixels that reach this stored value, such as 255 or 4095.",
        ),
        "reject_outliers": (
            "",
            CheckBox(text="Ignore stray pixels"),
            "Keep hot pixels and spikes from becoming archetypes.",
        ),
        "normalize": (
            "",
            CheckBox(text="Ignore brightness"),
            "Compare the shapes of spectra, so that shade or concentration makes no archetype.\n"
            "Untick for plain linear mixing.",
        ),
        "label_by": (
            "Cluster by",
            ComboBox(choices=LABEL_RULES),
            "Give each pixel to the archetype that is nearest, or that has the largest abundance.",
        ),
        "min_purity": (
            "Least purity",
            FloatSpinBox(min=0, max=1, step=0.05),
            "Leave a pixel out of the clusters unless one archetype has this share of it.",
        ),
        "min_region": (
            "Least region",
            SpinBox(min=0, max=10**6),
            "Specks of fewer pixels take the cluster of their neighbours.",
        ),
        "resamples": (
            "Resamples",
            SpinBox(min=0, max=1000),
            "Fit again this many times on resampled pixels, to see how stable each spectrum is.",
        ),
        "lam": (
            "Lambda",
            WordOrNumber("Lambda", _AUTO | {"validate": "validate"}),
            "How closely the archetypes must stay to real pixels.\n"
            "Smaller values let them be purer than any pixel.",
        ),
        "init": ("Start", ComboBox(choices=STARTS), "Where the fit begins. Auto tries several."),
        "solver": (
            "Solver",
            ComboBox(choices=SOLVERS),
            "Exact is the fast one. Proximal is the algorithm of the paper.",
        ),
        "local_search": (
            "",
            CheckBox(text="Refine sparse spectra"),
            "Try swapping the bands that sparse spectra use, for a better fit.",
        ),
        "max_iter": (
            "Most sweeps",
            SpinBox(min=1, max=10**6),
            "The fit stops here if it has not settled, and says so.",
        ),
        "n_jobs": (
            "Threads",
            WordOrNumber("Threads", {"all": None}, int),
            "How many processor cores to use.",
        ),
        "random_state": (
            "Seed",
            SpinBox(min=0, max=2**31 - 1),
            "The same seed gives the same result. Try another to see whether it holds.",
        ),
    }


class AdvancedPanel(QWidget):
    """A fold with one control for each further option."""

    def __init__(self, state: State) -> None:
        super().__init__()
        self._state, self._source = state, state.source
        self.left_out = controls.named(
            LineEdit(),
            "left_out_bands",
            "Bands to leave out, counted from 0, such as 0-3, 107.\nOr drag over the plot.",
        )
        self.options: dict[str, Any] = {}
        rows = [("Skip bands", self.left_out)]
        for name, (label, control, tooltip) in _option_controls().items():
            self.options[name] = controls.named(control, name, tooltip)
            rows.append((label, control))
        self._body = QWidget()
        controls.form(self._body, rows)
        self.fold = controls.Fold(self._body, "advanced", "Show or hide the further options.")
        controls.column(self, self.fold, self._body)

        self.fill({})
        self.fold.toggled.connect(self._refresh_fold)
        self.left_out.native.editingFinished.connect(self._on_bands_typed)
        self._source.switched.connect(self._show_bands)
        self._source.bands_changed.connect(self._show_bands)
        self._show_bands()

    def values(self) -> dict[str, Any]:
        """Return the options that apply and that differ from the library's defaults."""
        values = {
            name: control.value
            for name, control in self.options.items()
            if name in MOVIE_OPTIONS or not self._state.is_movie
        }
        changed = {
            name: value for name, value in values.items() if value != getattr(Settings, name)
        }
        cube, used = self._source.cube, self._source.used_bands
        if cube is not None and not self._state.is_movie and (used != cube.good_bands).any():
            changed["bands"] = np.flatnonzero(used).tolist()
        return changed

    def fill(self, values: dict[str, Any], only: Any = None) -> None:
        """Set the controls, or `only` some, to `values`, or else to the library's defaults."""
        for name in only or self.options:
            control, value = self.options[name], values.get(name)
            fits = isinstance(value, str | int | float) and value in getattr(
                control, "choices", [value]
            )
            control.value = value if fits else getattr(Settings, name)
        self.refresh()

    def refresh(self) -> None:
        """Enable the controls that apply to the kind of data."""
        no_movie = "This does not apply to a movie." if self._state.is_movie else ""
        for name, control in self.options.items():
            controls.disable_because(control, "" if name in MOVIE_OPTIONS else no_movie)
        controls.disable_because(self.left_out, no_movie or self._source.problem)
        self._refresh_fold()

    def _refresh_fold(self) -> None:
        try:
            n_changed = len(self.values())
        except ValueError:
            n_changed = 0
        is_noted = n_changed and not self.fold.isChecked()
        self.fold.set_title(f"Advanced ({n_changed} set)" if is_noted else "Advanced")

    def _show_bands(self) -> None:
        self.left_out.value = format_ranges(~self._source.used_bands)
        self.refresh()

    def _on_bands_typed(self) -> None:
        with self._state.errors_as_messages():
            left_out = parse_ranges(self.left_out.value, len(self._source.used_bands))
            self._source.use_bands(~left_out)
