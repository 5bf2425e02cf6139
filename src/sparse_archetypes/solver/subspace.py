"""The few directions along which the rows vary most."""

from dataclasses import dataclass

import numpy as np

from sparse_archetypes.solver.kernels.rows import Rows

_POWER_ITERATIONS = 3  # with fewer, noise leaks into the weaker axes


@dataclass(frozen=True)
class Subspace:
    """Leading principal axes of weighted, centred rows."""

    axes: np.ndarray  # (d, n), orthonormal
    scatter: np.ndarray  # (d,), falling: the weighted sum of squares along each axis
    coordinates: np.ndarray  # (m, d)


def leading_axes(matrix: np.ndarray, size: int, rng: np.random.Generator) -> np.ndarray:
    """Return up to `size` leading right singular vectors as rows. The last few are approximate.

    Subspace iteration, in the matrix's own precision: its values should be of the order of 1.
    """
    basis = rng.standard_normal((matrix.shape[1], min(size, *matrix.shape)))
    for _ in range(_POWER_ITERATIONS):
        basis = np.linalg.qr((matrix.T @ (matrix @ basis.astype(matrix.dtype))).astype(float))[0]
    coordinates = (matrix @ basis.astype(matrix.dtype)).astype(float)
    return np.asarray((basis @ np.linalg.eigh(coordinates.T @ coordinates)[1]).T[::-1])


def principal_subspace(rows: Rows, size: int, rng: np.random.Generator) -> Subspace:
    """Return up to `size` principal axes of the rows."""
    axes = leading_axes(rows.weighted(), size, rng)
    coordinates = (rows.centred @ axes.T.astype(rows.centred.dtype)).astype(float)
    return Subspace(axes, rows.weights @ np.square(coordinates), coordinates)
