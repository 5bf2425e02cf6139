import gzip
import tracemalloc

import numpy as np
import pytest
import rasterio
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from sparse_archetypes import read_cube, read_spectra
from sparse_archetypes.io.readers.errors import UnreadableFile
from sparse_archetypes.limits import MAX_HEADER_BYTES

ORDERS = {"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}
TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}


def last_pixel(cube):
    return cube.data[-1, -1] * cube.gain + (0 if cube.offset is None else cube.offset)


@pytest.mark.parametrize("interleave", ["bsq", "BIL", "Bip"])
@pytest.mark.parametrize("byte_order", [0, 1])
@pytest.mark.parametrize("code", TYPES)
def test_every_layout_is_memory_mapped(write_envi, cube, interleave, byte_order, code):
    stored = cube.astype("<>"[byte_order] + TYPES[code]).transpose(ORDERS[interleave.lower()])
    keys = {"interleave": interleave, "byte_order": byte_order, "data_type": code}
    found = read_cube(write_envi(data=bytes(7) + stored.tobytes(), header_offset=7, **keys))
    assert_array_equal(found.data, cube)
    assert isinstance(found.data, np.memmap) and not found.data.flags.writeable
    assert found.notes == found.warnings == ()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"interleave": "xyz"}, "'xyz'.*bsq, bil, bip"),
        ({"interleave": None}, "'interleave' is missing"),
        ({"bands": None}, "no 'bands'"),
        ({"bands": 0}, "'bands' must be a whole number from 1"),
        ({"lines": "2.5"}, "'lines' must be a whole number"),
        ({"samples": "three"}, "'samples' holds 'three'"),
        ({"bands": 10**7}, "'bands' is 10,000,000; the limit"),
        ({"data_type": 7}, "data type = 7"),
        ({"data_type": 6}, "data type = 6' is complex"),
        ({"byte_order": 2}, "byte order"),
        ({"major_frame_offsets": "{4, 0}"}, "major frame offsets"),
        ({"wavelength": "{1, 2,"}, "after 'wavelength' is never closed"),
        ({"description": "{open", "wavelength": "{1, 2, 3, 4}"}, "after 'description' is never"),
        ({"data_gain_values": "{1, 2}"}, "'data gain values' must hold 4"),
        ({"data_ignore_value": "none"}, "'data ignore value' holds 'none'"),
        ({"Lines": 3}, "'lines' is given twice"),
        ({"file_type": "ENVI Classification"}, "class map .* not spectra"),
        ({"data": bytes(42)}, "42 bytes.* 48.*truncated"),
        ({"data": bytes(96)}, "96 bytes.* 48.*4 bytes a value: check 'data type'"),
        ({"data": bytes(60)}, "60 bytes.* 48"),
        ({"file_compression": 1}, "gzip"),
        ({"file_compression": 1, "data": gzip.compress(bytes(42))}, "42 bytes.* 48"),
    ],
)
def test_faults_are_named_with_their_file(write_envi, keys, cause):
    with pytest.raises(ValueError, match=rf"x\.(hdr|img).*{cause}"):
        read_cube(write_envi(**keys))


def test_a_few_spare_bytes_give_a_warning(write_envi, cube):
    found = read_cube(write_envi(data=cube.transpose(2, 0, 1).tobytes() + bytes(7)))
    assert_array_equal(found.data, cube)
    assert "7 spare bytes" in found.warnings[0] and "header offset" in found.warnings[0]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "latin-1", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_header_encodings(write_envi, cube, encoding, line_end):
    header = write_envi(description="{5 µm}", wavelength="{1,2,3,4}", wavelength_units="µm")
    header.write_bytes(header.read_text("utf-8").replace("\n", line_end).encode(encoding))
    found = read_cube(header)
    assert_array_equal(found.data, cube)
    assert_array_equal(found.wavelengths, [1000, 2000, 3000, 4000])


