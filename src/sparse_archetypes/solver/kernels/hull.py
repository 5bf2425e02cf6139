"""Each archetype's nearest point in the convex hull of the data: the paper's W~ X."""

import numpy as np

from sparse_archetypes.progress import Reporter
from sparse_archetypes.solver.kernels.active_set import solve_each, solve_rows
from sparse_archetypes.solver.kernels.compiling import lean_kernel
from sparse_archetypes.solver.kernels.rows import Rows
from sparse_archetypes.solver.kernels.sweep import CANDIDATES


class WholeHull:
    """The hull of few rows, solved exactly on their Gram matrix."""

    exact = True

    def __init__(self, rows: Rows, count: int) -> None:
        self._rows = rows
        self._weights = np.zeros((count, len(rows)))

    def nearest(self, targets: np.ndarray) -> np.ndarray:
        """Return the hull's nearest point to each target."""
        centre, centred = self._rows.centre, self._rows.centred
        solve_rows(self._rows.gram, (targets - centre) @ centred.T, self._weights, True)
        return self._weights @ centred + centre

    def admit(self, candidates: np.ndarray) -> None:
        """Do nothing: every row is a member already."""


class WorkingSetHull:
    """The hull of many rows. Each archetype keeps the handful of rows that it leans on.

    A sweep prices all rows and offers the most useful ones, so the sets follow the archetypes.
    """

    exact = False

    def __init__(self, centre: np.ndarray, count: int) -> None:
        self._centre = centre
        self._sizes = np.zeros(count, np.int64)
        self._members = np.zeros((count, 0, len(centre)), np.float32)
        self._grams = np.zeros((count, 0, 0))
        self._weights = np.zeros((count, 0))
        self._shift = 0.0

    def nearest(self, targets: np.ndarray) -> np.ndarray:
        """Return the nearest point to each target in the hull of its working set."""
        linear, points = np.empty(self._weights.shape), np.zeros(targets.shape)
        _products(self._members, self._sizes, targets - self._centre, linear)
        # Not from a kernel, which would compile its own copy of the solver.
        solve_each(self._grams, self._sizes, linear, self._weights, True)
        _mixtures(self._members, self._sizes, self._weights, points)
        return points + self._centre

    def admit(self, candidates: np.ndarray) -> None:
        """Replace the members that the last `nearest` did not use by these centred rows."""
        if not self._shift:
            self._shift = float(np.square(candidates, dtype=float).sum(axis=2).mean()) or 1.0
        if self._sizes.max() + CANDIDATES > self._weights.shape[1]:
            self._grow()
        kept = np.empty(self._weights.shape[1], np.int64)
        _admit(
            self._members, self._grams, self._weights, self._sizes, candidates, self._shift, kept
        )

    def include(self, points: np.ndarray) -> None:
        """Make each of these points of the data's hull a member of its archetype's set."""
        self.nearest(points)
        self.admit((points - self._centre).astype(np.float32)[:, None].copy())

    def _grow(self) -> None:
        count, old, n = self._members.shape
        new = max(3 * old // 2, 6 * CANDIDATES)
        members, weights = np.zeros((count, new, n), np.float32), np.zeros((count, new))
        grams = np.zeros((count, new, new))
        members[:, :old], weights[:, :old] = self._members, self._weights
        grams[:, :old, :old] = self._grams
        self._members, self._weights, self._grams = members, weights, grams


Hull = WholeHull | WorkingSetHull


def make_hull(rows: Rows, targets: np.ndarray) -> Hull:
    """Return the kind of hull that suits `rows`, roughly settled on `targets`."""
    if rows.few:
        return WholeHull(rows, len(targets))
    hull = WorkingSetHull(rows.centre, len(targets))
    for _ in range(2):
        hull.admit(rows.sweep(targets[:0], hull.nearest(targets) - targets).candidates)
    return hull


def settle(
    hull: Hull, rows: Rows, targets: np.ndarray, tolerance: float, report: Reporter
) -> np.ndarray:
    """Return the nearest hull points, their summed squared distance right to `tolerance`."""
    points = hull.nearest(targets)
    distance = float(np.square(points - targets).sum())
    while not hull.exact and distance > tolerance:
        report()
        directions = points - targets
        candidates = rows.sweep(targets[:0], directions).candidates
        # By convexity no point of the hull can lower the distance by more than this.
        lowest = np.einsum("ijk,ik->ij", candidates, directions).min(axis=1)
        if 2 * (np.vdot(directions, points - rows.centre) - lowest.sum()) <= tolerance:
            break
        hull.admit(candidates)
        points = hull.nearest(targets)
        distance, previous = float(np.square(points - targets).sum()), distance
        if previous - distance <= tolerance / 100:
            break
    return points


@lean_kernel
def _products(
    members: np.ndarray, sizes: np.ndarray, targets: np.ndarray, linear: np.ndarray
) -> None:
    for i in range(len(targets)):
        for a in range(sizes[i]):
            product = 0.0
            for j in range(targets.shape[1]):
                product += members[i, a, j] * targets[i, j]
            linear[i, a] = product


@lean_kernel
def _mixtures(
    members: np.ndarray, sizes: np.ndarray, weights: np.ndarray, points: np.ndarray
) -> None:
    for i in range(len(points)):
        for a in range(sizes[i]):
            weight = weights[i, a]
            if weight > 0:
                for j in range(points.shape[1]):
                    points[i, j] += weight * members[i, a, j]


@lean_kernel
def _admit(
    members: np.ndarray,
    grams: np.ndarray,
    weights: np.ndarray,
    sizes: np.ndarray,
    candidates: np.ndarray,
    shift: float,
    kept: np.ndarray,
) -> None:
    n = members.shape[2]
    for i in range(len(members)):
        size = 0
        for a in range(sizes[i]):
            if weights[i, a] > 0:
                kept[size] = a
                size += 1
        for a in range(size):
            source = kept[a]
            weights[i, a] = weights[i, source]
            for b in range(size):
                grams[i, a, b] = grams[i, source, kept[b]]
            if source != a:
                for j in range(n):
                    members[i, a, j] = members[i, source, j]
        for new in range(candidates.shape[1]):
            for j in range(n):
                members[i, size, j] = candidates[i, new, j]
            for a in range(size + 1):
                product = shift
                for j in range(n):
                    product += np.float64(members[i, a, j]) * np.float64(candidates[i, new, j])
                grams[i, a, size] = grams[i, size, a] = product
            weights[i, size] = 0.0
            size += 1
        sizes[i] = size
