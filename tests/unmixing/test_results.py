"""What every result promises, checked against independent computations."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import nnls

from sparse_archetypes import Cancelled, suggest_n_archetypes, unmix, unmix_movie

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def check_promises(result, cube):
    bands = np.isfinite(result.spectra).all(axis=0)
    assert not cube[..., ~bands].any()
    pixels, spectra = cube.reshape(-1, cube.shape[-1])[:, bands], result.spectra[:, bands]
    used = np.isfinite(result.residual).ravel()
    pixels, k, size = pixels[used], result.n_archetypes, np.abs(cube).max()
    abundances, amounts = (
        maps.reshape(-1, k)[used] for maps in (result.abundances, result.amounts)
    )
    assert (spectra >= 0).all() and (abundances >= 0).all() and (amounts >= 0).all()
    assert_allclose(abundances.sum(axis=1), 1, atol=1e-5)
    assert_allclose(result.shares, abundances.mean(axis=0), atol=1e-5)
    assert (np.diff(result.shares[result.n_fixed :]) <= 1e-5).all()
    errors = np.sqrt(np.square(amounts @ spectra - pixels).mean(axis=1))
    assert_allclose(result.residual.ravel()[used], errors, atol=3e-4 * size)
    least = [nnls(spectra.T, pixel)[1] / len(pixel) ** 0.5 for pixel in pixels[:50]]
    assert_allclose(errors[:50], least, atol=1e-3 * size)
    assert set(np.unique(result.labels.ravel()[used])) <= set(range(1, k + 1))
    assert len(set(result.names)) == len(set(result.colors)) == k
    json.dumps(result.settings)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"normalize": False},
        {"lam": 1.0},
        {"lam": 0},
        {"lam": np.inf},
        {"lam": "validate"},
        {"density": 1},
        {"density": 0.8},
        {"density": 0.8, "local_search": False, "init": "spa"},
        {"max_nonzeros": 75, "init": "mip"},
        {"init": "zero"},
        {"solver": "proximal"},
        {"tol": 1e-6, "max_iter": 2000},
        {"random_state": None},
        {"binning": 1, "reject_outliers": False},
    ],
    ids=str,
)
def test_every_solver_option_keeps_the_promises(simulate, worst_angle, options):
    cube, spectra, _ = simulate(shape=(15, 20), noise=0.003)
    result = unmix(cube, 3, **options)
    check_promises(result, cube)
    budget = options.get("max_nonzeros", 90 * options.get("density", 1))
    is_constrained = budget < 90 or isinstance(options.get("lam"), int | float)
    assert np.count_nonzero(result.spectra) <= budget
    assert worst_angle(result.spectra, spectra) < (15 if is_constrained else 2)
    scatter = np.square(cube - cube.mean(axis=(0, 1))).sum()
    error = np.square(result.amounts @ result.spectra - cube).sum()
    assert result.explained_variance == pytest.approx(1 - error / scatter, abs=1e-4)


@pytest.mark.parametrize("budget", [1, 2, 3])
@pytest.mark.parametrize("normalize", [True, False])
def test_the_tightest_budgets(scene, budget, normalize):
    result = unmix(scene, 3, max_nonzeros=budget, normalize=normalize)
    check_promises(result, scene)
    assert np.count_nonzero(result.spectra) <= budget


@settings(max_examples=120, derandomize=True, deadline=None, database=None)
@given(
    shape=st.lists(st.integers(1, 7), min_size=1, max_size=3),
    n_bands=st.integers(1, 9),
    k=st.sampled_from([1, 2, 3, 5, "auto"]),
    normalize=st.booleans(),
    counts=st.booleans(),
    seed=st.integers(0, 99),
)
def test_any_small_image_keeps_the_promises_or_says_why(shape, n_bands, k, normalize, counts, seed):
    rng, shape = np.random.default_rng(seed), (*shape, n_bands)
    cube = rng.poisson(1.0, shape) if counts else rng.random(shape)
    try:
        result = unmix(cube, k, normalize=normalize, density=1)
    except ValueError as error:
        assert any(cause in str(error) for cause in ("too many", "no variation", "no valid"))
    else:
        check_promises(result, cube)


def test_shading_changes_amounts_and_not_abundances(simulate):
    cube, spectra, weights = simulate()
    shading = np.random.default_rng(1).uniform(0.2, 1, (30, 40, 1))
    result = unmix(cube * shading, 3)
    signal = weights * np.linalg.norm(spectra, axis=1)
    assert_allclose(result.abundances, signal / signal.sum(axis=-1, keepdims=True), atol=0.01)
    ratios = result.amounts.sum(axis=(0, 1)) / (weights * shading).sum(axis=(0, 1))
    assert_allclose(result.amounts / ratios, weights * shading, atol=0.01)


def test_plain_linear_mixing_gives_shares_of_the_area(simulate):
    _, spectra, weights = simulate()
    spectra = spectra * [[1], [0.2], [3]]
    result = unmix(weights @ spectra, 3, normalize=False)
    assert_allclose(result.spectra, spectra, atol=0.02)
    assert_allclose(result.abundances, weights, atol=0.02)
    assert (weights[tuple(result.purest_pixels.T)].diagonal() > 0.98).all()


def test_the_same_seed_gives_the_same_result_on_any_number_of_threads(simulate):
    cube = simulate(shape=(110, 100), noise=0.02)[0]
    first, again, threaded = (unmix(cube, 3, random_state=5, n_jobs=n) for n in (1, 1, 2))
    assert_array_equal(first.spectra, again.spectra)
    assert_allclose(first.spectra, threaded.spectra, atol=1e-5)
    assert first.settings["random_state"] == 5
    assert_allclose(unmix(cube[::-1], 3, random_state=6).spectra, first.spectra, atol=0.03)


CALLS = {
    "unmix": lambda cube, **options: unmix(cube, "auto", resamples=2, **options),
    "sparse": lambda cube, **options: unmix(cube, 3, density=0.8, **options),
    "suggest": suggest_n_archetypes,
    "movie": lambda cube, **options: unmix_movie(cube, 2, **options),
    "apply": lambda cube, **options: unmix(cube, 3).apply(cube, **options),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_progress_never_falls_and_every_stage_can_be_cancelled(simulate, call):
    cube, updates = simulate(shape=(12, 14), n_bands=10, noise=0.01)[0], []
    call(cube, progress=updates.append)
    fractions = [update.fraction for update in updates]
    assert fractions == sorted(fractions) and fractions[0] >= 0 and fractions[-1] == 1
    assert all(update.stage for update in updates)
    assert all(update.spectra is None or update.spectra.shape[1] == 10 for update in updates)
    for stage in {update.stage for update in updates}:

        def cancel(update, stage=stage):
            if update.stage == stage:
                raise Cancelled

        with pytest.raises(Cancelled):
            call(cube, progress=cancel)


def test_the_bar_stays_off_standard_output(scene, capsys):
    unmix(scene, 3, progress=True)
    printed = capsys.readouterr()
    assert not printed.out and "100%" in printed.err