def test_header_syntax(write_envi, cube):
    extra = """Samples = 3 ; columns
; bands = 9
wavelength units =
description = {first line
lines = 7}
wavelength = {400,
; 450,
 500, 600,
 700,}"""
    found = read_cube(write_envi(extra, samples=None))
    assert_array_equal(found.data, cube)
    assert_array_equal(found.wavelengths, [400, 500, 600, 700])
    assert found.wavelength_unit is None


def test_bit_depth(write_envi):
    assert read_cube(write_envi(data_type=12, bit_depth=12)).ceiling == 4095


def test_assumed_byte_order_is_reported(write_envi, cube):
    found = read_cube(write_envi(byte_order=None, header_offset=None))
    assert_array_equal(found.data, cube)
    assert "little-endian" in found.notes[0]


@pytest.mark.parametrize(("image", "flag"), [("x.img", 1), ("x.img.gz", None)])
def test_gzipped_data(write_envi, cube, image, flag):
    packed = gzip.compress(bytes(5) + cube.transpose(2, 0, 1).tobytes())
    header = write_envi(data=packed, image=image, file_compression=flag, header_offset=5)
    assert_array_equal(read_cube(header).data, cube)
    assert_array_equal(read_cube(header.with_name(image)).data, cube)


@pytest.mark.parametrize(
    ("header", "image"),
    [
        *[("x.hdr", name) for name in ("x", "x.img", "x.raw", "x.bip", "x.cube")],
        ("x.img.hdr", "x.img"),
        ("x.HDR", "x.IMG"),
        ("x.v1.2.hdr", "x.v1.2"),
    ],
)
def test_either_file_opens_the_pair(write_envi, tmp_path, cube, header, image):
    write_envi(header=header, image=image)
    for name in (header, image):
        assert_array_equal(read_cube(tmp_path / name).data, cube)


def test_a_data_file_may_have_any_ending(write_envi, tmp_path, cube):
    write_envi(image="x.anything")
    assert_array_equal(read_cube(tmp_path / "x.anything").data, cube)


def test_the_longer_header_name_wins(write_envi, tmp_path, cube):
    write_envi(interleave="bip")
    write_envi(header="x.img.hdr")
    assert_array_equal(read_cube(tmp_path / "x.img").data, cube)


def test_missing_or_doubtful_partner(write_envi, tmp_path):
    with pytest.raises(FileNotFoundError, match=r"Tried x, x\.img, x\.dat"):
        read_cube(write_envi(image=None))
    write_envi(image="x.img")
    with pytest.raises(ValueError, match=r"x\.img, x\.raw"):
        read_cube(write_envi(image="x.raw"))
    (tmp_path / "x.hdr").unlink()
    with pytest.raises(ValueError, match=r"x\.img\.hdr and x\.hdr"):
        read_cube(tmp_path / "x.img")


@pytest.mark.parametrize(
    ("values", "unit", "expected_unit"),
    [
        ("{0.4,0.5,0.6,0.7}", "Micrometers", "nm"),
        ("{400,500,600,700}", "nm", "nm"),
        ("{400,500,600,700}", "Nanometer", "nm"),
        ("{400 500 600 700}", None, None),
        ("{400,500,600,700}", "Unknown", None),
        ("{400,500,600,700}", "Wavenumber", "1/cm"),
    ],
)
def test_wavelength_units(write_envi, values, unit, expected_unit):
    found = read_cube(write_envi(wavelength=values, fwhm=values, wavelength_units=unit))
    assert found.wavelengths.tolist() == found.fwhm.tolist() == [400, 500, 600, 700]
    assert found.wavelength_unit == expected_unit


@pytest.mark.parametrize(
    ("values", "warning"),
    [("{1,2,3}", "3 values for 4 bands"), ("{0,0,0,0}", "same value"), ("{1,2,x,4}", "'x'")],
)
def test_unusable_wavelengths_give_band_numbers(write_envi, values, warning):
    found = read_cube(write_envi(wavelength=values, wavelength_units="nm"))
    assert found.wavelengths is None and found.wavelength_unit is None
    assert warning in found.warnings[0]


