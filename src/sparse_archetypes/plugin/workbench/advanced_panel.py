"""The options of `unmix` that most runs leave alone, folded away."""

from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, FloatSpinBox, LineEdit, SpinBox
from qtpy.QtWidgets import QWidget

from sparse_archetypes.options import Kind, Option, Topic
from sparse_archetypes.plugin.band_ranges import format_ranges, parse_ranges
from sparse_archetypes.plugin.workbench import controls
from sparse_archetypes.plugin.workbench.controls import WordOrNumber
from sparse_archetypes.plugin.workbench.state import State
from sparse_archetypes.settings import Settings

MOVIE_OPTIONS = ("nodata", "lam", "n_jobs", "random_state")

_LARGEST_COUNT = 2**31 - 1


def _control_for(option: Option) -> Any:
    """Return the control that takes what `option` takes."""
    assert option.label is not None
    words = {word or option.unset: word for word in option.choices}
    if option.kind is Kind.SWITCH:
        return CheckBox(text=option.label)
    if option.kind is Kind.WORD:
        return ComboBox(choices=list(words.items()))
    if words:
        return WordOrNumber(option.label, words, int if option.kind is Kind.COUNT else float)
    if option.kind is Kind.COUNT:
        return SpinBox(min=int(option.low), max=int(min(option.high, _LARGEST_COUNT)))
    return FloatSpinBox(min=option.low, max=option.high, step=(option.high - option.low) / 20)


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
        listed = [item for item in Settings.options().items() if item[1].label is not None]
        for name, option in sorted(listed, key=lambda item: list(Topic).index(item[1].topic)):
            self.options[name] = controls.named(_control_for(option), name, option.help)
            label = "" if option.kind is Kind.SWITCH else str(option.label)
            rows.append((label, self.options[name]))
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
