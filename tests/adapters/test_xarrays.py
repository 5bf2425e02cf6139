from itertools import permutations

import numpy as np
import pytest
import rasterio
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from rioxarray import open_rasterio

from sparse_archetypes import read_cube, unmix
from sparse_archetypes.adapters import xarrays
from sparse_archetypes.adapters.inputs import as_cube, as_mask

pytestmark = pytest.mark.filterwarnings("ignore:(Scales|Offsets) differ")
NM = np.arange(400.0, 480, 10)
BANDS = {
    "wavelengths": ("bands", NM, {"units": "nm"}),
    "fwhm": ("bands", NM / 50, {"units": "nm"}),
    "good_wavelengths": ("bands", (NM != 420).astype("u1"), {"units": "unitless"}),
}


@pytest.mark.parametrize("order", permutations(BANDS))
def test_widths_and_flags_never_become_the_wavelengths(scene, order):
    array = xr.DataArray(scene, {key: BANDS[key] for key in order}, ("y", "x", "bands"))
    for each in (array, array.swap_dims(bands="wavelengths"), array.to_dataset(name="r")):
        cube = as_cube(each)
        assert_array_equal([cube.wavelengths, cube.fwhm, cube.good_bands], [NM, NM / 50, NM != 420])
    assert as_cube(array.drop_vars("wavelengths")).wavelengths is None


@pytest.mark.parametrize(
    ("name", "unit", "is_spectral"),
    [("band", None, False), ("band", "nm", True), ("wl_center", None, True), ("delay", "ps", True)],
)
def test_which_coordinates_are_wavelengths(scene, name, unit, is_spectral):
    coordinate = (name, NM, {"units": unit} if unit else {})
    cube = as_cube(xr.DataArray(scene, {name: coordinate}, ("y", "x", name)))
    assert (cube.wavelengths is not None, cube.wavelength_unit) == (is_spectral, unit)


def test_a_position_in_nanometres_is_no_wavelength(scene):
    x = ("x", np.arange(7.0), {"units": "nm"})
    cube = as_cube(xr.DataArray(np.moveaxis(scene, -1, 0), {"x": x}, ("element", "y", "x")))
    assert (cube.shape, cube.wavelengths, cube.pixel_units) == ((6, 7, 8), None, (None, "nm"))


def test_the_axis_that_is_asked_for_brings_its_own_wavelengths(scene):
    laser = ("laser", [405, 488], {"units": "nm"})
    axes = {"laser": laser, "wavelength": NM}
    array = xr.DataArray([scene, scene], axes, ("laser", "y", "x", "wavelength"))
    assert list(as_cube(array, "laser").wavelengths) == [405, 488]


def test_a_selection_of_bands_is_not_described_by_stale_attributes(scene):
    array = xr.DataArray(scene, {"wavelength": NM}, ("y", "x", "wavelength"), None, {"wl": NM})
    cube = as_cube(array[..., ::-1])
    assert cube.wavelengths[0] == 470 and not cube.warnings


@pytest.mark.parametrize(
    "options", [{}, {"decode_coords": "all"}, {"mask_and_scale": False}, {"chunks": {}}]
)
def test_netcdf_gives_what_its_file_gives(geotiff, tmp_path, assert_same, options):
    array = open_rasterio(geotiff).drop_attrs(deep=False).rename(band="bands")
    array.attrs = {"scale_factor": 1e-4, "add_offset": 0.1, "_FillValue": -9999}
    array.assign_coords(BANDS).to_dataset(name="r").to_netcdf(tmp_path / "x.nc")
    right = read_cube(tmp_path / "x.nc")
    assert right.crs == "EPSG:32633"
    with xr.open_dataset(tmp_path / "x.nc", **options) as dataset:
        assert_same(as_cube(dataset), right)
        assert_same(as_cube(dataset.set_coords("spatial_ref").r), right)


@pytest.mark.parametrize("bands", [slice(None), [6, 2, 3]])
@pytest.mark.parametrize(
    "options", [{}, {"masked": True}, {"mask_and_scale": True}, {"chunks": True}]
)
@pytest.mark.parametrize("kind", ["geotiff", "envi"])
def test_rioxarray_gives_what_its_file_gives(request, assert_same, kind, options, bands):
    path = request.getfixturevalue(kind)
    assert_same(as_cube(open_rasterio(path, **options)[bands]), read_cube(path), bands)


