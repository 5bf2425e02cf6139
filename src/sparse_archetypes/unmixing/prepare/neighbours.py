"""Averaging each pixel with the neighbours that differ from it by no more than noise.

Each round takes eight neighbours, as a rule further off than the last. So the rounds draw on
different pixels, and the noise that is left can be counted. An edge stops the averaging as soon as
it stands clear of that noise.
"""

import itertools
from collections.abc import Sequence

import numpy as np

_STRIDES = (1, 3, 9)  # three rounds, which can cut the noise 27 times
_ALIKE_DEVIATIONS = 1.0  # of the distance between two noisy copies; further off, weights fade


def averaged(
    points: np.ndarray,
    variances: np.ndarray,
    positions: np.ndarray,
    shape: tuple[int, ...],
    *,
    tolerance: float,
    strides: Sequence[int] = _STRIDES,
    step: int = 1,
) -> np.ndarray:
    """Return the averaged points.

    Parameters
    ----------
    points : ndarray of shape (m, d)
        Pixels in coordinates whose noise is alike and uncorrelated.
    variances : ndarray of shape (m,)
        Of each pixel's noise in one coordinate.
    positions : ndarray of shape (m,)
        Rising indices into the flattened image of this `shape`. Neighbours are in its last 2 axes.
    tolerance : float
        A point is left alone once its noise is this share of its length.
    strides : sequence of int
        How many neighbours away those of each round are.
    step : int
        Pixels from one neighbour to the next, if they are bins.
    """
    # A pixel with no photon has no variance by its own account, and would match nothing.
    variances = (variances + 0.05 * variances.mean() + 1e-12).astype(np.float32)
    points = points.astype(np.float32)
    d, (height, width) = points.shape[1], (1, *shape)[-2:]
    spread = np.float32((2 / d) ** 0.5)
    for stride in strides:
        noisy = np.flatnonzero(d * variances > tolerance**2 * np.einsum("ij,ij->i", points, points))
        own, own_variances, places = points[noisy], variances[noisy], positions[noisy]
        rows, columns = places // width % height, places % width
        sums, totals, noise = own.copy(), np.ones(len(own), np.float32), own_variances.copy()
        for down, right in itertools.product((-stride * step, 0, stride * step), repeat=2):
            if not (down or right):
                continue
            wanted = places + down * width + right
            found = np.minimum(np.searchsorted(positions, wanted), len(positions) - 1)
            exists = (positions[found] == wanted) & (rows + down >= 0) & (rows + down < height)
            exists &= (columns + right >= 0) & (columns + right < width)
            others, their_variances = points[found], variances[found]
            gaps = others - own
            distances = np.einsum("ij,ij->i", gaps, gaps) / (d * (own_variances + their_variances))
            weights = exists * np.exp(-np.maximum((distances - 1) / spread - _ALIKE_DEVIATIONS, 0))
            sums += weights[:, None] * others
            totals += weights
            noise += np.square(weights) * their_variances
        points[noisy], variances[noisy] = sums / totals[:, None], noise / np.square(totals)
    return points
