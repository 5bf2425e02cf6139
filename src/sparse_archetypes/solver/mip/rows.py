"""The convex problem of one archetype on a given support, and the cut that it yields.

An archetype is its hull point z, with the entries that are negative or off the support set to
zero. It costs the squared length of what was removed, the residual u. For any u, a band costs at
least 2 u z - u^2 if it is off the support or u is not positive. Summed over bands and minimised
over the hull's corners, that is a lower bound which holds however roughly z was solved for.
"""

from dataclasses import dataclass

import numpy as np

_MAX_STEPS = 50
_TOLERANCE = 1e-10


@dataclass(frozen=True)
class RowFit:
    """The best hull point for one support; `bound` is at most, and nearly, the least cost."""

    point: np.ndarray
    residual: np.ndarray
    cost: float
    bound: float


def fit_row(corners: np.ndarray, support: np.ndarray, start: np.ndarray) -> RowFit:
    """Find the point of the corners' hull that loses least on `support`, from the point `start`.

    The cost is quadratic in the bands that are off or negative, so this is Newton's method on
    that set of bands. Non-negative data need one step.
    """
    from sparse_archetypes.solver.kernels.simplex import simplex_weights

    fit = _assess(corners, support, start)
    for _ in range(_MAX_STEPS):
        if fit.cost - fit.bound <= _TOLERANCE * fit.cost:
            break
        costly = corners[:, ~support | (fit.point < 0)]
        target = simplex_weights(np.zeros((1, costly.shape[1])), costly)[0] @ corners
        moved = _assess(corners, support, _best_between(fit.point, target, support))
        if moved.cost >= fit.cost:
            break
        fit = moved
    return fit


def anchored_gains(
    fit: RowFit, support: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """Return g such that any support Y costs at least ``fit.bound - g @ (Y - support)``.

    `low` and `high` are each band's extremes over the corners, raised to 0. Switching a band on
    saves at most its term of the bound at `high`; switching one off costs at least `low` squared.
    A negative part costs the same on and off the support, so it gains nothing.
    """
    removed = np.maximum(fit.residual, 0)
    return np.where(support, low**2, removed * (2 * high - removed))


def printed_gains(fit: RowFit, norm_bound: float) -> np.ndarray:
    """Return the paper's subgradient, negated, given its bound b on the squared norm of H."""
    return 2 * np.sqrt(norm_bound) * np.maximum(fit.residual, 0)


def squared_norm_bound(X: np.ndarray, k: int) -> float:
    """Return the paper's b: no optimal H of the printed problem has a larger squared norm."""
    lengths = np.linalg.norm(X, axis=1)
    return float(k * (lengths.max() + np.sqrt(k) * lengths.min()) ** 2)


def _residual(point: np.ndarray, support: np.ndarray) -> np.ndarray:
    return np.where(support, np.minimum(point, 0), point)


def _assess(corners: np.ndarray, support: np.ndarray, point: np.ndarray) -> RowFit:
    residual = _residual(point, support)
    cost = float(residual @ residual)
    return RowFit(point, residual, cost, 2 * float((corners @ residual).min()) - cost)


def _best_between(start: np.ndarray, target: np.ndarray, support: np.ndarray) -> np.ndarray:
    from scipy.optimize import brentq

    direction = target - start

    def slope(step: float) -> float:
        return _residual(start + step * direction, support) @ direction

    if slope(0) < 0 < slope(1):
        return start + brentq(slope, 0, 1, disp=False) * direction
    return target