def test_scales_of_each_band_hold_without_the_file(geotiff, physical):
    array, right = open_rasterio(geotiff).load()[[6, 2, 3]], physical(read_cube(geotiff))
    geotiff.unlink()
    assert_allclose(physical(as_cube(array)), right[..., [6, 2, 3]])


def test_one_variable_a_band(geotiff, physical):
    cube, right = as_cube(open_rasterio(geotiff, band_as_variable=True)), read_cube(geotiff)
    assert_allclose(physical(cube), physical(right))
    assert (cube.crs, cube.transform, cube.wavelengths[7]) == (right.crs, right.transform, 470)


@pytest.mark.parametrize("rotation", [0, 20])
def test_gdal_finds_the_maps_of_a_crop_in_their_place(geotiff, tmp_path, rotation):
    with rasterio.open(geotiff, "r+") as file:
        file.transform = file.transform @ rasterio.Affine.rotation(rotation)
        place = file.xy(1, 2), file.xy(5, 6)
    unmix(open_rasterio(geotiff)[:, 1:, 2::2], 3).save(tmp_path / "out")
    with rasterio.open(tmp_path / "out" / "abundances.tif") as file:
        assert (file.count, file.crs) == (3, "EPSG:32633")
        assert_allclose([file.xy(0, 0), file.xy(4, 2)], place, rtol=0, atol=1e-6)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_a_plain_image_gets_no_place(tmp_path, stored):
    with rasterio.open(tmp_path / "x.tif", "w", "GTiff", 7, 6, 8, dtype="int16") as file:
        file.write(stored)
    cube = as_cube(open_rasterio(tmp_path / "x.tif"))
    assert (cube.transform, cube.pixel_size, cube.warnings) == (None, None, ())


def test_a_scale_that_was_applied_by_hand_is_doubted(geotiff):
    array = open_rasterio(geotiff)[:, :5]
    scaled = (array * 1e-4).assign_attrs(array.attrs)
    (warning,) = as_cube(scaled).warnings
    mended = unmix(scaled, 3, **warning.remedy)
    assert warning not in mended.warnings and 0.8 < np.nanmax(mended.spectra) < 1
    assert not as_cube(array.astype("f4")).warnings


def test_a_mask_with_coordinates_is_placed_by_them(geotiff):
    cube, mask = read_cube(geotiff), open_rasterio(geotiff)[:1].drop_attrs(deep=False) > 4000
    for each in (mask, mask[0], mask[0, ::-1], mask[0].T):
        assert_array_equal(as_mask(each, cube), mask[0])
    with pytest.raises(ValueError, match="another place"):
        as_mask(mask.assign_coords(x=mask.x + 1e5), cube)


def test_axes_of_length_one_stay(scene):
    cube = as_cube(xr.DataArray(scene[None], dims=("time", "y", "x", "band")))
    assert (cube.shape, cube.axis_names) == ((1, 6, 7, 8), ("T", "Y", "X"))


def test_unnamed_axes_get_the_warning_of_a_plain_array():
    array = np.zeros((20, 128, 128), "u1")
    assert as_cube(xr.DataArray(array)).warnings == as_cube(array).warnings != ()


def test_names_of_channels(scene):
    cube = as_cube(xr.DataArray(scene[..., :3], {"C": ["GFP", "BF", "RFP"]}, ("Y", "X", "C")))
    assert (cube.band_names[0], cube.good_bands.tolist()) == ("GFP", [True, False, True])


def test_a_large_array_stays_in_its_file(geotiff, monkeypatch, assert_same):
    monkeypatch.setattr(xarrays, "_LARGEST_LOADED_BYTES", 0)
    cube = as_cube(open_rasterio(geotiff))
    assert hasattr(cube.data, "dask")
    assert_same(cube, read_cube(geotiff))


def test_a_dataset_of_two_cubes_is_refused(scene):
    array = xr.DataArray(scene, dims=("y", "x", "band"))
    with pytest.raises(ValueError, match=r"Pass one of its arrays: \['before', 'after'\]"):
        as_cube(xr.Dataset({"before": array, "after": array}))
