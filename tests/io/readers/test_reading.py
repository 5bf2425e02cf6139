"""What holds for every format: overrides, recognising files, and masks."""

import subprocess
import sys

import imagecodecs
import numpy as np
import pytest
import scipy.io
import tifffile
from numpy.testing import assert_array_equal

from sparse_archetypes import read_cube
from sparse_archetypes.adapters.masks import read_mask
from sparse_archetypes.io.reading import looks_like_cube

MAP_INFO = "{UTM, 1, 1, 500000, 4000000, 30, 30, 33, North, WGS-84}"


def test_every_field_can_be_overridden(write_envi):
    header = write_envi(wavelength="{1,2,3,4}", data_ignore_value=0, map_info=MAP_INFO)
    found = read_cube(
        header,
        wavelengths=[0.4, 0.5, 0.6, 0.7],
        wavelength_unit="microns",
        good_bands=[1, 1, 0, 1],
        nodata=-1,
        gain=2,
        offset=[0, 1, 2, 3],
        ceiling=23,
        crs="EPSG:4326",
        transform=(1, 0, 10, 0, -1, 20),
        pixel_size=0.5,
        pixel_units="um",
        axis_names="zx",
    )
    assert (found.wavelengths.tolist(), found.wavelength_unit) == ([400, 500, 600, 700], "nm")
    assert (found.nodata, found.ceiling, found.good_bands.sum()) == (-1, 23, 3)
    assert (found.gain.tolist(), found.offset.tolist()) == ([2] * 4, [0, 1, 2, 3])
    assert (found.crs.to_epsg(), found.transform.c, found.envi_georeference) == (4326, 10, {})
    assert (found.pixel_size, found.pixel_units) == ((0.5, 0.5), ("µm", "µm"))
    assert found.axis_names == ("Z", "X")


def test_a_unit_corrects_the_numbers_as_stored(write_envi):
    header = write_envi(wavelength="{400,500,600,700}", wavelength_units="Micrometers")
    assert "If it means nm" in read_cube(header).warnings[0]
    assert read_cube(header, wavelength_unit="nm").wavelengths.tolist() == [400, 500, 600, 700]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"wavelengths": [1, 2]}, "4 bands, but wavelengths has 2"),
        ({"wavelengths": [1, 2, 3, np.nan]}, "wavelengths must be finite"),
        ({"good_bands": [0, 1, 2, 3]}, "good_bands must be True or False"),
        ({"wavelength_unit": "nm"}, "no wavelengths"),
        ({"band_axis": 3}, r"no axis 3.*\(4, 2, 3\)"),
        ({"pixel_size": (1, 2, 3)}, "2 axes besides the bands, but pixel_size has 3"),
        ({"pixel_size": 0}, "must be positive"),
        ({"crs": "nowhere"}, "not a coordinate system"),
        ({"transform": (1, 2)}, "six numbers"),
        ({"variable": "a"}, "variable does not apply"),
        ({"swath": True}, "swath does not apply"),
        ({"series": 1}, "series does not apply"),
        ({"image_shape": (2, -3)}, "positive whole numbers"),
        ({"image_shape": 6}, "positive whole numbers"),
        ({"pixel_order": "rows"}, "'C' or 'F'"),
    ],
)
def test_options_that_do_not_fit(write_envi, options, cause):
    with pytest.raises(ValueError, match=cause):
        read_cube(write_envi(), **options)


def test_another_band_axis_drops_what_no_longer_holds(write_envi, cube):
    header = write_envi(wavelength="{1,2,3,4}", map_info=MAP_INFO, reflectance_scale_factor=2)
    found = read_cube(header, band_axis="X")
    assert_array_equal(found.data, cube.transpose(2, 0, 1))
    assert found.wavelengths is None and found.transform is None
    assert found.gain.tolist() == [0.5] * 3


def test_content_counts_for_more_than_the_ending(tmp_path, scene):
    tifffile.imwrite(tmp_path / "scan.001", scene.transpose(2, 0, 1))
    assert_array_equal(read_cube(tmp_path / "scan.001").data, scene)


