"""Inputs that would give a believable wrong picture if nothing guarded against them."""

import dask.array as da
import numpy as np
import pytest

from sparse_archetypes import unmix, unmix_together
from sparse_archetypes.unmixing import applying


@pytest.mark.parametrize(("factor", "is_warned"), [(1, False), (2, True), (1e-4, True)])
def test_given_spectra_on_another_scale_are_warned_of(simulate, factor, is_warned):
    cube, spectra, _ = simulate(noise=0.002)
    fitted = unmix(cube, 3, normalize=False)
    fixed = unmix(cube * factor, 3, fixed_spectra=spectra, normalize=False)
    for result in (fixed, fitted.apply(cube * factor)):
        assert any("times as bright" in text for text in result.warnings) == is_warned


@pytest.mark.parametrize("kind", ["bright patch", "narrow line", "bright and scattered"])
def test_a_rare_material_is_not_taken_for_hot_pixels(simulate, worst_angle, kind):
    cube, _, _ = simulate(shape=(200, 210), noise=0.005)
    rare = 2.0 * (np.arange(30) % 6 < 3) + 0.1
    if kind == "narrow line":
        rare = 0.05 + 3.0 * (np.arange(30) == 9)
    where = np.s_[10::25, 10::25] if "scattered" in kind else np.s_[50:57, 60:66]
    cube[where] = rare + np.random.default_rng(0).normal(0, 0.005, cube[where].shape)
    result = unmix(cube, 4)
    assert worst_angle(result.spectra, rare) < 1
    assert not any("hot" in text for text in result.warnings)


def test_a_hot_column_is_no_material(simulate, worst_angle):
    cube, spectra, _ = simulate(shape=(100, 300), noise=0.005)
    cube[:, 17, 9] = 40
    assert worst_angle(unmix(cube, 3).spectra, spectra) < 1


@pytest.mark.parametrize("fault", ["dead band", "fill", "clipping"])
def test_apply_finds_the_same_faults_in_a_cube_too_large_to_survey(simulate, monkeypatch, fault):
    cube = np.round(3000 * simulate(noise=0.002)[0]).astype(np.int16)
    result = unmix(cube, 3)
    if fault == "clipping":
        cube = np.minimum(cube * 2, 4095)
    else:
        cube[:, :: 1 if fault == "dead band" else 20, 4] = -9999
    expected = result.apply(cube)
    monkeypatch.setattr(applying, "_SURVEYED_VALUES", 0)
    found = result.apply(cube)
    assert found.warnings == expected.warnings != []
    np.testing.assert_array_equal(found.abundances, expected.abundances)


@pytest.fixture(scope="module")
def few_photons(peaks):
    rows, columns = np.mgrid[:250, :260] / 40
    shares = np.exp(3 * np.stack([np.sin(rows), np.cos(columns), np.sin(rows + columns)], axis=-1))
    means = shares / shares.sum(axis=-1, keepdims=True) @ peaks(3)
    return np.random.default_rng(0).poisson(means / means.sum(axis=-1).mean()).astype(np.uint8)


def test_one_photon_a_pixel_is_binned(few_photons, peaks, worst_angle):
    result = unmix(few_photons, 3)
    assert any("bins of" in text for text in result.notes)
    assert worst_angle(result.spectra, peaks(3)) < 12


def test_bins_do_not_depend_on_the_storage(few_photons, worst_angle):
    expected = unmix(few_photons, 3, binning=7).spectra
    for stored in (np.asfortranarray(few_photons), da.from_array(few_photons, chunks=64)):
        assert worst_angle(unmix(stored, 3, binning=7).spectra, expected) < 0.05


def test_a_pixel_like_none_of_the_spectra_is_not_pure(scene, scene_spectra):
    scene[3, 3] = -0.01
    result = unmix(scene, 3, fixed_spectra=scene_spectra, min_purity=0.1)
    assert np.argwhere(result.labels == 0).tolist() == [[3, 3]]


def test_images_in_different_units_are_warned_of(scene):
    dim, bright = unmix_together([scene, 1e4 * scene], 3)
    assert any("10,000 times dimmer" in text for text in dim.warnings)
    assert not any("dimmer" in text for text in bright.warnings)


def test_a_start_of_zeros_is_only_a_poor_start(scene, scene_spectra, worst_angle):
    assert worst_angle(unmix(scene, 3, start_spectra=np.zeros(8)).spectra, scene_spectra) < 1
