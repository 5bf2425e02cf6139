import os
import sys
from pathlib import Path

import pytest

import sparse_archetypes as sa
from sparse_archetypes.plugin import demo


@pytest.fixture
def opened(monkeypatch):
    calls = []
    monkeypatch.setattr(demo, "open_demo", lambda: calls.append("napari"))
    monkeypatch.delenv("QT_QPA_PLATFORM", raising=False)
    return calls


def test_with_a_display_it_opens_napari(run, opened):
    if sys.platform == "linux" and not os.environ.get("DISPLAY"):
        pytest.skip("needs a display")
    run("demo")
    assert opened == ["napari"]


def test_with_a_folder_it_writes_the_result_and_says_where(run, opened):
    assert str(Path("pines").absolute()) in run("demo -o pines").stdout
    assert sa.load("pines").abundances.shape == (145, 145, sa.datasets.DEMO_ARCHETYPES)
    assert Path("pines/overview.png").read_bytes().startswith(b"\x89PNG")
    assert "--overwrite" in run("demo -o pines", 1).stderr
    assert not opened


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
@pytest.mark.parametrize("cause", ["no display", "cannot open a window", "not installed"])
def test_without_a_viewer_it_writes_a_new_folder(run, opened, monkeypatch, scene, cause):
    monkeypatch.setattr(sa.datasets, "indian_pines", lambda: sa.Cube(scene))
    if cause == "no display":
        monkeypatch.delenv("DISPLAY", raising=False)
        monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    elif cause == "not installed":
        monkeypatch.setitem(sys.modules, "napari", None)
    else:
        monkeypatch.setenv("WAYLAND_DISPLAY", "unused")
        monkeypatch.setenv("QT_QPA_PLATFORM", "no-such-platform")
    Path("sparse-archetypes-demo").mkdir()

    assert cause in run("demo").stdout
    assert Path("sparse-archetypes-demo-2/spectra.csv").exists()
    assert not opened
