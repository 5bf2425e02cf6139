"""Bands count by their noise."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.ndimage import gaussian_filter
from scipy.optimize import nnls

from sparse_archetypes import unmix
from sparse_archetypes.metrics import matched_angle

NOISY = [10, 11, 22]


@pytest.fixture
def spoiled(simulate):
    cube, spectra, weights = simulate(shape=(50, 60), noise=0.005)
    cube[..., NOISY] += np.random.default_rng(1).normal(0, 1, (50, 60, 3))
    return cube, spectra, weights


def test_noisy_bands_are_named_and_take_no_archetype(spoiled):
    cube, spectra, _ = spoiled
    result, others = unmix(cube, 3), np.delete(np.arange(30), NOISY)
    assert_array_equal(np.flatnonzero(result.band_weights < 0.5), NOISY)
    assert any("index 10-11, 22" in note for note in result.notes)
    assert matched_angle(result.spectra[:, others], spectra[:, others]) < 1
    alike = unmix(cube, 3, band_weights=None)
    assert matched_angle(alike.spectra[:, others], spectra[:, others]) > 5


def test_noisy_bands_are_found_among_bands_with_no_noise_at_all(peaks):
    cube = peaks(3)[np.indices((60, 60))[0] // 20]
    cube[..., NOISY] += np.random.default_rng(1).normal(0, 1, (60, 60, 3))
    assert_array_equal(np.flatnonzero(unmix(cube, 3).band_weights < 0.5), NOISY)


@pytest.mark.parametrize("way", ["fixed", "apply"])
def test_the_maps_are_weighted_too(spoiled, simulate, way):
    cube, spectra, weights = spoiled
    result = unmix(cube, 3, fixed_spectra=spectra)
    if way == "apply":
        result = unmix(simulate(noise=0.005)[0], 3, fixed_spectra=spectra).apply(cube)
    assert np.abs(result.cover - weights).mean() < 0.01


def test_given_weights_give_weighted_least_squares(spoiled):
    cube, spectra, _ = spoiled
    weights = np.random.default_rng(0).uniform(0.1, 2, 30)
    result, roots = unmix(cube, 3, fixed_spectra=spectra, band_weights=weights), np.sqrt(weights)
    expected = [nnls((result.spectra * roots).T, pixel * roots)[0] for pixel in cube[7]]
    assert_allclose(result.amounts[7], expected, atol=1e-4)


def test_empty_and_negative_bands_are_left_out_and_named(simulate):
    cube = simulate(noise=0.005)[0]
    cube[..., :2], cube[..., 5] = 0, -0.2 - np.abs(cube[..., 5])
    result = unmix(cube, 3)
    assert_array_equal(np.flatnonzero(result.band_weights == 0), [0, 1, 5])
    assert any("index 0-1): zero" in note for note in result.notes)
    assert any("index 5): negative" in note for note in result.notes)


def test_empty_bands_do_not_count_against_a_library(simulate):
    cube, spectra, weights = simulate(noise=0.002)
    cube[..., 3:9] = 0
    assert max(matches[0].angle for matches in unmix(cube, 3, library=spectra).matches) < 1
    assert np.abs(unmix(cube, 3, fixed_spectra=spectra).cover - weights).mean() < 0.01


def test_a_narrow_line_keeps_its_weight():
    rng = np.random.default_rng(0)
    fields = gaussian_filter(rng.standard_normal((50, 60, 3)), (3, 3, 0))
    spectra = 1 + 200 * np.eye(40)[[5, 17, 30]]
    result = unmix(rng.poisson(np.exp(fields / fields.std()) @ spectra), 3)
    assert result.band_weights[[5, 17, 30]].min() == 1


@pytest.mark.parametrize("weights", [np.ones(5), -np.ones(30), ["a"] * 30])
def test_bad_weights_are_refused(simulate, weights):
    with pytest.raises(ValueError, match="band_weights must be"):
        unmix(simulate()[0], 3, band_weights=weights)
