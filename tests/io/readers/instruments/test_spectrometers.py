"""Raman maps: WDF, WITec's MATLAB export, text, and placing spectra by the stage."""

import struct
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from sparse_archetypes import read_cube, read_spectra
from sparse_archetypes.io.readers.instruments.stage import place_spectra

SHIFTS = [1800.5, 1700.5, 1600.5, 1500.5]
PLACES = [(row, column) for column in range(3) for row in range(2)]


@pytest.mark.parametrize("seed", range(40))
def test_any_order_jitter_and_gaps_give_the_same_map(seed):
    rng = np.random.default_rng(seed)
    shape, steps = rng.integers(4, 30, 2), rng.uniform(0.01, 50, 2)
    truth = rng.random((*shape, 2))
    truth[1:-1, 1:-1][rng.random(shape - 2) < 0.3] = np.nan
    truth[1] = np.nan if seed % 3 == 0 else truth[1]
    places = rng.permutation(np.argwhere(np.isfinite(truth[..., 0])))
    jitter = rng.uniform(-0.05, 0.05, places.shape) * (seed % 2)
    y, x = ((places + jitter) * steps + rng.uniform(-1e4, 1e4, 2)).T
    image = place_spectra(Path("x"), truth[tuple(places.T)], {"X": x, "Y": y}, "µm")
    assert_array_equal(image.data, truth)
    assert_allclose([axis.step for axis in image.axes[:2]], steps, rtol=0.05)
    assert not image.warnings


@pytest.mark.parametrize(
    ("x", "y", "shape", "warning"),
    [
        (np.arange(20), np.zeros(20), (1, 20), None),
        (np.arange(20), np.arange(20) * 0.3, (20,), None),
        (*np.random.default_rng(0).random((2, 20)), (20,), "scattered"),
        ([0, 1, 0, 1], [0, 0, 0, 0], (4,), "repeated"),
        ([0, 1, 2.5, 4.1] * 2, [0] * 4 + [1] * 4, (2, 4), "not to scale"),
    ],
)
def test_positions_that_are_no_full_grid(x, y, shape, warning):
    image = place_spectra(Path("x"), np.ones((len(x), 2)), {"X": x, "Y": y}, None)
    assert image.data.shape[:-1] == shape
    assert warning in image.warnings[0] if warning else not image.warnings


def write_wdf(path, spectra, x, y, capacity):
    def block(name, content):
        return struct.pack("<4siq", name, 0, 16 + len(content)) + content

    def origin(kind, values):
        return (
            struct.pack("<ii16x", kind, 5) + np.resize(np.array(values, "<f8"), capacity).tobytes()
        )

    header = bytearray(496)
    struct.pack_into("<iqqiiii", header, 44, 4, capacity, len(spectra), 1, 1, 4, 2)
    struct.pack_into("<if", header, 136, 6, 12738.0)
    path.write_bytes(
        block(b"WDF1", header)
        + block(b"DATA", np.resize(np.array(spectra, "<f4"), (capacity, 4)).tobytes())
        + block(b"XLST", struct.pack("<ii4f", 1, 1, *SHIFTS))
        + block(b"ORGN", struct.pack("<i", 2) + origin(3, x) + origin(4, y))
    )
    return path


@pytest.mark.parametrize("count", [6, 5])
def test_wdf_scanned_column_by_column(tmp_path, cube, count):
    pytest.importorskip("renishawWiRE")
    rows, columns = np.transpose(PLACES[:count])
    path = write_wdf(tmp_path / "x.wdf", cube[rows, columns], columns * 2, rows * 5, 6)
    found, right = read_cube(path), cube.astype(float)
    if count == 5:
        right[1, 2] = np.nan
    assert_array_equal(found.data, right)
    assert (list(found.wavelengths), found.wavelength_unit) == (SHIFTS, "1/cm")
    assert (found.pixel_size, found.pixel_units) == ((5, 2), ("µm", "µm"))
    (tmp_path / "padded.wdf").write_bytes(path.read_bytes() + bytes(64))
    with pytest.raises(ValueError, match="damaged"):
        read_cube(tmp_path / "padded.wdf")


def dataset(cube, is_object=True):
    scale = np.empty((2, 2), object)
    scale[0, 0], scale[0, 1], scale[1, 0], scale[1, 1] = np.zeros(0), "", SHIFTS, "rel. 1/cm"
    data = np.array([cube[place] for place in PLACES], "f4")
    fields = {"imagesize": np.array([2, 3], "u1"), "data": data, "axisscale": scale}
    if not is_object:
        return fields
    record = np.array([[tuple(fields.values())]], [(name, object) for name in fields])
    return scipy.io.matlab.MatlabObject(record, "dataset")


@pytest.mark.parametrize("is_object", [True, False])
@pytest.mark.parametrize("is_compressed", [True, False])
def test_witec_export(tmp_path, cube, is_object, is_compressed):
    variables = {"Map": dataset(cube, is_object)}
    scipy.io.savemat(tmp_path / "x.mat", variables, do_compression=is_compressed)
    for options in ({}, {"variable": "Map.data", "image_shape": (2, 3)}):
        found = read_cube(tmp_path / "x.mat", **options)
        assert_array_equal(found.data, cube)
        assert (list(found.wavelengths), found.wavelength_unit) == (SHIFTS, "1/cm")


