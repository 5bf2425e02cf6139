import numpy as np
import pytest

from sparse_archetypes import Cube


def test_shapes_and_defaults(scene):
    cube = Cube(scene.tolist(), gain=2, source="a.hdr")
    assert (cube.shape, cube.image_shape, cube.n_bands) == ((6, 7, 8), (6, 7), 8)
    assert cube.good_bands.tolist() == [True] * 8 and cube.gain.tolist() == [2] * 8
    assert "6 x 7 pixels and 8 bands" in repr(cube) and "a.hdr" in repr(cube)


def test_replace_shares_the_data_and_keeps_the_placement(scene):
    cube = Cube(scene, axis_names=("Y", "X"))
    changed = cube.replace(nodata=0)
    assert changed.data is scene and cube.nodata is None
    assert changed.placement()["axis_names"] == ("Y", "X")


@pytest.mark.parametrize("name", ["wavelengths", "fwhm", "gain", "offset", "good_bands"])
def test_a_field_of_another_length_is_named(scene, name):
    with pytest.raises(ValueError, match=f"a.hdr has 8 bands, but {name} has 3"):
        Cube(scene, source="a.hdr", **{name: [1, 1, 1]})


@pytest.mark.parametrize("data", [np.ones(3), np.ones((2, 0)), np.ones((2, 2), complex)])
def test_what_is_no_cube_is_refused(data):
    with pytest.raises(ValueError, match="The image"):
        Cube(data)
