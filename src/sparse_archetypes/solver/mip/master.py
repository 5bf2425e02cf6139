"""The master problem: the mixed-integer linear programme over the cuts found so far."""

import time
import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

# Above this size, and for solvers that report no bound of their own, rounding the linear relaxation
# is tried first. It leaves at most one fractional entry a cut, so it often meets the gap.
_RELAX_ABOVE = 1000
# The relative gap at which most solvers stop by default.
_USUAL_SOLVER_GAP = 1e-4


@dataclass
class Master:
    """Choose `capacity` of `n_free` entries to minimise the sum of the groups' costs.

    A group's cost is at least 0, and at least ``constant - gains @ choice`` for each of its cuts.
    """

    n_free: int
    capacity: int
    solver: str
    gap: float
    max_nodes: int | None
    groups: list[int] = field(default_factory=list)
    constants: list[float] = field(default_factory=list)
    columns: list[np.ndarray] = field(default_factory=list)
    gains: list[np.ndarray] = field(default_factory=list)

    def add_cut(self, group: int, constant: float, columns: np.ndarray, gains: np.ndarray) -> None:
        self.groups.append(group)
        self.constants.append(constant)
        self.columns.append(columns)
        self.gains.append(gains)


@dataclass(frozen=True)
class Proposal:
    """A master's answer: a score for each free entry, if any, and a bound on its optimum."""

    scores: np.ndarray | None = None
    bound: float = 0.0
    timed_out: bool = False
    error: str | None = None


def solve_master(master: Master, deadline: float = np.inf) -> Proposal:
    """Solve with cvxpy. HiGHS stops at `deadline`, a value of `time.time`; others may not."""
    try:
        if master.solver == "HIGHS" and master.n_free <= _RELAX_ABOVE:
            return _solve(master, deadline, integer=True)
        relaxed = _solve(master, deadline, integer=False)
        if relaxed.scores is None or relaxed.timed_out or _rounds_well(master, relaxed):
            return relaxed
        exact = _solve(master, deadline, integer=True)
        scores = relaxed.scores if exact.scores is None else exact.scores
        return Proposal(scores, max(relaxed.bound, exact.bound), exact.timed_out)
    except Exception as error:  # noqa: BLE001  Each solver has errors of its own, as for licences.
        return Proposal(error=f"{type(error).__name__}: {error}")


def _solve(master: Master, deadline: float, integer: bool) -> Proposal:
    import cvxpy as cp

    gains = _gain_matrix(master)
    # Solvers' tolerances are absolute, so bring the coefficients near 1.
    unit = float(gains.data.mean()) if gains.nnz else 1.0
    choice = cp.Variable(master.n_free, boolean=integer, bounds=None if integer else [0, 1])
    costs = cp.Variable(max(master.groups) + 1, nonneg=True)
    cuts = costs[master.groups] + (gains / unit) @ choice >= np.array(master.constants) / unit
    problem = cp.Problem(cp.Minimize(cp.sum(costs)), [cuts, cp.sum(choice) == master.capacity])
    with warnings.catch_warnings():
        # cvxpy warns when a limit was reached, which the status says too.
        warnings.filterwarnings("ignore", message="Solution may be inaccurate")
        problem.solve(solver=master.solver, **_limits(master, deadline, integer))

    solved = problem.status == cp.OPTIMAL
    timed_out = not solved and time.time() >= deadline
    if choice.value is None and not timed_out:
        return Proposal(error=f"it ended with the status {problem.status!r}")
    if master.solver == "HIGHS" and integer:
        statistics: Any = problem.solver_stats.extra_stats
        bound = statistics.mip_dual_bound
    else:
        # These report no bound, only a value that is within their gap of the optimum.
        slack = master.gap if master.solver == "ECOS_BB" else _USUAL_SOLVER_GAP
        bound = problem.value * (1 - slack) if solved else 0.0
    return Proposal(choice.value, unit * bound if np.isfinite(bound) else 0.0, timed_out)


def _gain_matrix(master: Master) -> Any:
    from scipy.sparse import csr_array

    starts = np.cumsum([0, *map(len, master.columns)])
    entries = (np.concatenate(master.gains), np.concatenate(master.columns), starts)
    gains = csr_array(entries, shape=(len(master.groups), master.n_free))
    gains.eliminate_zeros()
    return gains


def _limits(master: Master, deadline: float, integer: bool) -> dict[str, Any]:
    limits: dict[str, Any] = {}
    if master.solver == "HIGHS":
        limits = {
            "mip_rel_gap": master.gap,
            "mip_max_nodes": master.max_nodes,
            "time_limit": max(deadline - time.time(), 0.0) + 0.02,  # a tick of the coarsest clock
            "presolve": "off",  # It is slow on these few, long rows, and removes little.
            "highs_options": None if integer else {"solver": "ipm"},  # quicker on large ones
        }
    elif master.solver == "ECOS_BB" and integer:
        limits = {"mi_rel_eps": master.gap, "mi_abs_eps": 1e-9, "mi_max_iters": master.max_nodes}
    return {name: value for name, value in limits.items() if value is not None}


def _rounds_well(master: Master, relaxed: Proposal) -> bool:
    assert relaxed.scores is not None
    choice = np.zeros(master.n_free)
    choice[np.argsort(-relaxed.scores, kind="stable")[: master.capacity]] = 1
    costs = np.zeros(max(master.groups) + 1)
    np.maximum.at(costs, master.groups, master.constants - _gain_matrix(master) @ choice)
    return costs.sum() - relaxed.bound <= master.gap * costs.sum()
