"""Algorithm 2: alternate between a master problem over cuts and the true cost of its answer."""

import time

import numpy as np

from sparse_archetypes.progress import SILENT, Reporter
from sparse_archetypes.solver.mip.master import Master
from sparse_archetypes.solver.mip.options import MipOptions, check_solver
from sparse_archetypes.solver.mip.problem import Candidate, SupportProblem
from sparse_archetypes.solver.mip.result import MipResult
from sparse_archetypes.solver.mip.worker import MasterRunner

_TIGHTEST_MASTER_GAP = 1e-9  # below the solvers' own tolerances, a gap is never reached
_MESSAGES = {
    "optimal": "The MIP reached the gap that was asked for.",
    "cut_limit": "The MIP stopped at its limit on cuts.",
    "stalled": "The MIP found no new support within its node limit and the solver's accuracy.",
    "time_limit": "The MIP ran out of time, so the fit went on from the best support found.",
    "failed": "The MIP solver failed, so the fit went on from the best support found: {error}",
}


def solve_mip(
    X: np.ndarray,
    seeds: np.ndarray,
    budget: int,
    options: MipOptions,
    report: Reporter = SILENT,
    *,
    weights: np.ndarray | None = None,
) -> MipResult:
    """Find k sparse, non-negative archetypes that lie as near to the hull of X as possible.

    Parameters
    ----------
    X : ndarray of shape (m, n)
        The samples, of any sign.
    seeds : ndarray of shape (k, n)
        Rough archetypes. Each is anchored to the nearest sample that no earlier one took.
    budget : int
        The most non-zeros in all.
    options : MipOptions
    report : Reporter
        Is called at least once a second, and may raise `Cancelled`.
    weights : ndarray of shape (m,), optional
        The samples' weights, which matter only to `MipResult.warm_start_bound`.

    Returns
    -------
    MipResult
        Also when the solver fails or runs out of time: see its status.

    Raises
    ------
    ValueError
        If the solver is missing.
    """
    check_solver(options.solver)
    deadline = time.time() + (np.inf if options.time_limit is None else options.time_limit)
    X = np.asarray(X)
    problem = SupportProblem(X, np.asarray(seeds, dtype=float), budget, options)
    first = problem.evaluate(problem.support_from(problem.anchors[problem.free]), None, report)
    best = problem.rethreshold(first, deadline, report)
    name = options.form
    if options.max_free is not None and problem.is_open and problem.free.sum() > options.max_free:
        name = f"restricted {name}"
        points = best.points
        problem.restrict(points, options.max_free)
        best = problem.evaluate(problem.support_from(points[problem.free]), best, report)

    search = _Search(problem, best, options, deadline)
    status = search.run(report)
    best = search.best
    archetypes = np.where(best.support, np.maximum(best.points, 0), 0)
    return MipResult(
        archetypes=archetypes,
        lower_bound=min(search.lower_bound, best.cost),
        upper_bound=best.cost,
        problem=name,
        status=status,
        message=_MESSAGES[status].format(error=search.error),
        n_cuts=search.n_cuts,
        n_free=int(problem.free.sum()),
        n_rows=len(X),
        neighbours=problem.neighbours,
        data_distance=_data_distance(X, weights, archetypes) if name == "printed" else None,
    )


class _Search:
    """The cuts, the best candidate and the best lower bound so far."""

    def __init__(
        self, problem: SupportProblem, best: Candidate, options: MipOptions, deadline: float
    ) -> None:
        self.problem, self.best, self.options = problem, best, options
        self.lower_bound = 0.0
        self.n_cuts = 0
        self.error: str | None = None
        self._deadline = deadline
        self._negligible = options.absolute_gap * float((problem.anchors**2).sum())
        self._seen: set[tuple[int, bytes]] = set()
        self._master = Master(
            n_free=int(problem.free.sum()),
            capacity=problem.capacity,
            solver=options.solver,
            gap=max(options.gap / 4, _TIGHTEST_MASTER_GAP),
            max_nodes=options.max_nodes,
        )

    def run(self, report: Reporter) -> str:
        """Add rounds of cuts until one of the limits is met, and return the status."""
        problem, max_cuts = self.problem, self.options.max_cuts
        if not problem.is_open:
            self.lower_bound = sum(max(row.bound, 0) for row in self.best.rows)
            return "optimal"
        if self._closed():
            return "optimal"
        self._cut(self.best)
        if problem.neighbours is not None:
            # With every free entry on, the cut says what each costs at least when it is off.
            self._cut(problem.evaluate(problem.held_on | problem.free, self.best, report))
        with MasterRunner(self._deadline) as runner:
            while self.n_cuts < max_cuts:
                if time.time() >= self._deadline:
                    return "time_limit"
                stage = report.part(self.n_cuts / max_cuts, (self.n_cuts + 1) / max_cuts)
                proposal = runner.solve(self._master, stage)
                if proposal.error is not None:
                    self.error = proposal.error
                    return "failed"
                self.lower_bound = max(self.lower_bound, float(proposal.bound))
                is_new = proposal.scores is not None and self._try(proposal.scores, stage)
                self.n_cuts += not proposal.timed_out
                if self._closed():
                    return "optimal"
                if proposal.timed_out or not is_new:
                    return "time_limit" if proposal.timed_out else "stalled"
        return "cut_limit"

    def _closed(self) -> bool:
        allowed = max(self.options.gap * self.best.cost, self._negligible)
        return self.best.cost - self.lower_bound <= allowed

    def _try(self, scores: np.ndarray, report: Reporter) -> bool:
        """Evaluate the master's support, and say whether it gave a new cut."""
        candidate = self.problem.evaluate(self.problem.support_from(scores), self.best, report)
        is_new = self._cut(candidate)
        candidate = self.problem.rethreshold(candidate, self._deadline, report)
        if candidate.cost < self.best.cost:
            self.best = candidate
            is_new |= self._cut(candidate)
        return is_new

    def _cut(self, candidate: Candidate) -> bool:
        """Add one cut a row in the anchored form, or the paper's single cut in the printed one."""
        free, k = self.problem.free, len(candidate.rows)
        column_of = np.cumsum(free).reshape(free.shape) - 1
        groups = [list(range(k))] if self.problem.neighbours is None else [[i] for i in range(k)]
        n_before = len(self._seen)
        for group, rows in enumerate(groups):
            is_on = candidate.support[rows][free[rows]]
            if (key := (group, np.packbits(is_on).tobytes())) in self._seen:
                continue
            self._seen.add(key)
            gains = np.array([self.problem.gains(candidate, i) for i in rows])[free[rows]]
            constant = sum(candidate.rows[i].bound for i in rows) + gains @ is_on
            self._master.add_cut(group, constant, column_of[rows][free[rows]], gains)
        return len(self._seen) > n_before


def _data_distance(X: np.ndarray, weights: np.ndarray | None, archetypes: np.ndarray) -> float:
    from sparse_archetypes.solver.kernels.simplex import squared_distances

    distances = squared_distances(X, archetypes)
    return float(distances.sum() if weights is None else weights @ distances)
