"""Files written by other programs, against values that other readers gave."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from rasterio.crs import CRS

from sparse_archetypes import read_cube, read_spectra


def check_entry(path, entry):
    cube = read_cube(path)
    data = np.asarray(cube.data)
    assert list(cube.shape) == [*entry.get("other_axes", {}).values(), *entry["shape"]]
    assert data.dtype.name == entry["dtype"]
    assert_allclose(data.sum(dtype=float), entry["sum"], rtol=1e-12)
    pixels = data.reshape(-1, cube.n_bands)
    first = entry.get("first_pixel") or entry["first_pixel_head"]
    last = entry.get("last_pixel") or entry["last_pixel_tail"]
    assert (pixels[0, : len(first)].tolist(), pixels[-1, -len(last) :].tolist()) == (first, last)

    assert cube.nodata == entry.get("nodata")
    assert np.flatnonzero(~cube.good_bands).tolist() == (entry.get("bad_bands") or [])
    assert cube.crs == (CRS.from_user_input(entry["crs"]) if entry.get("crs") else None)
    assert (cube.transform is None) == (entry.get("geotransform") is None)
    if cube.transform:
        assert_allclose(cube.transform.to_gdal(), entry["geotransform"])
    for name in ("gain", "offset"):
        if entry.get(name):
            assert_allclose(getattr(cube, name), entry[name])
    if axis := entry.get("wavelengths"):
        factor = 1000 if (axis["unit"] or "").lower().startswith("micro") else 1
        assert_allclose(cube.wavelengths[[0, -1]] / factor, [axis["first"], axis["last"]])
        assert cube.wavelength_unit == ("nm" if axis["unit"] else None)
    else:
        assert cube.wavelengths is None
    assert cube.warnings == ()


def test_every_file_with_expected_values(data_dir):
    folder = data_dir / "formats"
    entries = json.loads((folder / "expected.json").read_text())
    assert len(entries) >= 22
    for name, entry in entries.items():
        for file in {name, entry.get("header") or name}:
            try:
                check_entry(folder / file, entry)
            except AssertionError as error:
                error.add_note(f"in {file}")
                raise


@pytest.mark.parametrize(
    "name",
    [
        "samson/samson_1.mat",
        "samson/Samson.mat",
        "jasper/jasperRidge2_R198.mat",
        "jasper/jasperRidge2_R198.hdr",
    ],
)
def test_benchmark_scenes(data_dir, name):
    reference = (data_dir / name).with_name("scene.npz")
    expected = np.load(reference)["cube"]
    assert_array_equal(read_cube(reference).data, expected)
    # Only Jasper's ENVI file keeps the signs of its values.
    assert_allclose(np.abs(read_cube(data_dir / name).data), expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "shape", "ends", "unit", "pixel_size"),
    [
        ("five_dyes/mixture_38.lsm", (256, 256, 28), (423, 693), "nm", 0.1318),
        ("five_dyes/mixture_38.tif", (256, 256, 28), (423, 693), None, 0.1318),
        ("five_dyes/control_golgi.tif", (256, 256, 28), (423, 693), None, 0.1464),
        ("paramecium/paramecium.lsm", (512, 512, 30), (423, 713), "nm", 0.8303),
        ("raman_chondro/chondro.npz", (25, 35, 1272), (602, 1802), "1/cm", 1),
        ("eels_cuzn/CuZn_EELS_mapping_tutorial.hspy", (50, 40, 162), (700, 1988), "eV", 0.9214),
        ("eels_cuzn/eels.npz", (50, 40, 162), (700, 1988), "eV", None),
    ],
)
def test_spectral_axes(data_dir, name, shape, ends, unit, pixel_size):
    cube = read_cube(data_dir / name)
    assert (cube.shape, cube.wavelength_unit) == (shape, unit)
    assert_allclose(cube.wavelengths[[0, -1]], ends, atol=0.5)
    assert cube.pixel_size == (pixel_size and pytest.approx((pixel_size,) * 2, abs=1e-4))


@pytest.mark.parametrize(
    "names",
    [
        ("five_dyes/mixture_38.lsm", "five_dyes/mixture_38.tif"),
        ("eels_cuzn/CuZn_EELS_mapping_tutorial.hspy", "eels_cuzn/eels.npz"),
        ("formats/jasper_v73.mat", "formats/jasper_offset_bip.img"),
    ],
)
def test_two_formats_of_one_cube_agree(data_dir, names):
    assert_array_equal(*(np.asarray(read_cube(data_dir / name).data) for name in names))


def test_sequences_of_images(data_dir):
    assert read_cube(data_dir / "calcium/mouse.tif").shape == (64, 64, 500)
    assert read_cube(data_dir / "orl_faces/faces.npz").shape == (112, 92, 400)


def test_libraries(data_dir):
    usgs = read_spectra(data_dir / "usgs/library.npz")
    original = read_spectra(data_dir / "usgs/USGS_1995_Library.mat")
    assert usgs.values.shape == (498, 224) and usgs.names == original.names
    assert_allclose(usgs.values, original.values, rtol=1e-6)
    assert_allclose([usgs.wavelengths, usgs.fwhm], [original.wavelengths, original.fwhm], 1e-6)

    berlin = read_spectra(data_dir / "formats/library_berlin.sli")
    assert (berlin.names[0], berlin.names[-1], len(berlin)) == ("red clay tile 1", "water 2", 75)
    dyes = read_spectra(data_dir / "five_dyes/reference_spectra.csv")
    assert (dyes.names[0], dyes.values.shape, dyes.wavelength_unit) == ("Hoechst", (5, 28), "nm")
    jasper = read_spectra(data_dir / "jasper/end4.mat")
    assert jasper.names[0] == "1-tree"
    assert_allclose(jasper.values, read_spectra(data_dir / "jasper/scene.npz").values)


def test_a_library_covers_another_flight_of_its_sensor(data_dir):
    cube = read_cube(data_dir / "jasper/jasperRidge2_R198.hdr")
    usgs = read_spectra(data_dir / "usgs/library.npz")
    values = usgs.resampled(cube.wavelengths, "nm", cube.n_bands, cube.fwhm)
    order = np.argsort(usgs.wavelengths)
    expected = np.interp(cube.wavelengths, usgs.wavelengths[order], usgs.values[0, order])
    assert_allclose(values[0], expected, atol=0.01)
