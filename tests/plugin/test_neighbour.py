"""The plugin among napari's other files, layers and controls."""

import numpy as np
import pytest
import tifffile
from qtpy.QtCore import QPoint, QPointF, Qt
from qtpy.QtGui import QWheelEvent
from qtpy.QtWidgets import QApplication

import sparse_archetypes as sa
from sparse_archetypes.plugin.display import pictures
from sparse_archetypes.plugin.display.cube_layers import colour_view_layer

PLUGIN = "sparse-archetypes"


def test_ordinary_files_open_as_napari_would_open_them(viewer, tmp_path, scene):
    rng = np.random.default_rng(0)
    tifffile.imwrite(tmp_path / "grey.tif", np.eye(64, dtype="u1"))
    tifffile.imwrite(tmp_path / "colour.tif", rng.integers(0, 255, (40, 50, 3), "u1"))
    np.save(tmp_path / "volume.npy", rng.integers(0, 255, (20, 128, 128), "u1"))
    labels = sa.unmix(scene, 3).save(tmp_path / "result") / "labels.tif"
    for path in (labels, *tmp_path.glob("*.*")):
        (ours,), (plain,) = (viewer.open(path, plugin=plugin) for plugin in (PLUGIN, "napari"))
        assert type(ours) is type(plain) and ours.ndim == plain.ndim, path
        np.testing.assert_array_equal(ours.data, plain.data)


def test_a_plain_picture_is_told_that_it_has_one_band(user, viewer):
    viewer.add_image(np.eye(8), name="grey")
    assert "“grey” has one band" in user.message and not user["run"].isEnabled()


def test_scrolling_over_a_control_does_not_change_it(user):
    for name in ("n_archetypes", "preset"):
        buttons, keys = Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier
        places = QPointF(5, 5), QPointF(5, 5), QPoint(), QPoint(0, -120)
        wheel = QWheelEvent(*places, buttons, keys, Qt.ScrollPhase.NoScrollPhase, False)
        QApplication.sendEvent(user[name], wheel)
    assert (user["n_archetypes"].value(), user["preset"].currentText()) == (4, "General")


def test_the_channels_of_a_z_stack_are_the_bands(user, viewer, scene_spectra):
    weights = np.random.default_rng(0).dirichlet(np.full(3, 0.3), (12, 6, 7))
    data = np.moveaxis(weights @ scene_spectra[:, :5], -1, 1)
    viewer.add_image(data, channel_axis=1)
    result = user.run(3)
    assert (result.spectra.shape, result.labels.shape) == ((3, 5), (12, 6, 7))
    user.close_widget()
    user.open_widget()
    assert user["band_axis"].currentText() == "5 layers"


def test_a_cube_opens_on_a_telling_band_which_is_named(user, viewer, tmp_path, stack):
    stack = stack.astype("f4")
    stack[:6] = 0
    viewer.cursor.position = (0, 0)
    channels = {"EmissionWavelength": [400.0 + 10 * band for band in range(8)]}
    tifffile.imwrite(tmp_path / "a.ome.tif", stack, metadata={"axes": "CYX", "Channel": channels})
    viewer.open(tmp_path / "a.ome.tif", plugin=PLUGIN)
    band = viewer.dims.current_step[0]
    assert band >= 6 and viewer.canvas.overlays["band_on_show"].text == f"{400 + 10 * band} nm"
    viewer.dims.set_current_step(0, 1)
    assert viewer.canvas.overlays["band_on_show"].text == "410 nm"
    user.wait_until(lambda: "Mean spectrum" in user["caption"].text())
    viewer.dims.set_current_step(0, 2)  # which is no pointing
    user.wait_until(lambda: not user.widget._cursor._runner.is_busy)
    assert "Mean spectrum" in user["caption"].text()
    mean = user.widget.plot_panel.measured.getData()[1]
    np.testing.assert_allclose(mean, stack.mean(axis=(1, 2)), rtol=1e-5)


def test_a_colour_view_reads_three_bands(user, viewer, stack, counted):
    lazy, reads = counted(stack, (1, 6, 7))
    viewer.add_image(lazy, contrast_limits=(0, 1), visible=False)
    user.pick("colour_view", "False colour")
    assert {band for band, _, _ in reads} == {1, 4, 6} and viewer.layers[-1].rgb


def test_a_large_colour_view_stays_lazy(counted, monkeypatch):
    monkeypatch.setattr(pictures, "_MOST_PIXELS_IN_MEMORY", 2**18)
    lazy, reads = counted(np.broadcast_to(np.uint8(1), (9000, 200, 20)), (3000, 200, 1))
    levels, _, _ = colour_view_layer(sa.Cube(lazy), [2, 5, 9], "view", lambda _: None)
    assert not isinstance(levels[0], np.ndarray) and isinstance(levels[-1], np.ndarray)
    assert {band for _, _, band in reads} == {2, 5, 9}


def test_the_spectra_layer_keeps_out_of_the_way(user, viewer, scene_spectra):
    weights = np.random.default_rng(0).dirichlet(np.full(3, 0.3), (3, 6, 7))
    source = viewer.add_image(np.moveaxis(weights @ scene_spectra, -1, 0))
    steps = viewer.dims.nsteps
    user.run(3)
    plot = user.layer("Spectra")
    assert not plot.visible and viewer.dims.nsteps == steps
    np.testing.assert_allclose(viewer.layers.extent.world, source.extent.world, atol=0.5)

    plot.visible = True
    assert plot.extent.world[0, 0] > 5 and np.all(np.less(viewer.dims.nsteps, 2 * np.array(steps)))
    viewer.dims.ndisplay = 3
    assert not plot.visible
    viewer.dims.ndisplay = 2
    assert plot.visible


@pytest.mark.parametrize("interruption", ["close the dock", "cancel"])
def test_layers_are_added_one_at_a_time_and_none_is_left_out(user, viewer, stack, interruption):
    viewer.add_image(stack)
    user["n_archetypes"].setValue(3)
    user.click("run")
    user.wait_until(lambda: len(viewer.layers) > 1)
    assert len(viewer.layers) < 8
    if interruption == "cancel":
        user.click("cancel")
        user.wait()
    else:
        user.close_widget()
    assert len(viewer.layers) == 8
