"""Run, Cancel, the progress bar, and the one line in which the dock speaks."""

import threading
import time
from collections.abc import Callable
from functools import cache, partial
from importlib import import_module

from magicgui.widgets import CheckBox, ProgressBar
from qtpy.QtWidgets import QWidget

from sparse_archetypes.plugin.panels import controls
from sparse_archetypes.plugin.panels.themed_plot import theme_color
from sparse_archetypes.plugin.workbench.call import Call, Classes
from sparse_archetypes.plugin.workbench.jobs import Job, Work
from sparse_archetypes.plugin.workbench.presenting import present
from sparse_archetypes.plugin.workbench.sheet import Sheet
from sparse_archetypes.plugin.workbench.state import State
from sparse_archetypes.progress import Progress, ProgressCallback
from sparse_archetypes.result import Unmixing

_BAR_STEPS = 1000
_PREPARING = "Preparing the solver (slow only the first time)"


@cache
def warming_up() -> threading.Thread:
    """Start loading the solver, and on a new machine compiling it, while the user looks around."""

    def warm_up(_progress: ProgressCallback) -> None:
        from sparse_archetypes.unmixing.warm_up import warm_up

        warm_up()
        for module in ("matplotlib.figure", "scipy.optimize", "sparse_archetypes.metrics"):
            import_module(module)  # else the first result would wait for it

    job = Job(warm_up)
    job.start()
    return job


def _fit(work: Work, progress: ProgressCallback) -> tuple[Unmixing, float]:
    """Wait for the solver, saying why, then return the result and the seconds that it took."""
    while warming_up().is_alive():
        progress(Progress(_PREPARING, 0))
        warming_up().join(0.05)
    started = time.monotonic()
    result = work(progress)
    return result, time.monotonic() - started


class RunPanel(QWidget):
    """Starts the fit that `gather_call` describes, and shows how any job is getting on."""

    def __init__(self, state: State, gather_call: Callable[[Classes | None], Call]) -> None:
        super().__init__()
        self._state, self._gather_call = state, gather_call
        self._is_error = False
        self.run_button = controls.button(
            "Run", "run", "Find the spectra and their maps.", self.run
        )
        self.run_button.native.setStyleSheet("QPushButton { font-weight: bold; }")
        self.cancel = controls.button(
            "Cancel", "cancel", "Stop, and leave everything as it was.", self._cancel
        )
        self.keep = controls.named(
            CheckBox(text="Keep both"),
            "keep_both",
            "Add the next result beside this one. Otherwise it takes this one's place.",
        )
        self.bar = controls.named(ProgressBar(max=_BAR_STEPS), "progress", "How far the job is.")
        self.message = controls.text_label("message")
        buttons = controls.row(self.run_button, self.cancel, self.keep)
        buttons.setStretch(0, 1)
        controls.column(self, buttons, self.bar, self.message)

        state.told.connect(self._say)
        state.theme_changed.connect(self._color_message)
        state.runner.progressed.connect(self._on_progress)
        for changed in (state.runner.busy_changed, state.source.switched, state.sheet_changed):
            changed.connect(self._refresh)
        self._say("", False)
        self._refresh()
        warming_up()

    def run(self, classes: Classes | None = None) -> None:
        """Start the fit, or map `classes`. The result, or why there is none, appears at the end."""
        state = self._state
        with state.errors_as_messages():
            call = self._gather_call(classes)
            assert state.source.cube is not None
            layers = list(state.source.layers)
            basis = state.sheet if state.corrections_apply else Sheet(layers)
            on_done = partial(self._accept, basis, call, classes or basis.class_library)
            state.start("Unmixing", partial(_fit, call.bind(state.source.cube)), on_done, layers)

    def _accept(
        self, basis: Sheet, call: Call, classes: Classes | None, outcome: tuple[Unmixing, float]
    ) -> None:
        """Show a new result. It takes the place of the earlier one from the same layers."""
        state, (result, seconds) = self._state, outcome
        basis.take_edits(state.viewer)
        draft = basis.draft.pass_on(result)
        sheet = Sheet.of(result, basis.layers, draft=draft, call=call, seconds=seconds)
        sheet.library, sheet.class_library = basis.library, classes if result.entries else None
        sheet.controls, sheet.used_bands = basis.controls, basis.used_bands
        sheet.group_like(basis.groups)
        if basis.result is None:
            present(state, sheet, state.sheets.with_result_of(basis.layers))
            return
        if basis.maps != basis.result.main_map and basis.result.main_map == result.main_map:
            sheet.maps = basis.maps
        # Classes say nothing of the archetypes that were learned, nor those of the classes.
        is_other_kind = bool(result.entries) != bool(basis.result.entries)
        present(state, sheet, None if self.keep.value or is_other_kind else basis)

    def _cancel(self) -> None:
        if self._state.runner.is_stepping:
            self._state.tell("The result is ready. Its last layers are being added.")
        else:
            self._state.runner.cancel()
            self._state.tell("Cancelled.")

    def _refresh(self) -> None:
        state, runner = self._state, self._state.runner
        controls.disable_because(self.run_button, state.why_not_run)
        controls.disable_because(self.cancel, "" if runner.is_busy else "Nothing is running.")
        self.keep.native.setVisible(state.shows_result_of_source)
        self.bar.native.setVisible(runner.is_busy)
        self._on_progress(Progress(runner.title, 0))
        if state.source.problem and not runner.is_busy:
            self._say(state.source.problem, bool(state.source.layers))

    def _on_progress(self, progress: Progress) -> None:
        self.bar.value = round(_BAR_STEPS * progress.fraction)
        stage = progress.stage or self._state.runner.title
        self.bar.native.setFormat(stage[:1].upper() + stage[1:])

    def _say(self, text: str, is_error: bool) -> None:
        self._is_error = is_error
        self.message.setText(text)
        self.message.setVisible(bool(text))
        self._color_message()

    def _color_message(self) -> None:
        color = theme_color(self._state, "error") if self._is_error else None
        controls.mark_with_bar(self.message, color)
