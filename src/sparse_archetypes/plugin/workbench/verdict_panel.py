"""How well the result fits, and its warnings, in plain words."""

from qtpy.QtWidgets import QWidget

from sparse_archetypes.plugin.workbench import controls
from sparse_archetypes.plugin.workbench.state import State
from sparse_archetypes.plugin.workbench.themed_plot import theme_color
from sparse_archetypes.report.findings import percent


class VerdictPanel(QWidget):
    """Warnings are always in view. Notes on what was assumed are folded away."""

    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self.warnings = controls.text_label("warnings")
        self.notes = controls.text_label("notes")
        self.fold = controls.Fold(self.notes, "details", "What was left out, assumed or chosen.")
        controls.column(self, self.warnings, self.fold, self.notes)
        state.draft_changed.connect(self._refresh)
        state.theme_changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        result = self._state.result
        self.setVisible(result is not None)
        if result is None:
            return
        self.warnings.setText("\n".join(f"⚠ {warning}" for warning in result.warnings))
        self.warnings.setVisible(bool(result.warnings))
        controls.mark_with_bar(self.warnings, theme_color(self._state, "warning"))
        notes = [f"{result.n_pixels:,} pixels were used.", *result.notes]
        self.notes.setText("\n".join(f"• {note}" for note in notes))
        seconds = self._state.origin.seconds
        timing = "" if seconds is None else f", in {seconds:.1f} s"
        self.fold.set_title(
            f"{percent(result.explained_variance)} of the variance explained{timing}"
        )
