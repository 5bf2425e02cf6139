"""Labels, the automatic choices, and the warnings that say when to distrust a result."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sparse_archetypes import suggest_n_archetypes, unmix
from sparse_archetypes.unmixing.maps.specks import without_specks

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize("normalize", [True, False])
def test_labels_are_the_nearest_archetype(simulate, normalize):
    cube = simulate(k=4, noise=0.01)[0]
    result = unmix(cube, 4, normalize=normalize)
    pixels, spectra = (
        rows / np.linalg.norm(rows, axis=-1, keepdims=True) if normalize else rows
        for rows in (cube, result.spectra)
    )
    distances = np.linalg.norm(pixels[:, :, None] - spectra, axis=-1)
    assert_array_equal(result.labels, distances.argmin(axis=-1) + 1)


def test_labels_by_abundance_with_a_least_purity(simulate):
    result = unmix(simulate(k=4)[0], 4, label_by="abundance", min_purity=0.7)
    is_pure = result.abundances.max(axis=-1) >= 0.7
    assert 0.2 < is_pure.mean() < 0.8
    assert_array_equal(result.labels, (result.abundances.argmax(axis=-1) + 1) * is_pure)


def test_specks_take_the_label_around_them(scene_spectra):
    clean = np.repeat([[0] * 7 + [1] * 5], 10, axis=0)
    clean[7:, :3] = 2
    speckled = clean.copy()
    speckled[2, 2:4] = 2
    cube = scene_spectra[speckled]
    cube[0, 0] = np.nan
    expected = clean + 1
    expected[0, 0] = 0
    result = unmix(cube, 3, min_region=3)
    assert_array_equal(result.labels, expected)
    assert result.abundances[2, 2, 2] > 0.99


@pytest.mark.parametrize("shape", [(50,), (30, 40), (2, 30, 40)])
def test_specks_are_cleaned_alike_in_lazy_maps(shape):
    labels = np.random.default_rng(0).choice(np.uint8([0, 1, 2]), shape, p=[0.05, 0.8, 0.15])
    residual = np.where(labels > 0, 0, np.nan)
    cleaned = without_specks(labels, 3, residual)
    assert (cleaned == 2).sum() < (labels == 2).sum()
    assert_array_equal(cleaned == 0, labels == 0)
    assert_array_equal(
        without_specks(da.from_array(labels, 13), 3, da.from_array(residual, 13)), cleaned
    )


def test_impure_specks_are_filled_and_impure_regions_stay(scene_spectra):
    cube = scene_spectra[np.zeros((8, 9), int)]
    cube[2, 2] = cube[5:] = scene_spectra.mean(axis=0)
    result = unmix(cube, 3, fixed_spectra=scene_spectra, min_purity=0.8, min_region=3)
    assert_array_equal(result.labels, np.indices((8, 9))[0] < 5)


def test_photon_noise_in_the_lit_bands_is_no_material(simulate):
    lit = np.pad(simulate(shape=(60, 70), n_bands=14)[0], [(0, 0), (0, 0), (8, 8)])
    assert suggest_n_archetypes(np.random.default_rng(0).poisson(20 * lit + 0.05)).n_archetypes == 3


@pytest.mark.parametrize("normalize", [True, False])
@pytest.mark.parametrize("noise", [0, 0.02])
@pytest.mark.parametrize("k, n_bands", [(1, 30), (2, 30), (3, 4), (3, 8), (5, 8), (8, 60)])
def test_the_number_of_materials_is_found(simulate, k, n_bands, noise, normalize):
    cube = simulate(k, n_bands=n_bands, noise=noise)[0]
    suggestion = suggest_n_archetypes(cube, normalize=normalize)
    assert suggestion.n_archetypes == k
    assert_array_equal(suggestion.candidates, np.arange(len(suggestion.errors)) + 1)
    assert (suggestion.errors > 0).all() and (np.diff(suggestion.errors) <= 0).all()


def test_the_suggestion_keeps_to_its_limit(simulate):
    suggestion = suggest_n_archetypes(simulate(6)[0], max_archetypes=4)
    assert suggestion.n_archetypes == suggestion.candidates[-1] == 4


def test_automatic_lambda_reaches_beyond_mixed_pixels(peaks, worst_angle):
    rng, spectra = np.random.default_rng(0), peaks(3)
    weights = rng.dirichlet(np.ones(3), 3000)
    cube = rng.normal(weights[weights.max(axis=1) < 0.8] @ spectra, 0.005)
    result = unmix(cube, 3)
    assert worst_angle(result.spectra, spectra) < 3
    assert worst_angle(unmix(cube, 3, lam=np.inf).spectra, spectra) > 5
    assert any("few or no pure" in note for note in result.notes)


def test_a_good_fit_has_no_warning(simulate):
    result = unmix(simulate(noise=0.005)[0], 3, resamples=3)
    assert result.warnings == [] and result.fit.converged
    assert (result.spread > 0).all() and (result.spread < 1).all()


def test_twins_warn(scene, scene_spectra):
    fixed = [*scene_spectra, scene_spectra[0] + 0.01]
    warnings = unmix(scene, 4, fixed_spectra=fixed).warnings
    assert any("Archetype 1 and Archetype 4 are nearly the same" in text for text in warnings)
    assert not any(warning.remedy for warning in warnings)  # fewer would be too few for the fixed


def test_an_absent_fixed_spectrum_warns(scene, scene_spectra):
    warnings = unmix(scene, 4, fixed_spectra=[*scene_spectra, np.eye(8)[4]]).warnings
    assert any("Archetype 4" in text and "absent" in text for text in warnings)


def test_the_limit_of_sweeps_is_reported(simulate):
    result = unmix(simulate(k=5, noise=0.05)[0], 5, max_iter=1, tol=0)
    assert not result.fit.converged and any("max_iter" in text for text in result.warnings)


def test_noise_gives_a_poor_and_unstable_fit():
    warnings = unmix(np.random.default_rng(0).random((300, 30)), 3, resamples=2).warnings
    assert any("explain only" in text for text in warnings)
    assert any("unstable" in text for text in warnings)
