"""The paper's three sparse-NMF rivals, as short baselines written from their descriptions.

Each takes X, k, a budget of non-zeros and a seed, and returns H of shape (k, n). NMF leaves the
scale of each row of H open, so it is set to bring the rows of W nearest to summing to 1, up to
twice the length of the longest sample.
"""

import numpy as np
from scipy.optimize import nnls

from sparse_archetypes.solver.proximal import project_sparse

ITERATIONS = 150
_TINY = 1e-12


def kim_park(X, k, budget, seed):
    """Alternating least squares with the squared l1 norm of each column of H as a penalty.

    The penalty is raised while H has too many non-zeros and lowered while it has too few.
    """
    W, H = _random_start(X, k, seed)
    ridge, penalty = X.max() ** 2, 1e-3
    for iteration in range(2 * ITERATIONS):
        H = _nonnegative_solve(W.T @ W + penalty, W.T @ X, H)
        too_dense = np.count_nonzero(H) > budget
        if iteration >= ITERATIONS and not too_dense:
            break
        W = _nonnegative_solve(H @ H.T + ridge * np.eye(k), H @ X.T, W.T).T
        penalty *= (1 + 10 / (10 + iteration)) ** (1 if too_dense else -1)
    return _on_the_scale_of_the_data(X, W, project_sparse(H, budget))


def peharz_pernkopf(X, k, budget, seed):
    """Solve for H, keep its largest entries, then refine W and H on that support; repeat."""
    W, H = _random_start(X, k, seed)
    refinements = 10
    for _ in range(ITERATIONS // refinements):
        H = project_sparse(_nonnegative_solve(W.T @ W, W.T @ X, H, passes=10), budget)
        support = H > 0
        for _ in range(refinements):
            H = _nonnegative_solve(W.T @ W, W.T @ X, H, support)
            W = _nonnegative_solve(H @ H.T, H @ X.T, W.T).T
        lengths = np.linalg.norm(W, axis=0) + _TINY
        W, H = W / lengths, H * lengths[:, None]
    return _on_the_scale_of_the_data(X, W, H)


def hoyer(X, k, budget, seed):
    """Unit rows of H that all have the same ratio of l1 to l2 norm, which is Hoyer's sparseness.

    The ratio is lowered while H has too many non-zeros and raised while it has too few. Each row
    is solved exactly in turn, which gets much further than the original's gradient steps.
    """
    W, H = _random_start(X, k, seed)
    ratio, densest = 0.85 * np.sqrt(budget / k), 0.999 * np.sqrt(X.shape[1])
    for _ in range(ITERATIONS):
        gram, pull = W.T @ W, W.T @ X
        for i in np.flatnonzero(gram.diagonal()):
            H[i] = _with_norm_ratio(pull[i] - gram[i] @ H + gram[i, i] * H[i], ratio)
        W = _nonnegative_solve(H @ H.T, H @ X.T, W.T).T
        ratio = np.clip(ratio * (budget / np.count_nonzero(H)) ** 0.05, 1.001, densest)
    return _on_the_scale_of_the_data(X, W, project_sparse(H, budget))


def _random_start(X, k, seed):
    rng = np.random.default_rng(seed)
    scale = 2 * np.sqrt(X.mean() / k)
    return scale * rng.random((len(X), k)), scale * rng.random((k, X.shape[1]))


def _nonnegative_solve(gram, pull, start, support=None, passes=3):
    """Lower ``tr(A' gram A) / 2 - tr(pull' A)`` over A >= 0 by coordinate descent on its rows."""
    A = np.array(start, order="C")
    for _ in range(passes):
        for i in range(len(A)):
            A[i] = np.maximum(A[i] + (pull[i] - gram[i] @ A) / (gram[i, i] + _TINY), 0)
            if support is not None:
                A[i] *= support[i]
    return A


def _with_norm_ratio(row, ratio):
    """Return the nearest non-negative unit vector whose entries sum to `ratio`.

    As in Hoyer's projection, entries that turn negative are set to 0 until there are none.
    """
    kept = np.arange(len(row))
    while True:
        spread = row[kept] - row[kept].mean()
        radius = np.sqrt(max(1 - ratio**2 / len(kept), 0))
        values = ratio / len(kept) + radius * spread / (np.linalg.norm(spread) + _TINY)
        if values.min() >= 0:
            return np.bincount(kept, values, minlength=len(row))
        kept = kept[values > 0]


def _on_the_scale_of_the_data(X, W, H):
    # Without the limit, one factor that the sums hardly need would swamp the scores.
    longest = 2 * np.linalg.norm(X, axis=1).max()
    shares = np.maximum(nnls(W, np.ones(len(W)))[0], np.linalg.norm(H, axis=1) / longest + _TINY)
    return H / shares[:, None]
