"""Each product gives physical values, wavelengths, bad bands, no-data and its place."""

import json
import pickle
import shutil

import imagecodecs
import numpy as np
import pytest
import rasterio
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

from sparse_archetypes import load, read_cube, unmix
from sparse_archetypes.adapters.layers import layer_metadata
from sparse_archetypes.cli import main
from sparse_archetypes.io.reading import looks_like_cube
from sparse_archetypes.metrics import matched_angle

PRODUCTS = ["landsat", "sentinel2", "enmap", "desis", "prisma", "emit", "tanager", "neon", "pace"]
PRODUCTS += ["hls"]
VARIANTS = [
    ("landsat", {"sensor": "LT05", "level": "L1TP"}),
    ("landsat", {"sensor": "LM02", "level": "L1GS", "collection": "01_T1"}),
    ("landsat", {"level": "CU", "collection": "02"}),
    ("landsat", {"level": "L2SR", "added": "_clip", "dtype": "f4"}),
    ("pace_level_1", {}),
    ("sentinel2", {"ending": "_clip.tif"}),
    ("enmap", {"image": "SPECTRAL_IMAGE_clip.tif"}),
    ("sentinel2", {"offset": 0}),
    ("enmap", {"image": "SPECTRAL_IMAGE_COG.TIF"}),
    ("desis", {"has_xml": False}),
    ("prisma", {"level": "L1"}),
    ("prisma", {"corners_are_edges": True}),
    ("tanager", {"kind": "SWATHS"}),
]


@pytest.fixture
def usable(physical):
    return lambda cube: np.where(cube.good_bands, physical(cube), np.nan)


@pytest.mark.parametrize(("name", "options"), [*((name, {}) for name in PRODUCTS), *VARIANTS])
def test_whatever_was_downloaded_opens(build, usable, name, options):
    product = build(name, **options)
    for path in product.paths:
        cube = read_cube(path)
        assert looks_like_cube(path)
        assert cube.shape == product.values.shape
        assert_allclose(cube.wavelengths, product.wavelengths)
        assert cube.wavelength_unit == "nm"
        assert (cube.crs and cube.crs.to_epsg(), cube.transform) == (
            product.epsg,
            product.transform,
        )
        assert [warning.kind for warning in cube.warnings] == ([] if product.epsg else ["no_grid"])
    assert isinstance(cube.data, np.memmap) or hasattr(cube.data, "dask")
    assert_allclose(usable(pickle.loads(pickle.dumps(cube))), product.values, atol=1e-4)

    if product.cloudy is None:
        with pytest.raises(ValueError, match="no cloud flags"):
            unmix(cube, 3, mask_clouds=True)
    else:
        assert "mask_clouds" in cube.notes[-1]
        is_measured = np.isfinite(product.values).any(axis=-1)
        assert_array_equal(cube.clear_pixels(is_measured), is_measured & ~product.cloudy)


@pytest.mark.parametrize("name", PRODUCTS)
def test_it_unmixes_as_a_clean_array_and_its_maps_lie_in_its_place(build, tmp_path, name):
    product = build(name)
    good = ~np.isnan(product.values).all(axis=(0, 1))
    result = unmix(product.paths[0], 3)
    clean = unmix(product.values[..., good], 3)
    assert matched_angle(clean.spectra, result.spectra[:, good]) < 0.2
    if product.epsg:
        result.save(tmp_path / "result")
        with rasterio.open(tmp_path / "result" / "abundances.tif") as maps:
            assert (maps.crs.to_epsg(), maps.count) == (product.epsg, 3)
            assert maps.transform.almost_equals(product.transform, 1e-9)
            assert_array_equal(np.isnan(maps.read(1)), np.isnan(clean.abundances[..., 0]))


@pytest.mark.parametrize(
    ("name", "options", "told", "is_right"),
    [
        ("landsat", {}, "MTL file is missing, so reflectance was taken", True),
        ("landsat", {"sensor": "LT05", "level": "L1TP"}, "counts with an offset", False),
        ("sentinel2", {}, "BOA_ADD_OFFSET was taken to be -1000", True),
        ("sentinel2", {"offset": 0, "day": "20200501"}, "taken to be 0", True),
        ("enmap", {}, "no wavelengths and reflectance was taken", False),
    ],
)
def test_missing_metadata_says_what_may_be_wrong(build, physical, name, options, told, is_right):
    product = build(name, **options)
    product.paths[1].unlink()
    cube = read_cube(product.paths[0])
    assert told in cube.warnings[0]
    assert np.allclose(physical(cube), product.values, atol=1e-4, equal_nan=True) == is_right


def test_the_advice_on_a_reprocessed_sentinel2_scene_mends_it(build, physical):
    product = build("sentinel2", day="20200501")
    product.paths[1].unlink()
    mended = read_cube(product.paths[0], **read_cube(product.paths[0]).warnings[0].remedy)
    assert_allclose(physical(mended), product.values, atol=1e-4)
    assert not mended.warnings
    assert "BOA_ADD_OFFSET" not in str(unmix(product.paths[0], 3, offset=-0.1).warnings)


