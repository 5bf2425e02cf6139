from dataclasses import replace
from itertools import product

import cvxpy
import numpy as np
import pytest

from sparse_archetypes.datasets.generators import make_archetypal_data
from sparse_archetypes.metrics import hull_distance
from sparse_archetypes.solver.mip import RACE_OPTIONS, MipOptions, check_solver, solve_mip
from sparse_archetypes.solver.proximal import proximal_descent

EXACT = MipOptions(gap=1e-6, max_cuts=200, neighbours=3)


@pytest.fixture
def brute_force(row_costs):
    def optimum(hulls, budget):
        choices = []
        for hull in hulls:
            supports, costs = row_costs(hull)
            sizes = supports.sum(axis=1)
            choices.append([(size, costs[sizes == size].min()) for size in np.unique(sizes)])
        totals = np.array(list(product(*choices))).sum(axis=1)
        return totals[totals[:, 0] <= budget, 1].min()

    return optimum


@pytest.fixture
def noisy():
    X, _ = make_archetypal_data(60, 40, 4, noise=0.2, pure_rows=True, random_state=0)
    return X, X[:4], 90


def assert_feasible(result, X, budget):
    assert result.archetypes.min() >= 0
    assert np.count_nonzero(result.archetypes) <= budget
    assert 0 <= result.lower_bound <= result.upper_bound
    assert hull_distance(result.archetypes, X) <= result.upper_bound + 1e-9


@pytest.mark.parametrize("solver", ["HIGHS", "ECOS_BB"])
@pytest.mark.parametrize("shift", [0.0, 0.3], ids=["non-negative", "signed"])
@pytest.mark.parametrize("form", ["anchored", "printed"])
@pytest.mark.parametrize("seed", range(3))
def test_the_optimum_equals_brute_force(brute_force, solver, shift, form, seed):
    k, budget = (3, 4) if form == "anchored" else (2, 2)
    X = np.random.default_rng(seed).random((9 if form == "anchored" else 4, 4)) - shift
    options = replace(EXACT, solver=solver, form=form)
    result = solve_mip(X, X[:k], budget, options)
    best = brute_force([X] * k if form == "printed" else X[result.neighbours], budget)
    assert (result.status, result.problem) == ("optimal", form)
    assert (result.lower_bound, result.upper_bound) == pytest.approx((best, best), abs=1e-5)
    assert_feasible(result, X, budget)
    for max_cuts in (1, 2):
        early = solve_mip(X, X[:k], budget, replace(options, max_cuts=max_cuts))
        assert early.lower_bound - 1e-6 <= best <= early.upper_bound + 1e-6


def test_the_master_finds_a_support_that_thresholding_misses():
    # From the anchor, the first band looks largest; the other sample needs only the second.
    X = np.array([[1.0, 0.5, 0.5], [0.9, 0.6, 0.6], [0.0, 3.0, 0.0]])
    result = solve_mip(X, X[:1], 1, EXACT)
    np.testing.assert_allclose(result.archetypes, [[0, 3, 0]], atol=1e-9)
    assert result.n_cuts >= 1


def test_any_solver_that_cvxpy_has_will_do():
    X = np.random.default_rng(0).random((9, 4))
    highs = solve_mip(X, X[:3], 4, EXACT)
    other = solve_mip(X, X[:3], 4, replace(EXACT, solver="scipy", gap=1e-3))
    assert other.status == "optimal"
    assert other.lower_bound <= highs.upper_bound == pytest.approx(other.upper_bound, rel=1e-3)


@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_the_units_of_the_data_do_not_matter(noisy, scale):
    X, seeds, budget = noisy
    options = MipOptions(max_cuts=1)
    plain = solve_mip(X, seeds, budget, options)
    scaled = solve_mip(X * scale, seeds * scale, budget, options)
    assert scaled.upper_bound / scale**2 == pytest.approx(plain.upper_bound, rel=1e-6)
    assert scaled.lower_bound / scale**2 == pytest.approx(plain.lower_bound, rel=0.01)


def test_a_restricted_problem_says_so_and_reproduces(noisy):
    options = replace(RACE_OPTIONS, max_free=20)
    first, second = solve_mip(*noisy, options), solve_mip(*noisy, options)
    assert (first.problem, first.n_free) == ("restricted anchored", 20)
    assert first.n_cuts >= 1
    assert_feasible(first, noisy[0], noisy[2])
    np.testing.assert_array_equal(first.archetypes, second.archetypes)
    assert first.lower_bound == second.lower_bound


