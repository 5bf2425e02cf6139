"""A pixel is prepared alike in the fit, in `apply`, in the probe, and however it is stored."""

import dask.array as da
import numpy as np
import pytest
from microscopy import cosmic_rays, stained_slide
from numpy.testing import assert_allclose

from sparse_archetypes import Cube, load, prepared_spectrum, unmix, unmix_together
from sparse_archetypes.blocks.job import start_job
from sparse_archetypes.settings import Settings
from sparse_archetypes.unmixing.maps import mapping
from sparse_archetypes.unmixing.prepare.levels import with_levels
from sparse_archetypes.unmixing.prepare.scene import open_scene

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
CASES = {
    "raman": (cosmic_rays, {"preset": "raman"}),
    "slide": (stained_slide, {"absorbance": True, "dark": 2, "gain": 2}),
    "plain": (stained_slide, {"white": [200, 210, 190], "bands": [0, 2]}),
}


@pytest.mark.parametrize("make, options", CASES.values(), ids=CASES)
def test_a_saved_result_repeats_its_steps(make, options, tmp_path):
    image = make(0).image
    image[2, 3, 2], image[4, 5], image[6, 7] = np.nan, np.nan, 0
    result = unmix(image, 2, **options)
    saved = load(result.save(tmp_path / "result"))
    assert_allclose(saved.apply(image).amounts, result.amounts, atol=1e-3)

    cube = Cube(da.from_array(image, (8, 8, -1)))
    for pixel in [(2, 3), (4, 5), (9, 9), np.unravel_index(np.nanargmax(image), image.shape)[:2]]:
        errors = prepared_spectrum(saved, cube, pixel) - result.amounts[pixel] @ result.spectra
        errors = errors[result.band_weights > 0]
        assert_allclose(np.sqrt(np.mean(errors**2)), result.residual[pixel], rtol=0.01, atol=1e-3)


def test_lazy_maps_of_blocks_are_those_of_the_whole(monkeypatch):
    image = np.tile(cosmic_rays(0).image, (2, 1, 1))
    whole = unmix(image, 3, preset="raman")
    monkeypatch.setattr(mapping, "LARGEST_MAPS_IN_MEMORY", 0)
    lazy = whole.apply(np.asfortranarray(image), n_jobs=2)
    assert isinstance(lazy.amounts, da.Array)
    assert_allclose(lazy.amounts.compute(), whole.amounts, atol=1e-3)


def test_slides_under_different_lamps_each_get_their_own_white():
    image = stained_slide(0).image
    first, second = unmix_together([image, image * [1.3, 1, 0.6]], 2, absorbance=True)
    assert_allclose(second.signal, first.signal, atol=0.01)
    again = first.apply(image * [1.3, 1, 0.6], white="auto")
    assert_allclose(again.signal, first.signal, atol=0.01)


def test_numbers_alone_need_no_step(scene):
    settings = Settings(white=2, dark=0.01, background=0.1)
    with start_job(settings, None) as job:
        opened = open_scene(scene, settings, job.runner)
    assert with_levels(opened, None, settings).calibration.is_plain


def test_another_image_is_refused(scene):
    with pytest.raises(ValueError, match="not made from"):
        prepared_spectrum(unmix(scene, 3), Cube(scene[..., 1:]), (0, 0))
