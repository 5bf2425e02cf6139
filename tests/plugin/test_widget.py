"""The widget on every kind of layer that users have."""

import dask.array as da
import numpy as np
import tifffile
from qtpy.QtGui import QColor
from qtpy.QtWidgets import (
    QApplication,
    QColorDialog,
    QDialog,
    QListWidget,
    QMessageBox,
)

import sparse_archetypes as sa
from sparse_archetypes.metrics import spectral_angles
from sparse_archetypes.plugin.panels.table_panel import COLOR, NAME
from sparse_archetypes.unmixing.maps import mapping


def test_four_bands_taken_for_colour(user, viewer, scene_spectra, tmp_path):
    weights = np.random.default_rng(0).dirichlet(np.full(3, 0.3), (40, 50))
    assert viewer.add_image(weights @ scene_spectra[:, ::2]).rgb
    for k in (3, 4):
        assert user.run(k).spectra.shape == (k, 4)
        assert all(user.layer(i).data.shape == (40, 50) and not user.layer(i).rgb for i in range(k))
    with tifffile.TiffFile(user.result.save(tmp_path / "out") / "abundances.tif") as file:
        assert file.pages[0].photometric == tifffile.PHOTOMETRIC.MINISBLACK


def test_a_lazy_pyramid_is_read_only_by_run_and_at_full_resolution(user, viewer, stack, counted):
    full = np.resize(stack.T, (80, 64, 8)).T
    finest, reads = counted(full, (1, 64, 80))
    viewer.add_image([finest, full[:, ::2, ::2]], contrast_limits=(0, 1), visible=False, name="big")
    viewer.add_image(stack, name="small")
    user.choose("layer", "big")
    assert not reads
    assert user.run(3).labels.shape == (64, 80)


def test_the_band_axis_can_be_changed_and_the_view_never_alters_the_fit(user, viewer, scene, stack):
    viewer.add_image(stack)
    viewer.dims.transpose()
    viewer.dims.roll()
    first = user.run(3)
    viewer.layers.clear()
    viewer.add_image(scene)
    assert user.choices("band_axis") == ["0 (6 long)", "1 (7 long)", "2 (8 long)"]
    user.choose("band_axis", "2")
    second = user.run(3)
    np.testing.assert_allclose(second.spectra, first.spectra, atol=1e-6)
    assert viewer.dims.displayed == (0, 1)
    user["archetypes"].selectRow(0)
    assert user.layer(0).get_value((4, 5, 6), world=True) == second.abundances[4, 5, 0]


def test_a_time_series_of_stacks_gets_one_set_of_spectra(user, viewer, scene_spectra):
    weights = np.random.default_rng(0).dirichlet(np.full(3, 0.3), (2, 3, 6, 7))
    data = np.moveaxis(weights @ scene_spectra, -1, 2)
    viewer.add_image(data, axis_labels=list("TZCYX"), scale=(1, 1, 1, 0.5, 0.25))
    assert user["band_axis"].currentText() == "2: C (8)"
    result = user.run(3)
    user["archetypes"].selectRow(0)
    viewer.dims.point = position = (1, 2, 5, 1.5, 1.0)
    assert user.layer(0).get_value(position, world=True) == result.abundances[1, 2, 3, 4, 0]


def test_channels_in_separate_layers_are_one_stack(user, viewer, stack, scene):
    viewer.add_image(stack, channel_axis=0)
    assert user["band_axis"].currentText() == "8 layers"
    np.testing.assert_allclose(user.run(3).spectra, sa.unmix(scene, 3).spectra, atol=1e-6)
    user["channels"].item(7).setSelected(False)
    assert user.run(3).spectra.shape == (3, 7)


def test_a_movie_gives_footprints_and_traces(user, viewer, tmp_path):
    movie, _ = sa.datasets.make_calcium_movie(n_cells=3, n_frames=120, side=32, random_state=0)
    tifffile.imwrite(tmp_path / "movie.tif", movie, imagej=True, metadata={"axes": "TYX"})
    viewer.open(tmp_path / "movie.tif", plugin="sparse-archetypes")
    assert user["preset"].currentText() == "Movie"
    result = user.run(3)
    np.testing.assert_allclose(result.traces, sa.unmix_movie(movie, 3).traces, rtol=1e-4, atol=1e-3)
    np.testing.assert_array_equal(user.layer(1).data, result.footprints[1])
    assert "movie" in user["add"].toolTip() and not user["add"].isEnabled()

    viewer.add_image(movie[:50], name="shorter")
    user.pick("apply", "shorter")
    assert user.result.traces.shape == (3, 50), user.message
    user.choose("polarity", "falling")
    assert user.widget.settings_panel.call().options["polarity"] == "falling"


def test_layers_are_followed_by_identity(user, viewer, stack):
    assert not user["run"].isEnabled() and "Open a cube" in user["run"].toolTip()
    source = viewer.add_image(stack, name="a")
    user.run(3)
    source.name = "b"
    viewer.add_image(stack[:4], name="a")
    assert (user.choices("layer"), user["layer"].currentText()) == (["b", "a"], "b")

    viewer.layers.remove(user.layer(0))
    user.point_at(0, 2, 3)
    assert user.run().spectra.shape == (3, 8)
    assert len(viewer.layers) == 2 + 7
    viewer.layers.remove("a")
    viewer.layers.remove(source)
    assert not user["run"].isEnabled() and user["save"].isEnabled()

    user["archetypes"].item(0, NAME).setText("of the deleted layer")
    viewer.add_image(stack[::-1])
    assert "of the deleted layer" not in user.run().names


