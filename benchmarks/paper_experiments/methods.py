"""The methods that the paper compares. Each maps X, k, a budget and a seed to k archetypes."""

from functools import partial

import numpy as np

from paper_experiments.sparse_nmf import hoyer, kim_park, peharz_pernkopf
from sparse_archetypes import SparseAA


def fit(X, k, seed, **parameters):
    """Return a `SparseAA` fitted on one thread, so that its CPU time is its running time."""
    return SparseAA(k, n_jobs=1, random_state=seed, **parameters).fit(X)


def sparse_aa(X, k, budget, seed, lam=1):
    return fit(X, k, seed, max_nonzeros=budget, lam=lam).components_


def dense_aa(X, k, budget, seed, lam=1):
    return fit(X, k, seed, density=1, lam=lam).components_


def warm_up():
    """Load cvxpy and the compiled kernels, so that the first timed fit does not pay for them."""
    for m in (30, 500):
        fit(np.random.default_rng(0).random((m, 20)), 3, 0, density=0.5, lam=1)


RIVALS = {
    "Dense AA": dense_aa,
    "Classical AA": partial(dense_aa, lam=np.inf),
    "Kim and Park": kim_park,
    "Peharz and Pernkopf": peharz_pernkopf,
    "Hoyer": hoyer,
}
METHODS = {"SAA": sparse_aa, "SAA, automatic lambda": partial(sparse_aa, lam="auto"), **RIVALS}
COLORS = {name: f"C{index}" for index, name in enumerate(METHODS)}
