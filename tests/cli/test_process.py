"""What only a process of its own can show."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

HEAVY = {"numba", "sklearn", "cvxpy", "matplotlib", "napari", "qtpy", "sparse_archetypes.solver"}


def imported_by(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "sparse_archetypes", *arguments]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    return {line.rpartition("|")[2].strip() for line in log.splitlines()}


@pytest.mark.parametrize("line", ["--help", "unmix --help", "info scene.npy"])
def test_help_and_info_load_no_solver(run, line):
    modules = imported_by(*line.split())
    assert "sparse_archetypes.cli" in modules
    assert not modules & HEAVY


def test_a_plain_fit_loads_nothing_that_it_does_not_need(run):
    modules = imported_by("unmix", "scene.npy", "-k", "3", "-o", "out")
    assert "numba" in modules
    assert not modules & {"matplotlib.pyplot", "rasterio", "dask.array", "napari", "qtpy"}


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_terminal_shows_a_bar_and_a_signal_stops_the_fit_cleanly(run, number):
    np.save("noise.npy", np.random.default_rng(0).random((100, 100, 40), np.float32))
    endless = "unmix noise.npy scene.npy -k 12 --resamples 1000 -o out"
    screen, terminal = os.openpty()
    with subprocess.Popen(
        [sys.executable, "-m", "sparse_archetypes", *endless.split()],
        stderr=terminal,
        env={**os.environ, "TERM": "xterm", "COLUMNS": "100"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        os.close(terminal)
        try:
            shown = b""
            while not any(b" %d%%" % percent in shown for percent in range(1, 100)):
                shown += os.read(screen, 4096)
            process.send_signal(number)
            while b"Interrupted" not in shown:
                shown += os.read(screen, 4096)
            assert process.wait(60) == -number
        finally:
            process.kill()
            os.close(screen)
    assert b"noise.npy (1/2)" in shown
    assert b"Traceback" not in shown
    assert not Path("out").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_a_signal_in_the_middle_of_saving_leaves_the_earlier_result(run):
    run("unmix scene.npy -k 3 -o out")
    before = {path: path.read_bytes() for path in Path("out").iterdir()}
    script = (
        "import signal\n"
        "from sparse_archetypes import cli\n"
        "from sparse_archetypes.report import page\n"
        "page.report_page = lambda *_: signal.raise_signal(signal.SIGTERM)\n"
        "cli.main('unmix scene.npy -k 2 -o out --overwrite'.split())"
    )
    process = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert process.returncode == -signal.SIGTERM
    assert process.stderr == "Interrupted. Nothing was left half-written.\n"
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == before


def test_any_name_prints_on_any_console(run):
    Path("scene.npy").rename("Łódź.npy")
    for line in ("unmix Łódź.npy -k 3 --pixel-size 2 --pixel-units um -o 湖", "info Łódź.npy"):
        process = subprocess.run(
            [sys.executable, "-m", "sparse_archetypes", *line.split()],
            capture_output=True,
            env={**os.environ, "PYTHONIOENCODING": "cp1252"},
        )
        assert process.returncode == 0, process.stderr
        assert process.stdout.decode("cp1252").startswith(r"\u0141ód\u017a.npy")