def test_witec_file_with_more_in_it(tmp_path, cube):
    variables = {"a": dataset(cube), "b": dataset(cube + 1), "plain": cube + 2}
    scipy.io.savemat(tmp_path / "x.mat", variables)
    with pytest.raises(ValueError, match="several maps: a, b"):
        read_cube(tmp_path / "x.mat")
    assert_array_equal(read_cube(tmp_path / "x.mat", variable="b").data, cube + 1)
    assert_array_equal(read_cube(tmp_path / "x.mat", variable="plain").data, cube + 2)


def wide(cube, corner):
    return [[*corner, *SHIFTS], *([c * 1.5, r * 0.5, *cube[r, c]] for r, c in PLACES)]


def long(cube):
    return [[c * 1.5, r * 0.5, *v] for r, c in PLACES for v in zip(SHIFTS, cube[r, c], strict=True)]


@pytest.mark.parametrize(("delimiter", "point"), [("\t", "."), (",", "."), (";", ","), (" ", ".")])
@pytest.mark.parametrize(
    ("rows", "unit"),
    [
        (lambda cube: wide(cube, ["", ""]), None),
        (lambda cube: [["#AxisUnit[1]=", "1/cm"], *wide(cube, ["", ""])], "1/cm"),
        (lambda cube: [[b, a, *rest] for a, b, *rest in wide(cube, ["x", "y"])], None),
        (long, None),
        (lambda cube: [["#X", "", "#Y", "", "#Wave", "", "#Intensity"], *long(cube)], None),
        (lambda cube: [["x_um", "y_um", "wavenumber", "counts"], *long(cube)], "1/cm"),
        (lambda cube: [["x", "y", "wl", "I"], ["um", "um", "nm", "counts"], *long(cube)], None),
        (
            lambda cube: (
                [["id", "value", "wavenumber", "y", "x", "note"]]
                + [
                    [7, *row[::-1], "ok"]
                    for row in sorted(long(cube), key=lambda r: SHIFTS.index(r[2]))
                ]
            ),
            "1/cm",
        ),
    ],
)
def test_text_maps(tmp_path, cube, rows, unit, delimiter, point):
    text = "\r\n".join(delimiter.join(map(str, row)) for row in rows(cube))
    (tmp_path / "x.txt").write_text(text.replace(".", point))
    found = read_cube(tmp_path / "x.txt")
    assert_array_equal(found.data, cube)
    assert (list(found.wavelengths), found.wavelength_unit) == (SHIFTS, unit)
    assert found.pixel_size == (0.5, 1.5) and not found.warnings


def test_a_table_that_pandas_wrote(tmp_path, cube):
    import xarray as xr

    axes = {"y": [0, 0.5], "x": [0, 1.5, 3], "wavenumber": SHIFTS}
    table = xr.DataArray(cube, axes, name="a").T.to_dataframe().reset_index()
    table.loc[0, "a"] = np.nan
    table.to_csv(tmp_path / "x.csv")
    assert_array_equal(read_cube(tmp_path / "x.csv").data.ravel(), [np.nan, *cube.ravel()[1:]])


def test_a_missing_position_is_named(tmp_path):
    (tmp_path / "x.csv").write_text("x,y,wl,I\n,0,400,1\n0,0,410,2\n0,0,420,3\n")
    with pytest.raises(ValueError, match="position or band is missing"):
        read_cube(tmp_path / "x.csv")


def test_a_bad_cell_among_the_bands_is_named(tmp_path, cube):
    rows = wide(cube, ["x", "y"])
    rows[0][3] = "#REF!"
    (tmp_path / "x.csv").write_text("\n".join(",".join(map(str, row)) for row in rows))
    with pytest.raises(ValueError, match=r"line 1.*'#REF!' is not a number"):
        read_cube(tmp_path / "x.csv")


@pytest.mark.parametrize("is_long", [True, False])
def test_a_cut_text_map_is_refused(tmp_path, cube, is_long):
    rows = long(cube)[:-1] if is_long else [*wide(cube, ["", ""]), [4.5, 0, 1]]
    (tmp_path / "x.txt").write_text("\n".join("\t".join(map(str, row)) for row in rows))
    with pytest.raises(ValueError, match="truncated"):
        read_cube(tmp_path / "x.txt")


@pytest.mark.parametrize(
    "text",
    [
        "400,1,1,1\n410,1,2,3\n420,1,2,4",
        "nm,x,y,soil\n400,1,1,1\n410,2,2,3\n420,3,3,3",
        "nm,1,2,3\n400,1,1,1\n410,1,2,3",
        "nm,a,1,2,3\n400,0,1,1,1\n410,0,1,2,3",
        ",1,2,3,4\n400,0,1,1,1\n410,0,1,2,3",
    ],
)
def test_a_table_of_spectra_is_no_map(tmp_path, text):
    (tmp_path / "x.csv").write_text(text)
    with pytest.raises(ValueError, match="text table"):
        read_cube(tmp_path / "x.csv")
    assert read_spectra(tmp_path / "x.csv").values.size >= 6
