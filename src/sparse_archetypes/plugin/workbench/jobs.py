"""Running library calls off the main thread, so that the viewer stays responsive."""

import logging
import threading
from collections.abc import Callable
from typing import Any

from psygnal import Signal
from qtpy.QtCore import QObject, QTimer

from sparse_archetypes.progress import Cancelled, Progress, ProgressCallback

Work = Callable[[ProgressCallback], Any]

_POLL_MILLISECONDS = 30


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
            self._outcome = self._work(self._report)
        except Exception as error:  # noqa: BLE001 - raised again by outcome()
            self._error = error

    def outcome(self) -> Any:
        """Return what the finished call returned, or raise what it raised."""
        if self._error is not None:
            raise self._error
        return self._outcome

    def _report(self, progress: Progress) -> None:
        if self.is_cancelled or not threading.main_thread().is_alive():
            raise Cancelled
        self.progress = progress


class Runner:
    """Runs one job at a time, and passes on its news in the main thread."""

    busy_changed = Signal()
    progressed = Signal(Progress)
    failed = Signal(str)

    def __init__(self, parent: QObject) -> None:
        self.job: Job | None = None
        self.title = ""
        self._on_done: Callable[[Any], object] | None = None
        self._last_progress: Progress | None = None
        self._timer = QTimer(parent)
        self._timer.setInterval(_POLL_MILLISECONDS)
        self._timer.timeout.connect(self._poll)

    @property
    def is_busy(self) -> bool:
        """Whether a job is running."""
        return self.job is not None

    def start(self, title: str, work: Work, on_done: Callable[[Any], object]) -> None:
        """Run `work`, and give its outcome to `on_done` unless it fails or is cancelled."""
        self.abandon()
        self.job, self.title, self._on_done = Job(work), title, on_done
        self.job.start()
        self._timer.start()
        self.busy_changed.emit()

    def cancel(self) -> None:
        """Stop the job. The runner is free at once, and the thread ends at its next report."""
        self.abandon()
        self.busy_changed.emit()

    def abandon(self) -> None:
        """Stop the job without telling the widgets, which may be gone."""
        if self.job is not None:
            self.job.is_cancelled = True
        self.job = self._on_done = None

    def _poll(self) -> None:
        job, on_done = self.job, self._on_done
        if job is None or on_done is None:
            self._timer.stop()
        elif not job.is_alive():
            self.cancel()
            try:
                on_done(job.outcome())
            except Exception as error:  # noqa: BLE001 - whatever it is, the user must hear of it
                self.failed.emit(explain(error))
        elif job.progress is not None and job.progress is not self._last_progress:
            self._last_progress = job.progress
            self.progressed.emit(job.progress)
