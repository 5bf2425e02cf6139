"""The options of `unmix` that most runs leave alone, folded away."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from magicgui.widgets import LineEdit
from qtpy.QtWidgets import QWidget

from sparse_archetypes.movie_settings import MovieSettings
from sparse_archetypes.options import Kind, Topic
from sparse_archetypes.plugin.panels import controls
from sparse_archetypes.plugin.panels.dialogs import ask_for_file
from sparse_archetypes.plugin.panels.mask_choice import MaskChoice
from sparse_archetypes.plugin.panels.option_controls import (
    NumberOrFile,
    as_number,
    can_show,
    control_for,
    words_of,
)
from sparse_archetypes.plugin.workbench.band_ranges import format_ranges, parse_ranges
from sparse_archetypes.plugin.workbench.call import OPTIONS, steers_a_fit
from sparse_archetypes.plugin.workbench.state import State
from sparse_archetypes.plugin.workbench.wording import ADVANCED

_ONLY_FOR_MOVIES = tuple(MovieSettings.options())
_FOR_MOVIES = ("nodata", "lam", "max_iter", "n_jobs", "random_state", *_ONLY_FOR_MOVIES)
_AS_IN_THE_FILE = "as in the file"
_UNITS = ("nm", "µm", "1/cm", "eV", "keV")


class AdvancedPanel(QWidget):
    """A fold with one control for each further option.

    Attributes
    ----------
    preset : dict
        What the chosen preset sets. Only what differs from that goes into a call.
    others : dict
        Options that no control can show, from a result of the console or from a remedy.
    """

    def __init__(self, state: State, mask: MaskChoice) -> None:
        super().__init__()
        self._state, self._source = state, state.source
        self.preset: dict[str, Any] = {}
        self.others: dict[str, Any] = {}
        self.left_out = controls.named(
            LineEdit(),
            "left_out_bands",
            "Bands to leave out, counted from 0, such as 0-3, 107.\nOr drag over the plot.",
        )
        self.library_unit = controls.named(
            controls.WordOrNumber(
                "Library unit", {_AS_IN_THE_FILE: None, **{unit: unit for unit in _UNITS}}, str
            ),
            "library_unit",
            "The unit of the wavelengths in the next file of spectra, if it states none.",
        )
        self.library_scale = controls.named(
            controls.WordOrNumber(
                "Library scale", {_AS_IN_THE_FILE: None, "0.01": 0.01, "0.0001": 1e-4}, as_number
            ),
            "library_scale",
            "The values in the next file of spectra are multiplied by this: 0.01 for per cent.",
        )
        self.options = {name: self._control_for(name) for name in ADVANCED}
        self.forget = controls.button(
            "", "other_options", "These options have no control. Click to drop them.", self._forget
        )
        of_the_dock = {
            Topic.BANDS: [("Skip bands", self.left_out)],
            Topic.PIXELS: mask.details,
            Topic.KNOWN_SPECTRA: [
                ("Library unit", self.library_unit),
                ("Library scale", self.library_scale),
            ],
        }
        rows: list[tuple[str, Any]] = []
        for topic in Topic:
            names = [name for name, option in ADVANCED.items() if option.topic is topic]
            own = [self._row_of(name) for name in names if name not in _ONLY_FOR_MOVIES]
            if own := own + of_the_dock.get(topic, []):
                rows += [(topic.value, None), *own]
        rows += [("Movies", None), *map(self._row_of, _ONLY_FOR_MOVIES)]
        self._body = QWidget()
        controls.form(self._body, [*rows, ("", self.forget)])
        self.fold = controls.Fold(self._body, "advanced", "Show or hide the further options.")
        controls.column(self, self.fold, self._body)

        self.fill({}, self.options)
        self.fold.toggled.connect(self._refresh_fold)
        self.left_out.native.editingFinished.connect(self._on_bands_typed)
        self._source.switched.connect(self._show_bands)
        self._source.bands_changed.connect(self._show_bands)
        self._show_bands()

    def values(self) -> dict[str, Any]:
        """Return the options that apply, and that differ from the preset's or the defaults."""
        values = {name: control.value for name, control in self.options.items()} | self.others
        changed = {
            name: value
            for name, value in values.items()
            if not self._why_not(name) and value != self.preset.get(name, OPTIONS[name].default)
        }
        cube, used = self._source.cube, self._source.used_bands
        if cube is not None and not self._state.is_movie and (used != cube.good_bands).any():
            changed["bands"] = np.flatnonzero(used).tolist()
        return changed

    def reading_options(self) -> dict[str, Any]:
        """Return the options of `read_spectra` that are set."""
        options = {"wavelength_unit": self.library_unit.value, "scale": self.library_scale.value}
        return {name: value for name, value in options.items() if value is not None}

    def fill(self, values: dict[str, Any], names: Iterable[str]) -> None:
        """Set the options `names` to `values`, or else to the preset's or the defaults."""
        for name in names:
            usual = self.preset.get(name, OPTIONS[name].default)
            value, control = values.get(name, usual), self.options.get(name)
            self.others.pop(name, None)
            if control is not None and can_show(control, value):
                control.value = value
            elif name in values:
                self.others[name] = value
        self.refresh()

    def refresh(self) -> None:
        """Enable the controls that apply to the kind of data."""
        for name, control in self.options.items():
            is_kept = "It is given as an array: see the last row." * (name in self.others)
            controls.disable_because(control, self._why_not(name) or is_kept)
        controls.disable_because(self.left_out, self._why_not("bands") or self._source.problem)
        self.forget.text = f"Drop {', '.join(self.others)}"[:40]
        self.forget.native.setVisible(bool(self.others))
        self._refresh_fold()

    def _row_of(self, name: str) -> tuple[str, Any]:
        option = ADVANCED[name]
        return "" if option.kind is Kind.SWITCH else str(option.label), self.options[name]

    def _control_for(self, name: str) -> Any:
        option = ADVANCED[name]
        if option.takes_scans:
            ask = partial(self._ask_for_reference, name)
            control = NumberOrFile(str(option.label), words_of(option), ask)
        else:
            control = control_for(option)
        return controls.named(control, name, option.help)

    def _ask_for_reference(self, name: str) -> str:
        return ask_for_file(self, f"Choose the {name} reference", self._source.cube)

    def _why_not(self, name: str) -> str:
        """Why an option has no part in the next run; empty if it has."""
        cube = self._source.cube
        if self._state.is_movie:
            return "" if name in _FOR_MOVIES else "This does not apply to a movie."
        if name in _ONLY_FOR_MOVIES:
            return "This applies to the Movie preset only."
        if name == "mask_clouds" and (cube is None or cube.clouds is None):
            return "This image came with no cloud flags."
        if steers_a_fit(name) and self._state.sheet.class_library:
            return "Nothing is fitted when classes are mapped."
        return ""

    def _forget(self) -> None:
        self.others = {}
        self.refresh()

    def _refresh_fold(self) -> None:
        try:
            n_changed = len(self.values()) + len(self.reading_options())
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
