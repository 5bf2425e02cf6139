"""The H block: lower ``tr(H'AH) / 2 - tr(B'H)`` over H >= 0 with a budget of non-zeros.

A = W'W + lam I is `gram`, and B = W'X + lam W~X is `cross`. The data enters only through them.
"""

import numpy as np

from sparse_archetypes.solver.kernels.compiling import lean_kernel

_COLUMNS_PER_TILE = 128
_PASSES = 6  # one leaves alike archetypes far from their optimum; more are undone by the next W


def largest(scores: np.ndarray, count: int) -> np.ndarray:
    """Return a mask of the `count` largest scores."""
    keep = np.zeros(scores.size, bool)
    if count:
        keep[np.argpartition(-scores.ravel(), min(count, scores.size) - 1)[:count]] = True
    return keep.reshape(scores.shape)


def archetype_step(
    gram: np.ndarray, cross: np.ndarray, archetypes: np.ndarray, budget: int
) -> np.ndarray:
    """Return archetypes within `budget` that are no worse than these, if these are within it."""
    if budget >= archetypes.size:
        return refit(gram, cross, archetypes, np.ones(archetypes.shape, bool))
    # A has no negative entry, so its row sums majorise it: this step cannot go uphill.
    stiffness = gram.sum(axis=1, keepdims=True) + 1e-300
    target = np.maximum(archetypes + (cross - gram @ archetypes) / stiffness, 0)
    support = largest(stiffness * target * target, budget)
    return refit(gram, cross, target, support)


def refit(
    gram: np.ndarray, cross: np.ndarray, archetypes: np.ndarray, support: np.ndarray
) -> np.ndarray:
    """Return the archetypes after coordinate descent on `support`, and zero off it."""
    result = np.ascontiguousarray(archetypes * support)
    _coordinate_descent(
        np.ascontiguousarray(gram),
        np.ascontiguousarray(cross),
        result,
        np.ascontiguousarray(support),
        np.empty((len(gram), _COLUMNS_PER_TILE)),
        np.empty(_COLUMNS_PER_TILE),
    )
    return result


@lean_kernel
def _coordinate_descent(
    gram: np.ndarray,
    cross: np.ndarray,
    archetypes: np.ndarray,
    support: np.ndarray,
    tile: np.ndarray,
    slope: np.ndarray,
) -> None:
    # Columns are independent, so a tile of them stays in the cache for all its passes.
    k, n = archetypes.shape
    for first in range(0, n, _COLUMNS_PER_TILE):
        width = min(_COLUMNS_PER_TILE, n - first)
        for i in range(k):
            row = archetypes[i, first:]
            for j in range(width):
                tile[i, j] = row[j]
        for _ in range(_PASSES):
            for i in range(k):
                if gram[i, i] <= 0:
                    continue
                crosses, allowed = cross[i, first:], support[i, first:]
                for j in range(width):
                    slope[j] = crosses[j]
                for other in range(k):
                    coupling = gram[i, other]
                    for j in range(width):
                        slope[j] -= coupling * tile[other, j]
                rate = 1 / gram[i, i]
                for j in range(width):
                    tile[i, j] = max(tile[i, j] + rate * slope[j], 0.0) * allowed[j]
        for i in range(k):
            row = archetypes[i, first:]
            for j in range(width):
                row[j] = tile[i, j]
