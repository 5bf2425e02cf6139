import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sparse_archetypes.datasets.generators import make_archetypal_data
from sparse_archetypes.metrics import hull_distance, strong_robustness
from sparse_archetypes.progress import Cancelled, Reporter
from sparse_archetypes.solver.proximal import project_simplex, proximal_descent


def nearest_on_simplex(rows):
    nearest = cp.Variable(rows.shape, nonneg=True)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(nearest - rows)), [nearest.sum(axis=1) == 1])
    problem.solve(solver="CLARABEL", tol_gap_abs=1e-13, tol_gap_rel=1e-13, tol_feas=1e-13)
    return nearest.value


def descend(X, H, lam, budget, weights=None, tol=1e-8, max_iter=3000, **options):
    weights = np.ones(len(X)) if weights is None else weights
    return proximal_descent(X, weights, H, lam, budget, tol=tol, max_iter=max_iter, **options)


@pytest.fixture
def data():
    return make_archetypal_data(20, 10, 3, noise=0.02, pure_rows=True, random_state=0)


def test_the_simplex_projection_agrees_with_cvxpy():
    rows = np.random.default_rng(0).normal(size=(20, 6))
    np.testing.assert_allclose(project_simplex(rows), nearest_on_simplex(rows), atol=1e-6)


@pytest.mark.parametrize("lam", [0.3, 5.0])
def test_it_ends_at_a_stationary_point(data, lam):
    X, budget = data[0], 18
    result = descend(X, X[3:6], lam, budget, tol=1e-13, max_iter=100_000)
    H, W, hull = result.archetypes, result.mixing, result.hull_mixing
    assert result.converged

    # The paper's definition: its three update equations leave the point where it is.
    gradient = 2 * (lam * (H - hull @ X) - W.T @ (X - W @ H))
    T = np.maximum(H - gradient / (4 * (lam + np.linalg.norm(W, 2) ** 2)), 0)
    np.testing.assert_allclose(T * (np.sort(T, axis=None)[-budget] <= T), H, atol=1e-6)
    gradient = -2 * (X - W @ H) @ H.T
    moved = nearest_on_simplex(W - gradient / (4 * np.linalg.norm(H, 2) ** 2))
    np.testing.assert_allclose(moved, W, atol=1e-5)
    gradient = -2 * lam * (H - hull @ X) @ X.T
    moved = nearest_on_simplex(hull - gradient / (4 * lam * np.linalg.norm(X, 2) ** 2))
    np.testing.assert_allclose(moved, hull, atol=1e-5)
    assert result.history[-1] == pytest.approx(hull_distance(X, H) + lam * hull_distance(H, X))


@settings(derandomize=True, max_examples=40, deadline=None)
@given(
    shape=st.tuples(st.integers(1, 12), st.integers(1, 8), st.integers(1, 5)),
    lam=st.sampled_from([0, 0.01, 1, 100]),
    density=st.floats(0, 1),
    start_scale=st.sampled_from([0, 1]),
    seed=st.integers(0, 1000),
)
def test_it_stays_feasible_and_reports_its_true_objective(shape, lam, density, start_scale, seed):
    (m, n, k), rng = shape, np.random.default_rng(seed)
    X, weights, budget = rng.normal(1, 1, (m, n)), rng.uniform(0.1, 3, m), int(density * k * n)
    result = descend(X, start_scale * rng.normal(size=(k, n)), lam, budget, weights, max_iter=30)
    H, W, hull = result.archetypes, result.mixing, result.hull_mixing
    assert np.count_nonzero(H) <= budget
    assert min(H.min(), W.min(), hull.min()) >= 0
    np.testing.assert_allclose(np.r_[W.sum(axis=1), hull.sum(axis=1)], 1)
    assert np.all(np.diff(result.history) <= 0)
    value = weights @ ((X - W @ H) ** 2).sum(axis=1) + lam * ((H - hull @ X) ** 2).sum()
    assert result.history[-1] == pytest.approx(value, abs=1e-9)


def test_archetypes_part_from_the_zero_start(data):
    X, truth = data
    result = descend(X, np.zeros_like(truth), 1.0, None, max_iter=10_000)
    assert strong_robustness(result.archetypes, truth) < 0.01


def test_weights_act_as_repeated_rows(data):
    X, counts = data[0], np.arange(20) % 3 + 1
    weighted = descend(X, X[:3], 1.0, 24, weights=counts)
    repeated = descend(np.repeat(X, counts, axis=0), X[:3], 1.0, 24)
    np.testing.assert_allclose(weighted.archetypes, repeated.archetypes, atol=2e-3)


@pytest.mark.parametrize("n_fixed", [1, 3])
def test_fixed_rows_stay_and_are_outside_the_budget_and_the_lambda_term(data, n_fixed):
    X, start = data[0], data[1] + 1
    result = descend(X, start, 2.0, 5, n_fixed=n_fixed)
    H = result.archetypes
    np.testing.assert_array_equal(H[:n_fixed], start[:n_fixed])
    assert np.count_nonzero(H[n_fixed:]) == (5 if n_fixed < 3 else 0)
    penalty = hull_distance(H[n_fixed:], X) if n_fixed < 3 else 0
    assert result.history[-1] == pytest.approx(hull_distance(X, H) + 2 * penalty, rel=1e-2)


def test_it_can_be_cancelled_and_says_when_it_ran_out_of_sweeps(data):
    def cancel(progress):
        if progress.spectra is not None:
            raise Cancelled

    X = data[0]
    with pytest.raises(Cancelled):
        descend(X, X[3:6], 1.0, 20, report=Reporter(cancel))
    assert not descend(X, X[3:6], 1.0, 20, max_iter=2).converged


def test_infinite_lambda_is_refused(data):
    with pytest.raises(ValueError, match="finite lam"):
        descend(*data, np.inf, None)
