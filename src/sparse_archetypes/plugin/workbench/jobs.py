"""Running library calls off the main thread, so that the viewer stays responsive."""

import logging
import threading
from collections.abc import Callable, Iterator
from typing import Any

from psygnal import Signal
from qtpy.QtCore import QObject, QTimer

from sparse_archetypes.compile_notice import COMPILING, on_compile
from sparse_archetypes.progress import Cancelled, Progress, ProgressCallback

Work = Callable[[ProgressCallback], Any]

_POLL_MILLISECONDS = 30
# Between two steps on the main thread: just enough for the window to draw and take clicks.
_PAUSE_MILLISECONDS = 5


def explain(error: BaseException) -> str:
    """Return one message for the user. The traceback of an unforeseen error goes to the log."""
    if isinstance(error, ValueError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "There is not enough memory for this. Try a mask, fewer bands or a smaller image."
    logging.getLogger(__name__).error("Unexpected error", exc_info=error)
    return f"Something unexpected went wrong ({type(error).__name__}: {error})."


class Job(threading.Thread):
    """One call in its own thread. It leaves its news in attributes, and never touches Qt."""

    def __init__(self, work: Work) -> None:
        super().__init__(name="sparse-archetypes")
        self._work = work
        self.is_cancelled = False
        self.progress: Progress | None = None
        self._outcome: Any = None
        self._error: Exception | None = None

    def run(self) -> None:
        try:
            with on_compile(self._say_compiling):
                self._outcome = self._work(self._report)
        except Exception as error:  # noqa: BLE001 - raised again by outcome()
            self._error = error

    def outcome(self) -> Any:
        """Return what the finished call returned, or raise what it raised."""
        if self._error is not None:
            raise self._error
        return self._outcome

    def _say_compiling(self) -> None:
        self.progress = Progress(COMPILING, self.progress.fraction if self.progress else 0)

    def _report(self, progress: Progress) -> None:
        if self.is_cancelled or not threading.main_thread().is_alive():
            raise Cancelled
        self.progress = progress


class Runner:
    """Runs one job at a time, and passes on its news in the main thread.

    What follows a job may be a generator, which is then run a step at a time. Those steps change
    the viewer, so they cannot be cancelled half way.
    """

    busy_changed = Signal()
    progressed = Signal(Progress)
    failed = Signal(str)

    def __init__(self, parent: QObject) -> None:
        self.job: Job | None = None
        self.title = ""
        self._on_done: Callable[[Any], object] | None = None
        self._steps: Iterator[None] | None = None
        self._last_progress: Progress | None = None
        self._timer = QTimer(parent)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._poll)

    @property
    def is_busy(self) -> bool:
        """Whether a job, or what follows it, is running."""
        return self.job is not None or self.is_stepping

    @property
    def is_stepping(self) -> bool:
        """Whether the job is done, and what follows it is not."""
        return self._steps is not None

    def start(self, title: str, work: Work, on_done: Callable[[Any], object]) -> None:
        """Run `work`, and give its outcome to `on_done` unless it fails or is cancelled."""
        self._stop_job()
        self.job, self.title, self._on_done = Job(work), title, on_done
        self.job.start()
        self._timer.start(_POLL_MILLISECONDS)
        self.busy_changed.emit()

    def cancel(self) -> None:
        """Stop the job. The runner is free at once, and the thread ends at its next report."""
        self._stop_job()
        self.busy_changed.emit()

    def abandon(self) -> None:
        """Stop the job and finish any steps, without telling the widgets, which may be gone."""
        self._stop_job()
        steps, self._steps = self._steps, None
        for _ in steps or ():
            pass

    def _stop_job(self) -> None:
        if self.job is not None:
            self.job.is_cancelled = True
        self.job = self._on_done = None

    def _poll(self) -> None:
        was_busy = self.is_busy
        try:
            self._advance()
        except Exception as error:  # noqa: BLE001 - whatever it is, the user must hear of it
            self._steps = None
            self.failed.emit(explain(error))
        if self.is_busy:
            self._timer.start(_PAUSE_MILLISECONDS if self.is_stepping else _POLL_MILLISECONDS)
        elif was_busy:
            self.busy_changed.emit()

    def _advance(self) -> None:
        job, on_done = self.job, self._on_done
        if self._steps is not None:
            if next(self._steps, StopIteration) is StopIteration:
                self._steps = None
        elif job is None or on_done is None:
            return
        elif not job.is_alive():
            self._stop_job()
            following = on_done(job.outcome())
            if isinstance(following, Iterator):
                self._steps = following
                self.busy_changed.emit()
        elif job.progress is not None and job.progress is not self._last_progress:
            self._last_progress = job.progress
            self.progressed.emit(job.progress)
