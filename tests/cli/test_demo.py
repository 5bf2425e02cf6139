import sys
from pathlib import Path

import pytest

import sparse_archetypes as sa
from sparse_archetypes.plugin import demo


@pytest.fixture
def opened(monkeypatch):
    calls = []
    monkeypatch.setattr(demo, "open_demo", lambda: calls.append("napari"))
    monkeypatch.setenv("DISPLAY", ":1")
    monkeypatch.delenv("QT_QPA_PLATFORM", raising=False)
    return calls


def test_with_a_display_it_opens_napari(run, opened):
    run("demo")
    assert opened == ["napari"]


def test_with_a_folder_it_writes_the_result_and_says_where(run, opened):
    assert str(Path("pines").absolute()) in run("demo -o pines").stdout
    assert sa.load("pines").abundances.shape == (145, 145, sa.datasets.DEMO_ARCHETYPES)
    assert Path("pines/overview.png").read_bytes().startswith(b"\x89PNG")
    assert "--overwrite" in run("demo -o pines", 1).stderr
    assert not opened


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_without_a_display_it_writes_a_new_folder(run, opened, monkeypatch):
    monkeypatch.delenv("DISPLAY")
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    Path("sparse-archetypes-demo").mkdir()
    assert "no display" in run("demo").stdout
    assert Path("sparse-archetypes-demo-2/spectra.csv").exists()
    assert not opened
