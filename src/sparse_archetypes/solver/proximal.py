"""The paper's Algorithm 1: one projected gradient step on H, on W and on W~ in turn.

It minimises ``sum(weights * |X - W H|^2) + lam |H - W~ X|^2``. The step on W~ is 1 over the squared
norm of X, which is tiny for an image, so the exact descent is far quicker. This is the reference.
"""

from dataclasses import dataclass

import numpy as np

from sparse_archetypes.progress import SILENT, Reporter
from sparse_archetypes.solver.kernels.simplex import simplex_weights

_SMALLEST_CURVATURE = float(np.finfo(float).tiny) ** 0.5  # the Zero start would divide by 0


@dataclass(frozen=True, eq=False)
class ProximalResult:
    """Where Algorithm 1 ended.

    Attributes
    ----------
    archetypes : ndarray of shape (k, n)
        H.
    mixing : ndarray of shape (m, k)
        W: each sample as a mixture of archetypes.
    hull_mixing : ndarray of shape (k - n_fixed, m)
        W~: the hull point of each archetype that is not fixed, as a mixture of samples.
    history : list of float
        The objective at the start and after each sweep. It never rises.
    converged : bool
        False if `max_iter` ended the descent.
    """

    archetypes: np.ndarray
    mixing: np.ndarray
    hull_mixing: np.ndarray
    history: list[float]
    converged: bool


def proximal_descent(
    X: np.ndarray,
    weights: np.ndarray,
    H: np.ndarray,
    lam: float,
    budget: int | None,
    *,
    n_fixed: int = 0,
    tol: float,
    max_iter: int,
    report: Reporter = SILENT,
) -> ProximalResult:
    """Descend from the archetypes `H`, which may be dense or zero.

    Parameters
    ----------
    X : ndarray of shape (m, n)
    weights : ndarray of shape (m,)
        Positive.
    H : ndarray of shape (k, n)
    lam : float
        Finite, and 0 or more.
    budget : int or None
        The most non-zeros in the rows that are not fixed.
    n_fixed : int
        This many first rows of H stay as given, outside the budget and the lambda term.
    tol : float
        Stop when a sweep lowers the objective by at most this share of it.
    max_iter : int
        The most sweeps.
    report : Reporter
        Is called after every sweep, and may raise `Cancelled`.
    """
    if not 0 <= lam < np.inf:
        raise ValueError(f"solver='proximal' needs a finite lam of 0 or more, not {lam}")
    X, H = np.asarray(X, dtype=float), np.array(H, dtype=float)
    weights = np.asarray(weights, dtype=float)[:, None]
    free = slice(n_fixed, None)
    H[free] = project_sparse(H[free], budget)
    W = _share_among_equals(simplex_weights(X, H), H)
    report()
    hull_mixing = simplex_weights(H[free], X).reshape(-1, len(X))
    hull_points = hull_mixing @ X
    hull_step = 1 / (2 * _squared_norm(X))
    energy = float(np.einsum("ij,ij->i", X, X) @ weights[:, 0])

    def objective(H: np.ndarray, W: np.ndarray, XH: np.ndarray, hull_points: np.ndarray) -> float:
        misfit = energy + np.vdot(weights * W, W @ (H @ H.T) - 2 * XH)
        return float(max(misfit, 0) + lam * ((H[free] - hull_points) ** 2).sum())

    history = [objective(H, W, X @ H.T, hull_points)]
    for sweep in range(max_iter):
        weighted = weights * W
        gram = weighted.T @ W
        gradient = gram[free] @ H - weighted[:, free].T @ X + lam * (H[free] - hull_points)
        step = 1 / (2 * (lam + np.linalg.eigvalsh(gram)[-1]))
        next_H = np.vstack([H[:n_fixed], project_sparse(H[free] - step * gradient, budget)])

        # The paper's box subtracts in these two steps, which goes uphill; its equations add.
        # A sample's weight scales its gradient and its curvature alike, so it drops out.
        XH = X @ next_H.T
        next_W = project_simplex(W + (XH - W @ (next_H @ next_H.T)) / (2 * _squared_norm(next_H)))
        next_hull = project_simplex(hull_mixing + hull_step * (next_H[free] - hull_points) @ X.T)
        hull_points = next_hull @ X

        value, previous = objective(next_H, next_W, XH, hull_points), history[-1]
        if value <= previous:  # Only rounding can raise it.
            H, W, hull_mixing = next_H, next_W, next_hull
            history.append(value)
        report((sweep + 1) / max_iter, H)
        if previous - value <= tol * previous:
            return ProximalResult(H, W, hull_mixing, history, converged=True)
    return ProximalResult(H, W, hull_mixing, history, converged=False)


def project_simplex(rows: np.ndarray) -> np.ndarray:
    """Return the nearest non-negative rows that sum to 1."""
    rows = rows - rows.max(axis=1, keepdims=True)  # so that huge entries do not swallow the 1
    ordered = -np.sort(-rows, axis=1)
    thresholds = (np.cumsum(ordered, axis=1) - 1) / np.arange(1, rows.shape[1] + 1)
    return np.maximum(rows - thresholds.max(axis=1, keepdims=True), 0)


def project_sparse(H: np.ndarray, budget: int | None) -> np.ndarray:
    """Return the nearest non-negative array with at most `budget` non-zeros."""
    H = np.maximum(H, 0)
    if budget is not None and budget < H.size:
        n_zeros = H.size - budget
        H.flat[np.argpartition(H, n_zeros - 1, axis=None)[:n_zeros]] = 0
    return H


def _squared_norm(A: np.ndarray) -> float:
    """The square of the largest singular value, kept above 0."""
    gram = A @ A.T if len(A) <= A.shape[1] else A.T @ A
    return max(float(np.linalg.eigvalsh(gram)[-1]), _SMALLEST_CURVATURE)


def _share_among_equals(W: np.ndarray, H: np.ndarray) -> np.ndarray:
    """Deal the samples out among equal archetypes, as of the Zero start, so that they can part."""
    samples = np.arange(len(W))
    for i, archetype in enumerate(H):
        equals = np.flatnonzero((archetype == H).all(axis=1))
        if len(equals) > 1 and equals[0] == i:
            shares = W[:, equals].sum(axis=1)
            W[:, equals] = 0
            W[samples, equals[samples % len(equals)]] = shares
    return W
