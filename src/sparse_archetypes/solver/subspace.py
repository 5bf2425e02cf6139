"""The few directions along which the rows vary most."""

from dataclasses import dataclass

import numpy as np

from sparse_archetypes.solver.rows import Rows

_POWER_ITERATIONS = 3


@dataclass(frozen=True)
class Subspace:
    """Leading principal axes of weighted, centred rows."""

    axes: np.ndarray  # (d, n), orthonormal
    scatter: np.ndarray  # (d,), falling: the weighted sum of squares along each axis
    coordinates: np.ndarray  # (m, d)


def principal_subspace(rows: Rows, size: int, rng: np.random.Generator) -> Subspace:
    """Return up to `size` principal axes, by subspace iteration. The last few are approximate."""
    centred = rows.centred
    # Relative to the rows' length, so that float32 neither overflows nor underflows.
    scale = (rows.energy / rows.total_weight) ** 0.5 or 1.0
    shares = (rows.weights / rows.total_weight / scale).astype(centred.dtype)[:, None]
    basis = rng.standard_normal((centred.shape[1], min(size, *centred.shape)))
    for _ in range(_POWER_ITERATIONS):
        image = centred.T @ (shares * (centred @ basis.astype(centred.dtype)))
        basis = np.linalg.qr(image.astype(float))[0]
    coordinates = (centred @ basis.astype(centred.dtype)).astype(float)
    deviations = coordinates - rows.weights @ coordinates / rows.total_weight
    scatter, rotation = np.linalg.eigh((deviations.T * rows.weights) @ deviations)
    rotation = rotation[:, ::-1]
    return Subspace((basis @ rotation).T, np.maximum(scatter[::-1], 0), coordinates @ rotation)
