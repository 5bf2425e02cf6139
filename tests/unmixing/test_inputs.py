"""Every kind, shape and type of array gives the same answer."""

import dask.array as da
import numpy as np
import pytest
import xarray as xr
import zarr
from numpy.testing import assert_allclose, assert_array_equal

from sparse_archetypes import Cube, unmix, unmix_together

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def assert_same(result, expected, atol=1e-4):
    assert_allclose(result.spectra, expected.spectra, atol=atol)
    assert_allclose(result.abundances.ravel(), expected.abundances.ravel(), atol=atol)


@pytest.mark.parametrize("shape", [(42,), (6, 7), (2, 3, 7), (2, 1, 3, 7), (1, 2, 3, 7, 1)])
def test_any_number_of_axes_with_the_bands_on_any(scene, shape):
    expected, data = unmix(scene, 3), scene.reshape(*shape, 8)
    for axis in range(-data.ndim, data.ndim):
        result = unmix(np.moveaxis(data, -1, axis).copy(), 3, band_axis=axis, min_region=1)
        assert result.labels.shape == result.residual.shape == shape
        assert result.purest_pixels.shape == (3, len(shape))
        assert_same(result, expected)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("kind", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f2", "f4", "g"])
def test_every_type_and_byte_order(scene, kind, order):
    dtype = np.dtype(kind).newbyteorder(order)
    stored = (scene * (np.iinfo(dtype).max if dtype.kind in "iu" else 100)).astype(dtype)
    result, expected = unmix(stored, 3), unmix(stored.astype(float), 3)
    assert_allclose(result.spectra, expected.spectra, rtol=1e-3)
    assert_allclose(result.abundances, expected.abundances, atol=1e-3)


def test_booleans():
    pixels = np.repeat(np.eye(3, dtype=bool), [30, 20, 10], axis=0)
    assert_allclose(unmix(pixels, 3).spectra, np.eye(3), atol=1e-3)


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    "convert",
    [
        np.asfortranarray,
        lambda array: np.repeat(array, 2, axis=1)[:, ::2],
        lambda array: array[::-1].copy()[::-1],
        lambda array: array.astype(np.float32),
        read_only,
        np.ma.array,
        np.ndarray.tolist,
        list,
        Cube,
        xr.DataArray,
        zarr.array,
        lambda array: da.from_array(array, (4, 3, 5)),
        lambda array: xr.DataArray(da.from_array(array, 4)),
        lambda array: Cube(zarr.array(array)),
    ],
)
def test_every_container_and_layout_and_the_input_is_unchanged(scene, convert):
    data = convert(scene.copy())
    assert_same(unmix(data, 3, gain=2, dark=0.01), unmix(scene, 3, gain=2, dark=0.01))
    assert_allclose(data.data[:] if isinstance(data, Cube) else data, scene, rtol=1e-6)


@pytest.mark.parametrize("convert", [list, lambda array: da.from_array(array, 4, asarray=False)])
def test_masks_survive_lists_and_dask(scene, convert):
    data = np.ma.array(scene)
    data[2, 3, 4] = np.ma.masked
    assert unmix(convert(data), 3).labels[2, 3] == 0


def test_xarray_names_its_band_axis_wavelengths_and_scaling(scene):
    stored = np.moveaxis(scene * 10, -1, 0)
    stored[:, 5, 6] = 77
    microns = ("wavelength", np.linspace(0.4, 1.1, 8), {"units": "µm"})
    array = xr.DataArray(
        stored,
        {"wavelength": microns},
        ("wavelength", "y", "x"),
        attrs={"scale_factor": 0.1, "_FillValue": 77},
    )
    result = unmix(array, 3)
    assert_allclose(result.wavelengths, np.linspace(400, 1100, 8))
    assert result.axis_names == ("Y", "X") and result.labels[5, 6] == 0
    assert_allclose(result.spectra.max(), 0.9, atol=0.02)
    assert unmix(array, 2, band_axis="x").labels.shape == (8, 6)


@pytest.mark.parametrize("dims", [("time", "y", "x"), ("frequency", "Y", "X"), ("e", "lat", "lon")])
def test_a_spatial_axis_of_an_xarray_is_never_the_bands(scene, dims):
    assert_same(unmix(xr.DataArray(np.moveaxis(scene, -1, 0), dims=dims), 3), unmix(scene, 3))


@pytest.mark.parametrize(
    "data, message",
    [
        (None, "NoneType"),
        ({"a": 1}, "dict"),
        (3.0, "float"),
        ([], "shape"),
        (np.ones(8), "shape"),
        (np.ones((0, 8)), "empty"),
        (np.ones((4, 8), complex), "complex"),
        ([["a", "b"]], "real numbers"),
        ([np.ones((3, 4)), np.ones((3, 5))], "shape"),
        (xr.Dataset({"a": ("x", [1, 2])}), "Dataset"),
    ],
)
def test_what_is_no_image_is_refused(data, message):
    with pytest.raises(ValueError, match=message):
        unmix(data, 2)


@pytest.mark.parametrize("axis", [3, -4, "C", 1.5, True])
def test_a_band_axis_that_does_not_exist(scene, axis):
    with pytest.raises(ValueError, match="axis"):
        unmix(scene, 3, band_axis=axis)


