"""The binary problem: which hull each archetype is mixed from, and which entries are undecided."""

import time
from dataclasses import dataclass

import numpy as np

from sparse_archetypes.progress import Reporter
from sparse_archetypes.solver.mip.options import MipOptions
from sparse_archetypes.solver.mip.rows import (
    RowFit,
    anchored_gains,
    fit_row,
    printed_gains,
    squared_norm_bound,
)

_MAX_RETHRESHOLDS = 3  # each solves every row again, and the first gains nearly all
_ROWS_PER_BLOCK = 1024  # a float32 image is widened a block at a time, never whole


@dataclass(frozen=True)
class Candidate:
    """A support of shape (k, n), with each archetype's best hull point on it."""

    support: np.ndarray
    rows: list[RowFit]

    @property
    def cost(self) -> float:
        return sum(row.cost for row in self.rows)

    @property
    def points(self) -> np.ndarray:
        return np.array([row.point for row in self.rows])


class SupportProblem:
    """Minimise the archetypes' distance to their hulls over supports within the budget.

    Attributes
    ----------
    held_on, free : bool arrays of shape (k, n)
        The entries that are in every support considered, and those still to be decided.
    """

    def __init__(self, X: np.ndarray, seeds: np.ndarray, budget: int, options: MipOptions) -> None:
        k = len(seeds)
        anchors = choose_anchors(X, seeds)
        self.anchors = X[anchors].astype(float)
        self.budget = budget
        self.held_on = np.zeros(seeds.shape, dtype=bool)
        self.free = ~self.held_on
        self.neighbours: np.ndarray | None = None
        if options.form == "printed":
            X = np.asarray(X, float)
            self._hulls = [X] * k
            self._norm_bound = squared_norm_bound(X, k)
            return
        # Wider neighbourhoods would have to overlap, and archetypes would fall together.
        size = max(1, min(options.neighbours, len(X) // k))
        self.neighbours = _nearest_rows(X, anchors, size)
        corners = X[self.neighbours].astype(float)
        self._hulls = list(corners)
        self._low = np.maximum(corners.min(axis=1), 0)
        self._high = np.maximum(corners.max(axis=1), 0)
        self._settle_obvious_entries()

    @property
    def capacity(self) -> int:
        """How many of the free entries a support holds."""
        return min(self.budget - int(self.held_on.sum()), int(self.free.sum()))

    @property
    def is_open(self) -> bool:
        """Whether there is more than one support to choose from."""
        return 0 < self.capacity < int(self.free.sum())

    def support_from(self, scores: np.ndarray) -> np.ndarray:
        """Return the support that holds the free entries with the highest scores, one each."""
        support = self.held_on.copy()
        support.flat[self._ranked(scores)[: self.capacity]] = True
        return support

    def restrict(self, points: np.ndarray, max_free: int) -> None:
        """Hold all but the `max_free` entries of `points` that are nearest the threshold."""
        ranked = self._ranked(points[self.free])
        first = int(np.clip(self.capacity - max_free // 2, 0, len(ranked) - max_free))
        self.held_on.flat[ranked[:first]] = True
        self.free = np.zeros_like(self.free)
        self.free.flat[ranked[first : first + max_free]] = True

    def evaluate(self, support: np.ndarray, near: Candidate | None, report: Reporter) -> Candidate:
        """Solve each row on its support, reusing the rows that `near` has already solved."""
        rows = []
        for i, hull in enumerate(self._hulls):
            report()
            if near is not None and np.array_equal(near.support[i], support[i]):
                rows.append(near.rows[i])
            else:
                rows.append(fit_row(hull, support[i], self.anchors[i]))
        return Candidate(support, rows)

    def rethreshold(self, candidate: Candidate, deadline: float, report: Reporter) -> Candidate:
        """Alternate between the best support for the hull points and the best points for it."""
        for _ in range(_MAX_RETHRESHOLDS):
            if time.time() >= deadline:
                break
            support = self.support_from(candidate.points[self.free])
            moved = self.evaluate(support, candidate, report)
            if moved.cost >= candidate.cost:
                break
            candidate = moved
        return candidate

    def gains(self, candidate: Candidate, i: int) -> np.ndarray:
        """Return the slopes, negated, of row i's cut at `candidate`."""
        row = candidate.rows[i]
        if self.neighbours is None:
            return printed_gains(row, self._norm_bound)
        return anchored_gains(row, candidate.support[i], self._low[i], self._high[i])

    def _ranked(self, scores: np.ndarray) -> np.ndarray:
        return np.flatnonzero(self.free)[np.argsort(-scores, kind="stable")]

    def _settle_obvious_entries(self) -> None:
        # An optimal support holds the largest entries of its hull points. So an entry whose whole
        # range lies above or below every possible threshold is settled, at no loss.
        lows = np.r_[np.inf, np.sort(self._low, axis=None)[::-1]]
        highs = np.r_[np.sort(self._high, axis=None)[::-1], 0]
        count = min(self.budget, self.free.size)
        self.held_on = self._low > highs[count]
        self.free = ~self.held_on & (self._high >= lows[count]) & (self._high > 0)


def choose_anchors(X: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """Return the row of X nearest to each seed, with no two equal while X has others left."""
    anchors = np.empty(len(seeds), dtype=int)
    taken = np.zeros(len(X), dtype=bool)
    for i, distances in enumerate(_shifted_distances(X, seeds)):
        anchors[i] = np.argmin(distances if taken.all() else np.where(taken, np.inf, distances))
        alike = np.flatnonzero(np.isclose(distances, distances[anchors[i]]))
        taken[alike[(X[alike] == X[anchors[i]]).all(axis=1)]] = True
    return anchors


def _nearest_rows(X: np.ndarray, anchors: np.ndarray, size: int) -> np.ndarray:
    distances = _shifted_distances(X, X[anchors].astype(float))
    distances[np.arange(len(anchors)), anchors] = -np.inf
    nearest = np.empty((len(anchors), size), int)
    for i, row in enumerate(distances):
        close = np.flatnonzero(row <= np.partition(row, size - 1)[size - 1])
        nearest[i] = close[np.argsort(row[close], kind="stable")[:size]]
    return nearest


def _shifted_distances(X: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Squared distances from each point to the rows of X, less the point's own squared length."""
    blocks = (
        np.asarray(X[i : i + _ROWS_PER_BLOCK], float) for i in range(0, len(X), _ROWS_PER_BLOCK)
    )
    return np.hstack([np.einsum("ij,ij->i", rows, rows) - 2 * points @ rows.T for rows in blocks])
