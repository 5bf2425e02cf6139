import json

import dask.array as da
import numpy as np
import pytest
import xarray as xr
import zarr
from affine import Affine
from napari.layers import Image, Labels, Points, Shapes

from sparse_archetypes import Cube
from sparse_archetypes.adapters.layer_geometry import pixel_at, position_of
from sparse_archetypes.adapters.layer_masks import mask_from_layer, regions_from_layer
from sparse_archetypes.adapters.layers import (
    cube_from_layers,
    guess_band_axis,
    is_layer,
    layer_metadata,
)
from sparse_archetypes.blocks.lazy import as_lazy


@pytest.fixture
def stack(scene):
    return np.moveaxis(scene, -1, 0)


def marked(mask):
    return {tuple(index) for index in np.argwhere(mask).tolist()}


def test_only_layers_are_layers(stack):
    assert is_layer(Image(stack)) and is_layer(Points())
    assert not any(map(is_layer, [stack, Cube(stack), xr.DataArray(stack), "x", [Image(stack)]]))


@pytest.mark.parametrize(
    ("shape", "options", "axis"),
    [
        ((8, 6, 7), {}, 0),
        ((1, 8, 6, 7), {}, 1),
        ((40, 50, 4), {}, 2),
        ((2, 3, 8, 6, 7), {"axis_labels": list("TZCYX")}, 2),
        ((6, 7, 8), {"metadata": {"band_axis": -1}}, 2),
    ],
)
def test_band_axis_is_guessed(shape, options, axis):
    assert guess_band_axis(Image(np.ones(shape), **options)) == axis


@pytest.mark.parametrize(
    "wrap", [np.asarray, da.from_array, zarr.array, lambda x: xr.DataArray(x, dims=list("cyx"))]
)
def test_any_array_in_a_layer_gives_the_cube(stack, scene, wrap):
    np.testing.assert_array_equal(cube_from_layers(Image(wrap(stack))).data, scene)


def test_a_memory_map_is_not_copied(tmp_path):
    mapped = np.memmap(tmp_path / "data", np.uint8, "w+", shape=(3, 4))
    lazy = as_lazy(mapped)
    mapped[1, 2] = 7
    assert lazy[1, 2].compute() == 7


def test_metadata_survives_unless_the_array_changed(scene, stack):
    grid = Affine(30, 0, 5e5, 0, -30, 4e6)
    cube = Cube(scene, wavelengths=np.arange(8) + 400, gain=2, nodata=-1, transform=grid)
    layer = Image(stack, metadata=layer_metadata(cube))
    again = cube_from_layers(layer)
    assert (again.transform, again.nodata, again.gain[0], again.wavelengths[7]) == (
        grid,
        -1,
        2,
        407,
    )

    layer.data = stack[:5, 1:]
    cropped = cube_from_layers(layer)
    assert cropped.transform is None and cropped.wavelengths is None
    assert "wavelengths" in cropped.warnings[0] and "map position" in cropped.warnings[-1]


def test_scale_and_units_become_the_pixel_size(stack):
    layer = Image(stack, scale=(1, 0.5, 0.25), units=("pixel", "um", "um"), axis_labels=list("cyx"))
    cube = cube_from_layers(layer)
    assert (cube.pixel_size, cube.pixel_units) == ((0.5, 0.25), ("µm", "µm"))
    assert cube.axis_names == ("Y", "X")


def test_placement_is_plain_data_that_agrees_with_napari(stack):
    affine = np.array([[1, 0, 0, 0], [0, 1, 0.2, 5], [0, -0.1, 2, 7], [0, 0, 0, 1]])
    options = {"scale": (1, 0.5, 3), "translate": (0, 10, 20), "rotate": 30, "shear": (0, 0, 0.4)}
    layer = Image(stack, affine=affine, **options)
    placement = json.loads(json.dumps(cube_from_layers(layer).layer_placement))
    world = layer.data_to_world((3, 4, 5))
    assert position_of(placement, (4, 5)) == pytest.approx({-2: world[1], -1: world[2]})
    assert pixel_at(placement, world) == (4, 5)


