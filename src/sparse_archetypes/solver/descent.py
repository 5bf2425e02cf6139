"""Block descent that solves each block exactly, with extrapolation between sweeps."""

import copy
from dataclasses import dataclass

import numpy as np

from sparse_archetypes.progress import SILENT, Reporter
from sparse_archetypes.solver.kernels.archetype_step import archetype_step
from sparse_archetypes.solver.kernels.hull import Hull, WorkingSetHull, make_hull, settle
from sparse_archetypes.solver.kernels.rows import Rows
from sparse_archetypes.solver.kernels.sweep import Sums

_CALM_SWEEPS = 3  # one small gain can be a pause while the extrapolation or the hull catches up
_OBJECTIVE_TOL = 1e-6  # of the reported objective; float32 rows allow little better
# Below this share of an archetype's rows, lambda holds nothing back, and sliding is wasted work.
_LAM_WORTH_SLIDING = 0.2
_ROUNDING = 1e-13  # of the data's energy: a smaller gain cannot be told from none


@dataclass(frozen=True)
class Problem:
    """The terms of the objective. Fixed archetypes come first, outside the budget and lambda."""

    lam: float
    budget: int
    n_fixed: int = 0


@dataclass(frozen=True)
class State:
    """Archetypes, and what a sweep found out about them."""

    archetypes: np.ndarray
    hull_points: np.ndarray  # of the free archetypes
    sums: Sums
    error: float  # D(X, H)
    penalty: float  # lam D(H, X), or a little more while the hull's working sets catch up

    @property
    def value(self) -> float:
        """The objective."""
        return self.error + self.penalty


