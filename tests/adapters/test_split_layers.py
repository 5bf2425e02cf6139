import numpy as np
import pytest
from napari.components import ViewerModel
from napari.layers import Image, Shapes
from napari.layers.utils.stack_utils import stack_to_images
from numpy.testing import assert_array_equal

from sparse_archetypes import Cube
from sparse_archetypes.adapters.layer_masks import mask_from_layer
from sparse_archetypes.adapters.layers import cube_from_layers, layer_metadata

ZCYX = np.random.default_rng(0).poisson(20, (4, 3, 6, 7))
BOX = np.array([[0.6, 0.6], [0.6, 3.4], [2.4, 3.4], [2.4, 0.6]])


@pytest.fixture
def viewer():
    return ViewerModel()


def test_the_channels_of_a_split_z_stack_are_the_bands(viewer):
    channels = viewer.add_image(ZCYX, channel_axis=1)
    assert_array_equal(cube_from_layers(channels).data, np.moveaxis(ZCYX, 1, -1))


def test_a_split_stack_keeps_what_its_file_said_of_each_band(scene):
    numbers = np.arange(8)
    cube = Cube(scene, wavelengths=400 + numbers, gain=2 + numbers, offset=-0.2, source="x.hdr")
    stack = Image(np.moveaxis(scene, -1, 0), metadata=layer_metadata(cube))
    layers = stack_to_images(stack, 0)
    some = cube_from_layers([layers[5], layers[1]])
    assert (list(some.wavelengths), list(some.gain)) == ([405, 401], [7, 3])
    layers[5].name = "near infrared"
    renamed = cube_from_layers(layers)
    assert renamed.gain is None and renamed.offset[0] == -0.2
    assert "not applied" in renamed.warnings[0]


def test_a_layer_of_transmitted_light_is_no_band(viewer):
    layers = viewer.add_image(ZCYX, channel_axis=1, name=["x :: GFP", "x :: T PMT", "tdTomato"])
    assert cube_from_layers(layers).good_bands.tolist() == [True, False, True]


def test_a_drawing_in_another_unit_than_the_image():
    cube = cube_from_layers(Image(ZCYX[0], scale=(1, 2, 2), units=("pixel", "um", "um")))
    drawing = Shapes([BOX], scale=(2000, 2000), units=("nm", "nm"))
    assert_array_equal(mask_from_layer(drawing, cube), np.pad(np.ones((2, 3)), ((1, 3), (1, 3))))