def test_channels_make_one_stack_with_wavelengths_from_their_names(stack, scene):
    cube = cube_from_layers([Image(x, name=f"Ch {500 + 10 * i} nm") for i, x in enumerate(stack)])
    np.testing.assert_array_equal(cube.data, scene)
    np.testing.assert_array_equal(cube.wavelengths, np.arange(500, 580, 10))


@pytest.mark.parametrize(
    ("layers", "band_axis", "message"),
    [
        (lambda x: Image(x[0]), None, "single plane"),
        (lambda x: Image(x), 3, "no axis 3"),
        (lambda x: Labels(x.astype(int)), None, "not an image layer"),
        (lambda x: [Image(x[0]), Image(x[1, 1:])], None, r"\(6, 7\) and \(5, 7\)"),
        (lambda x: [Image(x[0]), Image(x[1], translate=(2, 0))], None, "same pixels"),
    ],
)
def test_layers_that_make_no_cube_are_refused(stack, layers, band_axis, message):
    with pytest.raises(ValueError, match=message):
        cube_from_layers(layers(stack), band_axis)


@pytest.mark.parametrize("band_axis", [0, 2])
def test_labels_painted_on_one_band_count_for_all(stack, band_axis):
    image = Image(np.moveaxis(stack, 0, band_axis))
    painted = np.zeros((8, 6, 7), int)
    painted[5, 1, 2] = 3
    cube = cube_from_layers(image, band_axis)
    assert marked(mask_from_layer(Labels(np.moveaxis(painted, 0, band_axis)), cube)) == {(1, 2)}
    assert marked(mask_from_layer(Labels(painted[5]), cube)) == {(1, 2)}


def test_labels_on_another_grid_mask_what_they_cover(stack):
    cube = cube_from_layers(Image(stack, translate=(0, 10, 20)))
    coarse = Labels(np.array([[0, 1], [0, 0]]), scale=(2, 2), translate=(10.5, 20.5))
    assert marked(mask_from_layer(coarse, cube)) == {(0, 2), (0, 3), (1, 2), (1, 3)}


def test_a_flat_mask_counts_for_every_time_point(stack):
    cube = cube_from_layers(Image(np.stack([stack, stack])), 1)
    assert marked(mask_from_layer(Points([[1, 2]]), cube)) == {(0, 1, 2), (1, 1, 2)}
    assert marked(mask_from_layer(Points([[1, 6, 1, 2]]), cube)) == {(1, 1, 2)}


def test_shapes_cover_the_pixels_inside_them():
    cube = cube_from_layers(Image(np.ones((3, 40, 50)), scale=(1, 2, 2)))
    box = np.array([[1, 9, 19], [1, 9, 61], [1, 51, 61], [1, 51, 19]])
    rows, columns = np.indices((40, 50))
    square = (abs(rows - 15) < 10.5) & (abs(columns - 20) < 10.5)
    disc = np.hypot(rows - 15, columns - 20) < 10.5
    shapes = Shapes([box, box, box[:2] - 1], shape_type=["rectangle", "ellipse", "line"])
    found = list(regions_from_layer(shapes, cube))
    np.testing.assert_array_equal(found[0], square)
    np.testing.assert_array_equal(found[1], disc)
    assert marked(found[2]) == {(4, column) for column in range(9, 31)}
    np.testing.assert_array_equal(mask_from_layer(shapes, cube), np.any(found, axis=0))


@pytest.mark.parametrize(
    "make", [Shapes, lambda: Points([[-3, 2]]), lambda: Labels(np.zeros((6, 7), int))]
)
def test_a_mask_that_marks_nothing_is_refused(stack, make):
    with pytest.raises(ValueError, match="marks no pixel"):
        mask_from_layer(make(), cube_from_layers(Image(stack)))
