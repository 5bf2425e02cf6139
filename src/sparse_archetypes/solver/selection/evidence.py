"""Whether the rows show that the archetypes lie beyond them.

Rows stick out of a fitted simplex for two reasons: the materials vary, or the true simplex is a
larger one whose corners no row reaches. Only the second is a reason to loosen lambda.
"""

import numpy as np

from sparse_archetypes.solver.kernels.rows import Rows
from sparse_archetypes.solver.kernels.simplex import simplex_weights
from sparse_archetypes.solver.subspace import Subspace

_FLAT = 3.0  # the simplex's weakest direction over the strongest one outside it
PURE, NEAR = 0.9, 0.6  # a row's share of a corner
PILED = 0.3  # of the rows near a corner are at it; mixtures spread evenly reach 0.25
_BEYOND_NOISE = 3.0  # times its variance; pure rows with that noise stick out by less than once
_BEYOND_VARIATION = 20.0  # times the scatter at any corner; where that is the cause, under 3 times
# Natural variation is about 1% of a row's length along an axis. Under more noise it cannot be seen.
_QUIET = 0.012


def lacks_pure_rows(
    rows: Rows,
    subspace: Subspace,
    corners: np.ndarray,
    noise: np.ndarray | None,
    purity: tuple[np.ndarray, np.ndarray] | None = None,
) -> bool:
    """Tell whether lambda should be loosened from a fit with these `corners`.

    The rows must form a flat simplex, and one of three things must hold: they pile up at no
    corner; their piles are far too tight to account for what sticks out; or nothing varies but
    noise, that is too little, and the piles are low.

    `noise` is each feature's variance, if nothing else varies. `purity` is each row's shares and
    its weight in a pile, if those are not to be its place in the simplex and its own weight.
    """
    k, scatter = len(corners), subspace.scatter
    if not 1 < k <= len(scatter) or scatter[k - 2] <= _FLAT * scatter[k - 1]:
        return False
    axes, points = subspace.axes[: k - 1], subspace.coordinates[:, : k - 1]
    corners, weights = (corners - rows.centre) @ axes.T, rows.weights / rows.total_weight
    places = simplex_weights(points, corners)
    excess = weights @ np.square(points - places @ corners).sum(axis=1)
    shares, in_piles = purity or (places, weights)
    variation = max(_scatter(points[is_pure]) for is_pure in shares.T > PURE)
    highest = piles(shares, in_piles).max()
    if highest < PILED or excess > _BEYOND_VARIATION * variation:
        return True
    if noise is None or highest > 2 * PILED:  # in few bands, variation can pass for noise
        return False
    blur = float(np.sum(np.square(axes) @ noise))
    return bool(
        _BEYOND_NOISE * blur < excess and blur < (k - 1) * _QUIET**2 * rows.centre @ rows.centre
    )


def piles(shares: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return for each corner which share of the rows near it are at it."""
    return np.asarray((weights @ (shares > PURE)) / (weights @ (shares > NEAR) + 1e-300))


def _scatter(points: np.ndarray) -> float:
    """Return the usual squared distance of points from their middle."""
    if not len(points):
        return 0.0
    return float(np.median(np.square(points - np.median(points, axis=0)).sum(axis=1)))
