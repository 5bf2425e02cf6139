"""Smoothed maps are quieter, keep their edges, and are the same however they are made."""

import dask.array as da
import numpy as np
import pytest
from microscopy import map_correlations, xray_counts
from numpy.testing import assert_allclose, assert_array_equal

from sparse_archetypes import load, unmix
from sparse_archetypes.unmixing.maps import mapping, smoothing

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
GRAINS = xray_counts(0)
SPECTRA = GRAINS.spectra[:, 20:] / 20  # of one count each, without the zero peak


def counted(maps, counts):
    return np.random.default_rng(0).poisson(counts * maps @ SPECTRA).astype(np.uint8)


def mapped(image, smoothing="auto", **options):
    return unmix(image, 3, fixed_spectra=SPECTRA, smoothing=smoothing, **options)


def worst(result, maps):
    return map_correlations(result.amounts, maps).min()


@pytest.mark.parametrize("reach", ["auto", 3])
def test_grains_are_quieter_and_keep_their_edges_and_their_signal(reach):
    image = counted(GRAINS.maps, 20)
    plain, quiet = mapped(image, None), mapped(image, reach)
    assert worst(plain, GRAINS.maps) < 0.9 and worst(quiet, GRAINS.maps) > 0.97
    assert np.mean(quiet.labels == 1 + GRAINS.maps.argmax(axis=-1)) > 0.97
    before, after = ((each.signal - 20 * GRAINS.maps).sum(axis=(0, 1)) for each in (plain, quiet))
    assert np.abs(after).max() < np.abs(before).max() / 2
    assert_allclose(quiet.shares, quiet.abundances.mean(axis=(0, 1)), atol=1e-4)
    assert_array_equal(quiet.residual, plain.residual)
    assert_array_equal(GRAINS.maps[tuple(quiet.purest_pixels.T)], np.eye(3))


def test_lines_one_pixel_wide_and_small_particles_survive():
    rows, columns = np.mgrid[:64, :64]
    maps = np.eye(3)[np.where(columns % 16 == 8, 1, 2 * ((rows % 12 < 2) & (columns % 16 < 2)))]
    image = counted(maps, 100)
    assert worst(mapped(image), maps) > 0.98 > worst(mapped(image, None), maps)


def test_auto_leaves_quiet_data_as_it_is():
    image = np.random.default_rng(0).poisson(1e5 * GRAINS.maps @ SPECTRA)
    assert_allclose(mapped(image).abundances, mapped(image, None).abundances, atol=1e-3)


@pytest.mark.parametrize("shape", [(64, 64), (4096,)])
def test_auto_leaves_unrelated_pixels_alone_and_says_so(shape):
    image = counted(np.random.default_rng(1).dirichlet([1, 1, 1], shape), 20)
    result = mapped(image)
    assert any("not smoothed" in note for note in result.notes)
    assert_array_equal(result.amounts, mapped(image, None).amounts)


def test_a_pixel_that_caught_no_photon_is_no_hole():
    image = counted(GRAINS.maps, 2)
    plain, quiet = mapped(image, None), mapped(image)
    assert plain.n_pixels < 0.9 * 64**2 and quiet.n_pixels == 64**2
    assert np.isfinite(quiet.residual).all() and quiet.labels.all()
    assert not any("zero in every band" in note for note in quiet.notes)
    assert worst(quiet, GRAINS.maps) > 0.85
    assert quiet.signal.sum(axis=-1).mean() == pytest.approx(2, rel=0.1)


def test_what_was_left_out_stays_out_and_has_no_say():
    image, mask = counted(GRAINS.maps, 40).astype(np.float32), np.ones((64, 64), bool)
    image[:, :6], image[30, 30], mask[50:] = 0, np.nan, False
    result = mapped(image, mask=mask)
    assert_array_equal(np.isnan(result.amounts), np.isnan(mapped(image, None, mask=mask).amounts))
    image[50:] *= 3
    assert_array_equal(mapped(image, mask=mask).amounts, result.amounts)


def test_the_planes_of_a_stack_are_not_mixed():
    maps = np.stack([GRAINS.maps, GRAINS.maps[..., [1, 2, 0]]])
    assert worst(mapped(counted(maps, 20)), maps) > 0.97


@pytest.mark.parametrize("counts", [2, 20])
@pytest.mark.parametrize("is_lazy", [False, True])
def test_a_large_image_is_smoothed_in_squares_without_seams(monkeypatch, is_lazy, counts):
    image = counted(GRAINS.maps, counts)[:, :53]
    mask = np.ones(image.shape[:2], bool)
    mask[:40, :40] = counts == 2  # a square with nothing in it
    whole = mapped(image, mask=mask)
    monkeypatch.setattr(smoothing, "_SIDE", 24)
    if is_lazy:
        monkeypatch.setattr(mapping, "LARGEST_MAPS_IN_MEMORY", 0)
    parts = mapped(da.from_array(image, (20, 30, -1)), mask=mask)
    assert isinstance(parts.amounts, da.Array) == is_lazy and parts.n_pixels == whole.n_pixels
    assert_allclose(np.asarray(parts.abundances), whole.abundances, atol=0.03)
    assert_allclose(np.asarray(parts.residual), whole.residual, rtol=1e-4)


def test_a_saved_result_smooths_another_image_unless_told_not_to(tmp_path):
    result = unmix(GRAINS.cube, 3, preset="counts")
    saved, other = load(result.save(tmp_path / "grains")), xray_counts(1)
    assert_allclose(saved.apply(GRAINS.cube).abundances, result.abundances, atol=0.03)
    assert worst(saved.apply(other.cube), other.maps) > 0.97
    assert worst(saved.apply(other.cube, smoothing=None), other.maps) < 0.9


@pytest.mark.parametrize("reach", [-1, 1.5, "much", 101])
def test_a_bad_reach_is_refused(reach):
    with pytest.raises(ValueError, match="smoothing must be"):
        mapped(GRAINS.image, reach)
