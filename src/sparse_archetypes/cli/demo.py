"""``sparse-archetypes demo``: Indian Pines unmixed, in napari or in a folder."""

import importlib.util
import itertools
import os
import subprocess
import sys
from pathlib import Path

import click

import sparse_archetypes as sa
from sparse_archetypes.cli import options, terminal
from sparse_archetypes.cli.command import Command
from sparse_archetypes.cli.stopping import stoppable, writing
from sparse_archetypes.io.result_folder import PICTURE, REPORT, TABLE, check_target, saved_totals

_DEFAULT_FOLDER = "sparse-archetypes-demo"
_QT_BINDINGS = ("PySide6", "PyQt6", "PyQt5")
# With a stale DISPLAY or a missing X library, Qt aborts the process that tries to start it.
_TRY_QT = """
import os, sys
from qtpy import QtCore, QtGui

def hear(kind, context, message):
    if kind == QtCore.QtMsgType.QtFatalMsg:
        os._exit(1)
    print(message, file=sys.stderr, flush=True)

QtCore.qInstallMessageHandler(hear)
application = QtGui.QGuiApplication([])
os._exit(0)
"""


@click.command(cls=Command, short_help="Unmix a sample scene, in napari if there is a display.")
@options.topic(
    "Output",
    options.option(
        "-o --output", options.PATH, "Write the result here and open no window.", metavar="FOLDER"
    ),
    options.OVERWRITE,
)
def demo(output: Path | None = None, overwrite: bool = False) -> None:
    """Unmix Indian Pines, an airborne scene of farmland that comes with the package.

    It opens in napari. Without napari or a display, the spectra, the maps, a picture and a report
    are written to a new folder.
    """
    if output is None:
        obstacle = _why_no_viewer()
        if obstacle is None:
            from sparse_archetypes.plugin.demo import open_demo

            open_demo()
            return
        click.echo(f"{obstacle}, so the result goes to a folder.")
        names = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
        folders = (Path(_DEFAULT_FOLDER + name) for name in names)
        output = next(folder for folder in folders if overwrite or not os.path.lexists(folder))
    check_target(output, overwrite=overwrite, picture=True)
    with stoppable(), terminal.progress_bar("Indian Pines") as progress:
        cube = sa.datasets.indian_pines()
        result = sa.unmix(cube, sa.datasets.DEMO_ARCHETYPES, progress=progress)
    with writing():
        folder = result.save(output, overwrite=overwrite, picture=True)
    terminal.show_result(result, saved_totals(folder, result))
    terminal.show_warnings(result.warnings)
    click.echo(f"\nSaved in {click.format_filename(folder.absolute())}:")
    terminal.show_fields(
        {
            PICTURE: "the spectra and the maps in one picture",
            REPORT: "the same and more, for a browser",
            TABLE: "the spectra",
            "*.tif": "the maps: cover, abundances, amounts, labels and residual",
        }
    )


def _why_no_viewer() -> str | None:
    has_qt = any(importlib.util.find_spec(binding) for binding in _QT_BINDINGS)
    if not has_qt or importlib.util.find_spec("napari") is None:
        return 'The viewer is not installed (pip install ".[gui]" in the checkout adds it)'
    if os.environ.get("QT_QPA_PLATFORM") in ("offscreen", "minimal"):
        return "There is no display"
    if sys.platform in ("win32", "darwin"):
        return None
    if not os.environ.get("DISPLAY") and not os.environ.get("WAYLAND_DISPLAY"):
        return "There is no display"
    trial = subprocess.run([sys.executable, "-c", _TRY_QT], capture_output=True, text=True)
    if trial.returncode:
        click.echo(trial.stderr.strip(), err=True)
        return "Qt cannot open a window"
    return None
