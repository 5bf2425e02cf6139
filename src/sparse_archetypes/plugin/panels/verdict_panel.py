"""How well the result fits, which stages ran, its warnings, and buttons that mend them."""

from collections.abc import Callable
from functools import partial

from qtpy.QtWidgets import QSizePolicy, QWidget

from sparse_archetypes.adapters.layers import full_resolution
from sparse_archetypes.cautions import Caution
from sparse_archetypes.plugin.layers import go_to_pixel
from sparse_archetypes.plugin.panels import controls
from sparse_archetypes.plugin.panels.settings_panel import SettingsPanel
from sparse_archetypes.plugin.panels.themed_plot import theme_color
from sparse_archetypes.plugin.workbench.draft import Archetype
from sparse_archetypes.plugin.workbench.mending import add_unexplained, rows_holding, split_material
from sparse_archetypes.plugin.workbench.presenting import present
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
        self._mendable: list[Caution] = []
        self._split: list[Archetype] = []
        self._n_visits = 0
        self.warnings = controls.text_label("warnings")
        self.remedies = [
            controls.button(
                "", f"remedy_{n + 1}", "Do as the warning advises.", partial(self._mend, n)
            )
            for n in range(_MOST_REMEDIES)
        ]
        self.merge = controls.button(
            "", "merge_spare", "Show the two as one, with no new fit.", self._merge
        )
        for button in (*self.remedies, self.merge):  # a long text must not widen the dock
            button.native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.add_missing = controls.button(
            "",
            "add_unexplained",
            "Give an archetype to each place that is ringed in the image.",
            self._add_missing,
        )
        self.show_missing = controls.button(
            "Go there", "show_unexplained", "Zoom in on each ring in turn.", self._show_missing
        )
        self.stages = controls.text_label("stages")
        self.stages.setStyleSheet("QLabel { font-size: 8pt; }")
        self.notes = controls.text_label("notes")
        self.fold = controls.Fold(self.notes, "details", "What was left out, assumed or chosen.")
        missing = controls.row(self.add_missing, self.show_missing)
        missing.setStretch(0, 1)
        controls.column(
            self,
            self.warnings,
            missing,
            *self.remedies,
            self.merge,
            self.fold,
            self.notes,
            self.stages,
        )
        for changed in (state.draft_changed, state.theme_changed, state.runner.busy_changed):
            changed.connect(self._refresh)
        state.sheet_changed.connect(self._forget_visits)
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
        self._offer_missing(result)
        self._offer_merging(warnings)
        self._offer_remedies(warnings)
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
        """The warnings that still hold, with advice that suits the dock."""
        sheet, warnings = self._state.sheet, list(map(self._advised, result.warnings))
        warnings = [x for x in warnings if len(rows_holding(sheet, split_material(sheet, x))) != 1]
        if len(sheet.layers) != 1:
            return warnings
        shape = tuple(full_resolution(sheet.layers[0]).shape)
        warnings = [on_the_layer(warning, shape) for warning in warnings]
        return [x for x in warnings if getattr(x, "remedy", {}) != {"band_axis": sheet.band_axis}]

    def _advised(self, warning: str) -> str:
        fitted = self._state.sheet.fitted
        if not isinstance(warning, Caution) or fitted is None:
            return warning
        if warning.kind == "unexplained" and self._can_add:
            return Caution(warning.kind, warning.problem)  # the button below it is the advice
        return warning

    @property
    def _can_add(self) -> bool:
        result = self._state.result
        return bool(result and result.unexplained and not (result.entries or self._state.is_movie))

    @property
    def _why_not_run(self) -> str:
        no_source = "" if self._state.corrections_apply else "Open this result's own source first."
        return self._state.why_not_run or no_source

    def _offer_missing(self, result: Unmixing) -> None:
        count = len(result.unexplained)
        materials = f"{count} missing materials" if count > 1 else "missing material"
        self.add_missing.text = f"Add the {materials} and run"
        self.add_missing.native.setVisible(self._can_add)
        self.show_missing.native.setVisible(bool(count))
        controls.disable_because(self.add_missing, self._why_not_run)

    def _offer_merging(self, warnings: list[str]) -> None:
        sheet = self._state.sheet
        self._split = rows_holding(sheet, [x for y in warnings for x in split_material(sheet, y)])
        self.merge.native.setVisible(bool(self._split) and sheet.has_rows_as_fitted)
        if self._split:
            material, spare = (row.name.replace("&", "&&") for row in self._split)
            self.merge.native.setText(f"Merge {spare} into {material}")
            controls.disable_because(self.merge, self._state.why_busy)

    def _offer_remedies(self, warnings: list[str]) -> None:
        self._mendable = []
        for warning in warnings:
            if isinstance(warning, Caution) and warning.remedy:
                is_new = all(warning.remedy != other.remedy for other in self._mendable)
                if is_new and self._settings.can_apply(warning.remedy):
                    self._mendable.append(warning)
        for place, button in enumerate(self.remedies):
            button.native.setVisible(place < len(self._mendable))
            if place < len(self._mendable):
                options = (as_control(*item) for item in self._mendable[place].remedy.items())
                button.text = f"Run with {', '.join(options)}"
                controls.disable_because(button, self._why_not_run)

    def _mend(self, place: int) -> None:
        state, warning = self._state, self._mendable[place]
        # A corrected table steers the run, which would else lose its last row and keep the spare.
        if state.draft.is_corrected and (rows := split_material(state.sheet, warning)):
            state.select()
            state.draft.drop(rows[1])
            state.draft_changed.emit()
        with state.errors_as_messages():
            self._settings.apply(warning.remedy)
            self._run()

    def _merge(self) -> None:
        sheet = self._state.sheet
        present(self._state, sheet.merging(self._split, self._split[0].name), sheet)

    def _add_missing(self) -> None:
        state = self._state
        if n_added := add_unexplained(state.sheet):
            state.draft_changed.emit()
            state.rows_added.emit(n_added)
        self._run()

    def _show_missing(self) -> None:
        result = self._state.result
        assert result is not None
        material = result.unexplained[self._n_visits % len(result.unexplained)]
        self._n_visits += 1
        go_to_pixel(self._state.viewer, result, material.position)

    def _forget_visits(self) -> None:
        self._n_visits = 0
