"""What the paper defines, called as a user would call it."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import make_pipeline

from sparse_archetypes import SparseAA, lambda_path
from sparse_archetypes.datasets import make_archetypal_data, make_planar_example
from sparse_archetypes.metrics import hull_distance, purity, strong_robustness, weak_robustness
from sparse_archetypes.preprocessing import SignSplitter


def fit(X, k, sample_weight=None, **parameters):
    return SparseAA(k, random_state=0, **parameters).fit(X, sample_weight=sample_weight)


def objective(X, H, lam):
    return hull_distance(X, H) + lam * hull_distance(H, X)


@pytest.fixture(scope="module")
def separable():
    return make_archetypal_data(60, 50, 4, noise=0.01, pure_rows=True, random_state=0)


@pytest.fixture(scope="module")
def mixed():
    return make_archetypal_data(150, 100, 6, noise=0.005, random_state=0)


@pytest.mark.parametrize("seed", range(5))
def test_two_non_zeros_recover_the_corners_in_the_plane(seed):
    X, truth = make_planar_example("corners", noise=0.01, random_state=seed)
    H = np.array(sorted(fit(X, 3, max_nonzeros=2, lam=0.01).components_.tolist()))
    np.testing.assert_array_equal(H == 0, truth == 0)
    np.testing.assert_allclose(H, truth, atol=0.1)


@pytest.mark.parametrize("solver", ["exact", "proximal"])
@pytest.mark.parametrize("init", ["zero", "spa", "mip"])
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_each_start_runs_on_its_own(separable, init, solver):
    X, truth = separable
    model = fit(X, 4, density=0.8, lam=1, init=init, solver=solver, local_search=False)
    H = model.components_
    assert np.count_nonzero(H) <= 160
    assert model.objective_ == pytest.approx(objective(X, H, 1), rel=1e-3)
    assert (model.mip_ is not None) == (init == "mip")
    assert strong_robustness(H, truth) < (0.5 if init == "zero" else 0.001)


@pytest.mark.parametrize("solver", ["HIGHS", "ECOS_BB"])
def test_the_printed_mip_bounds_the_fit(solver):
    X, lam = np.random.default_rng(1).random((5, 3)) + 0.5, 50
    weights = np.arange(1.0, 6)
    options = {"form": "printed", "gap": 1e-6, "max_cuts": 100}
    model = fit(
        X, 2, weights, max_nonzeros=3, lam=lam, init="mip", mip_solver=solver, mip_options=options
    )
    mip = model.mip_
    assert (mip.problem, mip.status) == ("printed", "optimal")
    assert mip.data_distance == pytest.approx(
        weights @ hull_distance(X, mip.archetypes, per_row=True)
    )
    assert lam * mip.lower_bound <= model.objective_
    assert 1 - lam * mip.lower_bound / model.objective_ <= mip.warm_start_bound(lam)


def test_a_fit_goes_on_when_the_mip_runs_out_of_time(separable):
    X, truth = separable
    with pytest.warns(ConvergenceWarning, match="ran out of time"):
        model = fit(X, 4, density=0.7, lam=1, init="mip", mip_options={"time_limit": 0})
    assert strong_robustness(model.components_, truth) < 0.02


def test_along_the_path_the_archetypes_leave_the_data_and_fit_it_better(mixed):
    X, truth = mixed
    path = lambda_path(X, 6, np.geomspace(1e-3, 30, 8), density=1, random_state=0)
    assert np.all(np.diff([hull_distance(X, H) for H in path.archetypes]) < 0)
    assert np.all(np.diff([hull_distance(H, X) for H in path.archetypes]) > 0)
    expected = [objective(X, H, lam) for lam, H in zip(path.lams, path.archetypes, strict=True)]
    np.testing.assert_allclose(path.objectives, expected, rtol=1e-3)
    first, last = (strong_robustness(path.archetypes[step], truth) for step in (0, -1))
    assert last < first / 5


def test_validation_finds_archetypes_that_no_row_is_near(mixed):
    X, truth = mixed
    model = fit(X, 6, density=0.8, lam="validate")
    assert model.lam_ == pytest.approx(model.validation_.lams[model.validation_.losses.argmin()])
    at_one = fit(X, 6, density=0.8, lam=1)
    assert strong_robustness(model.components_, truth) < 0.02
    assert strong_robustness(at_one.components_, truth) > 0.02


def test_lambda_zero_leaves_only_the_error_that_no_plane_avoids(mixed):
    X = mixed[0]
    floor = (np.linalg.svd(X - X.mean(axis=0), compute_uv=False)[5:] ** 2).sum()
    assert floor <= fit(X, 6, density=1, lam=0).objective_ <= 1.05 * floor


def test_infinite_lambda_is_classical_archetypal_analysis(mixed):
    X = mixed[0]
    model = fit(X, 6, lam=np.inf)
    assert hull_distance(model.components_, X) == pytest.approx(0, abs=1e-9)
    assert model.objective_ == pytest.approx(hull_distance(X, model.components_), rel=1e-3)
    assert model.objective_ == pytest.approx(fit(X, 6, density=1, lam=1e5).objective_, rel=0.05)


def test_without_a_budget_there_is_no_mip(separable):
    model = fit(separable[0] + 0.1, 4, density=1, lam=1)
    assert model.mip_ is None
    assert model.components_.all()


@pytest.mark.parametrize("lam", [0, 1, np.inf])
def test_one_archetype_is_the_mean(separable, lam):
    X = separable[0]
    np.testing.assert_allclose(fit(X, 1, density=1, lam=lam).components_[0], X.mean(axis=0), 1e-3)


def test_far_more_features_than_samples():
    X, truth = make_archetypal_data(12, 5000, 3, noise=0.01, pure_rows=True, random_state=0)
    assert strong_robustness(fit(X, 3, density=0.8, lam=1).components_, truth) < 0.001


@pytest.mark.parametrize("noise", [0.001, 0.01, 0.1])
def test_with_pure_rows_the_error_is_of_the_size_of_the_noise(noise):
    X, truth, weights = make_archetypal_data(
        60, 50, 4, noise=noise, pure_rows=True, return_weights=True, random_state=0
    )
    H = fit(X, 4, density=0.8, lam=1).components_
    largest_noise = ((X - weights @ truth) ** 2).sum(axis=1).max()
    for robustness in (weak_robustness, strong_robustness):
        assert robustness(H, truth, relative=False) <= 4 * largest_noise


def test_signed_clusters_are_found_through_the_splitter():
    rng = np.random.default_rng(0)
    classes = np.arange(90) % 3
    X = np.array([[-3, -1, 0], [-1, -3, 0], [0, -1, -3]])[classes] + rng.normal(0, 0.2, (90, 3))
    pipeline = make_pipeline(SignSplitter(), SparseAA(3, density=0.5, random_state=0)).fit(X)
    assert purity(pipeline.predict(X), classes) == 1
    assert np.abs(pipeline.inverse_transform(pipeline.transform(X)) - X).mean() < 0.2


def test_the_benchmark_writes_its_tables_and_pictures_in_place(tmp_path):
    page = tmp_path / "paper.md"
    page.write_text("Before\n<!-- planar -->\nstale\n<!-- /planar -->\nAfter\n")
    script = Path(__file__).parents[1] / "benchmarks" / "paper.py"
    options = ["--quick", "--output", tmp_path, "--data", tmp_path]
    command = [sys.executable, script, *options, "planar", "faces"]
    finished = subprocess.run(command, capture_output=True, text=True, check=False)
    printed = finished.stdout
    text = page.read_text()
    assert "stale" not in text
    assert text.index("Before") < text.index("| Dense AA |") < text.index("After")
    assert (tmp_path / "images" / "paper" / "planar.png").is_file()
    assert "Skipped: the ORL faces" in printed
    assert finished.returncode == 1  # the faces were asked for, and gave no figure
    assert "Holds: With l = 2" in printed
    assert "With l = 2" not in text
