"""Weighted k-means for the starts and the sampling.

It is not scikit-learn's because importing that takes several times as long as a whole fit.
"""

import numpy as np

from sparse_archetypes.solver.kernels.compiling import kernel

_LLOYD_ITERATIONS = 12
_SEEDING_TRIALS = 3


def cluster_means(
    points: np.ndarray, weights: np.ndarray, count: int, rng: np.random.Generator
) -> np.ndarray:
    """Return `count` centres of `points` (m, d), by greedy k-means++ and Lloyd's iteration."""
    draws = rng.random((count, _SEEDING_TRIALS))
    return _cluster_means(np.ascontiguousarray(points.T, float), weights, draws)


@kernel
def _distances_to(columns: np.ndarray, centre: np.ndarray, distances: np.ndarray) -> None:
    for row in range(columns.shape[1]):
        distances[row] = 0.0
    for j in range(len(columns)):
        coordinate = centre[j]
        for row in range(columns.shape[1]):
            distances[row] += (columns[j, row] - coordinate) ** 2


@kernel
def _cluster_means(columns: np.ndarray, weights: np.ndarray, draws: np.ndarray) -> np.ndarray:
    d, m = columns.shape
    count = len(draws)
    centres, candidate = np.zeros((count, d)), np.empty(d)
    nearest, distances = np.ones(m), np.empty(m)
    for i in range(count):
        total, lowest = 0.0, np.inf
        for row in range(m):
            total += weights[row] * nearest[row]
        for trial in range(_SEEDING_TRIALS if i else 1):
            chosen, left = 0, draws[i, trial] * total - weights[0] * nearest[0]
            while left > 0 and chosen < m - 1:
                chosen += 1
                left -= weights[chosen] * nearest[chosen]
            for j in range(d):
                candidate[j] = columns[j, chosen]
            _distances_to(columns, candidate, distances)
            cost = 0.0
            for row in range(m):
                cost += weights[row] * min(nearest[row], distances[row])
            if cost < lowest:
                lowest = cost
                for j in range(d):
                    centres[i, j] = candidate[j]
        _distances_to(columns, centres[i], distances)
        for row in range(m):
            nearest[row] = min(nearest[row], distances[row]) if i else distances[row]

    labels = np.zeros(m, np.uint64)
    for _ in range(_LLOYD_ITERATIONS):
        for i in range(count):
            _distances_to(columns, centres[i], distances)
            for row in range(m):
                closer = i == 0 or distances[row] < nearest[row]
                labels[row] = np.uint64(i) if closer else labels[row]
                nearest[row] = distances[row] if closer else nearest[row]
        sums = np.zeros((count, d + 1))
        for row in range(m):
            sums[labels[row], d] += weights[row]
            for j in range(d):
                sums[labels[row], j] += weights[row] * columns[j, row]
        for i in range(count):
            if sums[i, d] > 0:
                for j in range(d):
                    centres[i, j] = sums[i, j] / sums[i, d]
    return centres
