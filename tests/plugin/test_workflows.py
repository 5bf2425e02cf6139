"""The two whole jobs, clicked through on a viewer that is on screen."""

import numpy as np
import pytest
import rasterio
import tifffile
from affine import Affine
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QAbstractButton, QAbstractSpinBox, QApplication, QComboBox, QTableWidget
from spectral.io import envi

import sparse_archetypes as sa
from sparse_archetypes import datasets
from sparse_archetypes.metrics import matched_angle, spectral_angles
from sparse_archetypes.plugin.demo import start_demo
from sparse_archetypes.plugin.panels.table_panel import HERE, LOCK, MATCH, NAME
from sparse_archetypes.report.findings import percent

SHOW_VIEWER = True

pytestmark = pytest.mark.filterwarnings(
    "error::FutureWarning:sparse_archetypes", "error::DeprecationWarning:sparse_archetypes"
)


@pytest.fixture
def pines_header(tmp_path):
    cube = datasets.indian_pines()
    metadata = {
        "wavelength": cube.wavelengths.tolist(),
        "wavelength units": "nm",
        "bbl": [0, 0] + [1] * 198,
        "map info": "{UTM, 1, 1, 500000, 4480000, 20, 20, 16, North, WGS-84}",
    }
    envi.save_image(str(tmp_path / "pines.hdr"), np.array(cube.data[:60, :70]), metadata=metadata)
    return tmp_path / "pines.hdr"


def write_table(path, spectra, rows, prefix=""):
    columns = np.vstack([spectra.wavelengths, spectra.values[rows]]).T
    heading = ",".join(["wavelength (nm)", *(prefix + spectra.names[row] for row in rows)])
    np.savetxt(path, columns, delimiter=",", header=heading, comments="")
    return path


def test_from_envi_to_geotiff(user, viewer, pines_header, tmp_path):
    (source,) = viewer.open(pines_header, plugin="sparse-archetypes")
    cube, plot, table = sa.read_cube(pines_header), user.widget.plot_panel, user["archetypes"]
    assert user["preset"].currentText() == "Reflectance"

    user.pick("colour_view", "Colour infrared")
    near_infrared = cube.data[..., np.abs(cube.wavelengths - 850).argmin()]
    assert np.corrcoef(viewer.layers[-1].data[..., 0].ravel(), near_infrared.ravel())[0, 1] > 0.99
    user.point_at(0, 20, 30)
    assert np.nanmax(plot.measured.getData()[1]) == cube.data[20, 30, 2:].max()
    assert len(plot.bands.shaded_ranges()) == 1
    user.drag_over_plot(1380, 1880)
    left_out = (cube.wavelengths > 1380) & (cube.wavelengths < 1880) | ~cube.good_bands
    assert len(plot.bands.shaded_ranges()) == 2
    viewer.add_shapes([[[-1, -1], [49.5, 80]]], shape_type="rectangle", name="fields")
    user.choose("mask", "fields")

    first = user.run(4)
    np.testing.assert_array_equal(np.isnan(first.spectra[0]), left_out)
    assert first.labels[:50].all() and not first.labels[50:].any()
    assert table.rowCount() == len(plot.archetype_curves) == 4
    user.point_at(0, 21, 31)
    assert table.item(0, HERE).text() == percent(first.cover[21, 31, 0])
    assert np.nanmax(plot.fitted.getData()[1]) == pytest.approx(cube.data[21, 31].max(), rel=0.05)

    table.item(1, NAME).setText("soil")
    table.selectRow(1)
    assert user.visible_layers()[-2:] == ["soil", "Unexplained"]
    assert [curve.opts["pen"].widthF() > 2 for curve in plot.archetype_curves] == [0, 1, 0, 0]
    user.click("purest")
    np.testing.assert_array_equal(
        viewer.layers["Purest pixel"].translate + 2, first.purest_pixels[1]
    )
    table.item(1, LOCK).setCheckState(Qt.CheckState.Checked)
    table.selectRow(3)
    user.click("drop")
    clusters = viewer.layers["Clusters"]

    second = user.run()
    assert (second.n_archetypes, second.names[0], second.colors[0]) == (3, "soil", first.colors[1])
    assert spectral_angles(second.spectra[0], first.spectra[1])[0, 0] < 0.01
    assert clusters is user.layer("Clusters")
    assert {layer.metadata.get("unmixing") for layer in viewer.layers} == {None, second}

    user.answer_dialogs_with(tmp_path)
    user.click("save")
    user.wait()
    with rasterio.open(tmp_path / "pines_unmixed" / "abundances.tif") as file:
        assert (file.transform, file.crs.to_epsg()) == (Affine(20, 0, 5e5, 0, -20, 448e4), 32616)
        assert file.descriptions[0] == "soil"
        np.testing.assert_array_equal(file.read(1), second.abundances[..., 0])

    user.click("copy_call")
    console = {"viewer": viewer}
    exec(QApplication.clipboard().text(), console)
    np.testing.assert_array_equal(console["result"].spectra, second.spectra)

    for layer in [layer for layer in viewer.layers if layer is not source]:
        viewer.layers.remove(layer)
    assert user.result is None
    viewer.open(tmp_path / "pines_unmixed", plugin="sparse-archetypes")
    assert table.item(0, NAME).text() == "soil"
    assert user.run().names[0] == "soil"