def test_bad_bands_names_and_nodata(write_envi):
    names = "{B1 (400 nm), B2 (500 nm), B3 (600 nm), B4 (700 nm)}"
    found = read_cube(write_envi(bbl="{1.0, 0, 1, 1}", band_names=names, data_ignore_value=-9999))
    assert found.good_bands.tolist() == [True, False, True, True]
    assert found.band_names[1] == "B2 (500 nm)"
    assert found.wavelengths.tolist() == [400, 500, 600, 700]
    assert found.nodata == -9999


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"reflectance_scale_factor": 10}, [2.0, 2.1, 2.2, 2.3]),
        (
            {"data_gain_values": "{2,2,2,0.5}", "data_offset_values": "{1,1,1,0}"},
            [41, 43, 45, 11.5],
        ),
        ({"data_gain_values": "{2,2,2,2}", "reflectance_scale_factor": 10}, [4, 4.2, 4.4, 4.6]),
        ({"data_gain_values": "{.1,.1,.1,.1}", "reflectance_scale_factor": 10}, [2, 2.1, 2.2, 2.3]),
    ],
)
def test_scaling_is_applied_once_and_reported(write_envi, cube, keys, expected):
    found = read_cube(write_envi(**keys))
    assert_array_equal(found.data, cube)
    assert_allclose(last_pixel(found), expected)
    assert all(key.replace("_", " ") in " ".join(found.notes) for key in keys)


@pytest.mark.parametrize(
    ("map_info", "transform", "code"),
    [
        ("1.5, 1.5, 500000, 4000000, 30, 30, 33, North", (499985, 30, 0, 4000015, 0, -30), 32633),
        (
            "1, 1, 500000, 4000000, 30, 30, 33, South",
            (500000, 25.981, 15, 4000000, 15, -25.981),
            32733,
        ),
    ],
)
def test_map_position(write_envi, map_info, transform, code):
    named = ", units=Meters, rotation=30" if "South" in map_info else ""
    header = write_envi(map_info=f"{{UTM, {map_info}, WGS-84{named}}}")
    found = read_cube(header)
    assert_allclose(found.transform.to_gdal(), transform, atol=1e-3)
    assert found.crs.to_epsg() == code
    assert found.envi_georeference["map info"].startswith(f"UTM, {map_info}")
    with rasterio.open(header.with_suffix(".img")) as gdal:
        assert found.transform.almost_equals(gdal.transform)


def test_rotation_keeps_the_tie_point_and_right_angles(write_envi):
    found = read_cube(write_envi(map_info="{UTM, 3, 2, 100, 200, 10, 20, 33, North, rotation=40}"))
    a, b, c, d, e, f = found.transform[:6]
    assert_allclose([2 * a + b + c, 2 * d + e + f], [100, 200])
    assert_allclose([np.hypot(a, d), np.hypot(b, e), a * b + d * e], [10, 20, 0], atol=1e-9)
    assert "GDAL" in found.notes[0]


@pytest.mark.parametrize("height", [-30, 30])
@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3035", "EPSG:27700"])
def test_what_gdal_writes_keeps_its_place(write_raster, cube, crs, height):
    transform = rasterio.Affine(30, 0, 10, 0, height, 20)
    found = read_cube(write_raster(cube, "x.img", driver="ENVI", crs=crs, transform=transform))
    assert found.crs == crs and found.transform.almost_equals(transform)


def test_broken_map_info_is_a_warning(write_envi):
    found = read_cube(write_envi(map_info="{UTM, 1, 1}"))
    assert found.transform is None and "map info" in found.warnings[0]


@pytest.mark.parametrize("name", ["x.sli", "x.hdr"])
def test_spectral_library(write_envi, tmp_path, name):
    values = np.arange(1, 9, dtype="<f4")
    keys = {"samples": 4, "bands": 1, "data_type": 4, "header_offset": 8, "image": "x.sli"}
    keys |= {"file_type": "ENVI Spectral Library", "spectra_names": "{a, b}"}
    write_envi(data=bytes(8) + values.tobytes(), **keys)
    found = read_spectra(tmp_path / name)
    assert found.names == ["a", "b"]
    assert found.values.tolist() == [[1, 2, 3, 4], [5, 6, 7, 8]]

    values[1] = -1.23e34
    keys |= {"bbl": "{1,1,1,0}", "data_ignore_value": 5, "reflectance_scale_factor": 10}
    write_envi(data=bytes(8) + values.tobytes(), **keys)
    expected = [[0.1, np.nan, 0.3, np.nan], [np.nan, 0.6, 0.7, np.nan]]
    assert_allclose(read_spectra(tmp_path / name).values, expected)


