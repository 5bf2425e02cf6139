import cvxpy as cp
import numpy as np
import pytest


@pytest.fixture
def ecos_distance():
    """A point's squared distance from the hull of some vertices, by cvxpy and ECOS."""

    def distance(point, vertices):
        weights = cp.Variable(len(vertices), nonneg=True)
        problem = cp.Problem(
            cp.Minimize(cp.norm(weights @ vertices - point)), [cp.sum(weights) == 1]
        )
        return problem.solve(solver="ECOS") ** 2

    return distance


@pytest.fixture
def mixtures():
    """Noisy mixtures of k sparse archetypes, the first k rows pure; and the archetypes."""

    def make(m=120, n=24, k=4, noise=0.02, seed=0):
        rng = np.random.default_rng(seed)
        truth = rng.random((k, n)) * (rng.random((k, n)) < 0.7)
        weights = rng.dirichlet(np.full(k, 0.5), m)
        weights[:k] = np.eye(k)
        return np.maximum(weights @ truth + noise * rng.standard_normal((m, n)), 0), truth

    return make
