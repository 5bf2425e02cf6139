import json
import pickle

import imagecodecs
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from sparse_archetypes import read_cube
from sparse_archetypes.io.result_record import FORMAT


@pytest.fixture
def values(scene):
    return (scene * 60000).astype("u2")


@pytest.mark.parametrize("suffix", ["tif", "png"])
def test_bands_come_in_the_order_of_their_numbers(tmp_path, values, suffix):
    write = tifffile.imwrite if suffix == "tif" else imagecodecs.imwrite
    for index in range(8):
        write(tmp_path / f"band{index + 5}.{suffix}", values[..., index].copy())
    imagecodecs.imwrite(tmp_path / "scene_RGB.png", values[..., :3].astype("u1"))
    (tmp_path / f"._band5.{suffix}").write_text("macOS leaves these")
    (tmp_path / "notes.txt").write_text("not an image")
    found = read_cube(tmp_path)
    assert_array_equal(pickle.loads(pickle.dumps(found.data)), values)
    assert found.band_names[-1] == "band12" and found.wavelengths is None
    assert "scene_RGB.png" in found.notes[0]


def test_wavelengths_in_names_set_the_order(tmp_path, values):
    for index, name in enumerate(["ex405nm_z_450nm", "ex405nm_b_550.5nm", "ex405nm_a_1000nm"]):
        tifffile.imwrite(tmp_path / f"{name}.tif", values[..., index], compression="zlib")
    found = read_cube(tmp_path)
    assert_array_equal(found.data, values[..., :3])
    assert (found.wavelengths.tolist(), found.wavelength_unit) == ([450, 550.5, 1000], "nm")


def test_a_satellite_product_keeps_its_place_and_scaling(tmp_path, write_raster, values):
    for index, name in enumerate(["B08", "B8A", "B09", "QA_PIXEL"]):
        band = values[..., index : index + 1]
        write_raster(
            band, f"L_{name}.TIF", lambda f, i=index: setattr(f, "scales", [i + 1]), nodata=0
        )
    found = read_cube(tmp_path)
    assert_array_equal(found.data, values[..., :3])
    assert (found.crs.to_epsg(), found.transform.a, found.nodata) == (32633, 30, 0)
    assert found.gain.tolist() == [1, 2, 3]


def test_one_envi_file_a_band(tmp_path, write_envi, cube):
    for index in range(4):
        names = {"header": f"b{index}.hdr", "image": f"b{index}.img"}
        write_envi(data=cube[..., index].tobytes(), bands=1, wavelength=index + 400, **names)
    found = read_cube(tmp_path)
    assert_array_equal(found.data, cube)
    assert found.wavelengths.tolist() == [400, 401, 402, 403]


@pytest.mark.parametrize(
    ("window", "options", "cause"),
    [
        (np.s_[:4, :, :1], {}, r"size of b2\.tif is \(4, 7\)"),
        (np.s_[..., :2], {}, r"b2\.tif has shape \(6, 7, 2\)"),
        (np.s_[..., :1], {"crs": "EPSG:32632"}, r"coordinate system of b2\.tif"),
    ],
)
def test_bands_must_agree(tmp_path, write_raster, values, window, options, cause):
    write_raster(values[..., :1], "b1.tif")
    write_raster(values[window], "b2.tif", **options)
    with pytest.raises(ValueError, match=cause):
        read_cube(tmp_path)


def test_two_counters_give_a_warning(tmp_path, values):
    for name in ("t1_c1", "t1_c2", "t2_c1", "t2_c2"):
        tifffile.imwrite(tmp_path / f"{name}.tif", values[..., 0])
    assert "more than one axis" in read_cube(tmp_path).warnings[0]


def test_folders_that_hold_no_bands(tmp_path):
    with pytest.raises(ValueError, match="it has 0 such images"):
        read_cube(tmp_path)
    (tmp_path / "result.json").write_text(json.dumps({"format": FORMAT}))
    with pytest.raises(ValueError, match="a saved result"):
        read_cube(tmp_path)


@pytest.mark.parametrize("seed", range(4))
def test_bands_of_several_resolutions_come_on_one_grid(tmp_path, write_raster, seed):
    from rasterio import Affine

    rng = np.random.default_rng(seed)
    fine, coarse = rng.integers(2, 4, 2)
    ground = rng.random((12 * fine, 18 * fine, 1))
    for name, factor in {"a": 1, "b": fine, "c": fine, "d": fine * coarse}.items():
        values = ground.reshape(-1, factor, 18 * fine // factor, factor, 1).mean(axis=(1, 3))
        write_raster(values, f"{name}.tif", transform=Affine(factor, 0, 5e5, 0, -factor, 4e6))
    found = read_cube(tmp_path)
    a, b, _, d = np.moveaxis(np.asarray(found.data), -1, 0)
    assert found.transform.a == fine
    np.testing.assert_allclose(a, b)
    assert_array_equal(d, values[..., 0].repeat(coarse, 0).repeat(coarse, 1))
    assert_array_equal(found.data[5:10, 7:8], np.asarray(found.data)[5:10, 7:8])
