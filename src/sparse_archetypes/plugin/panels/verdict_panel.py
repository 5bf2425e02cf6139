"""How well the result fits, which stages ran, its warnings, and buttons that mend them."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from qtpy.QtWidgets import QSizePolicy, QWidget

from sparse_archetypes.adapters.layers import full_resolution
from sparse_archetypes.plugin.layers import go_to_pixel
from sparse_archetypes.plugin.panels import controls
from sparse_archetypes.plugin.panels.settings_panel import SettingsPanel
from sparse_archetypes.plugin.panels.themed_plot import theme_color
from sparse_archetypes.plugin.workbench.state import State
from sparse_archetypes.plugin.workbench.wording import as_control, in_dock_words, on_the_layer
from sparse_archetypes.report.findings import percent
from sparse_archetypes.result import Unmixing

_MOST_REMEDIES = 3


class VerdictPanel(QWidget):
    """Warnings are always in view. Notes on what was assumed are folded away."""

    def __init__(self, state: State, settings: SettingsPanel, run: Callable[[], None]) -> None:
        super().__init__()
        self._state, self._settings, self._run = state, settings, run
        self._remedies: list[dict[str, Any]] = []
        self.warnings = controls.text_label("warnings")
        self.remedies = [
            controls.button(
                "", f"remedy_{n + 1}", "Do as the warning advises.", partial(self._mend, n)
            )
            for n in range(_MOST_REMEDIES)
        ]
        for button in self.remedies:  # a long text must not widen the dock
            button.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.add_missing = controls.button(
            "Add the missing material and run",
            "add_unexplained",
            "Give an archetype to the most distinct of the places that are ringed in the image.",
            self._add_missing,
        )
        self.show_missing = controls.button(
            "Go there", "show_unexplained", "Zoom in on that place.", self._show_missing
        )
        self.stages = controls.text_label("stages")
        self.stages.setStyleSheet("QLabel { font-size: 8pt; }")
        self.notes = controls.text_label("notes")
        self.fold = controls.Fold(self.notes, "details", "What was left out, assumed or chosen.")
        missing = controls.row(self.add_missing, self.show_missing)
        missing.setStretch(0, 1)
        controls.column(
            self, self.warnings, missing, *self.remedies, self.fold, self.notes, self.stages
        )
        for changed in (state.draft_changed, state.theme_changed, state.runner.busy_changed):
            changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        state, result = self._state, self._state.result
        self.setVisible(result is not None)
        if result is None:
            return
        warnings = self._warnings_of(result)
        self.warnings.setText("\n".join(f"⚠ {in_dock_words(text)}" for text in warnings))
        self.warnings.setVisible(bool(warnings))
        controls.mark_with_bar(self.warnings, theme_color(state, "warning"))
        self._offer_remedies(result)
        notes = [f"{result.n_pixels:,} pixels were used.", *result.notes]
        self.notes.setText("\n".join(f"• {in_dock_words(note)}" for note in notes))
        given = "classes of the library" if result.entries else "given spectra"
        no_fit = f"Nothing was fitted: the {given} were mapped."
        self.stages.setText(no_fit if result.fit is None else result.fit.describe())
        seconds = state.sheet.seconds
        timing = "" if seconds is None else f", in {seconds:.1f} s"
        self.fold.set_title(
            f"{percent(result.explained_variance)} of the variance explained{timing}"
        )

    def _warnings_of(self, result: Unmixing) -> list[str]:
        sheet = self._state.sheet
        if len(sheet.layers) != 1:
            return result.warnings
        shape = tuple(full_resolution(sheet.layers[0]).shape)
        warnings = (on_the_layer(warning, shape) for warning in result.warnings)
        return [x for x in warnings if getattr(x, "remedy", {}) != {"band_axis": sheet.band_axis}]

    def _offer_remedies(self, result: Unmixing) -> None:
        state = self._state
        can_add = bool(result.unexplained) and not (result.entries or state.is_movie)
        self.add_missing.native.setVisible(can_add)
        self.show_missing.native.setVisible(bool(result.unexplained))
        no_source = "" if state.corrections_apply else "Open this result's own source first."
        controls.disable_because(self.add_missing, state.why_not_run or no_source)

        self._remedies = []
        for warning in self._warnings_of(result):
            remedy = getattr(warning, "remedy", {})
            k = remedy.get("n_archetypes")
            is_adding = can_add and isinstance(k, int) and k > len(state.sheet.rows)
            is_new = remedy and remedy not in self._remedies and not is_adding
            if is_new and self._settings.can_apply(remedy):
                self._remedies.append(remedy)
        for place, button in enumerate(self.remedies):
            button.native.setVisible(place < len(self._remedies))
            if place < len(self._remedies):
                options = ", ".join(as_control(*item) for item in self._remedies[place].items())
                button.text = f"Run with {options}"
                controls.disable_because(button, state.why_not_run or no_source)

    def _mend(self, place: int) -> None:
        with self._state.errors_as_messages():
            self._settings.apply(self._remedies[place])
            self._run()

    def _add_missing(self) -> None:
        state, result = self._state, self._state.result
        assert result is not None
        spectrum = np.maximum(result.unexplained[0].spectrum, 0)
        # After a run that was cancelled or failed, it is there already.
        if not any(np.array_equal(spectrum, x.spectrum, equal_nan=True) for x in state.draft.rows):
            state.draft.add(f"Archetype {len(state.draft.rows) + 1}", spectrum, locked=False)
            state.draft_changed.emit()
            state.rows_added.emit(1)
        self._run()

    def _show_missing(self) -> None:
        result = self._state.result
        assert result is not None
        go_to_pixel(self._state.viewer, result, result.unexplained[0].position)
