import numpy as np
import pytest
import rasterio

TRANSFORM = rasterio.Affine(30, 0, 5e5, 0, -30, 4e6)
WAVELENGTHS = np.arange(400, 480, 10)


@pytest.fixture
def stored(scene):
    """Whole numbers, bands first, with one pixel of no-data."""
    values = np.moveaxis(scene * 1e4, -1, 0).astype("i2")
    values[:, 5, 6] = -9999
    return values


@pytest.fixture
def envi(tmp_path, stored):
    """The data file of an ENVI pair whose header has everything that one can have."""
    stored.tofile(tmp_path / "x.img")
    (tmp_path / "x.hdr").write_text(
        "ENVI\nsamples = 7\nlines = 6\nbands = 8\ndata type = 2\ninterleave = bsq\nbyte order = 0\n"
        "header offset = 0\ndata ignore value = -9999\nreflectance scale factor = 10000\n"
        "data gain values = {1, 2, 1, 2, 1, 2, 1, 2}\ndata offset values = {5,5,5,5,5,5,5,5}\n"
        f"wavelength = {{{', '.join(map(str, WAVELENGTHS / 1000))}}}\n"
        f"wavelength units = Micrometers\nfwhm = {{{', '.join(['0.01'] * 8)}}}\n"
        "bbl = {1, 1, 0, 1, 1, 1, 1, 1}\n"
        "map info = {UTM, 1, 1, 500000, 4000000, 30, 30, 33, North, WGS-84}\n"
    )
    return tmp_path / "x.img"


@pytest.fixture
def geotiff(tmp_path, stored):
    place = {"crs": "EPSG:32633", "transform": TRANSFORM, "nodata": -9999}
    with rasterio.open(tmp_path / "x.tif", "w", "GTiff", 7, 6, 8, dtype="int16", **place) as file:
        file.write(stored)
        file.scales, file.offsets = np.arange(1, 9) * 1e-4, [-0.1] * 8
        for band, wavelength in enumerate(WAVELENGTHS, 1):
            tags = {"wavelength": wavelength, "wavelength_units": "nm", "fwhm": 9}
            file.update_tags(band, bbl=int(band != 3), **tags)
    return tmp_path / "x.tif"


@pytest.fixture
def physical():
    """A cube's physical values, with NaN for no-data."""

    def physical(cube):
        values = np.asarray(cube.data)
        values = np.where(values == cube.nodata, np.nan, values.astype(float))
        values *= 1 if cube.gain is None else cube.gain
        return values + (0 if cube.offset is None else cube.offset)

    return physical


@pytest.fixture
def assert_same(physical):
    """Check that a cube has the values, bands and place of another, or of some of its bands."""

    def check(cube, right, bands=slice(None)):
        np.testing.assert_allclose(physical(cube), physical(right)[..., bands], 1e-5, 1e-7)
        for name in ("wavelengths", "fwhm", "good_bands"):
            np.testing.assert_allclose(getattr(cube, name), getattr(right, name)[bands])
        assert (cube.wavelength_unit, cube.crs) == (right.wavelength_unit, right.crs)
        assert cube.transform == right.transform or cube.transform.almost_equals(right.transform)
        assert cube.warnings == right.warnings

    return check
