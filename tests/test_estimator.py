import cvxpy as cp
import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.estimator_checks import parametrize_with_checks

from sparse_archetypes import Cancelled, SparseAA, datasets, lambda_path, metrics


def make(m=80, n=20, k=3, noise=0.02, pure_rows=True):
    return datasets.make_archetypal_data(m, n, k, noise=noise, pure_rows=pure_rows, random_state=0)


def ecos_distance(points, vertices):
    weights = cp.Variable((len(points), len(vertices)), nonneg=True)
    error = cp.norm(weights @ vertices - points, "fro")
    return cp.Problem(cp.Minimize(error), [cp.sum(weights, axis=1) == 1]).solve(solver="ECOS") ** 2


@parametrize_with_checks(
    [SparseAA(2)],
    expected_failed_checks=lambda _: {
        "check_sample_weight_equivalence_on_dense_data": "random starts, as for KMeans"
    },
)
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("solver", ["exact", "proximal"])
@pytest.mark.parametrize("init", ["auto", "mip", "spa", "zero"])
@pytest.mark.parametrize("m", [80, 450])
def test_every_start_and_solver_keeps_the_promises(solver, init, m):
    X, _ = make(m)
    model = SparseAA(3, density=0.6, lam=2, init=init, solver=solver, random_state=0).fit(X)
    H = model.components_
    assert H.min() >= 0
    assert np.count_nonzero(H) <= 36
    assert np.diff(model.objective_history_).max() <= 0
    assert model.objective_ == pytest.approx(
        ecos_distance(X, H) + 2 * ecos_distance(H, X), rel=1e-4
    )
    assert (model.mip_ is not None) == (init in ("auto", "mip"))


@pytest.mark.parametrize("m", [80, 9000])
def test_the_same_seed_gives_the_same_result_on_any_number_of_threads(m):
    X, _ = make(m, n=130)
    first, second = (SparseAA(3, density=0.7, n_jobs=n, random_state=1).fit(X) for n in (1, 2))
    np.testing.assert_array_equal(first.components_, second.components_)


def test_automatic_density_finds_the_zeros_and_leaves_dense_data_alone():
    X, truth = make(m=600, n=100, noise=0.005)
    sparse = SparseAA(3, random_state=0).fit(X)
    assert sparse.density_ == pytest.approx(0.8)
    assert sparse.mip_ is not None
    found = sparse.components_[metrics.match_spectra(sparse.components_, truth)]
    assert np.mean((found == 0) == (truth == 0)) > 0.97
    dense = SparseAA(3, random_state=0).fit(X + 1)
    assert (dense.density_, dense.mip_) == (1, None)


def test_automatic_lambda_is_large_with_pure_rows_and_small_without():
    rng = np.random.default_rng(0)
    truth = rng.random((3, 40)) + 0.2
    mixed = rng.dirichlet(np.ones(3), 3000)
    pure = np.concatenate([mixed[:600], np.eye(3)[rng.integers(3, size=900)]])
    models = [
        SparseAA(3, random_state=0).fit(W @ truth + 0.005 * rng.normal(size=(len(W), 40)))
        for W in (pure, mixed[mixed.max(axis=1) < 0.8][:1500])
    ]
    assert models[0].lam_ == 2 * 1500 / 3
    assert models[1].lam_ < models[0].lam_ / 50
    for model in models:
        assert metrics.matched_angle(model.components_, truth) < 1


def test_validation_picks_the_lowest_loss_and_recovers_data_with_no_pure_row():
    X, truth = make(m=150, n=300, k=5, noise=0.01, pure_rows=False)
    model = SparseAA(5, density=0.8, lam="validate", random_state=0).fit(X)
    curve = model.validation_
    assert model.lam_ == pytest.approx(curve.lams[curve.losses.argmin()])
    assert metrics.strong_robustness(model.components_, truth) < 0.01


def test_the_path_trades_fit_for_nearness_to_the_data():
    X, _ = make(pure_rows=False)
    path = lambda_path(X, 3, [0.1, 30, 1], density=0.9, random_state=0)
    assert path.lams.tolist() == [30, 1, 0.1]
    errors = np.array([ecos_distance(X, H) for H in path.archetypes])
    distances = np.array([ecos_distance(H, X) for H in path.archetypes])
    assert np.diff(errors).max() < 0 < np.diff(distances).min()
    np.testing.assert_allclose(path.objectives, errors + path.lams * distances, rtol=1e-4)
    assert max(np.count_nonzero(H) for H in path.archetypes) <= 54


@pytest.mark.parametrize("m", [80, 450])
def test_infinite_lambda_is_classical_archetypal_analysis(m):
    X, _ = make(m)
    model = SparseAA(3, lam=np.inf, random_state=0).fit(X)
    assert ecos_distance(model.components_, X) < 1e-9
    assert model.objective_ == pytest.approx(ecos_distance(X, model.components_), rel=1e-4)
    assert model.objective_ <= ecos_distance(X, X[metrics.nearest_samples(model.components_, X)])


def test_lambda_zero_fits_at_least_as_well_as_any_other():
    X, _ = make(pure_rows=False)
    free, held = (SparseAA(3, lam=lam, density=1, random_state=0).fit(X) for lam in (0, 5))
    assert free.objective_ == pytest.approx(ecos_distance(X, free.components_), rel=1e-4)
    assert free.objective_ < ecos_distance(X, held.components_)


def test_one_archetype_is_the_weighted_mean():
    X, _ = make()
    weights = np.linspace(0.1, 2, len(X))
    model = SparseAA(1, density=1).fit(X, sample_weight=weights)
    np.testing.assert_allclose(model.components_[0], np.average(X, axis=0, weights=weights))


