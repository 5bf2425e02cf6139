import cvxpy as cp
import numpy as np
import pytest


@pytest.fixture(scope="session")
def row_costs():
    """Each support's cost for one archetype mixed from `corners`, by ECOS on the paper's form."""

    def solve(corners):
        q, n = corners.shape
        ceiling = cp.Parameter(n, nonneg=True)
        h, w = cp.Variable(n, nonneg=True), cp.Variable(q, nonneg=True)
        problem = cp.Problem(cp.Minimize(cp.norm(h - w @ corners)), [cp.sum(w) == 1, h <= ceiling])
        supports = (np.arange(2**n)[:, None] >> np.arange(n) & 1).astype(bool)
        costs = []
        for support in supports:
            ceiling.value = support * (np.abs(corners).max() + 1)
            costs.append(problem.solve(solver="ECOS") ** 2)
        return supports, np.array(costs)

    return solve
