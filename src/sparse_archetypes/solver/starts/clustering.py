"""Weighted k-means for the starts and the sampling.

It is not scikit-learn's because importing that takes several times as long as a whole fit.
"""

import numpy as np

from sparse_archetypes.solver.kernels.compiling import lean_kernel

_LLOYD_ITERATIONS = 12  # a start need not be converged, and the last iterations move little
_SEEDING_TRIALS = 3  # a single draw often seeds a cluster on an outlier


def cluster_means(
    points: np.ndarray, weights: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Return `count` centres of `points` (m, d), by greedy k-means++ and Lloyd's iteration."""
    # With a column of ones, one product gives the distances and one sum a cluster's weight too.
    extended = np.ones((len(points), points.shape[1] + 1))
    extended[:, :-1] = points
    columns, weighted = np.ascontiguousarray(extended.T), extended * weights[:, None]
    centres = _seeds(columns, weights, rng.random((count, _SEEDING_TRIALS)))
    for _ in range(_LLOYD_ITERATIONS):
        sums = np.zeros((count, len(columns)))
        _add_to_nearest(_shifted_distances(centres, columns), weighted, sums)
        previous = centres.copy()
        np.divide(sums[:, :-1], sums[:, -1:], out=centres, where=sums[:, -1:] > 0)
        if np.array_equal(centres, previous):
            break
    return centres


def _seeds(columns: np.ndarray, weights: np.ndarray, draws: np.ndarray) -> np.ndarray:
    """Draw each seed by its distance from those before it, and keep the best of a few draws."""
    points = columns[:-1].T
    squared_norms = np.einsum("ij,ij->i", points, points)
    seeds = np.empty((len(draws), points.shape[1]))
    nearest, chances = np.full(len(points), np.inf), np.cumsum(weights)
    for i, draw in enumerate(draws):
        trials = points[np.searchsorted(chances, (draw if i else draw[:1]) * chances[-1])]
        distances = np.minimum(_shifted_distances(trials, columns) + squared_norms, nearest)
        best = (distances @ weights).argmin()
        seeds[i], nearest = trials[best], np.maximum(distances[best], 0)
        chances = np.cumsum(weights * nearest)
    return seeds


def _shifted_distances(centres: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Squared distances of shape (centres, m), less each point's own squared length."""
    squared_norms = np.einsum("ij,ij->i", centres, centres)[:, None]
    return np.asarray(np.concatenate([-2 * centres, squared_norms], axis=1) @ columns)


@lean_kernel
def _add_to_nearest(distances: np.ndarray, weighted: np.ndarray, sums: np.ndarray) -> None:
    for row in range(len(weighted)):
        label, lowest = 0, np.inf
        for i in range(len(distances)):
            if distances[i, row] < lowest:
                label, lowest = i, distances[i, row]
        for j in range(weighted.shape[1]):
            sums[label, j] += weighted[row, j]
