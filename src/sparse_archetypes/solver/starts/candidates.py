"""Where a descent can begin."""

import numpy as np

from sparse_archetypes.solver.kernels.rows import Rows
from sparse_archetypes.solver.starts.clustering import cluster_means
from sparse_archetypes.solver.subspace import Subspace


def successive_projections(points: np.ndarray, count: int, given: np.ndarray) -> list[int]:
    """Return `count` rows, each the furthest from the affine span of `given` and those before.

    With nothing given, the first is the row furthest from the origin.
    """
    remainders = np.concatenate([given, points]).astype(float)
    chosen: list[int] = []
    for step in range(len(given) + count):
        index = step
        if step >= len(given):
            lengths = np.einsum("ij,ij->i", remainders, remainders)[len(given) :]
            lengths[chosen] = -1
            chosen.append(int(lengths.argmax()))
            index = chosen[-1] + len(given)
        pivot = remainders[index].copy()
        if step == 0:
            remainders -= pivot
        elif pivot.any():
            remainders -= np.outer(remainders @ pivot, pivot / (pivot @ pivot))
    return chosen


def projection_start(rows: Rows, k: int, given: np.ndarray) -> np.ndarray:
    """Return the paper's Projections start: `given`, then rows by successive projections."""
    chosen = successive_projections(rows.values, k - len(given), given)
    return np.concatenate([given, np.maximum(rows.values[chosen], 0)])


def varied_starts(
    rows: Rows, subspace: Subspace, k: int, given: np.ndarray, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Return starts by name, each of shape (k, n) and beginning with the rows of `given`.

    Extreme rows find rare materials but also noise, and cluster centres do the opposite.
    """
    count, points = k - len(given), subspace.coordinates
    known = (given - rows.centre) @ subspace.axes.T

    def spectra(coordinates: np.ndarray) -> np.ndarray:
        return np.concatenate([given, np.maximum(coordinates @ subspace.axes + rows.centre, 0)])

    def centres_beside_known() -> np.ndarray:
        centres = cluster_means(points, rows.weights, k, rng)
        for point in known:
            centres = np.delete(centres, np.square(centres - point).sum(axis=1).argmin(), axis=0)
        return centres

    many = cluster_means(points, rows.weights, 3 * k, rng)
    return {
        "projections": spectra(points[successive_projections(points, count, known)]),
        "outer clusters": spectra(many[successive_projections(many, count, known)]),
        "k-means": spectra(centres_beside_known()),
        "second k-means": spectra(centres_beside_known()),
    }
