import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.spatial.distance import pdist

from sparse_archetypes import metrics
from sparse_archetypes.datasets.generators import make_rotated_line

quick = settings(derandomize=True, max_examples=100, deadline=None)


@st.composite
def truth_and_estimate(draw):
    shape = (draw(st.integers(1, 5)), draw(st.integers(1, 6)))
    entries = arrays(float, shape, elements=st.integers(0, 1000).map(lambda value: value / 100))
    truth, other = draw(entries), draw(entries)
    # The bounds are nearest to tight for small errors, and for an estimate of one repeated row.
    nearby = truth + draw(st.sampled_from([0, 0.01, 1, 100])) * other
    return truth, draw(st.sampled_from([other, nearby, nearby[[0] * len(truth)]]))


def robustness(found, truth):
    scores = (metrics.weak_robustness, metrics.strong_robustness)
    return [score(found, truth, relative=False) for score in scores]


@quick
@given(truth_and_estimate())
def test_strong_robustness_implies_weak_robustness(pair):
    truth, found = pair
    weak, strong = robustness(found, truth)
    diameter = pdist(truth).max(initial=0)
    assert weak <= 2 * len(truth) * diameter**2 + 2 * strong + 1e-9


@quick
@given(truth_and_estimate(), st.integers(1, 20), st.integers(0, 1000))
def test_a_robust_estimate_describes_the_noiseless_data(pair, m, seed):
    truth, found = pair
    noiseless = np.random.default_rng(seed).dirichlet(np.full(len(truth), 0.3), m) @ truth
    weak, strong = np.sqrt(robustness(found, truth))
    bound = np.sqrt(m) * min(weak, len(truth) * np.linalg.norm(truth) + strong)
    assert np.sqrt(metrics.hull_distance(noiseless, found)) <= bound + 1e-4


def test_weak_robustness_does_not_imply_strong_robustness():
    strong = []
    for angle in np.pi / 4 - np.array([0.5, 0.1, 0.01, 0.001]):
        X, truth, estimate = make_rotated_line(angle)
        assert metrics.hull_distance(X, estimate) == pytest.approx(0, abs=1e-9)
        assert metrics.weak_robustness(estimate, truth, relative=False) <= 4
        strong.append(metrics.strong_robustness(estimate, truth, relative=False))
    assert np.all(np.diff(strong) > 0)
    assert strong[-1] > 1e5


def test_robustness_by_hand():
    truth, found = [[0, 0], [2, 0]], [[0, 1], [0, 3]]
    assert robustness(found, truth) == [1 + 5, 1 + 9]
    assert metrics.weak_robustness(found, truth) == 6 / 4
    assert metrics.strong_robustness(found, truth) == 10 / 4


@pytest.mark.parametrize("n_vertices", [1, 3, 12, 450])
def test_hull_distance_agrees_with_ecos(n_vertices):
    rng = np.random.default_rng(0)
    points, vertices = rng.normal(size=(4, 5)), rng.random((n_vertices, 5))
    W = cp.Variable((4, n_vertices), nonneg=True)
    distances = cp.norm(W @ vertices - points, axis=1)
    cp.Problem(cp.Minimize(cp.sum(distances)), [W.sum(axis=1) == 1]).solve(solver="ECOS")
    expected = distances.value**2
    assert metrics.hull_distance(points, vertices, per_row=True) == pytest.approx(expected, 1e-5)
    assert metrics.hull_distance(points, vertices) == pytest.approx(expected.sum(), 1e-5)


def test_purity_and_entropy_by_hand():
    truth = np.array([["a", "a", "b"], ["b", "b", "b"]])
    labels = np.array([[7, 7, 7], [7, 2, 2]])
    assert metrics.purity(labels, truth) == pytest.approx(4 / 6)
    assert metrics.entropy(labels, truth) == pytest.approx(4 / 6)
    assert (metrics.purity(truth, truth), metrics.entropy(truth, truth)) == (1, 0)
    assert metrics.entropy([1, 2], [0, 0]) == 0
    assert metrics.entropy([0, 0, 0], [1, 2, 3]) == pytest.approx(1)


def test_angles_ignore_scale_and_bands_left_out():
    angles = metrics.spectral_angles([[1, 0, np.nan], [0, 0, 0]], [[5, 5, 9], [2, np.nan, 1]])
    np.testing.assert_allclose(angles, [[45, 0], [90, 90]], atol=1e-5)


def test_matching_is_one_to_one_and_not_greedy():
    def at(*degrees):
        return np.c_[np.cos(np.radians(degrees)), np.sin(np.radians(degrees))]

    truth, found = at(20, 30), at(80, 26, 5)
    assert metrics.match_spectra(found, truth).tolist() == [2, 1]
    assert metrics.matched_angle(found, truth) == pytest.approx((15 + 4) / 2)


def test_abundances_follow_their_spectra_and_skip_no_data(scene_spectra, scene_weights):
    order = [2, 0, 1]
    found = scene_weights[..., order] + 0.05
    found[0, 0] = np.nan
    rmse = metrics.matched_rmse(3 * scene_spectra[order], scene_spectra, found, scene_weights)
    assert rmse == pytest.approx(0.05)


def test_nearest_samples(scene, scene_spectra):
    nearest = metrics.nearest_samples(scene_spectra[::-1] + 0.001, scene.reshape(-1, 8))
    assert nearest.tolist() == [2, 1, 0]


@pytest.mark.parametrize(
    ("score", "arguments", "cause"),
    [
        (metrics.hull_distance, (np.eye(2), np.eye(3)), "same length"),
        (metrics.hull_distance, ([[np.nan, 1]], np.eye(2)), "NaN"),
        (metrics.strong_robustness, (np.eye(2), np.zeros((2, 2))), "all zero"),
        (metrics.purity, ([1, 2], [1, 2, 3]), "one label a sample"),
        (metrics.matched_angle, (np.eye(3)[:2], np.eye(3)), "only 2 found"),
        (metrics.matched_rmse, (np.eye(2), np.eye(2), np.ones((2, 5)), np.ones((5, 2))), "shapes"),
        (metrics.matched_rmse, (np.eye(2), np.eye(2), [[np.nan] * 2], [[1, 0]]), "no pixel"),
    ],
)
def test_bad_input_is_named(score, arguments, cause):
    with pytest.raises(ValueError, match=cause):
        score(*arguments)
