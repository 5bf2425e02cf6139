"""Nothing that the user did is lost silently, and the dock and the canvas agree."""

import numpy as np
import pytest
from qtpy.QtWidgets import QApplication

import sparse_archetypes as sa
from sparse_archetypes.metrics import spectral_angles
from sparse_archetypes.plugin.panels.table_panel import MATCH, NAME


def test_each_result_keeps_its_corrections_and_the_canvas_follows_the_dock(user, viewer, stack):
    viewer.add_image(stack, name="a")
    first = user.run(3)
    user.lock(0)
    user.select_rows(2)
    user.click("drop")
    user["lam"].setCurrentText("2")
    viewer.add_image(stack[:5], name="b")
    user.choose("layer", "b")
    assert user.result is None and user.visible_layers() == ["a", "b"]
    assert "Left 1 added or locked row with “a”" in user.message
    user["lam"].setCurrentText("auto")
    second = user.run(2)
    user.lock(1)

    viewer.layers.selection.active = user.layer("Composite", first)
    assert user.result is first and user["layer"].currentText() == "a"
    assert user.visible_layers() == ["a", "Composite"]
    assert user.locks() == [True, False]
    assert (user["n_archetypes"].value(), user["lam"].currentText()) == (2, "2")
    user.choose("layer", "b")
    assert user.result is second and user.locks() == [False, True]
    assert user.visible_layers() == ["a", "b", "Composite [1]"]

    user.close_widget()
    user.open_widget()
    assert user.result is second and user.locks() == [False, True]


def test_a_region_is_read_from_the_image_that_it_was_drawn_on(user, viewer, stack, scene_spectra):
    mixture = viewer.add_image(stack, name="mixture")
    for index in range(2):
        viewer.add_image(np.ones((8, 6, 7)) * scene_spectra[index, :, None, None], name=f"c{index}")
    shapes = viewer.add_shapes([[[1, 1], [4, 4]]], name="roi")
    user.pick("add", "The mean under")
    user.lock(0)
    user.choose("layer", "c0")
    shapes.add([[[1, 1], [3, 3]]])
    user.choose("layer", "mixture")
    assert user.locks() == [True] and mixture.visible

    user.pick("add", "where it was drawn")
    assert user.column(NAME) == ["roi", "c1", "c0"]
    spectra = [row.spectrum for row in user.widget.state.draft.rows]
    np.testing.assert_allclose(spectra, scene_spectra[[1, 1, 0]], rtol=1e-5)


def test_what_is_set_in_the_layer_controls_stays(user, viewer, stack):
    viewer.add_image(stack)
    first = user.run(3)
    trees, red = user.layer(0), user.layer(1)
    trees.name, trees.colormap, trees.contrast_limits = "Trees", "viridis", (0.1, 0.6)
    red.colormap = "red"
    assert first.names[0] == user.column(NAME)[0] == "Trees" and first.colors[1] == "#ff0000"
    user.choose("maps", "Signal")
    np.testing.assert_array_equal(trees.data, first.signal[..., 0])
    user.choose("maps", "Abundances")

    second = user.run(4)
    assert trees is user.layer(second.names.index("Trees"))
    assert (trees.name, trees.colormap.name) == ("Trees", "viridis")
    assert trees.contrast_limits == pytest.approx([0.1, 0.6])
    assert red.colormap.name == "red" and "#ff0000" in second.colors


def test_fewer_archetypes_are_numbered_from_one(user, viewer):
    viewer.add_image(np.random.default_rng(0).random((8, 6, 7)) ** 4)
    user.run(6)
    assert user.run(2).names == ["Archetype 1", "Archetype 2"]
    maps = [layer.name for layer in viewer.layers if layer.name.startswith("Archetype")]
    assert maps == ["Archetype 2", "Archetype 1"]


def test_a_library_suggests_names_and_gives_them_only_when_asked(
    user, viewer, stack, scene_spectra, tmp_path
):
    names = [
        "Kaolinite_CM9_BECKb_AREF_fine_grained_and_measured_again_after_a_day_of_drying",
        "grass",
        "water",
    ]
    table = np.column_stack([np.arange(8), 100 * scene_spectra.T])
    np.savetxt(tmp_path / "l.csv", table, delimiter=",", header=",".join(["band", *names]))
    viewer.add_image(stack)
    user.run(3)
    user["library_scale"].setCurrentText("0.01")
    user.answer_dialogs_with(tmp_path / "l.csv")
    user.click("library")
    user.wait()
    assert user.widget.state.sheet.library.value.values.max() == pytest.approx(0.9)

    result = user.run()
    assert all(name.startswith("Archetype") for name in result.names)
    suggested = [text.split()[-1] for text in user.column(MATCH)]
    assert sorted(suggested) == sorted(names)
    heights = [user["archetypes"].rowHeight(suggested.index(name)) for name in names]
    assert heights[0] > heights[1]
    user.select_rows(1)
    (curve,) = user.widget.plot_panel.match_curves
    np.testing.assert_allclose(curve.getData()[1], result.spectra[1], atol=0.05)
    user.select_rows()
    user.click("use_names")
    assert result.names == suggested == [user.layer(index).name for index in range(3)]


def test_the_copied_call_is_short_keeps_the_names_and_runs(user, viewer, stack):
    viewer.add_image(np.repeat(stack, 20, axis=0))
    mask = viewer.add_labels(np.tri(6, 7, 3, dtype=int))
    user.choose("mask", mask.name)
    user["lam"].setCurrentText("inf")
    user.run(2)
    user["archetypes"].item(1, NAME).setText("it's clay")
    user.lock(1)
    result = user.run(2)
    viewer.layers.remove(mask)
    again = user.paste_call()
    assert len(QApplication.clipboard().text().splitlines()) <= 12
    assert (again.names, again.colors) == (result.names, result.colors)
    assert "it's clay" in again.names and again.n_pixels == result.n_pixels < 42
    assert np.diag(spectral_angles(again.spectra, result.spectra)).max() < 1e-3


def test_a_saved_result_is_joined_by_its_image_and_stays_in_view(user, viewer, scene, tmp_path):
    np.save(tmp_path / "a.npy", scene)
    viewer.open(sa.unmix(tmp_path / "a.npy", 3).save(tmp_path / "out"), plugin="sparse-archetypes")
    viewer.open(tmp_path / "a.npy", plugin="sparse-archetypes")
    assert user.visible_layers() == ["Composite"] and user["add"].isEnabled()
    user.choose("show", "Source")
    assert user.visible_layers() == ["a"]


def test_options_without_a_control_carry_over_from_the_console(user, viewer, stack):
    result = sa.unmix(viewer.add_image(stack), 2, dark=np.linspace(0, 0.05, 8), tol=1e-3)
    sa.add_to_viewer(viewer, result)
    np.testing.assert_allclose(user.run().spectra, result.spectra)
    assert user.result.settings["tol"] == 1e-3
