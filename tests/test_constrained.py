import re

import cvxpy as cp
import numpy as np
import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

from sparse_archetypes.constrained import ConstrainedSparseAA
from sparse_archetypes.datasets.generators import make_archetypal_data, make_planar_example
from sparse_archetypes.metrics import hull_distance, strong_robustness
from sparse_archetypes.progress import Cancelled


def fit(X, k, alpha, **parameters):
    return ConstrainedSparseAA(k, alpha=alpha, random_state=0, **parameters).fit(X)


def distances(X, H):
    return np.sqrt(hull_distance(X, H, per_row=True))


@parametrize_with_checks([ConstrainedSparseAA(2, alpha=1e3)])
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


@pytest.mark.parametrize("pure_rows", [False, True])
@pytest.mark.parametrize("shape", [(100, 30, 4), (40, 200, 5), (500, 12, 3)])
def test_it_is_feasible_and_at_least_as_good_as_the_truth(shape, pure_rows):
    X, truth = make_archetypal_data(*shape, noise=0.005, pure_rows=pure_rows, random_state=0)
    alpha, budget = distances(X, truth).max(), np.count_nonzero(truth)
    model = fit(X, len(truth), alpha, max_nonzeros=budget)
    H = model.components_
    assert H.min() >= 0
    assert np.count_nonzero(H) <= budget
    np.testing.assert_allclose(model.distances_, distances(X, H), atol=1e-7)
    assert model.distances_.max() <= alpha
    assert model.objective_ == pytest.approx(hull_distance(H, X))
    assert model.objective_ <= hull_distance(truth, X)
    assert strong_robustness(H, truth) < 0.02


def test_one_archetype_agrees_with_ecos():
    # With k = 1 and no budget the problem is convex. Negative data keep the optimum off the hull.
    X = np.random.default_rng(0).normal(size=(12, 3)) * [0.3, 1, 1] + [-1.5, 1, 1]
    h, w, reach = cp.Variable((1, 3), nonneg=True), cp.Variable((1, 12), nonneg=True), cp.Variable()
    within = [cp.norm(X - h, axis=1) <= reach, cp.sum(w) == 1]
    alpha = 1.02 * cp.Problem(cp.Minimize(reach), within).solve(solver="ECOS")
    nearest = cp.Problem(cp.Minimize(cp.sum_squares(h - w @ X)), [*within, reach == alpha])
    assert fit(X, 1, alpha).objective_ == pytest.approx(nearest.solve(solver="ECOS"), rel=0.01)


def test_the_sparse_triangle_of_the_papers_first_figure():
    X, _ = make_planar_example("triangle", noise=0, random_state=0)
    H = fit(X, 3, 1e-3, max_nonzeros=2).components_
    np.testing.assert_allclose(sorted(H.tolist()), [[0, 0], [0, 0.8], [0.8, 0]], atol=0.01)


def test_an_alpha_that_cannot_be_met_is_an_error_with_the_nearest_miss():
    square = np.array([[1, 1], [1, 3], [3, 1], [3, 3], [2, 1.1]])
    with pytest.raises(ValueError, match=r"alpha=0\.5 cannot be met") as error:
        fit(square, 1, 0.5)
    reached = float(re.search(r"at ([\d.]+)\. Raise", str(error.value))[1])
    assert reached == pytest.approx(np.sqrt(2), rel=0.01)
    assert fit(square, 1, 1.01 * reached).distances_.max() <= 1.01 * reached


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_units_of_the_data_do_not_matter(scale):
    X, _ = make_archetypal_data(50, 10, 3, noise=0.01, random_state=0)
    plain, scaled = fit(X, 3, 0.07, density=0.8), fit(X * scale, 3, 0.07 * scale, density=0.8)
    assert scaled.objective_ / scale**2 == pytest.approx(plain.objective_, rel=0.02)


def test_progress_never_falls_and_can_cancel():
    X, _ = make_archetypal_data(30, 6, 3, random_state=0)
    model, seen = ConstrainedSparseAA(3, alpha=1.0), []
    model.fit(X, progress=lambda step: seen.append(step.fraction))
    assert np.all(np.diff(seen) >= -1e-12)

    def cancel(step):
        if step.stage == "Meeting the constraint":
            raise Cancelled

    with pytest.raises(Cancelled):
        model.fit(X, progress=cancel)


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"alpha": 0}, "alpha"),
        ({"alpha": np.nan}, "alpha"),
        ({"alpha": 1, "density": "auto"}, "density"),
        ({"alpha": 1, "density": 2}, "density"),
        ({"alpha": 1, "max_nonzeros": 0}, "max_nonzeros"),
        ({"alpha": 1, "density": 0.5, "max_nonzeros": 3}, "max_nonzeros"),
    ],
)
def test_bad_parameters_are_named(parameters, cause):
    with pytest.raises(ValueError, match=cause):
        ConstrainedSparseAA(2, **parameters).fit(np.eye(3))
