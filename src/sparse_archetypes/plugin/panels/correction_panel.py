"""Correcting the archetypes before the next run, merging them, and naming them by a library."""

from dataclasses import replace
from typing import Any

from qtpy.QtWidgets import QInputDialog, QWidget

from sparse_archetypes.plugin.display.styles import is_default_name
from sparse_archetypes.plugin.panels import controls
from sparse_archetypes.plugin.panels.adding import Adding, RunClasses
from sparse_archetypes.plugin.panels.advanced_panel import AdvancedPanel
from sparse_archetypes.plugin.workbench.call import Known
from sparse_archetypes.plugin.workbench.draft import Draft
from sparse_archetypes.plugin.workbench.library import compared, suggested_names
from sparse_archetypes.plugin.workbench.presenting import present, publish
from sparse_archetypes.plugin.workbench.state import State


class CorrectionPanel(QWidget):
    """The row below the table. Known spectra can be added before there is a result."""

    def __init__(self, state: State, advanced: AdvancedPanel, run_classes: RunClasses) -> None:
        super().__init__()
        self._state = state
        self._adding = Adding(state, self, advanced, run_classes)
        self.add = controls.menu_button(
            "Add",
            "add",
            "Add archetypes: known spectra from a file or from control images, or one from pixels\n"
            "that you mark. Or map the classes of a library.",
            self._adding.entries,
        )
        self.drop = controls.button(
            "Drop", "drop", "Leave the chosen archetypes out of the next run.", self._drop
        )
        self.merge = controls.button(
            "Merge", "merge", "Make the chosen rows one class, or split a class again.", self._merge
        )
        self.start_over = controls.button(
            "Start over",
            "start_over",
            "Undo adding, dropping and locking, so that the next run starts afresh.",
            self._start_over,
        )
        self.library = controls.button(
            "Library…",
            "library",
            "Compare the archetypes with a file of spectra, which suggests names.",
            lambda: self._adding.read_file("Choose a library", self._match),
        )
        self.use_names = controls.button(
            "Use the suggested names",
            "use_names",
            "Name the chosen rows after their matches, or all unnamed rows that have a close one.",
            self._use_names,
        )
        buttons = (self.add, self.drop, self.merge, self.start_over, self.library)
        controls.column(self, self.use_names, controls.row(*buttons))
        for changed in (
            state.runner.busy_changed,
            state.source.switched,
            state.mode_changed,
            state.draft_changed,
            state.selection_changed,
        ):
            changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        state, sheet = self._state, self._state.sheet
        blocked = state.why_no_corrections
        no_row = "" if state.chosen else "Choose an archetype in the table first."
        is_changed = sheet.draft.is_corrected or any(row.locked for row in sheet.draft.rows)
        controls.disable_because(self.add, blocked)
        controls.disable_because(self.drop, blocked or no_row)
        if sheet.class_library and not sheet.groups:
            controls.disable_because(self.start_over, state.why_busy)
        else:
            unchanged = "" if is_changed else "Nothing was changed."
            controls.disable_because(self.start_over, blocked or unchanged)
        no_movie = "A movie has no spectra to compare." if state.is_movie else ""
        controls.disable_because(self.library, state.why_busy or state.why_no_result or no_movie)
        controls.disable_because(self.merge, self._why_not_merge())
        self.merge.text = "Split" if state.selected and state.selected.members[1:] else "Merge"
        self.add.text = "Add ▾" if sheet.rows or sheet.result else "Add known spectra ▾"
        for control in (self.drop, self.merge, self.start_over, self.library):
            control.native.setVisible(bool(sheet.rows or sheet.result))
        self.use_names.native.setVisible(bool(suggested_names(sheet, state.chosen)))
        self.use_names.text = f"Use the suggested name{'' if state.selected else 's'}"

    def _why_not_merge(self) -> str:
        state, sheet = self._state, self._state.sheet
        if sheet.fitted is None or state.why_busy:
            return state.why_busy or state.why_no_result
        if not sheet.has_rows_as_fitted:
            return "Press Run first: rows were added or dropped."
        if len(state.chosen) > 1 or (state.selected and state.selected.members[1:]):
            return ""
        return "Choose two rows or more first, with Ctrl or Shift."

    def _merge(self) -> None:
        state, rows = self._state, self._state.chosen
        name = next((row.name for row in rows if not is_default_name(row.name)), "Class")
        if len(rows) > 1:
            name, is_accepted = QInputDialog.getText(self, "Merge", "Name of the class:", text=name)
            if not (is_accepted and name.strip()):
                return
            if any(row.name == name.strip() for row in state.sheet.rows if row not in rows):
                state.complain(f"Another archetype is already called {name.strip()!r}.")
                return
        present(state, state.sheet.merging(rows, name.strip()), state.sheet)

    def _drop(self) -> None:
        state, rows = self._state, self._state.chosen
        state.select()
        for row in rows:
            state.draft.drop(row)
        self._changed(-len(rows), f"Press Run to unmix without {'them' if rows[1:] else 'it'}.")

    def _start_over(self) -> None:
        state, sheet = self._state, self._state.sheet
        earlier, n_before = sheet.draft, len(sheet.draft.rows)
        state.select()
        sheet.draft = Draft() if sheet.fitted is None else Draft.of(sheet.fitted)
        for row in earlier.rows:
            if row.index is not None:
                sheet.draft.rows[row.index] = replace(row, origin=None)
            else:
                sheet.draft.dropped.add(row.identity)
        for row in sheet.draft.rows:
            row.locked = False
        sheet.class_library = None
        self._changed(len(sheet.draft.rows) - n_before, "The next run starts afresh.")

    def _changed(self, n_added: int, advice: str) -> None:
        self._state.draft_changed.emit()
        self._state.rows_added.emit(n_added)
        self._state.tell(advice)

    def _match(self, library: Known) -> None:
        state, sheet, result = self._state, self._state.sheet, self._state.result
        assert result is not None

        def on_done(outcome: Any) -> None:
            sheet.library, (result.matches, sheet.matched) = library, outcome
            state.draft_changed.emit()

        state.start("Matching", lambda _: compared(result, library.value), on_done, [])

    def _use_names(self) -> None:
        for row, name in suggested_names(self._state.sheet, self._state.chosen).items():
            row.name = name
        publish(self._state)
