"""Measure the longest stall of napari's main thread in each action of the dock, on a large cube.

python benchmarks/viewer.py                  # 2000 x 2000 x 198 int16, 1.6 GB
python benchmarks/viewer.py --side 500 --interleave bsq

With no display, start it with xvfb-run -a. A timer ticks every 10 ms on the main thread, and a
stall is the gap between two ticks. The CPU column is the main thread's own work in its busiest
gap, which other programs do not inflate. The first rows are napari's own, for comparison.
It exits with 1 if an action of the dock works for more than a second without a tick.
"""

import argparse
import os
import resource
import sys
import tempfile
import time
from pathlib import Path

os.environ["NAPARI_CONFIG"] = ""

import napari
import numpy as np
from harness import table
from qtpy.QtCore import QEventLoop, QTimer
from qtpy.QtWidgets import QWidget

import sparse_archetypes as sa

PLUGIN = "sparse-archetypes"
LONGEST_STALL_SECONDS = 1.0
N_BANDS = 198


def write_cube(folder, side, interleave):
    """Tile Indian Pines into a large ENVI cube, and return its header."""
    pines = sa.datasets.indian_pines()
    tile, across = np.asarray(pines.data[..., :N_BANDS], "<i2"), np.arange(side) % 145
    with (folder / "cube.img").open("wb") as file:
        if interleave == "bsq":
            for band in range(N_BANDS):
                file.write(tile[..., band][np.ix_(across, across)].tobytes())
        else:
            for row in across:
                line = tile[row, across]
                file.write((line if interleave == "bip" else line.T).tobytes())
    (folder / "cube.hdr").write_text(
        f"ENVI\nsamples = {side}\nlines = {side}\nbands = {N_BANDS}\ndata type = 2\n"
        f"byte order = 0\nheader offset = 0\ninterleave = {interleave}\nwavelength units = nm\n"
        f"wavelength = {{{', '.join(map(str, pines.wavelengths[:N_BANDS]))}}}\n"
    )
    return folder / "cube.hdr"


def pause(milliseconds):
    loop = QEventLoop()
    QTimer.singleShot(milliseconds, loop.quit)
    loop.exec()


def longest_stall(action, is_busy):
    """Return the longest gap between ticks, in seconds on the clock and of the thread's CPU."""
    ticks = []
    timer = QTimer(interval=10)
    timer.timeout.connect(lambda: ticks.append((time.monotonic(), time.thread_time())))
    timer.start()
    pause(100)
    action()
    while is_busy():
        pause(50)
    pause(500)
    timer.stop()
    return np.diff(ticks, axis=0).max(axis=0)


class Dock:
    """Works the widget by its named controls."""

    def __init__(self, viewer):
        self.viewer, self.widget = viewer, None

    def __getitem__(self, name):
        return self.widget.findChild(QWidget, name)

    def open(self):
        self.widget = self.viewer.window.add_plugin_dock_widget(PLUGIN, "Unmix")[1]

    def is_busy(self):
        state = self.widget and self.widget.state
        return state is not None and (state.runner.is_busy or state.painter.is_busy)

    def run(self, k):
        self["n_archetypes"].setValue(k)
        self["run"].click()

    def add_missing(self):
        if not self.widget.result.unexplained:
            raise RuntimeError("The result misses no material.")
        self["add_unexplained"].click()

    def colour_view(self):
        menu = self["colour_view"].menu()
        menu.aboutToShow.emit()
        menu.actions()[0].trigger()


def actions(viewer, dock, header, side):
    """Yield the name of each action, whether it is the dock's, and what does it."""
    plane = np.random.default_rng(0).random((side, side), np.float32)
    yield "napari adds its first image", False, lambda: viewer.add_image(plane)
    yield "napari removes it", False, viewer.layers.clear
    yield "Open the cube", False, lambda: viewer.open(header, plugin=PLUGIN)
    yield "napari moves the band slider", False, lambda: viewer.dims.set_current_step(0, 7)
    yield "Open the dock", True, dock.open
    yield "Colour view", True, dock.colour_view
    yield "Run with 1 archetype, too few", True, lambda: dock.run(1)
    yield "Add what it misses", True, dock.add_missing
    dock["start_over"].click()
    yield "Run with 30 archetypes", True, lambda: dock.run(30)
    yield "Run with 4, after 30", True, lambda: dock.run(4)
    yield "Switch the kind of map", True, lambda: dock["maps"].setCurrentText("Signal")
    yield "Choose a row", True, lambda: dock["archetypes"].selectRow(1)
    yield "Rename it", True, lambda: dock["archetypes"].item(1, 1).setText("Soil")
    yield "Go to its purest pixel", True, lambda: dock["purest"].click()
    yield "Show the clusters", True, lambda: dock["show"].setCurrentText("Clusters")
    corners = side * np.array([[0.05, 0.1], [0.1, 0.9], [0.95, 0.8], [0.9, 0.05]])
    yield "napari adds a polygon", False, lambda: viewer.add_shapes(corners, shape_type="polygon")
    dock["mask"].setCurrentIndex(1)
    yield "Run with it as the mask", True, lambda: dock.run(4)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--side", type=int, default=2000, help="(default: %(default)s)")
    parser.add_argument("--interleave", choices=("bip", "bil", "bsq"), default="bip")
    arguments = parser.parse_args()

    rows, worst = [], 0.0
    with tempfile.TemporaryDirectory() as scratch:
        header = write_cube(Path(scratch), arguments.side, arguments.interleave)
        viewer = napari.Viewer()
        viewer.window.resize(1366, 740)
        dock = Dock(viewer)
        pause(1000)
        for name, is_ours, action in actions(viewer, dock, header, arguments.side):
            clock, cpu = longest_stall(action, dock.is_busy)
            if dock.widget is not None and dock["message"].text():
                raise RuntimeError(f"{name}: {dock['message'].text()}")
            peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
            rows.append([name, f"{clock:.2f}", f"{cpu:.2f}", f"{peak:.1f}"])
            print(" | ".join(rows[-1]), file=sys.stderr, flush=True)
            worst = max(worst, cpu * is_ours)
        viewer.close()
    print(table(["Action", "Longest stall (s)", "Of CPU (s)", "Peak memory so far (GB)"], rows))
    print(f"Load average over the last 5 minutes: {os.getloadavg()[1]:.1f}")
    return int(worst > LONGEST_STALL_SECONDS)


if __name__ == "__main__":
    sys.exit(main())
