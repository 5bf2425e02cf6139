"""From references to numbers: controls to counts, a library to cover, and presets."""

import numpy as np
import pytest
import rasterio
import tifffile
from affine import Affine
from qtpy.QtWidgets import QInputDialog

import sparse_archetypes as sa
from sparse_archetypes.colors import to_rgb
from sparse_archetypes.plugin.panels.table_panel import NAME
from sparse_archetypes.presets import PRESETS

PLUGIN = "sparse-archetypes"
GRID = Affine(30, 0, 5e5, 0, -30, 4e6)
EMISSION_NM = np.linspace(420, 690, 10)
DYES = {"blue": 460, "green": 520, "red": 615}


@pytest.fixture
def slides(tmp_path):
    """Three single-stain controls and a mixture as files, and each dye's true counts in it."""
    rng = np.random.default_rng(0)
    spectra = np.exp(-(((EMISSION_NM - np.array([*DYES.values()])[:, None]) / 40) ** 2))
    spectra /= spectra.sum(axis=1, keepdims=True)
    counts = np.zeros((32, 32, 3))
    counts[2:14, 4:28, 0], counts[10:22, 4:28, 1], counts[18:30, 4:28, 2] = 9000, 4000, 6000
    images = {"mixture": counts, **{dye: counts * np.eye(3)[i] for i, dye in enumerate(DYES)}}
    metadata = {"axes": "CYX", "Channel": {"EmissionWavelength": EMISSION_NM.tolist()}}
    for name, amounts in images.items():
        stack = np.moveaxis(rng.poisson(amounts @ spectra + 20), -1, 0).astype("u2")
        tifffile.imwrite(tmp_path / f"{name}.ome.tif", stack, metadata=metadata)
    return [tmp_path / f"{name}.ome.tif" for name in images], counts


@pytest.mark.parametrize("where", ["files", "open layers"])
def test_from_controls_to_counts(user, viewer, slides, where):
    (mixture, *controls), counts = slides
    for path in [*controls * (where == "open layers"), mixture]:
        viewer.open(path, plugin=PLUGIN)
    user.answer_dialogs_with(*controls)
    user.pick("add", f"From control images: {where}")
    assert user.column(NAME) == list(DYES) and user["n_archetypes"].value() == 3

    result = user.run()
    assert not result.warnings
    assert (user["show"].currentText(), user["maps"].currentText()) == ("Channels", "Signal")
    assert [name.split()[0] for name in user.visible_layers()] == ["red", "green", "blue"]
    for index in range(3):
        channel, is_stained = user.layer(index), counts[..., index] > 0
        assert channel.blending == "additive" and to_rgb(result.colors[index]).argmax() == 2 - index
        assert channel.data[is_stained].mean() == pytest.approx(counts[..., index].max(), rel=0.02)
    if where == "files":
        np.testing.assert_allclose(user.paste_call().signal, result.signal, rtol=1e-3, atol=1)


def write_band(path, values):
    size = {"height": values.shape[0], "width": values.shape[1], "count": 1}
    with rasterio.open(path, "w", **size, dtype="uint16", crs="EPSG:32633", transform=GRID) as file:
        file.write(values.round().astype("u2"), 1)


@pytest.fixture
def landsat(tmp_path):
    """A simulated Landsat folder with a cloud, a library of its classes, and the true cover."""
    rng = np.random.default_rng(0)
    centres = np.array([443, 482, 561, 655, 865, 1609, 2201])
    axis = np.arange(400, 2400, 10.0)
    peaks = np.array([400, 450, 900, 1000, 2000, 2200])[:, None]
    entries = 0.05 + 0.4 * np.exp(-(((axis - peaks) / 400) ** 2))
    heading = "nm,water 1,water 2,grass 1,grass 2,soil 1,soil 2"
    table = np.column_stack([axis, entries.T])
    np.savetxt(tmp_path / "library.csv", table, delimiter=",", header=heading, comments="")
    cover = rng.dirichlet(np.full(3, 0.5), (12, 18))
    values = cover @ [np.interp(centres, axis, entry) for entry in entries[::2]]
    cloudy = np.zeros((12, 18), bool)
    cloudy[3:6, 9:15], values[3:6, 9:15] = True, 0.9

    (folder := tmp_path / "scene").mkdir()
    stem = "LC09_L2SP_192023_20210724_20210730_02_T1"
    lines = ["GROUP = LEVEL2_SURFACE_REFLECTANCE_PARAMETERS"]
    for number in range(1, 8):
        write_band(folder / f"{stem}_SR_B{number}.TIF", (values[..., number - 1] + 0.2) / 2.75e-5)
        lines += [f"REFLECTANCE_MULT_BAND_{number} = 2.75e-05"]
        lines += [f"REFLECTANCE_ADD_BAND_{number} = -0.2"]
    write_band(folder / f"{stem}_QA_PIXEL.TIF", np.where(cloudy, 22280, 21824))
    (folder / f"{stem}_MTL.txt").write_text("\n".join([*lines, f"END_{lines[0]}"]))
    return folder, tmp_path / "library.csv", np.where(cloudy[..., None], np.nan, cover)


