"""Mapping a result's spectra on other cubes."""

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sparse_archetypes import Cube, unmix

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"normalize": False},
        {"dark": 0.05, "background": 0.2},
        {"bands": [0, 2, 3, 5, 7]},
        {"label_by": "abundance", "min_purity": 0.6, "min_region": 2},
        {"gain": np.linspace(1, 3, 8), "offset": 0.2},
        {"nodata": 0.9},
    ],
    ids=str,
)
def test_the_fitted_image_gives_the_same_maps(scene, options):
    result = unmix(scene, 3, **options)
    result.names[0] = "grass"
    applied = result.apply(scene).apply(scene)
    for name in ("spectra", "abundances", "amounts", "labels", "residual"):
        assert_allclose(getattr(applied, name), getattr(result, name), atol=1e-5)
    assert applied.names == result.names and applied.fit is None


def test_a_cube_keeps_its_own_calibration(scene):
    result = unmix(scene * 100, 3, gain=0.01)
    assert_allclose(result.apply(Cube(scene * 10, gain=0.1)).amounts, result.amounts, atol=1e-5)
    assert_allclose(result.apply(scene, gain=1).amounts, result.amounts, atol=1e-5)
    assert any("gain" in note for note in result.apply(scene * 100).notes)


@pytest.mark.parametrize("convert", [np.asarray, da.from_array])
def test_an_array_is_laid_out_like_the_fitted_one(simulate, convert):
    stack = simulate(shape=(8, 8), n_bands=8)[0].T
    result = unmix(stack, 3, band_axis=0)
    assert_array_equal(result.apply(convert(stack)).apply(convert(stack)).labels, result.labels)


def test_another_grid_of_wavelengths(simulate, peaks):
    cube, _, weights = simulate(n_bands=60)
    result = unmix(cube, 3, wavelengths=np.linspace(400, 700, 60))
    other = np.dstack([weights @ peaks(3, 17), np.ones((30, 40))])[..., ::-1]
    applied = result.apply(other, wavelengths=[900, *np.linspace(700, 400, 17)])
    assert np.isnan(applied.spectra[:, 0]).all()
    assert_allclose(applied.amounts, result.amounts, atol=0.01)


def test_what_cannot_be_applied_is_refused(scene):
    result = unmix(scene, 3, wavelengths=np.arange(8))
    with pytest.raises(ValueError, match=r"8 bands.*7"):
        result.apply(scene[..., 1:])
    with pytest.raises(ValueError, match="no band in common"):
        result.apply(scene, wavelengths=np.arange(8) + 100)
    with pytest.raises(ValueError, match="does not fit"):
        result.apply(scene, density=0.5)
    with pytest.raises(ValueError, match="no valid pixels"):
        result.apply(scene * np.nan)


@pytest.mark.parametrize("surprise", [None, "fill", "dead band"])
def test_a_large_cube_is_read_once_unless_it_springs_a_surprise(simulate, surprise):
    cube = simulate()[0]
    result, large, reads = unmix(cube, 3), np.tile(cube, (12, 10, 1)), []
    if surprise == "fill":
        large[-5:] = -9999
    elif surprise:
        large[..., 3] = np.nan

    def read(block):
        reads.append(block.size)
        return block

    applied = result.apply(da.from_array(large, (90, -1, -1)).map_blocks(read, meta=large[:0]))
    assert_allclose(applied.amounts[:30, :40], result.amounts, atol=5e-3)
    assert applied.labels[-1].any() == (surprise != "fill")
    assert surprise or sum(reads) == large.size
