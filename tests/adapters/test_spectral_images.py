import numpy as np
import pytest
import spectral
from numpy.testing import assert_allclose, assert_array_equal
from spectral.io.spyfile import SubImage, TransformedImage

from sparse_archetypes import read_cube, unmix
from sparse_archetypes.adapters.inputs import as_cube

pytestmark = pytest.mark.filterwarnings("ignore:__array_wrap__")


@pytest.fixture
def image(envi):
    return spectral.open_image(str(envi.with_suffix(".hdr")))


@pytest.mark.parametrize("options", [None, {}, {"scale": False}, {"dtype": "f8"}])
def test_an_image_gives_what_its_file_gives(image, envi, assert_same, options):
    given = image if options is None else image.load(**options)
    assert_same(as_cube(given), read_cube(envi))
    assert_allclose(unmix(given, 3).spectra, unmix(envi, 3).spectra, atol=1e-3)


def test_changes_to_a_loaded_image_count(image):
    loaded = image.load()
    loaded[0, 0] = 7
    assert (as_cube(loaded).data[0, 0] == 7).all()


def test_a_header_under_another_name(envi, tmp_path, assert_same):
    right = read_cube(envi)
    header = envi.with_suffix(".hdr").rename(tmp_path / "other.hdr")
    assert_same(as_cube(spectral.envi.open(header, envi)), right)


def test_wavelengths_and_a_factor_that_were_set_by_hand(image):
    image.bands.centers, image.bands.band_unit, image.scale_factor = range(500, 508), "nm", 100
    cube = as_cube(image)
    assert (cube.wavelengths[1], cube.gain[0]) == (501, 0.01)


def test_a_part_of_an_image_keeps_its_place(image, envi):
    cube = as_cube(SubImage(image, (1, 4), (2, 7)))
    assert_array_equal(cube.data, read_cube(envi).data[1:4, 2:])
    assert (cube.transform.c, cube.transform.f, cube.envi_georeference) == (500060, 3999970, {})


def test_what_no_longer_has_the_headers_bands_is_plain_numbers(image):
    loaded = np.asarray(image.load())
    for given in (image.load()[:, :, :3], TransformedImage(np.eye(3, 8), image)):
        cube = as_cube(given)
        assert_allclose(cube.data[1, 2], loaded[1, 2, :3], rtol=1e-6)
        assert cube.wavelengths is None and cube.gain is None
