"""Moving each archetype from the edge of its cloud of pure pixels to the middle.

A material varies from pixel to pixel, and the fit reaches for the far side of that variation. The
material itself is the mean of the pixels that differ from the archetype by no more than the
model's own error. With no such error, nothing moves.
"""

import numpy as np

from sparse_archetypes.solver.active_set import solve_rows
from sparse_archetypes.unmixing.fit_pixels import FitPixels

_PRIOR_PIXELS = 2  # the fitted archetype counts as this many of its best pixels


def centre_on_pure_pixels(
    archetypes: np.ndarray, n_fixed: int, pixels: FitPixels, axes: np.ndarray
) -> np.ndarray:
    """Return the archetypes at unit length, the free ones centred. Zeros stay zero.

    Distances are measured along the principal `axes`, so that noise in the others has no say.
    """
    units = archetypes / (np.linalg.norm(archetypes, axis=1, keepdims=True) + 1e-300)
    basis = np.linalg.qr(np.concatenate([units, axes]).T)[0]
    corners = units @ basis
    points = (pixels.values @ basis.astype(np.float32)) / pixels.lengths[:, None]
    products = points @ corners.T
    amounts = np.zeros_like(products)
    solve_rows(corners @ corners.T, products, amounts, False)
    errors = points - amounts @ corners
    brightness = pixels.lengths / pixels.lengths.mean()
    weights = pixels.counts * brightness
    variance = np.linalg.eigvalsh((errors.T * weights) @ errors)[-1] / weights.sum()
    if variance < 1e-8:
        return units

    distances = np.einsum("ij,ij->i", points, points)[:, None] - 2 * products[:, n_fixed:]
    closeness = np.exp((distances.min(axis=0) - distances) / (2 * variance))
    votes = closeness * (weights * brightness)[:, None]  # noise falls with the square of brightness
    prior = _PRIOR_PIXELS * votes.max(axis=0)[:, None] * units[n_fixed:]
    # Far pixels' votes would be subnormal in float32, which is slow.
    factors = np.where(closeness > 1e-6, votes / brightness[:, None], 0).astype(np.float32)
    centred = np.maximum(factors.T @ pixels.values / pixels.lengths.mean() + prior, 0)
    centred *= units[n_fixed:] > 0
    units[n_fixed:] = centred / (np.linalg.norm(centred, axis=1, keepdims=True) + 1e-300)
    return units
