"""CF's and GDAL's conventions, against netCDF4 and GDAL themselves."""

import pickle
import warnings

import netCDF4
import numpy as np
import pytest
import rasterio
import rasterio.shutil
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.enums import ColorInterp

from sparse_archetypes import read_cube, unmix
from sparse_archetypes.io.reading import looks_like_cube

UTM = rasterio.CRS.from_epsg(32633)
EASTINGS, NORTHINGS = 500015 + 30 * np.arange(7.0), 3999985 - 30 * np.arange(6.0)
UTM_PARAMETERS = {
    "grid_mapping_name": "transverse_mercator",
    "longitude_of_central_meridian": 15.0,
    "latitude_of_projection_origin": 0.0,
    "scale_factor_at_central_meridian": 0.9996,
    "false_easting": 500000.0,
    "false_northing": 0.0,
    "semi_major_axis": 6378137.0,
    "inverse_flattening": 298.257223563,
}


@pytest.fixture
def write_netcdf(tmp_path):
    """Write variables, each given as (dimensions, values, attributes), without any packing."""

    def write(kind="NETCDF4", **variables):
        with netCDF4.Dataset(tmp_path / "x.nc", "w", format=kind) as file:
            for name, (dimensions, values, attributes) in variables.items():
                values, attributes = np.asarray(values), dict(attributes)
                for dimension, side in zip(dimensions.split(), values.shape, strict=True):
                    if dimension not in file.dimensions:
                        file.createDimension(dimension, side)
                fill = attributes.pop("_FillValue", None)
                stored = file.createVariable(
                    name, values.dtype, dimensions.split(), fill_value=fill
                )
                stored.set_auto_maskandscale(False)
                stored[...] = values
                stored.setncatts(attributes)
        return tmp_path / "x.nc"

    return write


@pytest.mark.parametrize("kind", ["NETCDF4", "NETCDF3_CLASSIC"])
@pytest.mark.parametrize(
    ("dtype", "odd", "attributes"),
    [
        ("i2", 20000, {"valid_range": np.int16([0, 10000]), "scale_factor": 1e-4}),
        ("i2", -5, {"valid_min": np.int16(0), "_FillValue": 900, "add_offset": 2.0}),
        ("i2", 20000, {"valid_range": [0.0, 10000.0], "scale_factor": 1e-4}),
        ("i2", -2, {"missing_value": np.int16([-1, -2]), "_FillValue": -3}),
        ("i2", -32767, {"scale_factor": 0.5}),
        ("i2", -2, {"_Unsigned": "true", "_FillValue": -1, "scale_factor": 0.5}),
        ("i2", -1, {"_Unsigned": "true", "_FillValue": -1}),
        ("f4", 1e3, {"valid_max": np.float32(900)}),
        ("f4", netCDF4.default_fillvals["f4"], {}),
    ],
)
def test_values_are_those_of_netcdf4(write_netcdf, physical, scene, kind, dtype, odd, attributes):
    stored = (scene * 1000).astype(dtype)
    stored[2:4, 3, 1:5] = odd
    path = write_netcdf(kind, r=("y x band", stored, attributes))
    with netCDF4.Dataset(path) as file:
        expected = file["r"][:].astype(float).filled(np.nan)
    found = pickle.loads(pickle.dumps(read_cube(path)))
    assert_allclose(physical(found), expected, rtol=1e-6)
    assert not found.warnings


def test_a_valid_range_in_physical_values(write_netcdf, physical, scene):
    attributes = {"scale_factor": 1e-4, "valid_range": [0.0, 0.5]}
    stored = (scene * 1e4).astype("i2")
    found = read_cube(write_netcdf(r=("y x band", stored, attributes)))
    assert_array_equal(np.isnan(physical(found)), stored > 5000)


def gridded(scene, mapping, x=EASTINGS, y=NORTHINGS, units=("m", "m")):
    names = ("projection_x_coordinate", "projection_y_coordinate")
    if "degree" in units[0]:
        names = ("longitude", "latitude")
    attributes = {} if mapping is None else {"grid_mapping": "map"}
    variables = {"r": ("band j i", scene.transpose(2, 0, 1), attributes)}
    if mapping is not None:
        variables["map"] = ("", 0, mapping)
    if x is not None:
        variables["i"] = ("i", x, {"standard_name": names[0], "units": units[0]})
        variables["j"] = ("j", y, {"standard_name": names[1], "units": units[1]})
    return variables