@pytest.mark.parametrize(("name", "driver"), [("x.img", "HFA"), ("x.jp2", "JP2OpenJPEG")])
def test_formats_read_through_gdal(write_raster, cube, name, driver):
    lossless = {"quality": 100, "reversible": True} if driver != "HFA" else {}
    found = read_cube(write_raster(cube, name, driver=driver, **lossless))
    assert_array_equal(found.data, cube)
    assert found.crs.to_epsg() == 32633


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("x.oir", b"OLYMPUSRAWFORMAT", "OME-TIFF"),
        ("x.wip", b"WIT_PRCT", "a WITec project"),
        ("x.h5", b"\x0e\x03\x13\x01", "an HDF4 file"),
        ("x.tif", b"<!DOCTYPE html>", "a web page"),
        ("x.7z", b"7z", "an archive.*Unpack"),
        ("x.xml", b"<a/>", "metadata of no product"),
        ("x.xyz", b"\1", "no format that is known"),
        ("x.nc", b"CDF\1", "netCDF-3"),
        ("x.mat", b"version https://git-lfs.github.com/spec/v1", "Git LFS"),
        ("x.csv", b"1,2", "text table"),
        ("x.tif", b"", "empty"),
        *[(f"x.{s}", b"<html>" * 50, "cannot be read") for s in ("tif", "mat", "npz", "h5", "png")],
    ],
)
def test_files_that_are_no_cubes(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=f"{name}.*{cause}"):
        read_cube(tmp_path / name)
    assert not looks_like_cube(tmp_path / name)


def test_looks_like_cube(tmp_path, write_envi, write_raster, scene):
    picture = (scene[..., :3] * 255).astype("u1")
    write_envi()
    write_envi(header="broken.hdr", image="broken.img", bands=None)
    write_envi(header="map.hdr", image="map.img", file_type="ENVI Classification")
    write_raster(picture, "geo.tif")
    tifffile.imwrite(tmp_path / "stack.tif", scene.transpose(2, 0, 1))
    tifffile.imwrite(tmp_path / "picture.tif", picture)
    tifffile.imwrite(tmp_path / "plane.tif", scene[..., 0])
    np.save(tmp_path / "cube.npy", scene)
    np.save(tmp_path / "plane.npy", scene[..., 0])
    (tmp_path / "analyze.hdr").write_bytes((348).to_bytes(4, "little") + bytes(344))
    (tmp_path / "analyze.img").write_bytes(bytes(48))
    found = {file.name for file in tmp_path.iterdir() if looks_like_cube(file)}
    envi = {"x.hdr", "x.img", "broken.hdr", "broken.img"}
    assert found == envi | {"geo.tif", "stack.tif", "cube.npy"}
    assert not looks_like_cube(tmp_path / "absent.tif") and not looks_like_cube(tmp_path)


def test_masks(tmp_path, write_envi, write_raster, cube):
    mask = np.array([[0, 2, 0], [1, 0, 1]], "u1")
    class_map = {"bands": 1, "data_type": 1, "file_type": "ENVI Classification"}
    write_envi(data=mask.tobytes(), **class_map)
    write_raster(np.where(mask, 1, 255).astype("u1")[..., None], nodata=255)
    imagecodecs.imwrite(tmp_path / "x.png", np.dstack([mask, mask, mask * 0, mask * 0 + 255]))
    np.save(tmp_path / "x.npy", np.where(mask, 1.0, np.nan))
    scipy.io.savemat(tmp_path / "x.mat", {"cube": cube, "gt": mask, "wavelength": [1, 2, 3]})
    for suffix in ("hdr", "tif", "png", "npy", "mat"):
        assert_array_equal(read_mask(tmp_path / f"x.{suffix}"), mask > 0, strict=True)


def test_simple_formats_load_no_heavy_library(tmp_path, write_envi, cube):
    scipy.io.savemat(tmp_path / "x.mat", {"cube": cube})
    code = (
        "import sys; from sparse_archetypes import read_cube\n"
        "for path in sys.argv[1:]: read_cube(path)\n"
        "heavy = 'dask h5py numba rasterio sklearn tifffile zarr'.split()\n"
        "print([name for name in heavy if name in sys.modules])"
    )
    command = [sys.executable, "-c", code, write_envi(), tmp_path / "x.mat"]
    assert subprocess.check_output(command, text=True).strip() == "[]"
