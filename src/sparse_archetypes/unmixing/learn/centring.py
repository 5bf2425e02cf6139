"""Moving each archetype from the edge of its cloud of pure pixels to the middle.

A material varies from pixel to pixel, and the fit reaches for the far side of that variation. The
material itself is the mean of the pixels that differ from the archetype by no more than the
model's own error. With no such error, nothing moves.
"""

import numpy as np

from sparse_archetypes.unmixing.learn.mixtures import amounts_of, unit_length
from sparse_archetypes.unmixing.prepare.pixels import FitPixels

_STEPS = 5  # of mean shift; many more would walk on into the mixtures
_PRIOR_PIXELS = 2  # the fitted archetype counts as this many of its best pixels


def centre_on_pure_pixels(
    archetypes: np.ndarray, n_fixed: int, pixels: FitPixels, axes: np.ndarray
) -> np.ndarray:
    """Return the archetypes at unit length, the free ones centred. Zeros stay zero.

    Distances are measured along the principal `axes`, so that noise in the others has no say.
    """
    units = unit_length(archetypes)
    basis = np.linalg.qr(np.concatenate([units, axes]).T)[0]
    corners = units @ basis
    points = (pixels.values @ basis.astype(np.float32)) / pixels.lengths[:, None]
    amounts = amounts_of(corners, points @ corners.T)
    errors = points - amounts @ corners
    brightness = pixels.lengths / pixels.lengths.mean()
    weights = pixels.counts * brightness
    variance = np.linalg.eigvalsh((errors.T * weights) @ errors)[-1] / weights.sum()
    if variance < 1e-8:
        return units

    # A few steps of mean shift, among the pixels' coordinates; only the last needs all the bands.
    squared_norms = np.einsum("ij,ij->i", points, points)
    precision = weights * brightness  # noise falls with the square of brightness
    centres = corners[n_fixed:]
    for _ in range(_STEPS):
        distances = squared_norms - 2 * centres @ points.T
        exponents = (distances.min(axis=1, keepdims=True) - distances) / variance
        votes = np.exp(exponents, where=exponents > -14, out=np.zeros_like(exponents)) * precision
        prior = _PRIOR_PIXELS * votes.max(axis=1, keepdims=True)
        centres = unit_length(votes @ points + prior * corners[n_fixed:])
    means = (votes / brightness).astype(np.float32) @ pixels.values / pixels.lengths.mean()
    # Off the axes, the mean of a few pixels is mostly their noise. Keep what is more than that.
    rests = means - means @ basis @ basis.T
    chance = np.square(votes) @ np.maximum(1 - squared_norms, 0)
    means = means - rests * np.minimum(chance / (np.square(rests).sum(axis=1) + 1e-300), 1)[:, None]
    free = units[n_fixed:]
    units[n_fixed:] = unit_length(np.maximum(means + prior * free, 0) * (free > 0))
    return units
