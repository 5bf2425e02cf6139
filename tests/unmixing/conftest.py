import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment


@pytest.fixture(scope="session")
def peaks():
    """Return a function that makes k smooth, positive and distinct spectra."""

    def make(k, n_bands=30):
        axis, centres = np.linspace(0, 1, n_bands), np.linspace(0.1, 0.9, k)
        return 0.05 + np.exp(-np.square((axis - centres[:, None]) * (k + 1)))

    return make


@pytest.fixture(scope="session")
def simulate(peaks):
    """Return a function that gives a simulated cube with pure pixels, its spectra and weights."""

    def make(k=3, shape=(30, 40), n_bands=30, noise=0.0, seed=0):
        rng = np.random.default_rng(seed)
        weights = rng.dirichlet(np.linspace(0.5, 0.2, k), shape)
        rows = weights.reshape(-1, k)
        rows[: 3 * k] = np.tile(np.eye(k), (3, 1))[: len(rows)]
        spectra = peaks(k, n_bands)
        return weights @ spectra + rng.normal(0, noise, (*shape, n_bands)), spectra, weights

    return make


@pytest.fixture(scope="session")
def worst_angle():
    """Return a function: the largest angle in degrees from a true spectrum to its own match."""

    def measure(found, truth):
        used = np.isfinite(found).all(axis=0)
        found, truth = (
            rows[:, used] / np.linalg.norm(rows[:, used], axis=1, keepdims=True)
            for rows in (found, np.atleast_2d(truth))
        )
        angles = np.degrees(np.arccos(np.clip(found @ truth.T, -1, 1)))
        return angles[linear_sum_assignment(angles)].max()

    return measure
