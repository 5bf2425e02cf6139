"""The H block, the descent, and the local search."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sparse_archetypes.metrics import strong_robustness, weak_robustness
from sparse_archetypes.progress import SILENT
from sparse_archetypes.solver.descent import Descent, Problem
from sparse_archetypes.solver.kernels.archetype_step import archetype_step, refit
from sparse_archetypes.solver.kernels.rows import Rows
from sparse_archetypes.solver.local_search import _swap_one, relocate, search_swaps
from sparse_archetypes.solver.starts.sampling import importance_sample


def quadratic(rng, k, n):
    W = rng.dirichlet(np.ones(k), 40)
    return W.T @ W + 0.5 * np.eye(k), W.T @ rng.normal(0.3, 1, size=(40, n))


def cost(gram, cross, H):
    return np.vdot(gram @ H / 2 - cross, H)


def test_the_archetype_block_agrees_with_ecos():
    rng = np.random.default_rng(0)
    gram, cross = quadratic(rng, 4, 150)
    support = rng.random(cross.shape) < 0.7
    H = np.zeros(cross.shape)
    for _ in range(30):
        H = refit(gram, cross, H, support)
    free = cp.Variable(cross.shape, nonneg=True)
    root = np.linalg.cholesky(gram).T
    objective = cp.sum_squares(root @ free) / 2 - cp.sum(cp.multiply(cross, free))
    best = cp.Problem(cp.Minimize(objective), [free[~support] == 0]).solve(solver="ECOS")
    assert cost(gram, cross, H) == pytest.approx(best, rel=1e-6)


@settings(derandomize=True, deadline=None)
@given(st.integers(0, 2**31), st.integers(1, 6), st.integers(1, 60))
def test_the_archetype_step_keeps_the_budget_and_never_goes_uphill(seed, k, budget):
    rng = np.random.default_rng(seed)
    gram, cross = quadratic(rng, k, 10)
    first = archetype_step(gram, cross, rng.random(cross.shape), budget)
    second = archetype_step(gram, cross, first, budget)
    assert second.min() >= 0
    assert max(np.count_nonzero(first), np.count_nonzero(second)) <= budget
    assert cost(gram, cross, second) <= cost(gram, cross, first) + 1e-12


@pytest.mark.parametrize("m", [100, 900])
@pytest.mark.parametrize("lam", [0, 1, 500])
@pytest.mark.parametrize("start", ["zero", "equal"])
def test_a_degenerate_start_ends_with_every_archetype_in_use(m, lam, start, mixtures):
    X, _ = mixtures(m=m, noise=0.001)
    H = np.zeros((4, X.shape[1])) + (start == "equal") * X[5]
    descent = Descent(Rows(X, np.ones(m)), Problem(lam, H.size), H).run(1e-6, 500)
    assert descent.best.sums.mixing.diagonal().min() > 0
    assert descent.best.error < 1e-2 * descent.rows.energy


def stuck_descent():
    """One entry sits in the wrong band, and the thresholding step is too timid to move it."""
    truth = np.array([[9, 0, 0, 0.5, 0], [0, 9, 0, 0, 0.35], [0, 0, 9, 0, 0]])
    X = np.random.default_rng(0).dirichlet(np.ones(3), 200) @ truth
    start = truth * (truth != 0.5)
    return Descent(Rows(X, np.ones(200)), Problem(0.01, 4), start).run(1e-8, 500)


def test_swaps_improve_a_case_built_for_them():
    descent = stuck_descent()
    before, support = descent.best.value, descent.best.archetypes > 0
    assert search_swaps(descent, 1e-6, 6, SILENT, 1000) >= 1
    assert descent.best.value < 0.9 * before
    assert np.count_nonzero(descent.best.archetypes) <= 4
    assert ((descent.best.archetypes > 0) != support).any()


def test_the_papers_swap_trades_the_smallest_entry_for_the_steepest():
    descent = stuck_descent()
    before = descent.best.archetypes
    after = _swap_one(descent).archetypes
    smallest = np.where(before > 0, before, np.inf).argmin()
    assert np.flatnonzero((before > 0) & (after == 0)).tolist() == [smallest]
    assert np.count_nonzero((before == 0) & (after > 0)) == 1


@pytest.mark.parametrize("seed", range(6))
def test_swaps_never_make_things_worse(seed, mixtures):
    X, _ = mixtures(m=100 + 200 * seed, seed=seed)
    descent = Descent(Rows(X, np.ones(len(X))), Problem(1.0, 40), X[:4]).run(1e-5, 300)
    before = descent.objective()
    search_swaps(descent, 1e-5, 6, SILENT, 1000)
    assert descent.objective() <= before * (1 + 1e-6)
    assert np.count_nonzero(descent.best.archetypes) <= 40
    assert np.diff(descent.history).max() <= 0


def test_relocation_moves_a_redundant_archetype_to_a_missed_material():
    rng = np.random.default_rng(0)
    truth = np.eye(4, 12) + 0.1
    weights = np.pad(rng.dirichlet(np.ones(3), 300), ((0, 0), (0, 1)))
    X = np.concatenate([weights @ truth, np.tile(truth[3], (4, 1))])
    X[:300, 8] += np.linspace(0, 0.3, 300) * (weights[:, 0] > 0.5)
    start = np.concatenate([truth[:3], X[[np.argmax(X[:, 8])]]])
    rows = Rows(X, np.ones(len(X)))
    stuck = Descent(rows, Problem(150, start.size), start).run(1e-6, 300)
    assert weak_robustness(stuck.best.archetypes, truth) > 0.1
    moved, count = relocate(stuck, rows, rng, SILENT, 500)
    assert count >= 1
    assert moved.best.value < stuck.best.value
    assert strong_robustness(moved.best.archetypes, truth) < 0.02


def test_the_sample_stands_for_all_rows_and_holds_a_rare_material(mixtures):
    X, _ = mixtures(m=40000)
    X[::1000] = np.linspace(1, 0, X.shape[1])
    sample = importance_sample(Rows(X, np.ones(len(X))), 2000, np.random.default_rng(0))
    assert len(sample) == pytest.approx(2000, rel=0.05)
    assert sample.total_weight == pytest.approx(len(X), rel=0.05)
    assert (sample.values == X[0]).all(axis=1).sum() >= 10  # a uniform sample would hold 2