def test_dye_stack_with_one_spectrum_fixed(user, viewer, tmp_path):
    truth, table = datasets.dye_stack_spectra(), user["archetypes"]
    viewer.open_sample("sparse-archetypes", "dye_stack")
    assert user["preset"].currentText() == "Fluorescence"
    assert user["background"].currentText() == user["dark"].currentText() == "auto"

    user.answer_dialogs_with(write_table(tmp_path / "control.csv", truth, [3]))
    user.pick("add", "From a file")
    assert table.item(0, LOCK).checkState() == Qt.CheckState.Checked
    result = user.run(4)
    assert (result.n_fixed, result.names[0]) == (1, "Vesicles")
    assert spectral_angles(result.spectra[0], truth.values[3])[0, 0] < 0.01
    assert matched_angle(result.spectra, truth.values) < 5

    user.answer_dialogs_with(write_table(tmp_path / "library.csv", truth, range(4), "Sample_0042 "))
    user.click("library")
    user.wait()
    assert {table.item(row, MATCH).text().split()[-1] for row in range(4)} == set(truth.names)
    assert sum(map(table.rowHeight, range(4))) <= table.height() - table.horizontalHeader().height()
    user.choose("maps", "Amounts")
    np.testing.assert_array_equal(viewer.layers["Vesicles"].data, result.amounts[..., 0])

    user.answer_dialogs_with(tmp_path / "plot.svg")
    user.pick("export", "The plot")
    assert "Vesicles" in (tmp_path / "plot.svg").read_text()
    (tmp_path / "out").mkdir()
    user.answer_dialogs_with(tmp_path / "out")
    user.click("save")
    user.wait()
    with tifffile.TiffFile(tmp_path / "out" / "amounts.tif") as file:
        assert 'PhysicalSizeX="0.4"' in file.ome_metadata
        np.testing.assert_array_equal(file.asarray()[0], result.amounts[..., 0])

    other = np.moveaxis(datasets.dye_stack(random_state=1).data[:64, :64], -1, 0)
    viewer.add_image(other, name="second slide")
    user.pick("apply", "second slide")
    assert user.result.names == result.names
    assert user.layer("Clusters").data.shape == (64, 64)
    assert user.layer("Clusters", result).data.shape == (192, 256)


def test_the_demo_shows_indian_pines_unmixed(user, viewer):
    viewer.window.resize(900, 600)
    assert start_demo(viewer) is user.widget
    user.wait()
    assert user["archetypes"].rowCount() == datasets.DEMO_ARCHETYPES
    assert user.visible_layers() == ["Indian Pines", "Composite"]
    body, port = user.widget.widget(), user.widget.viewport()
    user.wait_until(lambda: body.height() <= port.height(), seconds=5)
    user.point_at(0, 60, 100)
    assert user["archetypes"].sizeHintForColumn(HERE) <= user["archetypes"].columnWidth(HERE)
    viewer.window.resize(1366, 740)


@pytest.mark.parametrize("theme", ["dark", "light"])
def test_the_dock_fits_a_small_screen_and_explains_itself(user, viewer, stack, theme):
    viewer.theme = theme
    viewer.add_image(stack, name="a very long name " * 12)
    sa.add_to_viewer(viewer, sa.unmix(viewer.layers[0], 3).replace(warnings=["Look out. " * 9]))
    assert "Look out." in user["warnings"].text()
    body, port = user.widget.widget(), user.widget.viewport()
    user.wait_until(lambda: body.height() <= port.height(), seconds=5)
    user.click("advanced")
    user.wait_until(lambda: body.height() > port.height() and body.width() <= port.width(), 5)
    assert user.widget.width() < 440 and user.viewer.window.geometry()[2] <= 1366
    is_dark = user["plot"].backgroundBrush().color().lightness() < 128
    assert is_dark == (theme == "dark")

    for kind in (QAbstractButton, QComboBox, QAbstractSpinBox, QTableWidget):
        for control in filter(kind.isVisible, user.widget.findChildren(kind)):
            assert control.toolTip(), control
            assert control.isEnabled() or control.toolTip() != control.property("purpose")
