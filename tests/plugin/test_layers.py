import re
from pathlib import Path

import dask.array as da
import numpy as np
import pytest

import sparse_archetypes as sa
from sparse_archetypes.colors import to_rgb
from sparse_archetypes.plugin.display.pictures import spectra_picture
from sparse_archetypes.plugin.display.result_layers import result_layers
from sparse_archetypes.plugin.layers import go_to_purest_pixel, hand_over, layers_of, placing


def test_a_result_becomes_layers_in_one_colour_an_archetype(model, stack):
    result = sa.unmix(model.add_image(stack, name="scene"), 3)
    added = sa.add_to_viewer(model, result)
    layers = layers_of(model, result)

    assert added == list(model.layers)[1:]
    assert all(layer.metadata["unmixing"] is result for layer in added)
    assert [layer.name for layer in added if layer.visible] == ["Composite", "Spectra"]
    np.testing.assert_array_equal(layers["Clusters"].data, result.labels)
    np.testing.assert_array_equal(layers["Residual"].data, result.residual)
    for index, color in enumerate(map(to_rgb, result.colors)):
        np.testing.assert_array_equal(layers[index].data, result.abundances[..., index])
        purest = layers["Composite"].data[tuple(result.purest_pixels[index])] / 255
        for shown in (
            layers[index].colormap.colors[-1],
            layers["Clusters"].get_color(index + 1),
        ):
            np.testing.assert_allclose(shown[:3], color, atol=0.005)
        np.testing.assert_allclose(purest[:3], color, atol=0.05)
        assert (layers["Spectra"].data[..., :3] == np.rint(255 * color)).all(axis=-1).sum() > 100


@pytest.mark.parametrize(
    "options",
    [
        {"scale": (1, 0.5, 0.25), "translate": (0, 10, 20), "units": ("pixel", "um", "um")},
        {"rotate": 30, "shear": (0, 0, 0.3), "scale": (2, -1, 3)},
        {"affine": np.array([[1, 0, 0, 0], [0, 1, 0.2, 5], [0, -0.1, 2, 7], [0, 0, 0, 1]])},
    ],
)
def test_maps_lie_on_their_source_also_after_saving(model, stack, tmp_path, options):
    source = model.add_image(stack, **options)
    result = sa.load(sa.unmix(source, 3).save(tmp_path / "result"))
    *maps, spectra = sa.add_to_viewer(model, result)
    for layer in maps:
        np.testing.assert_allclose(layer.data_to_world((4, 5)), source.data_to_world((0, 4, 5))[1:])
        np.testing.assert_allclose(layer.scale, source.scale[1:])
        assert layer.units == source.units[1:]
    assert spectra.extent.world[0, 0] > source.extent.world[1, 1]


@pytest.mark.parametrize("band_axis", range(5))
def test_maps_follow_the_sliders_wherever_the_band_axis_is(model, scene_spectra, band_axis):
    weights = np.random.default_rng(0).dirichlet(np.full(3, 0.3), (2, 3, 6, 7))
    source = model.add_image(np.moveaxis(weights @ scene_spectra, -1, band_axis), scale=[2] * 5)
    result = sa.unmix(source, 3, band_axis=band_axis)
    sa.add_to_viewer(model, result)
    layers = layers_of(model, result)
    layers[0].visible = layers["Clusters"].visible = True

    assert result.labels.shape == (2, 3, 6, 7)
    assert band_axis not in model.dims.displayed
    assert model.dims.nsteps[band_axis] == 8
    for band, pixel in [(0, (0, 0, 0, 0)), (7, (1, 2, 5, 6)), (3, (1, 1, 2, 3))]:
        model.dims.point = position = 2.0 * np.insert(pixel, band_axis, band)
        assert layers[0].get_value(position, world=True) == result.abundances[pixel][0]
        assert layers["Clusters"].get_value(position, world=True) == result.labels[pixel]
        position[list(model.dims.displayed)] = 14, 5
        assert layers["Spectra"].get_value(position, world=True) is not None


def test_the_purest_pixel_is_brought_into_view(model, scene_spectra):
    weights = np.random.default_rng(0).dirichlet(np.full(3, 0.3), (3, 6, 7))
    source = model.add_image(np.moveaxis(weights @ scene_spectra, -1, 1), scale=(1, 1, 2, 2))
    result = sa.unmix(source, 3, band_axis=1)
    sa.add_to_viewer(model, result)
    go_to_purest_pixel(model, result, 1)
    plane, row, column = result.purest_pixels[1]
    assert model.dims.point[0] == plane
    np.testing.assert_allclose(model.scene.camera.center[1:], (2 * row, 2 * column))
    centre = np.delete(model.layers["Purest pixel"].data_to_world((0, 0, 2, 2)), 1)
    np.testing.assert_allclose(centre, (plane, 2 * row, 2 * column))


def test_large_lazy_maps_stay_lazy_and_get_a_pyramid(scene, counted):
    maps, reads = counted(np.broadcast_to(np.float32(1 / 3), (6000, 5000, 3)), (500, 500, 3))
    lazy = {"abundances": maps, "amounts": maps, "residual": maps[..., 0]}
    labels = da.ones((6000, 5000), dtype=np.uint8)

    layers = result_layers(sa.unmix(scene, 3).replace(labels=labels, **lazy))
    for role in (0, "Clusters", "Composite", "Residual"):
        levels = layers[role][0]
        assert all(isinstance(level, da.Array) for level in levels)
        assert [level.shape[0] for level in levels] == [6000, 3000, 1500, 750]
    assert len(set(reads)) < maps.npartitions / 4
    assert layers["Composite"][0][1][0, 0].compute()[3] == 255


def test_replacing_a_result_keeps_its_layers_and_their_order(model, stack):
    source = model.add_image(stack)
    first = sa.unmix(source, 2)
    before = sa.add_to_viewer(model, first)
    second = sa.unmix(source, 3)
    second.names = ["b", *first.names]
    hand_over(model, first, second, {0: 1, 1: 2})
    list(placing(model, second, result_layers(second)))

    assert [layer.name for layer in before if layer not in model.layers] == ["Unexplained"]
    names = ["Residual", *reversed(second.names), "Clusters", "Composite", "Spectra"]
    assert [layer.name for layer in model.layers[1:]] == names
    np.testing.assert_array_equal(model.layers["b"].data, second.abundances[..., 0])
    np.testing.assert_array_equal(model.layers["Spectra"].data, spectra_picture(second))


def test_a_table_of_spectra_can_be_shown_too(model, scene):
    result = sa.unmix(scene.reshape(42, 8), 3)
    sa.add_to_viewer(model, result)
    np.testing.assert_array_equal(model.layers["Clusters"].data.ravel(), result.labels)


def test_the_console_page_runs(model, tmp_path, monkeypatch):
    page = (Path(__file__).parents[2] / "docs" / "console.md").read_text(encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    console = {"viewer": model}
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), console)
    assert console["fields"].n_pixels == np.count_nonzero(console["ground_truth"].data)
    assert sa.load("pines_unmixed").n_archetypes == 4
