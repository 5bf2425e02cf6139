"""Make the pictures in docs/images by working the widget on the bundled samples.

Usage: python scripts/screenshots.py [FOLDER]    (with no display: xvfb-run -a python ...)
"""

import os
import sys
from pathlib import Path

os.environ["NAPARI_CONFIG"] = ""  # the same window whatever the developer's settings

import napari
from PIL import Image
from qtpy.QtCore import QEventLoop, Qt, QTimer

from sparse_archetypes.plugin.demo import start_demo
from sparse_archetypes.plugin.panels.table_panel import LOCK, NAME

PLUGIN = "sparse-archetypes"
WINDOW_SIZE = (1366, 740)  # a 1366 x 768 screen, less a title bar


def pause(milliseconds=400):
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


def wait_for(widget):
    while widget.state.runner.is_busy or widget.state.painter.is_busy:
        pause(50)


def open_viewer(theme):
    viewer = napari.Viewer()
    viewer.theme = theme
    viewer.window.resize(*WINDOW_SIZE)
    return viewer


def open_workbench(theme, sample):
    viewer = open_viewer(theme)
    viewer.open_sample(PLUGIN, sample)
    return viewer, viewer.window.add_plugin_dock_widget(PLUGIN, "Unmix")[1]


def save_picture(viewer, path):
    pause()
    viewer.fit_to_view()
    pause()
    picture = Image.fromarray(viewer.window.screenshot(flash=False)).convert("RGB")
    picture.quantize(256, Image.Quantize.FASTOCTREE).save(path, optimize=True)
    viewer.close()
    print(path)


def after_the_run(path):
    viewer = open_viewer("dark")
    wait_for(start_demo(viewer))
    viewer.window.resize(*WINDOW_SIZE)
    viewer.cursor.position = (99, 60, 100)
    save_picture(viewer, path)


def before_the_run(path):
    viewer, widget = open_workbench("dark", "indian_pines")
    menu = widget.source_panel.colour_view.native.menu()
    menu.aboutToShow.emit()
    menu.actions()[1].trigger()
    wait_for(widget)
    source = widget.state.source
    source.use_bands((source.cube.wavelengths > 440) & (source.cube.wavelengths < 2350))
    widget.settings_panel.suggest.native.click()
    wait_for(widget)
    viewer.cursor.position = (31, 120, 100)
    save_picture(viewer, path)


def dyes(path):
    viewer, widget = open_workbench("light", "dye_stack")
    widget.run_panel.run()
    wait_for(widget)
    bluest = int(widget.result.spectra.argmax(axis=1).argmin())
    widget.table_panel.item(bluest, NAME).setText("Nuclei")
    widget.table_panel.item(bluest, LOCK).setCheckState(Qt.CheckState.Checked)
    viewer.cursor.position = (13, 12, 18)
    save_picture(viewer, path)


def missing_material(path):
    viewer, widget = open_workbench("dark", "dye_stack")
    widget.settings_panel.n_archetypes.value = 3
    widget.run_panel.run()
    wait_for(widget)
    if not widget.result.unexplained:
        raise RuntimeError("Three archetypes for four dyes left nothing unexplained.")
    save_picture(viewer, path)


if __name__ == "__main__":
    folder = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1] / "docs" / "images"
    folder.mkdir(parents=True, exist_ok=True)
    after_the_run(folder / "workbench.png")
    before_the_run(folder / "before-the-run.png")
    dyes(folder / "dyes.png")
    missing_material(folder / "missing-material.png")