class Descent:
    """A descent that can be paused, so that several can be raced.

    Attributes
    ----------
    best : State
        The lowest state within the budget so far. It exists after the first `run`, or after
        `begin` if the start is within the budget.
    history : list of float
        The objective of each accepted state. It never rises.
    n_sweeps : int
        The passes over the rows that `run` has made.
    """

    best: State

    def __init__(
        self, rows: Rows, problem: Problem, start: np.ndarray, hull: Hull | None = None
    ) -> None:
        self.rows, self.problem = rows, problem
        self.history: list[float] = []
        self.n_sweeps = 0
        self._free = slice(problem.n_fixed, None)
        self._trial = self._plain = self._target = start
        self._streak = self._calm = 0
        self._tol = np.inf
        self._reseeds_left = 2 * len(start)  # data with under k distinct rows would never stop
        self._hull = hull
        self._latest: State | None = None
        if hull is None and problem.lam > 0 and len(start) > problem.n_fixed:
            self._hull = make_hull(rows, start[self._free])

    def continued(
        self,
        rows: Rows | None = None,
        problem: Problem | None = None,
        start: np.ndarray | None = None,
    ) -> "Descent":
        """Return a new descent from this one's best state, with any of its parts replaced.

        New `rows` must have the same centre, and include the old ones.
        """
        rows = self.rows if rows is None else rows
        hull = copy.deepcopy(self._hull) if isinstance(self._hull, WorkingSetHull) else None
        if hull is not None and self._latest is not self.best:
            # The working sets have followed a trial that was thrown away.
            hull.include(self.best.hull_points)
        problem = problem or self.problem
        start = self.best.archetypes if start is None else start
        return Descent(rows, problem, start, hull if problem.lam > 0 else None)

    def begin(self, exactly: bool = False) -> "Descent":
        """Evaluate the start, which is not counted as a sweep.

        With `exactly`, its distance from the hull is solved to the end first. Otherwise that is
        overestimated, and a state that is worse than the start can pass for a better one.
        """
        if exactly and self._hull is not None:
            free, centre = self._trial[self._free], self.rows.centre
            error = self.rows.sweep(self._trial, free[:0]).error(self._trial - centre)
            floor = _ROUNDING * float(np.square(free - centre).sum())
            tolerance = max(_OBJECTIVE_TOL * error / self.problem.lam, floor)
            settle(self._hull, self.rows, free, tolerance, SILENT)
        state = self.evaluate(self._trial)
        if self._is_within_budget(state):
            self.accept(state)
        self._advance(state)
        return self

    def run(self, tol: float, max_sweeps: int, report: Reporter = SILENT) -> "Descent":
        """Sweep until the objective falls by less than `tol` of itself, three times running."""
        calm = self._calm if tol >= self._tol else 0
        sweeps = 0
        while calm < _CALM_SWEEPS and (sweeps < max_sweeps or not self.history):
            sweeps += 1
            state = self.evaluate(self._trial)
            if not self._is_within_budget(state):
                self._advance(state)  # a dense start only serves to choose a support
                continue
            gain = self.best.value - state.value if self.history else np.inf
            if gain < 0 and self._streak > 1:
                self._trial, self._streak = self._plain, 0
                continue
            if gain >= 0:
                self.accept(state)
            calm = calm + 1 if gain <= tol * state.value + _ROUNDING * state.sums.energy else 0
            if self._advance(state):
                calm = 0
            # Most descents end long before their limit, so the share done is a saturating guess.
            report(sweeps / (sweeps + 15), self.best.archetypes)
        self.n_sweeps += sweeps
        self._calm, self._tol = calm, tol
        return self

    @property
    def converged(self) -> bool:
        """Whether the last `run` stopped because the objective had stopped falling."""
        return self._calm >= _CALM_SWEEPS

    def accept(self, state: State) -> None:
        """Record `state`, which is no worse than the best, as the best."""
        self.best = state
        self.history.append(state.value)

    def restart(self) -> None:
        """Make the next `run` go on from the best state."""
        self._streak = self._calm = 0
        self._advance(self.best)

    def evaluate(self, archetypes: np.ndarray) -> State:
        """Solve the W and W~ blocks for these archetypes, in one pass over the rows."""
        lam, hull, free = self.problem.lam, self._hull, archetypes[self._free]
        directions = free[:0]
        if hull is not None and lam == np.inf:
            # The archetypes lie in the hull, so rows are priced by where they would like to go.
            free = hull.nearest(free)
            archetypes = np.concatenate([archetypes[: self.problem.n_fixed], np.maximum(free, 0)])
            if not hull.exact:
                directions = free - self._target[self._free]
        elif hull is not None and not hull.exact:
            directions = hull.nearest(free) - free
        sums = self.rows.sweep(archetypes, directions)
        points, penalty = free, 0.0
        if hull is not None:
            hull.admit(sums.candidates)
            if lam < np.inf:
                points = hull.nearest(free)
                penalty = lam * float(np.square(free - points).sum())
        error = sums.error(archetypes - self.rows.centre)
        self._latest = State(archetypes, points, sums, error, penalty)
        return self._latest

    def objective(self, report: Reporter = SILENT) -> float:
        """Return the best state's objective, with the distance to the hull converged too."""
        lam, best = self.problem.lam, self.best
        if self._hull is None or lam == np.inf:
            return best.error
        free = best.archetypes[self._free]
        points = settle(self._hull, self.rows, free, _OBJECTIVE_TOL * best.value / lam, report)
        return best.error + min(lam * float(np.square(free - points).sum()), best.penalty)

    def quadratic(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        """Return A = W'W + lam I and B = W'X + lam W~X, for the free archetypes at `state`.

        With W and W~ held, the objective is ``tr(H'AH) - 2 tr(B'H)`` plus a constant.
        """
        gram, cross = self._data_quadratic(state)
        lam = self.problem.lam
        return gram + lam * np.eye(len(gram)), cross + lam * state.hull_points

    def _is_within_budget(self, state: State) -> bool:
        return int(np.count_nonzero(state.archetypes[self._free])) <= self.problem.budget

    def _data_quadratic(self, state: State) -> tuple[np.ndarray, np.ndarray]:
        """Return W'W and W'X, with the fixed archetypes' part taken out of X."""
        mixing, n_fixed = state.sums.mixing[self._free], self.problem.n_fixed
        cross = state.sums.signal[self._free] + np.outer(mixing.sum(axis=1), self.rows.centre)
        if n_fixed:
            cross -= mixing[:, :n_fixed] @ state.archetypes[:n_fixed]
        return mixing[:, self._free], cross

    def _advance(self, state: State) -> bool:
        """Solve the H block and extrapolate. Return whether an archetype was reseeded."""
        lam, budget = self.problem.lam, self.problem.budget
        free, points = state.archetypes[self._free], state.hull_points
        gram, cross = self._data_quadratic(state)
        if self._hull is not None:
            points = self._slide_along_hull(self._hull, state, gram, cross)
        seed = self._seed_for_unused(state)
        if seed is not None:
            free, points = free.copy(), points.copy()
            free[seed[0]] = points[seed[0]] = seed[1]
            self._streak = 0
        new = state.archetypes.copy()
        if lam == np.inf:
            new[self._free] = points
        else:
            gram = gram + lam * np.eye(len(free))
            new[self._free] = archetype_step(gram, cross + lam * points, free, budget)

        self._trial = new
        if self._streak:  # Nesterov's momentum, kept on the new support
            self._trial = new + self._streak / (self._streak + 3) * (new - self._plain)
            moved = self._trial[self._free]
            moved *= (moved > 0) & (new[self._free] > 0)
        self._plain = new
        self._streak += 1
        return seed is not None

    def _slide_along_hull(
        self, hull: Hull, state: State, gram: np.ndarray, cross: np.ndarray
    ) -> np.ndarray:
        """Return hull points for where the archetypes are going, not for where they are.

        Alternating between an archetype and its hull point crawls when lambda is large. For a dense
        archetype, the hull point nearest to its unpenalised target is the best for both at once.
        """
        lam, free = self.problem.lam, state.archetypes[self._free]
        stiffness = gram.sum(axis=1, keepdims=True) + 1e-300
        target = free + (cross - gram @ free) / stiffness
        if lam == np.inf:
            self._target = np.concatenate([state.archetypes[: self.problem.n_fixed], target])
            return hull.nearest(target)
        if lam < _LAM_WORTH_SLIDING * stiffness.mean():
            return state.hull_points
        is_dense = self.problem.budget >= free.size
        if is_dense and target.min() >= 0 and (slid := hull.nearest(target)).min() >= 0:
            return slid
        support = (free > 0) | is_dense
        slid = hull.nearest(target * support)

        def cost(points: np.ndarray) -> np.ndarray:
            moved = np.maximum(stiffness * target + lam * points, 0) * support / (stiffness + lam)
            return (stiffness * (moved - target) ** 2 + lam * (moved - points) ** 2).sum(axis=1)

        return np.where((cost(slid) < cost(state.hull_points))[:, None], slid, state.hull_points)

    def _seed_for_unused(self, state: State) -> tuple[int, np.ndarray] | None:
        """Return a free archetype that no row uses, and the worst-fitted row to move it to."""
        usage = state.sums.mixing.diagonal()[self._free]
        if usage.all() or not self._reseeds_left:
            return None
        self._reseeds_left -= 1
        worst = np.argmax(self.rows.weights * self.rows.squared_errors(state.archetypes))
        return int(np.argmin(usage)), np.maximum(self.rows.values[worst], 0)
