"""Racing descents against each other, each on a thread of its own."""

from collections.abc import Iterable
from functools import partial

import numpy as np

from sparse_archetypes.progress import Reporter
from sparse_archetypes.solver.descent import Descent, Problem
from sparse_archetypes.solver.kernels.rows import Rows
from sparse_archetypes.workers import SERIAL, Workers

CLEAR_GAIN = 0.005  # a smaller one may come from the sample, or from fitting noise
_SWEEPS_BETWEEN_REPORTS = 5
# Enough to tell a bad start from a good one, without paying for a whole fit from each.
_SCREENING_TOL, _SCREENING_SWEEPS = 1e-3, 25
# The best two go further, because a start that falls slowly can still end lower.
_FINAL_TOL, _FINAL_SWEEPS = 2e-4, 60
_WORK_FOR_THREADS = 4e6  # multiplications a sweep
_SAME_OPTIMUM = 1e-3  # two descents this close would waste the final on one answer


def screen_starts(
    rows: Rows, problem: Problem, starts: dict[str, np.ndarray], report: Reporter, max_sweeps: int
) -> dict[str, Descent]:
    """Descend a short way from each start, and never more than `max_sweeps`."""
    begin = partial(_begin, rows, problem)
    workers = _worth_using(rows, next(iter(starts.values())))
    runners = dict(zip(starts, workers.map(begin, starts.values()), strict=True))
    sweeps = min(_SCREENING_SWEEPS, max_sweeps)
    _run_together(runners.values(), workers, _SCREENING_TOL, sweeps, report)
    return runners


def run_final(
    runners: dict[str, Descent],
    rows: Rows,
    report: Reporter,
    max_sweeps: int,
    favourite: str | None = None,
) -> tuple[str, Descent]:
    """Take the two best screened descents further, and return the winner with its name.

    The `favourite` wins unless another is clearly better.
    """

    def standing(name: str) -> float:
        return runners[name].best.value * (1 - CLEAR_GAIN * (name == favourite))

    leader, *others = sorted(runners, key=standing)
    rivals = [name for name in others if not _agree(runners[leader], runners[name])]
    finalists = [leader, *rivals[:1]]
    workers = _worth_using(rows, runners[leader].best.archetypes)
    sweeps = min(_FINAL_SWEEPS, max_sweeps - max(runners[name].n_sweeps for name in finalists))
    _run_together([runners[name] for name in finalists], workers, _FINAL_TOL, sweeps, report)
    winner = min(finalists, key=standing)
    return winner, runners[winner]


def _worth_using(rows: Rows, archetypes: np.ndarray) -> Workers:
    """A small sweep is mostly Python, so threads would only take turns."""
    k, n = archetypes.shape
    return rows.workers if len(rows) * k * (n + 20 * k) >= _WORK_FOR_THREADS else SERIAL


def _begin(rows: Rows, problem: Problem, start: np.ndarray) -> Descent:
    return Descent(rows.fork(), problem, start)


def _agree(first: Descent, second: Descent) -> bool:
    gap = second.best.value - first.best.value
    return first.converged and second.converged and gap <= _SAME_OPTIMUM * first.best.value


def _run_together(
    runners: Iterable[Descent], workers: Workers, tol: float, max_sweeps: int, report: Reporter
) -> None:
    # In short rounds, because progress is reported, and cancelled, in the calling thread.
    everyone = running = list(runners)
    for done in range(0, max_sweeps, _SWEEPS_BETWEEN_REPORTS):
        sweeps = min(_SWEEPS_BETWEEN_REPORTS, max_sweeps - done)
        advance = partial(Descent.run, tol=tol, max_sweeps=sweeps)
        running = [runner for runner in workers.map(advance, running) if not runner.converged]
        leader = min(everyone, key=lambda runner: runner.best.value)
        report(done / max_sweeps, leader.best.archetypes)
        if not running:
            break