@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_a_stack_of_landsat_bands_is_doubted_and_the_advice_mends_it(build, write_raster, dtype):
    product = build("landsat")
    stored = np.asarray(read_cube(product.paths[0]).data)
    names = [*(f"SR_B{number}" for number in range(1, 8)), "ST_B10", "QA_PIXEL"]
    layers = np.dstack([stored, stored[::-1, :, :2]]).astype(dtype)
    file = f"{product.paths[1].name[:-7]}SR_B1-7.tif"
    path = write_raster(
        layers, file, edit=lambda file: setattr(file, "descriptions", names), nodata=0
    )
    cube = read_cube(path)
    assert cube.good_bands.tolist() == [True] * 7 + [False] * 2
    mended = unmix(path, 3, **cube.warnings[0].remedy)
    assert matched_angle(unmix(product.values, 3).spectra, mended.spectra[:, :7]) < 0.2
    assert "Landsat" not in str(mended.warnings)
    scaled = (layers * 2.75e-5).astype("f4")
    path = write_raster(scaled, edit=lambda file: setattr(file, "descriptions", names))
    assert not read_cube(path).warnings


def test_an_image_with_other_bands_than_its_metadata_says_so(build, write_raster):
    product = build("enmap")
    path = product.paths[0].with_stem(f"{product.paths[0].stem}_subset")
    write_raster(np.asarray(read_cube(product.paths[0]).data[..., :5]), path)
    assert "26 bands, the image 5" in read_cube(path).warnings[0]
    assert not read_cube(path, wavelengths=product.wavelengths[:5], gain=1e-4).warnings
    assert read_cube(product.paths[2]).n_bands == 26


def test_enmaps_level_1b_opens_one_detector_at_a_time(build, write_raster, physical):
    product = build("enmap")
    image, xml, folder = product.paths
    stored = np.asarray(read_cube(image).data)
    image.unlink()
    for detector, bands in (("VNIR", np.s_[:8]), ("SWIR", np.s_[8:])):
        path = write_raster(stored[..., bands], image.with_stem(f"{image.stem}_{detector}"))
        assert_allclose(physical(read_cube(path)), product.values[..., bands], atol=1e-4)
    for path in (xml, folder):
        with pytest.raises(ValueError, match="Open the SPECTRAL_IMAGE_VNIR"):
            read_cube(path)


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("landsat", "tar"),
        ("sentinel2", "zip"),
        ("prisma", "zip"),
        ("desis", "zip"),
        ("emit", "tar"),
    ],
)
def test_a_product_opens_in_its_archive(build, usable, tmp_path, name, kind):
    product = build(name)
    archive = shutil.make_archive(tmp_path / "order", kind, tmp_path / "download")
    shutil.rmtree(tmp_path / "download")
    cube = read_cube(archive)
    assert cube.source == archive and cube.transform == product.transform
    assert_allclose(usable(cube), product.values, atol=1e-4)


def test_an_order_of_enmap_is_a_zip_file_in_a_tar_file(build, usable, tmp_path):
    product = build("enmap")
    order = tmp_path / "dims_op"
    shutil.make_archive(order / "ENMAP.HSI.L2A" / "ENMAP01", "zip", tmp_path, "download")
    (order / "tools").mkdir()
    for name in ("logo1.png", "logo2.png"):
        imagecodecs.imwrite(order / "tools" / name, np.zeros((4, 4), "u1"))
    for path in (order, shutil.make_archive(order, "gztar", tmp_path, order.name)):
        assert_allclose(usable(read_cube(path)), product.values, atol=1e-4)


def test_clouds_are_one_option_away_in_python_the_command_and_a_layer(build, tmp_path):
    product = build("landsat")
    left_out = product.cloudy | np.isnan(product.values[..., 0])
    by_hand = np.ones_like(left_out)
    by_hand[7] = False
    result = unmix(product.paths[0], 3, mask_clouds=True, mask=by_hand)
    assert_array_equal(result.labels == 0, left_out | ~by_hand)

    words = ["unmix", product.paths[1], "-k", 3, "--mask-clouds", "-o", tmp_path / "result"]
    assert CliRunner().invoke(main, list(map(str, words))).exit_code == 0
    assert_array_equal(np.asarray(load(tmp_path / "result").labels) == 0, left_out)

    cube = read_cube(product.paths[0])
    layers = pytest.importorskip("napari.layers")
    layer = layers.Image(np.moveaxis(cube.data, -1, 0), metadata=layer_metadata(cube))
    assert_array_equal(unmix(layer, 3, mask_clouds=True).labels == 0, left_out)
    with pytest.raises(ValueError, match="no cloud flags for its pixels"):
        unmix(cube.replace(data=cube.data[2:]), 3, mask_clouds=True)


def test_damaged_cloud_flags_leave_the_bands_readable(build):
    folder = build("landsat").paths[0]
    next(folder.glob("*QA_PIXEL*")).write_bytes(b"II*\0 broken off")
    cube = read_cube(folder)
    assert cube.clouds is None and "cloud flags cannot be used" in cube.notes[-1]