@pytest.mark.parametrize("bands", [[1, 2, 3, -1], (7, 3, 2, 1), np.isin(range(8), [1, 2, 3, 7])])
def test_chosen_bands(scene, bands):
    result = unmix(scene, 3, bands=bands)
    assert_allclose(result.spectra[:, [1, 2, 3, 7]], unmix(scene[..., [1, 2, 3, 7]], 3).spectra)
    assert np.isnan(result.spectra[:, [0, 4, 5, 6]]).all()


@pytest.mark.parametrize(
    "options",
    [
        {"bands": slice(2, 6)},
        {"bands": range(2, 6)},
        {"wavelength_range": (600, 900)},
        {"wavelength_range": (950, 550)},
        {"wavelength_range": (600, np.inf), "bands": slice(6)},
    ],
)
def test_a_range_of_bands(scene, options):
    result = unmix(scene, 3, wavelengths=np.arange(400, 1200, 100), **options)
    assert_array_equal(np.flatnonzero(np.isfinite(result.spectra[0])), [2, 3, 4, 5])


@pytest.mark.parametrize(
    "options, message",
    [
        ({"bands": [8]}, "0 to 7"),
        ({"bands": [True, False]}, "8 booleans"),
        ({"bands": [1, 1, 0, 1, 1, 1, 1, 1]}, "booleans"),
        ({"bands": "1-3"}, "bands"),
        ({"bands": 5}, "bands"),
        ({"bands": slice(0)}, "No band"),
        ({"wavelength_range": (1, 2)}, "no wavelengths"),
        ({"wavelength_range": (20, 30), "wavelengths": range(8)}, "0 to 7"),
        ({"wavelength_range": (None, 3), "wavelengths": range(8)}, "wavelength_range"),
        ({"wavelengths": [1, 2]}, "8 bands"),
        ({"gain": [1, 2]}, "gain"),
        ({"gain": np.nan}, "finite"),
        ({"gain": "high"}, "gain"),
        ({"dark": [1, 2]}, "dark"),
        ({"dark": np.nan}, "dark"),
        ({"nodata": "none"}, "nodata"),
        ({"mask": np.ones((7, 6))}, r"\(6, 7\)"),
        ({"mask": np.zeros((6, 7))}, "mask"),
        ({"background": 100}, "background"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"progress": "yes"}, "progress"),
    ],
)
def test_a_bad_option_is_named(scene, options, message):
    with pytest.raises(ValueError, match=message):
        unmix(scene, 3, **options)


def test_gain_and_offset_are_applied_once_and_after_nodata(scene):
    gain, offset = np.linspace(1, 2, 8), np.linspace(0, 0.05, 8)
    stored = (scene - offset) / gain
    stored[5, 6] = scene[5, 6] = 0.5
    scene[5, 6] = np.nan
    from_file = Cube(stored, gain=7, offset=3, nodata=1)
    assert_same(unmix(from_file, 3, gain=gain, offset=offset, nodata=0.5), unmix(scene, 3), 1e-3)


@pytest.mark.parametrize("convert", [np.asarray, np.float32, np.ndarray.tolist, da.from_array])
def test_one_plane_of_mask_serves_a_stack(scene, convert):
    mask = np.arange(42).reshape(6, 7) < 30
    result = unmix(np.stack([scene, scene]), 3, mask=convert(mask))
    assert_array_equal(result.labels > 0, [mask, mask])


def test_together_finds_a_material_that_only_one_image_has(simulate, worst_angle):
    _, spectra, weights = simulate()
    first, second = weights[..., :2] @ spectra[:2], weights[:20, :, 1:] @ spectra[1:]
    second[..., 4] = np.nan
    one, other = unmix_together([first, second], 3)
    assert_array_equal(one.spectra, other.spectra)
    assert np.isnan(one.spectra[:, 4]).all() and worst_angle(one.spectra, spectra) < 1
    assert one.labels.shape == (30, 40) and other.labels.shape == (20, 40)


def test_together_refuses_other_bands_and_a_single_image(scene):
    with pytest.raises(ValueError, match="8 and 7 bands"):
        unmix_together([scene, scene[..., 1:]], 3)
    with pytest.raises(ValueError, match="wavelengths differ"):
        unmix_together([Cube(scene, wavelengths=np.arange(8) + shift) for shift in (0, 1)], 3)
    for images in ([], "cube.hdr", scene, Cube(scene)):
        with pytest.raises(ValueError, match="list"):
            unmix_together(images, 3)


def test_a_single_band_can_be_unmixed_by_brightness_alone(scene):
    with pytest.raises(ValueError, match=r"one band.*normalize=False"):
        unmix(scene[..., :1], 2)
    result = unmix(scene[..., :1], 2, normalize=False, reject_outliers=False)
    assert_allclose(result.abundances @ result.spectra, scene[..., :1], atol=0.1)


@pytest.mark.parametrize(
    "name", ["enmap.tif", "envi_rgbsmall_bil.hdr", "emit20250324t221005_jpl_unmix_ex.hdr"]
)
def test_real_files_are_explained_by_a_few_spectra(data_dir, name):
    assert unmix(data_dir / "formats" / name, 3).explained_variance > 0.95
