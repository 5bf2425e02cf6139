"""Telling noise from natural variation: only noise is uncorrelated between features."""

import numpy as np

from sparse_archetypes.solver.subspace import leading_axes

_ROUNDING = 1e-10  # of the energy
_MARGIN = 2.0  # over the largest eigenvalue that uncorrelated noise would give


def is_noise_beyond(matrix: np.ndarray, axes: np.ndarray, rng: np.random.Generator) -> bool:
    """Return whether `matrix` is its leading `axes` plus noise, which may differ in each feature.

    Its values should be of the order of 1.
    """
    rank = len(axes)
    by_feature = np.square(_remainder(matrix, axes)).sum(axis=0, dtype=float)
    if by_feature.sum() <= _ROUNDING * np.square(matrix).sum(dtype=float):
        return True
    is_noisy = by_feature > 1e-6 * by_feature.mean()
    n = int(is_noisy.sum())
    if min(n, len(matrix)) < rank + 3:
        return False
    # Standardise first, or the projection leaks the noisiest features into the others.
    scales = np.where(is_noisy, 1 / np.sqrt(by_feature + 1e-300), 0)
    standard = matrix * scales.astype(matrix.dtype)
    remainder = _remainder(standard, leading_axes(standard, rank, rng))
    sizes = np.square(remainder).sum(axis=1, dtype=float)
    strongest = np.square(remainder @ leading_axes(remainder, 2, rng)[0]).sum()
    edge = (1 + np.sqrt(n * np.square(sizes).sum()) / sizes.sum()) ** 2
    return bool(strongest <= _MARGIN * edge * sizes.sum() / (n - rank))


def _remainder(matrix: np.ndarray, axes: np.ndarray) -> np.ndarray:
    axes = axes.astype(matrix.dtype)
    return np.asarray(matrix - matrix @ axes.T @ axes)