def test_layers_and_results_from_before_the_widget_are_found(user, viewer, stack):
    user.close_widget()
    result = sa.unmix(viewer.add_image(stack), 2, normalize=False, bands=range(7))
    sa.add_to_viewer(viewer, result)
    user.open_widget()
    assert user.result is result
    assert (user["n_archetypes"].value(), user["left_out_bands"].text()) == (2, "7")
    user.click("copy_call")
    assert "bands=[*range(0, 7)]" in QApplication.clipboard().text()
    np.testing.assert_allclose(user.run().spectra, result.spectra)


def test_the_widget_gives_what_the_library_gives_for_a_seed(user, viewer, stack, scene):
    viewer.add_image(stack)
    user["random_state"].setCurrentText("5")
    user["sparsity"].setCurrentText("30%")
    expected = sa.unmix(scene, 3, random_state=5, density=0.7)
    for _ in range(2):
        np.testing.assert_array_equal(user.run(3).spectra, expected.spectra)
    assert user.result.settings["random_state"] == 5


def test_suggest_sets_the_number_and_shows_its_curve(user, viewer, scene_spectra):
    rng = np.random.default_rng(0)
    cube = rng.dirichlet(np.full(3, 0.3), (20, 20)) @ scene_spectra + rng.normal(
        0, 0.005, (20, 20, 8)
    )
    viewer.add_image(cube.T)
    user.click("suggest")
    user.wait()
    assert user["n_archetypes"].value() == 3
    assert user["suggestion_curve"].isVisibleTo(user.widget)


def test_archetypes_are_added_from_points(user, viewer, stack, scene_spectra):
    viewer.add_image(stack)
    viewer.add_points([[4, 0, 0], [4, 0, 2]], name="pure")
    user.pick("add", "One for each point")
    result = user.run(3)
    for name, spectrum in [("pure 1", scene_spectra[0]), ("pure 2", scene_spectra[2])]:
        assert spectral_angles(result.spectra[result.names.index(name)], spectrum)[0, 0] < 3


def test_the_user_picks_among_the_spectra_of_a_file(user, viewer, stack, tmp_path, monkeypatch):
    def untick_the_first(dialog):
        item = dialog.findChild(QListWidget).item(0)
        item.setCheckState(type(item.checkState()).Unchecked)
        return 1

    viewer.add_image(stack)
    rows = "".join(f"{band},1,{band + 1}\n" for band in range(8))
    (tmp_path / "two.csv").write_text(f"band,flat,rising\n{rows}")
    user.answer_dialogs_with(tmp_path / "two.csv")
    monkeypatch.setattr(QDialog, "exec", untick_the_first)
    user.pick("add", "From a file of")
    assert [row.name for row in user.widget.state.draft.rows] == ["rising"]
    user.click("start_over")
    assert user.run(3).n_fixed == 0


def test_a_rerun_keeps_names_and_colours_or_both_results(user, viewer, stack, monkeypatch):
    monkeypatch.setattr(QColorDialog, "getColor", lambda *_: QColor("#ff0000"))
    viewer.add_image(stack)
    first = user.run(3)
    user["archetypes"].item(2, NAME).setText("<b>clay</b>")
    user["archetypes"].cellDoubleClicked.emit(2, COLOR)
    user.wait()
    np.testing.assert_array_equal(user.layer("Clusters").get_color(3), [1, 0, 0, 1])

    user.click("keep_both")
    second = user.run(4)
    clay = second.names.index("<b>clay</b>")
    assert second.colors[clay] == "#ff0000" and len(set(second.colors)) == 4
    assert len(viewer.layers) == 1 + 7 + 8 and len(user.visible_layers()) == 2
    viewer.layers.selection.active = user.layer(0, first)
    assert user.result is first


def test_an_earlier_save_is_replaced_only_after_asking(user, viewer, stack, tmp_path, monkeypatch):
    folder = sa.unmix(viewer.add_image(stack), 2).save(tmp_path / "out")
    user.run(3)
    user.answer_dialogs_with(folder)
    for answer, k in [(QMessageBox.StandardButton.No, 2), (QMessageBox.StandardButton.Yes, 3)]:
        monkeypatch.setattr(QMessageBox, "question", lambda *_, answer=answer: answer)
        user.click("save")
        user.wait()
        assert sa.load(folder).n_archetypes == k


def test_maps_too_large_for_memory_are_shown_lazily(user, viewer, stack, counted, monkeypatch):
    monkeypatch.setattr(mapping, "LARGEST_MAPS_IN_MEMORY", 0)
    strip, reads = counted(np.tile(stack, (1, 700, 2)), (8, 600, 14))
    viewer.add_image(strip, contrast_limits=(0, 1), multiscale=False, visible=False)
    result = user.run(3)
    finest, *_, coarsest = user.layer(0).data
    assert isinstance(finest, da.Array) and finest.shape == (4200, 14)
    np.testing.assert_array_equal(coarsest, result.abundances[::8, ::8, 0])
    reads.clear()
    user.choose("show", "Clusters")
    assert not reads
    assert user.run(2) is user.layer(0).metadata["unmixing"]