def test_far_more_features_than_samples():
    X, truth = make(m=12, n=5000, noise=0.01)
    model = SparseAA(3, density=0.8, lam=1, random_state=0).fit(X)
    assert metrics.strong_robustness(model.components_, truth) < 1e-3


def test_more_archetypes_than_dimensions():
    X = np.random.default_rng(0).random((500, 2))
    model = SparseAA(6, random_state=0).fit(X)
    assert -model.score(X) < 1e-3 * np.square(X - X.mean(axis=0)).sum()
    np.testing.assert_allclose(model.transform(X).sum(axis=1), 1)


@pytest.mark.parametrize("m", [80, 450])
@pytest.mark.parametrize(("scale", "shift"), [(1e-20, 0), (1e20, 0), (1, 1e6)])
def test_the_units_of_the_data_do_not_matter(m, scale, shift):
    X = make(m)[0] + 1
    model = SparseAA(3, density=1, lam=5, tol=1e-8, random_state=0)
    expected = model.fit(X).components_
    found = (model.fit(X * scale + shift).components_ - shift) / scale
    np.testing.assert_allclose(found, expected, atol=2e-3)


def test_a_row_of_weight_zero_is_not_in_the_hull_and_m_is_the_sum_of_the_weights():
    X, _ = make()
    model = SparseAA(3, random_state=0)
    expected = model.fit(X).components_
    spoilt = np.concatenate([X, 50 * X[:1]])
    model.fit(spoilt, sample_weight=np.r_[np.full(len(X), 3.0), 0])
    np.testing.assert_allclose(model.components_, expected, atol=1e-3)
    assert SparseAA(1).fit(spoilt, sample_weight=np.r_[np.full(len(X), 3.0), 0]).lam_ == 480


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("solver", ["exact", "proximal"])
@pytest.mark.parametrize("n_fixed", [1, 3])
@pytest.mark.parametrize("m", [80, 450])
def test_fixed_archetypes_stay_first_and_outside_the_budget_and_lambda(solver, n_fixed, m):
    X, truth = make(m)
    fixed = 1.3 * truth[:n_fixed] - 0.01
    model = SparseAA(3, max_nonzeros=25, lam=4, solver=solver, fixed_archetypes=fixed)
    H = model.set_params(random_state=0).fit(X).components_
    np.testing.assert_array_equal(H[:n_fixed], fixed)
    assert np.count_nonzero(H[n_fixed:]) <= 25
    penalty = 4 * ecos_distance(H[n_fixed:], X) if n_fixed < 3 else 0
    assert model.objective_ == pytest.approx(ecos_distance(X, H) + penalty, rel=1e-4)


def test_predict_is_the_nearest_archetype_and_they_come_by_falling_share():
    X, _ = make(k=5)
    model = SparseAA(5, random_state=0).fit(X)
    distances = np.linalg.norm(X[:, None] - model.components_, axis=2)
    np.testing.assert_array_equal(model.predict(X), distances.argmin(axis=1))
    assert np.diff(model.transform(X).sum(axis=0)).max() <= 0


def test_progress_comes_from_inside_the_loop_and_can_cancel():
    X, _ = make(m=5000, n=60)
    updates = []
    SparseAA(3, density=0.7, random_state=0).fit(X, progress=updates.append)
    assert np.diff([update.fraction for update in updates]).min() >= -1e-12
    assert {update.spectra.shape for update in updates if update.spectra is not None} == {(3, 60)}
    seen = []

    def cancel(update):
        seen.append(update)
        if len(seen) == len(updates) // 2:
            raise Cancelled

    model = SparseAA(3, density=0.7, random_state=0)
    with pytest.raises(Cancelled):
        model.fit(X, progress=cancel)
    assert len(seen) == len(updates) // 2
    assert not hasattr(model, "components_")


def test_the_limit_of_sweeps_is_reported():
    with pytest.warns(ConvergenceWarning, match="max_iter=1"):
        assert not SparseAA(3, max_iter=1).fit(make()[0]).converged_


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"n_archetypes": 0}, "n_archetypes"),
        ({"n_archetypes": 2.5}, "n_archetypes"),
        ({"n_archetypes": 81}, "n_samples=80"),
        ({"density": 0}, "density"),
        ({"density": 0.5, "max_nonzeros": 9}, "not both"),
        ({"lam": -1}, "lam"),
        ({"lam": np.nan}, "lam"),
        ({"lam": np.inf, "density": 0.5}, "no budget can be met"),
        ({"init": "random"}, "init"),
        ({"init": np.ones((2, 20))}, "init has 2 rows"),
        ({"fixed_archetypes": np.ones((1, 19))}, "19 features"),
        ({"fixed_archetypes": np.eye(4, 20)}, "4 fixed_archetypes"),
        ({"mip_solver": "NOSUCH"}, "NOSUCH"),
        ({"mip_options": {"cuts": 3}}, "cuts"),
    ],
)
def test_bad_parameters_are_named(parameters, message):
    with pytest.raises(ValueError, match=message):
        SparseAA(**{"n_archetypes": 3, **parameters}).fit(make()[0])


def test_indian_pines_reaches_its_objective():
    X = np.asarray(datasets.indian_pines().data, float).reshape(-1, 200)
    X = (X - X.min()) / np.ptp(X)
    model = SparseAA(17, density=0.75, lam=1, random_state=0).fit(X)
    H = model.components_
    assert np.count_nonzero(H) <= 2550
    assert model.objective_ <= 230
    independent = np.square(X - model.transform(X) @ H).sum() + metrics.hull_distance(H, X)
    assert model.objective_ == pytest.approx(independent, rel=1e-4)
