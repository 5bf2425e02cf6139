"""Run, Cancel, the progress bar, and the one line in which the dock speaks."""

import threading
import time
from collections.abc import Callable
from functools import cache, partial
from importlib import import_module

from magicgui.widgets import CheckBox, ProgressBar
from qtpy.QtWidgets import QWidget

from sparse_archetypes.plugin.call import Call
from sparse_archetypes.plugin.overview import prepare_overview
from sparse_archetypes.plugin.workbench import controls
from sparse_archetypes.plugin.workbench.jobs import Job, Work
from sparse_archetypes.plugin.workbench.state import Origin, State
from sparse_archetypes.plugin.workbench.themed_plot import theme_color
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
        import_module("matplotlib.figure")  # else the first result would wait for it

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
    seconds = time.monotonic() - started
    return prepare_overview(result, progress), seconds


class RunPanel(QWidget):
    """Starts the fit that `gather_call` describes, and shows how any job is getting on."""

    def __init__(self, state: State, gather_call: Callable[[], Call]) -> None:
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
        for changed in (state.runner.busy_changed, state.source.switched, state.result_changed):
            changed.connect(self._refresh)
        self._say("", False)
        self._refresh()
        warming_up()

    def run(self) -> None:
        """Start the fit. Its result, or the reason why there is none, appears when it ends."""
        state = self._state
        with state.errors_as_messages():
            call = self._gather_call()
            assert state.source.cube is not None
            layers = list(state.source.layers)

            def on_done(outcome: tuple[Unmixing, float]) -> None:
                result, seconds = outcome
                state.accept(result, Origin(layers, call, seconds), keep_earlier=self.keep.value)

            state.start("Unmixing", partial(_fit, call.bind(state.source.cube)), on_done, layers)

    def _cancel(self) -> None:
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
