"""Three classic unmixing methods that no maintained package offers, written from their papers.

Each takes samples as rows and k, and returns k spectra.
"""

import numpy as np
from scipy.optimize import minimize

_RESTARTS = 5
_HINGE_WEIGHT = 100.0
_HINGE_WIDTH = 0.01


def vca(X, k):
    """Vertex component analysis (Nascimento and Bioucas-Dias, 2005)."""
    rng, (m, n) = np.random.default_rng(0), X.shape
    points, restore = _affine(X, k + 1)
    total, kept = np.square(X).sum() / m, np.square(restore(points)).sum() / m
    is_quiet = kept - k / n * total > 10**1.5 * k * (total - kept)
    if is_quiet:
        axes = _axes(X, k)
        pixels, points = X @ axes.T @ axes, X @ axes.T
        points = points / (points @ points.mean(axis=0))[:, None]
    else:
        points, restore = _affine(X, k)
        pixels = restore(points)
        points[:, -1] = np.linalg.norm(points[:, :-1], axis=1).max()
    chosen, corners = [], np.eye(k)[[-1]]
    for _ in range(k):
        direction = rng.standard_normal(k)
        direction -= np.linalg.pinv(corners) @ corners @ direction
        chosen.append(np.abs(points @ direction).argmax())
        corners = points[chosen]
    return pixels[chosen]


def n_findr(X, k):
    """N-FINDR (Winter, 1999): the pixels that span the largest simplex, from a few starts."""
    rng, points = np.random.default_rng(0), _affine(X, k)[0]

    def grown(chosen):
        for _ in range(20):
            before = chosen.copy()
            for index in range(k):
                normal = np.linalg.svd(points[np.delete(chosen, index)])[2][-1]
                chosen[index] = np.abs(points @ normal).argmax()
            if np.array_equal(before, chosen):
                break
        return chosen

    found = [grown(rng.choice(len(X), k, replace=False)) for _ in range(_RESTARTS)]
    return X[max(found, key=lambda chosen: abs(np.linalg.det(points[chosen])))]


def minimum_volume(X, k):
    """The objective of SISAL (Bioucas-Dias, 2009), with its hinge smoothed for L-BFGS."""
    points, restore = _affine(X, k)
    start = n_findr(points, k)
    shares = points @ np.linalg.inv(start)

    def whole(free):
        """Return the matrix that turns the start's shares into new ones, which sum to 1 too."""
        free = free.reshape(k, k - 1)
        return np.column_stack([free, 1 - free.sum(axis=1)])

    def objective(free):
        Q = whole(free)
        depths = np.maximum(-shares @ Q, 0)
        slopes = np.minimum(depths / _HINGE_WIDTH, 1)
        hinge = np.sum(slopes * (depths - slopes * _HINGE_WIDTH / 2)) / len(X)
        gradient = -_HINGE_WEIGHT * shares.T @ slopes / len(X) - np.linalg.inv(Q).T
        value = _HINGE_WEIGHT * hinge - np.linalg.slogdet(Q)[1]
        return value, (gradient[:, :-1] - gradient[:, -1:]).ravel()

    best = minimize(objective, np.eye(k)[:, :-1].ravel(), jac=True, method="L-BFGS-B").x
    return restore(np.linalg.inv(whole(best)) @ start)


def _axes(X, count):
    return np.linalg.eigh(X.T @ X)[1][:, ::-1][:, :count].T


def _affine(X, k):
    """Return k - 1 principal coordinates and a 1, and the function that turns those into rows."""
    mean = X.mean(axis=0)
    axes = _axes(X - mean, k - 1)
    points = np.column_stack([(X - mean) @ axes.T, np.ones(len(X))])
    return points, lambda coordinates: coordinates[:, :-1] @ axes + mean
