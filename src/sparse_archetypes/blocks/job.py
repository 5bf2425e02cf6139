"""What every public call sets up: threads or a cluster, and progress reports."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass

import numpy as np

from sparse_archetypes.blocks.runners import Runner, ThreadRunner
from sparse_archetypes.compile_notice import COMPILING, on_compile
from sparse_archetypes.progress import Progress, ProgressCallback, Reporter
from sparse_archetypes.settings import Settings
from sparse_archetypes.workers import Workers, threads

ProgressOption = bool | ProgressCallback | None


@dataclass(frozen=True)
class Job:
    """Threads, progress and random numbers for one call."""

    workers: Workers
    runner: Runner
    report: Reporter
    rng: np.random.Generator

    def seed(self) -> int:
        """Return a seed for a step that draws its random numbers block by block."""
        return int(self.rng.integers(2**31))


@contextmanager
def start_job(settings: Settings, progress: ProgressOption) -> Iterator[Job]:
    """Start the threads or connect to the cluster, and release them however it ends."""
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise ValueError(f"progress must be True, None or a function, not {progress!r}.")
    with ExitStack() as stack:
        workers = stack.enter_context(threads(settings.n_jobs))
        runner: Runner = ThreadRunner(workers)
        if settings.scheduler is not None:
            from sparse_archetypes.blocks.cluster import connect

            runner = stack.enter_context(connect(settings.scheduler))
        callback = progress if callable(progress) else None
        if progress is True:
            callback = stack.enter_context(_bar())
        report = Reporter(_never_falling(callback) if callback else None)
        yield Job(workers, runner, report, np.random.default_rng(settings.random_state))
        report.part(1, 1, "Done")()


def _never_falling(callback: ProgressCallback) -> ProgressCallback:
    furthest = 0.0

    def steady(update: Progress) -> None:
        nonlocal furthest
        furthest = max(furthest, update.fraction)
        callback(Progress(update.stage, furthest, update.spectra))

    return steady


@contextmanager
def _bar() -> Iterator[ProgressCallback]:
    from rich import console, progress

    with progress.Progress(console=console.Console(stderr=True)) as bar:
        task = bar.add_task("Starting", total=1)
        with on_compile(lambda: bar.update(task, description=COMPILING, refresh=True)):
            yield lambda now: bar.update(task, completed=now.fraction, description=now.stage)
