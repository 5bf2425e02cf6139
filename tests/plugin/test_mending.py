"""Warnings in the dock's words, and the buttons that mend a result."""

import numpy as np
import pytest

import sparse_archetypes as sa
from sparse_archetypes.cautions import Caution
from sparse_archetypes.metrics import spectral_angles
from sparse_archetypes.plugin.panels.table_panel import NAME
from sparse_archetypes.plugin.workbench.wording import in_dock_words

PLUGIN = "sparse-archetypes"


def field(spectra, patches=()):
    """A simulated stack mixed from some spectra, with patches of others set into it."""
    rng = np.random.default_rng(0)
    values = rng.dirichlet(np.full(len(spectra), 0.3), (40, 40)) @ spectra
    for where, spectrum in patches:
        values[where] = spectrum
    return np.moveaxis(values + rng.normal(0, 0.002, values.shape), -1, 0)


def show_with_known(viewer, stack, known):
    spectra = sa.Spectra(known, names=["grass", "tar"])
    sa.add_to_viewer(viewer, sa.unmix(viewer.add_image(stack), 2, fixed_spectra=spectra))


def test_missing_materials_are_ringed_and_one_click_adds_them_all(user, viewer, scene_spectra):
    missing = np.array([scene_spectra[2], [0.1, 0.9, 0.1, 0.1, 0.1, 0.9, 0.1, 0.1]])
    patches = zip([np.s_[3:8, 3:8], np.s_[29:34, 29:34]], missing, strict=True)
    show_with_known(viewer, field(scene_spectra[:2], patches), scene_spectra[:2])
    rings = user.layer("Unexplained").data
    np.testing.assert_allclose(np.sort(rings, axis=0), [[5, 5], [31, 31]], atol=2)
    for ring in rings:
        user.click("show_unexplained")
        np.testing.assert_allclose(viewer.scene.camera.center[-2:], ring)
    assert user["add_unexplained"].text() == "Add the 2 missing materials and run"
    assert "Archetypes =" not in user["warnings"].text() and user["remedy_1"].isHidden()

    user.click("add_unexplained")
    user.wait()
    assert spectral_angles(missing, user.result.spectra).min(axis=1).max() < 1
    assert user.locks() == [True, True, False, False] and "Unexplained" not in viewer.layers


def test_a_material_that_only_outshines_a_known_one_is_added_locked(user, viewer, scene_spectra):
    grass, tar = scene_spectra[:2]
    road = 3 * tar + 0.1 * scene_spectra[2]
    patches = [(np.s_[:], grass), (np.s_[:3, :8], tar), (np.s_[20:26], road)]
    show_with_known(viewer, field(scene_spectra[:2], patches), scene_spectra[:2])
    user["archetypes"].item(1, NAME).setText("bitumen")
    assert "far brighter" in user["warnings"].text()
    assert "mostly as bitumen." in user["warnings"].text()

    user.click("add_unexplained")
    user.wait()
    assert user.locks() == [True] * 3 and not user.result.unexplained
    assert user.result.cover[20:26, :, 2].mean() > 0.9


@pytest.fixture
def with_a_spare(user, viewer, scene_spectra):
    """A result of three archetypes, whose first is said to split its second."""
    result = sa.unmix(viewer.add_image(field(scene_spectra)), 3)
    result.names = ["spare", "grass", "soil"]
    problem, fewer = "spare is no material: it splits grass, and no more.", {"n_archetypes": 2}
    result.warnings = [Caution("spare", problem, "Set {remedy}.", fewer, {"archetypes": [0, 1]})]
    sa.add_to_viewer(viewer, result)
    return result


def test_a_spare_archetype_is_merged_from_its_warning(user, with_a_spare):
    user["archetypes"].item(1, NAME).setText("lawn")
    assert "it splits lawn," in user["warnings"].text()
    assert user["merge_spare"].text() == "Merge spare into lawn"
    user.click("merge_spare")
    user.wait()
    assert user.column(NAME) == ["lawn", "soil"] and not user["warnings"].text()
    assert user["merge_spare"].isHidden() and user["remedy_1"].isHidden()


def test_a_corrected_table_loses_its_spare_row_and_not_its_last(user, with_a_spare):
    user.lock(1)
    user.click("remedy_1")
    user.wait()
    starts = user.widget.state.sheet.call.options["start_spectra"]
    np.testing.assert_array_equal(starts, with_a_spare.spectra[2:])
    assert user.result.n_archetypes == 2


def test_twins_are_offered_one_archetype_fewer(user, viewer, stack):
    result = sa.unmix(viewer.add_image(stack), 3)
    result.warnings = [Caution("twins", "Two are alike.", "Set {remedy}.", {"n_archetypes": 2})]
    result.band_weights = np.array([1, 1, 1, 0.01, 0.01, 1, 1, 1])
    sa.add_to_viewer(viewer, result)
    assert user["remedy_1"].text() == "Run with Archetypes = 2"
    assert user.widget.plot_panel.bands.faint_ranges() == [(2.5, 4.5)]


@pytest.mark.parametrize(
    ("advice", "remedy", "worded"),
    [
        ("Set {remedy}.", {"smoothing": "auto"}, "Set Smoothing = auto."),
        ("Set {remedy}.", {"reject_outliers": False}, "Set Ignore stray pixels = off."),
        ("Set {remedy}.", {"preset": "raman"}, "Set Preset = Raman."),
        ("Scale the fixed spectra with gain.", {}, "Scale the locked spectra with Gain."),
    ],
)
def test_advice_is_in_the_docks_words(advice, remedy, worded):
    assert in_dock_words(Caution("kind", "Odd.", advice, remedy)) == f"Odd. {worded}"


def test_a_warning_names_the_control_and_a_button_sets_it(user, viewer, stack):
    result = sa.unmix(viewer.add_image(stack), 2)
    remedy = {"normalize": False, "n_archetypes": 3}
    result.warnings = [Caution("a", "Odd.", "Set {remedy}.", remedy), "Slow. Raise max_iter."]
    sa.add_to_viewer(viewer, result)
    assert user["warnings"].text().splitlines() == [
        "⚠ Odd. Set Ignore brightness = off and Archetypes = 3.",
        "⚠ Slow. Raise Most sweeps.",
    ]
    user.click("remedy_1")
    user.wait()
    assert (user.result.n_archetypes, user.result.settings["normalize"]) == (3, False)
    assert user["stages"].text() == user.result.fit.describe()


def test_a_doubt_about_a_files_band_axis_is_mended_on_its_layer(
    user, viewer, scene_spectra, tmp_path
):
    weights = np.random.default_rng(0).dirichlet(np.full(2, 0.3), (12, 12))
    np.save(tmp_path / "a.npy", np.moveaxis(weights @ scene_spectra[:2], -1, 0))
    viewer.open(tmp_path / "a.npy", plugin=PLUGIN)
    assert user.run(2).spectra.shape == (2, 12) and user["remedy_1"].text().endswith("axis = 1")
    user.click("remedy_1")
    user.wait()
    assert user.result.spectra.shape == (2, 8) and "axis" not in user["warnings"].text()
    assert len(viewer.layers) == 1 + 6