def test_one_resolution_of_sentinel2(build):
    product = build("sentinel2")
    cube = read_cube(next(product.paths[0].rglob("R10m")))
    assert cube.band_names == ("B02", "B03", "B04", "B08") and cube.offset.tolist() == [-0.1] * 4
    assert_array_equal(~cube.clear_pixels(), product.cloudy.repeat(2, 0).repeat(2, 1))


@pytest.mark.parametrize(("name", "file"), [("landsat", "*SR_B4.TIF"), ("sentinel2", "*B04_20m.*")])
def test_the_file_of_one_band_is_that_band_in_physical_values(build, physical, name, file):
    product = build(name)
    path = next(product.paths[0].rglob(file))
    assert_allclose(physical(read_cube(path)), product.values[..., 3:4], atol=1e-4)
    assert not looks_like_cube(path)


def test_bands_that_were_scaled_already_are_not_scaled_again(build, write_raster, physical):
    product = build("landsat")
    for band, file in enumerate(sorted(product.paths[0].glob("*SR_B*"))):
        write_raster(product.values[..., band : band + 1], file)
    cube = read_cube(product.paths[0])
    assert_array_equal(physical(cube), product.values)
    assert "scaled already" in " ".join(cube.notes) and not cube.warnings


def test_two_scenes_in_a_folder_are_not_mixed(build):
    folder = build("landsat").paths[0]
    older = build("landsat", sensor="LT05", level="L1TP")
    with pytest.raises(ValueError, match=r"2 scenes.*Open the metadata file"):
        read_cube(folder)
    assert read_cube(older.paths[1]).n_bands == 6


@pytest.mark.parametrize("name", ["landsat", "sentinel2", "enmap"])
def test_metadata_that_breaks_off_is_refused(build, name):
    product = build(name)
    text = product.paths[1].read_text()
    product.paths[1].write_text(text[: len(text) // 2])
    with pytest.raises(ValueError, match=product.paths[1].name):
        read_cube(product.paths[0])


@pytest.mark.parametrize("name", ["prisma", "emit", "tanager", "neon", "pace"])
def test_a_product_in_one_file_may_have_any_name(build, usable, tmp_path, name):
    product = build(name)
    renamed = shutil.copy(product.paths[0], tmp_path / "scene.h5")
    assert_allclose(usable(read_cube(renamed)), product.values, atol=1e-4)


def test_variable_still_chooses_an_array(build):
    vnir = read_cube(build("prisma").paths[0], variable="VNIR_Cube")
    assert vnir.shape == (12, 18, 9) and vnir.wavelengths[[0, -1]].tolist() == [402, 977]
    assert read_cube(build("tanager").paths[0], variable="beta_cloud_mask").crs.to_epsg() == 32733


def test_emit_in_small_tiles_and_as_a_swath(build, usable, monkeypatch):
    monkeypatch.setattr("sparse_archetypes.io.readers.products.emit._TILE_SIDE", 7)
    product = build("emit")
    assert_allclose(usable(read_cube(product.paths[0])), product.values, atol=1e-6)
    swath = read_cube(product.paths[0], swath=True)
    assert swath.shape == (12, 18, 26) and swath.transform is None
    assert (~swath.clear_pixels()).sum() == 18


@pytest.fixture
def delivered(data_dir):
    folder = data_dir / "delivered"
    listed = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    return lambda name: (folder / name, listed[name]["expected"])


@pytest.mark.parametrize("form", ["txt", "xml", "json"])
def test_a_real_landsat_scene(delivered, physical, tmp_path, form):
    source, expected = delivered("landsat_L2SP/")
    for file in [*source.glob("*.TIF"), *source.glob(f"*.{form}")]:
        shutil.copy(file, tmp_path)
    cube = read_cube(next(tmp_path.glob("*MTL*")))
    assert list(cube.shape) == expected["shape"] and not cube.warnings
    assert (cube.nodata, cube.crs.to_epsg()) == (expected["nodata"], expected["epsg"])
    assert list(cube.transform[:6]) == expected["transform"]
    assert_array_equal(cube.data[20, 30], expected["pixel_20_30_stored"])
    assert_allclose(physical(cube)[20, 30], expected["pixel_20_30_reflectance"], atol=1e-6)
    clear = read_cube(tmp_path).clear_pixels()
    assert clear.sum() == expected["clear_pixels_by_QA_PIXEL"]


def test_gdals_mock_of_emit(delivered, physical):
    path, expected = delivered("fake_EMIT_L2A.nc")
    cube, swath = read_cube(path), np.array(expected["reflectance"])
    rows, columns = np.array(expected["glt_y"]), np.array(expected["glt_x"])
    placed = np.where(rows[..., np.newaxis] > 0, swath[rows - 1, columns - 1], np.nan)
    assert_array_equal(physical(cube), placed)
    assert list(cube.transform.to_gdal()) == expected["geotransform"]
    assert_array_equal(read_cube(path, swath=True).data, swath)


def test_enmap_boxs_items_of_each_band(delivered):
    cube = read_cube(delivered("enmapbox_envidomain_bandlevel.tif")[0])
    assert (cube.wavelengths.tolist(), cube.good_bands.tolist()) == ([400, 500], [False, True])
