"""Missing, negative, saturated and degenerate values: right numbers, or a clear message."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sparse_archetypes import Cube, unmix

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def mentions(texts, *parts):
    return any(all(part in text for part in parts) for text in texts)


@pytest.mark.parametrize("masked", [False, True])
def test_pixels_with_nan_or_infinity_come_back_as_no_data(
    scene, scene_spectra, worst_angle, masked
):
    scene[3, 3, 2], scene[4, 4, 5] = np.nan, np.inf
    missing = ~np.isfinite(scene).all(axis=-1)
    if masked:
        scene = np.ma.array(np.nan_to_num(scene, nan=7, posinf=7), mask=~np.isfinite(scene))
    result = unmix(scene, 3)
    assert result.n_pixels == 40
    assert_array_equal(result.labels == 0, missing)
    for values in (result.abundances, result.amounts, result.residual[..., None]):
        assert np.isnan(values[missing]).all() and np.isfinite(values[~missing]).all()
    assert mentions(result.notes, "2 pixels", "NaN")
    assert worst_angle(result.spectra, scene_spectra) < 1


@pytest.mark.parametrize("value", [np.nan, np.inf, 0])
def test_an_image_with_no_valid_pixel_is_refused(scene, value):
    with pytest.raises(ValueError, match="no valid pixels"):
        unmix(np.full_like(scene, value), 3)


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize("fill", [-9999, -1, 65535, -3.4e38, -1e30])
def test_a_border_of_fill_changes_nothing(scene, fill, declared):
    framed = np.pad(scene, [(1, 1), (1, 1), (0, 0)], constant_values=fill)
    result = unmix(framed, 3, nodata=fill if declared else None)
    assert_allclose(result.spectra, unmix(scene, 3).spectra, atol=2e-3)
    assert_array_equal(result.labels > 0, framed[..., 0] != fill)
    assert mentions(result.warnings, f"nodata={fill:g}") != declared


def test_the_lowest_of_a_few_counts_is_no_fill(simulate):
    counts = np.random.default_rng(0).poisson(1.5 * simulate()[0] + 1).clip(0, 9) - 1
    result = unmix(counts, 3)
    assert not mentions(result.warnings, "nodata")
    assert result.n_pixels == 1200


def test_nodata_nan_keeps_what_looks_like_fill(scene):
    scene[-1] = 100
    assert unmix(scene, 3).n_pixels == 35
    assert unmix(scene, 4, nodata=np.nan).n_pixels == 42


@pytest.mark.parametrize("value, marked", [(-9999, True), (-9999, False), (np.nan, False)])
def test_a_bad_band_is_dropped_before_pixels_are_judged(
    scene, scene_spectra, worst_angle, value, marked
):
    scene[..., 2] = value
    result = unmix(Cube(scene, good_bands=(np.arange(8) != 2) | (not marked)), 3)
    assert result.n_pixels == 42
    assert_array_equal(np.isnan(result.spectra), np.tile(np.arange(8) == 2, (3, 1)))
    assert mentions(result.notes, "index 2")
    assert worst_angle(result.spectra, scene_spectra) < 1


def test_a_band_of_zeros_is_left_out(scene):
    scene[..., 2] = 0
    result = unmix(scene, 3)
    assert result.n_pixels == 42
    assert np.isnan(result.spectra[:, 2]).all() and result.band_weights[2] == 0
    assert any("index 2" in note and "zero in every pixel" in note for note in result.notes)


def test_negative_values_are_counted_and_not_clipped(scene):
    scene -= 0.15
    result = unmix(scene, 3)
    assert mentions(result.warnings, f"{(scene < 0).sum()} negative values")
    assert (result.spectra >= 0).all() and (result.abundances >= 0).all()
    assert_allclose(result.abundances.sum(axis=-1), 1, atol=1e-5)
    error = result.amounts @ result.spectra - scene
    assert_allclose(result.residual, np.sqrt(np.square(error).mean(axis=-1)), atol=1e-5)


def test_a_few_negative_values_are_only_noted(scene):
    scene[0, 0, 7] = -0.01
    result = unmix(scene, 3)
    assert mentions(result.notes, "1 negative value") and not mentions(result.warnings, "negative")


def test_a_negative_image_needs_an_offset(scene, scene_spectra, worst_angle):
    with pytest.raises(ValueError, match="offset"):
        unmix(scene - 5, 3)
    assert worst_angle(unmix(scene - 5, 3, offset=5).spectra, scene_spectra) < 1


@pytest.mark.parametrize("bands, ceiling", [(slice(None), 4095), (3, 65535)])
def test_saturated_pixels_are_reported_and_can_be_excluded(
    scene, scene_spectra, worst_angle, bands, ceiling
):
    counts = (scene * 4000).round().astype(np.uint16)
    counts[4, 4, bands] = ceiling
    result = unmix(counts, 3)
    assert mentions(result.warnings, "1 pixel", f"saturation={ceiling}")
    assert worst_angle(result.spectra, scene_spectra) < 1
    excluded = unmix(counts, 3, saturation=ceiling)
    assert excluded.n_pixels == 41 and excluded.labels[4, 4] == 0


def test_an_archetype_of_one_pixel_is_flagged(scene):
    scene[4, 4, 5] = 20
    assert mentions(unmix(scene, 4, reject_outliers=False).warnings, "only 1 pixel")


def test_zero_pixels_spread_no_nan(scene):
    scene[-1] = 0
    result = unmix(scene, 3)
    assert np.isfinite(result.abundances[:-1]).all() and np.isfinite(result.spectra).all()
    assert not result.labels[-1].any()


@pytest.mark.parametrize("k", [1, 3, "auto"])
@pytest.mark.parametrize("normalize", [True, False])
def test_equal_pixels_have_no_variation(scene, k, normalize):
    with pytest.raises(ValueError, match="no variation"):
        unmix(np.broadcast_to(scene[0, 0], scene.shape), k, normalize=normalize)


@pytest.mark.parametrize("k, limit", [(0, "from 1"), (2.5, "whole"), (43, "42"), (True, "whole")])
def test_an_impossible_k_is_refused_with_the_limit(scene, k, limit):
    with pytest.raises(ValueError, match=limit) as error:
        unmix(scene, k)
    assert str(k) in str(error.value)


@pytest.mark.parametrize("seed", range(5))
def test_k_is_limited_by_the_distinct_shapes(seed):
    rng = np.random.default_rng(seed)
    pixels = np.repeat(rng.random((2, 8)), 500, axis=0) * rng.uniform(0.5, 2, (1000, 1))
    with pytest.raises(ValueError, match=r"n_archetypes=3.*limit is 2"):
        unmix(pixels, 3)


def test_more_archetypes_than_bands_warn_once_maps_are_not_unique():
    pixels = np.random.default_rng(0).random((20, 30, 3))
    assert not mentions(unmix(pixels, 4, normalize=False).warnings, "unique")
    assert mentions(unmix(pixels, 5, normalize=False).warnings, "unique")
    # Pixels of unit length have one dimension fewer.
    assert not mentions(unmix(pixels, 3).warnings, "unique")
    assert mentions(unmix(pixels, 5).warnings, "unique")


@pytest.mark.parametrize("normalize", [True, False])
@pytest.mark.parametrize("factor", [1e-30, 1e-18, 1e-6, 1e9, 1e20, 1e30])
def test_the_unit_of_the_values_does_not_matter(simulate, factor, normalize):
    cube = simulate(shape=(70, 60), noise=0.005)[0]
    plain, scaled = (unmix(cube * unit, 3, normalize=normalize) for unit in (1, factor))
    assert_allclose(scaled.spectra / factor, plain.spectra, atol=5e-3)
    assert_allclose(scaled.abundances, plain.abundances, atol=5e-3)
    assert_allclose(scaled.residual / factor, plain.residual, atol=1e-3)


@pytest.mark.parametrize("factor", [1e-200, 1e-50, 1e-43, 1e38, 1e50, 1e200])
def test_values_beyond_single_precision_are_refused_for_that_reason(scene, factor):
    with pytest.raises(ValueError, match=r"too (small|large)"):
        unmix(scene * factor, 3)