def test_from_a_landsat_folder_to_class_cover_in_a_geotiff(user, viewer, landsat, tmp_path):
    folder, library, cover = landsat
    viewer.open(folder, plugin=PLUGIN)
    assert user["preset"].currentText() == "Reflectance"
    user.click("mask_clouds")
    user.answer_dialogs_with(library)
    user.pick("add", "The classes of a library")
    assert user.column(NAME) == ["water", "grass", "soil"], user.message
    assert user["maps"].currentText() == "Cover" and not user["n_archetypes"].isEnabled()

    user["archetypes"].item(1, NAME).setText("meadow")
    user.click("mask_clouds")
    user.answer_dialogs_with(next(folder.glob("*QA_PIXEL.TIF")))
    user.choose("mask", "From a file")
    user["mask_bits"].setText("3")
    user.click("mask_invert")
    assert user.run().names == ["water", "meadow", "soil"]

    (tmp_path / "out").mkdir()
    user.answer_dialogs_with(tmp_path / "out")
    user.click("save")
    user.wait()
    with rasterio.open(tmp_path / "out" / "cover.tif") as file:
        assert (file.transform, file.crs.to_epsg()) == (GRID, 32633)
        assert file.descriptions == ("water", "meadow", "soil")
        np.testing.assert_allclose(np.moveaxis(file.read(), 0, -1), cover, atol=0.03)
    np.testing.assert_allclose(user.paste_call().cover, cover, atol=0.03)


def test_rows_are_merged_stay_so_in_a_rerun_and_split_again(user, viewer, stack, monkeypatch):
    monkeypatch.setattr(QInputDialog, "getText", lambda *_, **__: ("plants", True))
    viewer.add_image(stack)
    whole = user.run(3)
    user.select_rows(0, 2)
    user.click("merge")
    user.wait()
    assert user.column(NAME) == ["plants", "Archetype 2"] and len(viewer.layers) == 1 + 6
    both = whole.abundances[..., [0, 2]].sum(axis=-1)
    np.testing.assert_allclose(viewer.layers["plants"].data, both)
    user["archetypes"].item(1, NAME).setText("soil")
    assert user.run().names == ["plants", "soil"]
    np.testing.assert_allclose(viewer.layers["plants"].data, both, atol=1e-5)

    user.select_rows(0)
    user.click("merge")
    user.wait()
    assert user.column(NAME) == ["Archetype 1", "soil", "Archetype 3"]


def test_every_preset_gives_the_library_what_it_would_take_itself(user, viewer, stack):
    viewer.add_image(stack)
    for name, options in PRESETS.items():
        user.choose("preset", name.capitalize())
        assert user.widget.settings_panel.call().options == {"preset": name}, options
    user.choose("preset", "Fluorescence")
    user["background"].setCurrentText("off")
    assert user.widget.settings_panel.call().options["background"] is None


def test_the_paper_preset_says_that_its_three_algorithms_ran(user, viewer, stack):
    viewer.add_image(stack)
    user.choose("preset", "Paper")
    assert user["sparsity"].currentText() == "25%" and user.run(3).fit.density == 0.75
    assert all(f"Algorithm {number}" in user["stages"].text() for number in (1, 2, 3))


def test_smoothing_quietens_the_maps(user, viewer, scene_spectra):
    halves = np.repeat([[0.8, 0.2], [0.2, 0.8]], 16, axis=0)[:, None].repeat(32, axis=1)
    counts = np.random.default_rng(0).poisson(30 * halves @ scene_spectra[:2])
    layer = viewer.add_image(np.moveaxis(counts, -1, 0))
    sa.add_to_viewer(viewer, sa.unmix(layer, 2, fixed_spectra=scene_spectra[:2]))
    speckle = user.layer(0).data[:14].std()
    user["smoothing"].setCurrentText("3")
    assert user.run().settings["smoothing"] == 3
    assert user.layer(0).data[:14].std() < speckle / 2


def test_reference_scans_are_applied_and_the_probe_shows_that(user, viewer, scene, tmp_path):
    lamp = np.linspace(500, 900, 7)[:, None] * np.linspace(1, 2, 8)
    for name, values in {"white": lamp + 50, "dark": 0 * lamp + 50}.items():
        np.save(tmp_path / f"{name}.npy", np.stack([values] * 3))
        user.answer_dialogs_with(tmp_path / f"{name}.npy")
        user.choose(name, "From a file")
    viewer.add_image(np.moveaxis(scene * lamp + 50, -1, 0))
    user.run(3)
    user.point_at(0, 2, 3)
    plot = user.widget.plot_panel
    np.testing.assert_allclose(plot.measured.getData()[1], scene[2, 3], atol=1e-4)
    np.testing.assert_allclose(plot.fitted.getData()[1], scene[2, 3], atol=0.02)