@pytest.mark.parametrize(
    ("mapping", "options"),
    [
        ({"spatial_ref": UTM.to_wkt()}, {}),
        (UTM_PARAMETERS, {}),
        ({"crs_wkt": UTM.to_wkt(), "GeoTransform": "1 30 0 2 0 -30"}, {}),
        (UTM_PARAMETERS, {"x": EASTINGS / 1e3, "y": NORTHINGS / 1e3, "units": ("km", "km")}),
    ],
)
def test_a_grid_mapping_gives_the_place(write_netcdf, scene, mapping, options):
    found = read_cube(write_netcdf(**gridded(scene, mapping, **options)))
    crs = found.crs.to_dict()  # older rasterio gives only the code
    assert crs == {"init": "epsg:32633"} or crs.items() >= {"proj": "utm", "zone": 33}.items()
    assert_allclose(found.transform[:6], (30, 0, 5e5, 0, -30, 4e6))
    assert not found.warnings


def test_degrees_and_rotated_grids_lie_where_gdal_puts_them(write_netcdf, scene):
    degrees = {"x": np.float32(10 + np.arange(7) / 1e3), "y": np.float32(50 - np.arange(6) / 1e3)}
    rotated = {"spatial_ref": UTM.to_wkt(), "GeoTransform": "500000 28 -10 4000000 -10 -28"}
    for variables, code in (
        (gridded(scene, None, **degrees, units=("degrees_east", "degrees_north")), 4326),
        ({"r": ("band y x", *gridded(scene, {})["r"][1:]), "map": ("", 0, rotated)}, 32633),
    ):
        path = write_netcdf(**variables)
        found = read_cube(path)
        with rasterio.open(f"netcdf:{path}:r") as dataset:
            assert_allclose(found.transform[:6], dataset.transform[:6], atol=1e-6)
        assert found.crs.to_epsg() == code


def test_an_image_with_x_first_is_placed(write_netcdf, scene):
    variables = gridded(scene, {"crs_wkt": UTM.to_wkt()})
    variables["r"] = ("i j band", scene.transpose(1, 0, 2), variables["r"][2])
    found = read_cube(write_netcdf(**variables))
    assert rasterio.transform.xy(found.transform, 6, 1) == (EASTINGS[6], NORTHINGS[1])


def test_what_is_on_no_grid_says_so(write_netcdf, scene):
    swath = {"r": ("y x band", scene, {}), "latitude": ("y x", scene[..., 0], {})}
    uneven = gridded(scene, {"crs_wkt": UTM.to_wkt()}, x=EASTINGS + 9 * np.eye(7)[3])
    for variables in (swath, uneven):
        found = read_cube(path := write_netcdf(**variables))
        assert found.transform is None and "not georeferenced" in found.warnings[0]
        assert not read_cube(path, transform=(1, 0, 0, 0, -1, 0)).warnings


@pytest.mark.parametrize("kind", ["NC", "NC4"])
def test_gdal_writes_one_variable_a_band(tmp_path, write_raster, physical, scene, kind):
    def describe(file):
        file.scales = np.arange(1, 13) / 100
        for index in file.indexes:
            file.update_tags(index, wavelength=400 + index, wavelength_units="nm")

    stored = (np.dstack([scene, scene[..., :4]]) * 250).astype("u1")
    source = write_raster(stored, edit=describe, nodata=225)
    rasterio.shutil.copy(source, tmp_path / "x.nc", driver="netCDF", FORMAT=kind)
    found, expected = read_cube(tmp_path / "x.nc"), read_cube(source)
    assert_allclose(physical(found), physical(expected))
    assert_array_equal(found.wavelengths, expected.wavelengths)
    assert (found.crs, found.transform) == (expected.crs, expected.transform)
    assert looks_like_cube(tmp_path / "x.nc")


