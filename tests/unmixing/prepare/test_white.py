"""Stains seen in transmission, and the white that they are measured against."""

import numpy as np
import pytest
from microscopy import STAINS, map_correlations, stained_slide
from numpy.testing import assert_allclose
from skimage import color, data

from sparse_archetypes import region_spectrum, unmix
from sparse_archetypes.unmixing.prepare.white import estimate_white

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize("options", [{}, {"white": 200}, {"fixed_spectra": STAINS}], ids=len)
def test_stains_are_unmixed_as_absorbance(options):
    truth = stained_slide(0)
    result = unmix(truth.image, 2, preset="brightfield", **options)
    assert map_correlations(result.amounts, truth.maps).min() > 0.95
    assert result.warnings == []


def test_the_signal_is_optical_density_even_where_no_light_passes():
    maps = stained_slide(0).maps
    image = np.round(100 + 60000 * 10 ** (-maps @ STAINS)).astype(np.uint16)
    image[0, 0] = [100, 100, 300]
    result = unmix(image, 2, absorbance=True, dark=100, fixed_spectra=STAINS)
    expected = maps * STAINS.sum(axis=1)
    assert_allclose(np.nan_to_num(result.signal)[1:], expected[1:], atol=0.02)
    assert np.isfinite(result.signal[0, 0]).all()


@pytest.mark.parametrize("glass", [0.02, 0.9])
@pytest.mark.parametrize("level", [200, 20000])
def test_white_is_found_with_little_glass_or_much(glass, level):
    rng, white = np.random.default_rng(0), level * np.array([1, 0.8, 0.5])
    amounts = rng.uniform(0.2, 1, (10000, 2)) * (rng.random((10000, 1)) > glass)
    pixels = rng.poisson(white * 10 ** (-amounts @ STAINS)).astype(np.float32)
    assert_allclose(estimate_white(pixels), white, rtol=0.025)


def test_a_real_slide_agrees_with_colour_deconvolution():
    image = data.immunohistochemistry()
    result = unmix(image, 2, preset="brightfield")
    assert map_correlations(result.amounts, color.rgb2hed(image)[..., [0, 2]]).min() > 0.9


def test_levels_that_cannot_be_found_are_refused():
    image = stained_slide(0).image
    with pytest.raises(ValueError, match="darkest pixels are stain"):
        unmix(image, 2, absorbance=True, dark="auto")
    with pytest.raises(ValueError, match="give white"):
        region_spectrum(image, image[..., 0] < 100, absorbance=True)
    with pytest.raises(ValueError, match="white='auto'"):
        unmix(image, 2, absorbance=True, white=1)