def test_more_cuts_never_widen_the_bounds(noisy):
    few, many = (solve_mip(*noisy, MipOptions(gap=0, max_cuts=n, max_nodes=1)) for n in (1, 3))
    assert (few.status, few.n_cuts, few.interrupted) == ("cut_limit", 1, False)
    assert few.lower_bound < many.lower_bound <= many.upper_bound <= few.upper_bound
    assert few.gap == pytest.approx(1 - few.lower_bound / few.upper_bound)


def test_equal_seeds_and_repeated_samples_get_different_anchors():
    X = np.repeat(np.random.default_rng(0).random((4, 6)), 3, axis=0)
    result = solve_mip(X, np.zeros((4, 6)), 12, MipOptions())
    assert len(np.unique(X[result.neighbours[:, 0]], axis=0)) == 4


@pytest.mark.parametrize("form", ["anchored", "printed"])
@pytest.mark.parametrize("budget", [0, 1, 11, 12, 99])
@pytest.mark.parametrize(
    "X",
    [np.zeros((5, 4)), np.ones((1, 4)), -np.ones((7, 4)), np.eye(4), np.arange(40).reshape(10, 4)],
    ids=["zero", "one sample", "negative", "sparse", "integers"],
)
def test_degenerate_problems(X, budget, form):
    result = solve_mip(X, np.ones((3, 4)), budget, MipOptions(form=form, max_cuts=2, max_free=5))
    assert not result.interrupted
    assert_feasible(result, X, budget)


def test_the_warm_start_bound_holds_and_is_given_only_where_it_applies():
    X = np.random.default_rng(1).random((5, 3)) + 0.5
    result = solve_mip(X, X[:2], 3, replace(EXACT, form="printed"))
    H, gap, lam = result.archetypes, result.gap, 50.0
    to_hull = hull_distance(H, X)
    printed = (hull_distance(X, H) + lam * gap * to_hull) / (lam * (1 - gap) * to_hull)
    assert result.warm_start_bound(lam) == pytest.approx(printed)

    starts = [H, *np.random.default_rng(0).random((10, 2, 3))]
    ends = [
        proximal_descent(X, np.ones(5), start, lam, 3, tol=1e-7, max_iter=500).history[-1]
        for start in starts
    ]
    assert 1 - min(ends) / ends[0] <= result.warm_start_bound(lam) < 1

    assert result.warm_start_bound(0) is None
    assert solve_mip(X, X[:2], 3, EXACT).warm_start_bound(lam) is None
    gap_of_one = solve_mip(X, X[:2], 3, MipOptions(form="printed", max_cuts=1))
    assert (gap_of_one.gap, gap_of_one.warm_start_bound(lam)) == (1, None)


def test_out_of_time_it_hands_back_the_best_support(noisy):
    result = solve_mip(*noisy, MipOptions(time_limit=0))
    assert (result.status, result.interrupted) == ("time_limit", True)
    assert "ran out of time" in result.message
    assert_feasible(result, noisy[0], noisy[2])


def test_a_failing_solver_hands_back_the_best_support(noisy, monkeypatch):
    def fail(*args, **options):
        raise cvxpy.SolverError("no licence")

    monkeypatch.setattr(cvxpy.Problem, "solve", fail)
    result = solve_mip(*noisy, MipOptions())
    assert (result.status, result.interrupted, result.lower_bound) == ("failed", True, 0)
    assert "no licence" in result.message
    assert_feasible(result, noisy[0], noisy[2])


@pytest.mark.parametrize(
    ("name", "cause"), [("NO_SUCH", "is not installed"), ("CLARABEL", "cannot solve mixed-integer")]
)
def test_an_unusable_solver_is_a_clear_error(name, cause):
    with pytest.raises(ValueError, match=f"'{name}' {cause}.*HIGHS"):
        check_solver(name)


@pytest.mark.parametrize(
    "option",
    [
        {"form": "big-M"},
        {"gap": -1},
        {"gap": np.nan},
        {"gap": None},
        {"max_cuts": 0},
        {"max_cuts": 2.5},
        {"time_limit": "soon"},
        {"neighbours": 0},
        {"max_free": 0},
        {"solver": None},
    ],
)
def test_bad_options_are_named(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        MipOptions(**option)
