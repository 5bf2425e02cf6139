import numpy as np
import pytest
import xarray as xr
from napari.layers import Image

from sparse_archetypes import read_cube
from sparse_archetypes.adapters.inputs import as_cube
from sparse_archetypes.band_axis import resolve_band_axis


@pytest.mark.parametrize(
    ("names", "options", "index", "is_assumed"),
    [
        (None, {}, 3, True),
        (None, {"bands_first": True}, 0, True),
        (None, {"stated": 2}, 2, False),
        ("TCYX", {}, 1, False),
        ("CEYX", {}, 1, False),
        ("TZYX", {}, 1, True),
        ("TZYX", {"bands_first": True}, 0, True),
        ("TZYX", {"stated": 0}, 0, True),
        (["angle", "time", "lat", "lon"], {"strict": True}, 0, True),
        ("TCYX", {"requested": "time"}, 0, False),
        ("TEYX", {"requested": "bands"}, 1, False),
        ("TCYX", {"requested": "-1", "stated": 1}, 3, False),
        (["row", "lat", "Angle", "x"], {"requested": "lat"}, 1, False),
        (["row", "lat", "Angle", "x"], {"requested": "angle"}, 2, False),
    ],
)
def test_the_order_of_evidence(names, options, index, is_assumed):
    chosen = resolve_band_axis((2, 3, 4, 5), names, **options)
    assert (chosen.index, chosen.note is not None) == (index, is_assumed)


def test_time_or_depth_is_left_to_the_user_when_strict():
    with pytest.raises(ValueError, match="none is marked as channels"):
        resolve_band_axis((2, 3, 4, 5), "TZYX", strict=True)


@pytest.mark.parametrize("requested", [3, -4, "C", 1.5, True])
def test_an_axis_that_is_not_there(requested):
    with pytest.raises(ValueError, match=r"no axis .* shape \(2, 3, 4\) and axes T, Y, X"):
        resolve_band_axis((2, 3, 4), "TYX", requested)


@pytest.mark.parametrize("name", ["wl", "Wavelength", "λ", "ch", "bands", "raman_shift", "energy"])
def test_files_arrays_and_layers_know_the_same_names(name, tmp_path):
    array = xr.DataArray(np.ones((2, 3, 4, 5)), dims=("run", name, "y", "x"), name="cube")
    array.to_netcdf(tmp_path / "cube.nc", engine="netcdf4")
    for data in (tmp_path / "cube.nc", array, Image(array.data, axis_labels=array.dims)):
        assert as_cube(data).shape == (2, 4, 5, 3)


@pytest.mark.parametrize(
    ("shape", "is_doubted"),
    [
        ((20, 128, 128), True),
        ((200, 64, 64), True),
        ((6, 96, 128), True),
        ((7, 96, 128), False),
        ((4, 100, 1024), False),
        ((224, 450, 501), True),
        ((224, 450, 500), False),
        ((224, 400, 501), False),
        ((128, 128, 20), False),
        ((64, 64, 64), False),
        ((1, 64, 64), False),
    ],
)
def test_an_array_that_looks_bands_first_is_warned_of(shape, is_doubted):
    array = np.zeros(shape, "u1")
    warnings = as_cube(array).warnings
    assert len(warnings) == is_doubted
    if is_doubted:
        mended = as_cube(array, **warnings[0].remedy)
        assert mended.n_bands == shape[0] and not mended.warnings


def test_a_file_gets_the_same_warning(tmp_path):
    array = np.zeros((20, 128, 128), "u1")
    np.save(tmp_path / "volume.npy", array)
    assert as_cube(array).warnings[0].problem in read_cube(tmp_path / "volume.npy").warnings[0]


def test_a_layer_keeps_its_rows_and_columns():
    cube = as_cube(Image(np.zeros((20, 128, 128), "u1")))
    assert cube.shape == (128, 128, 20) and not cube.warnings


@pytest.mark.parametrize(
    "plane",
    [
        lambda: Image(np.ones((6, 7))),
        lambda: Image(np.ones((1, 6, 7))),
        lambda: xr.DataArray(np.ones((6, 7)), dims=("y", "x")),
    ],
)
def test_a_plain_image_is_told_that_it_has_one_band(plane):
    with pytest.raises(ValueError, match="has one band"):
        as_cube(plane())