def test_an_image_is_no_library(write_envi):
    with pytest.raises(ValueError, match="an image, not a spectral library"):
        read_spectra(write_envi())


def test_other_files_called_hdr(tmp_path):
    (tmp_path / "sky.hdr").write_bytes(b"#?RADIANCE\nFORMAT=32-bit_rle_rgbe\n")
    with pytest.raises(ValueError, match="no ENVI header"):
        read_cube(tmp_path / "sky.hdr")


def test_oversized_header(write_envi):
    with pytest.raises(ValueError, match="limit for an ENVI header is 16 MiB"):
        read_cube(write_envi(" " * MAX_HEADER_BYTES))


@pytest.mark.parametrize("compression", [0, 1])
def test_a_header_that_claims_80_gb_allocates_nothing(write_envi, compression):
    sides = {"samples": 20000, "lines": 20000, "bands": 100}
    header = write_envi(data=gzip.compress(bytes(48)), file_compression=compression, **sides)
    tracemalloc.start()
    with pytest.raises(ValueError, match="80,000,000,000"):
        read_cube(header)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10e6


def test_80_gb_open_without_being_read(write_envi):
    header = write_envi(samples=20000, lines=20000, bands=100, data=b"")
    with header.with_suffix(".img").open("wb") as sparse_file:
        sparse_file.truncate(80 * 10**9)
    found = read_cube(header)
    header.with_suffix(".img").unlink()
    assert found.shape == (20000, 20000, 100) and not found.data[-1, -1].any()


KEYS = """samples, lines, bands, header offset, data type, interleave, byte order, file type, bbl,
file compression, wavelength, wavelength units, fwhm, band names, map info, projection info,
coordinate system string, data ignore value, data gain values, data offset values, spectra names,
reflectance scale factor"""
words = st.sampled_from(["bil", "UTM", "um", "rotation=nan", "ENVI Spectral Library", "{", "}", ""])
items = st.integers(-2, 6) | st.floats() | st.integers() | words | st.text(max_size=5)
lists = st.lists(items.map(str), max_size=10).map(lambda each: "{" + ", ".join(each) + "}")
keys = st.sampled_from([key.strip().replace(" ", "_") for key in KEYS.split(",")])


@settings(
    max_examples=300,
    derandomize=True,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(st.dictionaries(keys, items | lists, max_size=3), st.text(max_size=40))
def test_any_header_gives_a_result_or_our_error(write_envi, entries, extra):
    header = write_envi(extra, **entries)
    for read, size in ((read_cube, lambda c: c.data.size), (read_spectra, lambda s: s.values.size)):
        try:
            assert 0 < size(read(header)) <= 48
        except UnreadableFile as error:
            assert str(header.with_suffix("")) in str(error)


@pytest.mark.parametrize(
    ("white", "dark"),
    [("WHITEREF_x", "DARKREF_x"), ("whiteReference", "darkReference"), ("x_White", "x_Dark")],
)
def test_references_beside_a_scan_are_pointed_out(write_envi, white, dark):
    scan = write_envi()
    for other in ("white_oak", "darkfield"):
        write_envi(header=f"{other}.hdr", image=None)
    write_envi(header="WHITEREF_wider.hdr", image=None, samples=9)
    assert not read_cube(scan).warnings
    paths = [write_envi(header=f"{name}.hdr", image=f"{name}.raw") for name in (white, dark)]
    (warning,) = read_cube(scan).warnings
    assert warning.remedy == {"white": str(paths[0]), "dark": str(paths[1])}
    assert not read_cube(paths[0]).warnings
    assert not read_cube(write_envi(reflectance_scale_factor=100)).warnings