@pytest.mark.parametrize(
    ("names", "bands"),
    [
        ("nir red scl blue lwir11", "blue red nir"),
        ("B11 B8A SCL B08 AOT", "B08 B8A B11"),
        ("Rrs_667 Rrs_443 aot_865 Kd_490 Kd_555 Kd_667", "Rrs_443 Rrs_667"),
    ],
)
def test_only_variables_that_are_bands_are_stacked(write_netcdf, scene, names, bands):
    planes = {name: scene[np.newaxis, ..., i] for i, name in enumerate(names.split())}
    found = read_cube(write_netcdf(**{n: ("time y x", v, {}) for n, v in planes.items()}))
    assert found.band_names == tuple(bands.split())
    assert_array_equal(found.data, np.dstack([planes[name][0] for name in bands.split()]))


def test_other_variables_are_stacked_when_they_are_listed(write_netcdf, physical, scene):
    path = write_netcdf(
        dapi=("y x", scene[..., 0], {"_FillValue": 0.9}),
        gfp=("y x", scene[..., 1], {"_FillValue": 0.1}),
    )
    with pytest.raises(ValueError, match="list them in variable, with commas"):
        read_cube(path)
    expected = np.where(scene[..., :2] == (0.9, 0.1), np.nan, scene[..., :2])
    assert_array_equal(physical(read_cube(path, variable="dapi, gfp")), expected)


def test_items_of_each_band_in_the_envi_domain(write_raster, scene):
    def describe(file):
        for index in file.indexes:
            file.update_tags(index, ns="ENVI", wavelength=index / 2, wavelength_units="Microns")
        file.update_tags(1, ns="ENVI", bbl=0)

    found = read_cube(write_raster(scene[..., :3], edit=describe))
    assert found.wavelengths.tolist() == [500, 1000, 1500]
    assert found.good_bands.tolist() == [False, True, True]


@pytest.mark.parametrize("is_internal", [True, False])
@pytest.mark.parametrize(
    "options", [{}, {"interleave": "band", "compress": "lzw"}, {"crs": None, "transform": None}]
)
def test_a_mask_band_is_applied(write_raster, physical, scene, is_internal, options):
    keep, stored = scene[..., 0] > 0.3, (scene * 1000).astype("u2")
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=is_internal),
        warnings.catch_warnings(action="ignore"),
    ):
        path = write_raster(stored, edit=lambda file: file.write_mask(keep), **options)
    found = read_cube(path, nodata=1)
    assert_array_equal(physical(found), np.where(keep[..., None], stored, np.nan))
    assert not found.warnings


@pytest.mark.parametrize(("dtype", "opaque"), [("u2", 65535), ("u2", 255), ("f4", 255)])
@pytest.mark.parametrize("interleave", ["pixel", "band"])
def test_clear_pixels_are_no_data(write_raster, scene, dtype, opaque, interleave):
    stored = (scene[..., :6] * 1000).astype(dtype)
    stored[..., 5] = opaque
    stored[3:, 4:, 5] = 0
    roles = [ColorInterp.gray, *[ColorInterp.undefined] * 4, ColorInterp.alpha]
    path = write_raster(stored, interleave=interleave)
    with rasterio.open(path, "r+") as file:
        file.colorinterp = roles
    result = unmix(path, 3)
    assert_array_equal(np.isnan(result.abundances[..., 0]), stored[..., 5] == 0)
    assert np.isnan(result.spectra).all(axis=0).tolist() == [False] * 5 + [True]


def test_alpha_is_found_when_the_centre_is_clear(tmp_path):
    stored = np.full((600, 600, 4), 7, "u1")
    stored[..., 3] = 0
    stored[:40, :40, 3] = 255
    tifffile.imwrite(tmp_path / "x.tif", stored, photometric="rgb")
    assert np.isfinite(np.asarray(read_cube(tmp_path / "x.tif").data[..., 0])).sum() == 1600


def test_a_header_that_does_not_own_its_tiff_says_how_it_could(write_raster, write_envi, cube):
    path = write_raster(cube)
    write_envi(wavelength="{1,2,3,4}", image=None)
    assert "write 'file type = TIFF'" in read_cube(path).warnings[0]
    write_envi(wavelength="{1,2,3,4}", image=None, file_type="TIFF")
    assert not read_cube(path).warnings and read_cube(path).wavelengths[-1] == 4
