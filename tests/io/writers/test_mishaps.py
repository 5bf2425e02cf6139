"""What happens around a save must lose nothing, and leave nothing wrong."""

import importlib
import inspect
import pickle
import pkgutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import sparse_archetypes
from sparse_archetypes import load
from sparse_archetypes.io import result_folder
from sparse_archetypes.io.exporting import write_map
from sparse_archetypes.report import page


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    monkeypatch.setattr(page, "report_page", lambda *_: "")


@pytest.mark.parametrize("role", ["source", "mask", "control"])
def test_a_save_never_replaces_its_input(make_result, tmp_path, contents, role):
    file = str(make_result().save(tmp_path) / "amounts.tif")
    before = contents(tmp_path)
    fields = {"source": {"source": file}, "mask": {"settings": {"mask": file}}}
    result = make_result(**fields.get(role, {"settings": {"control": [file]}}))
    with pytest.raises(FileExistsError, match=r"amounts\.tif is an input"):
        result.save(tmp_path, overwrite=True)
    assert contents(tmp_path) == before


def test_an_input_that_only_lies_in_the_folder_is_no_obstacle(make_result, tmp_path):
    (make_result().save(tmp_path) / "cube.npy").write_text("mine")
    make_result(k=2, source=str(tmp_path / "cube.npy")).save(tmp_path, overwrite=True)
    assert (load(tmp_path).n_archetypes, (tmp_path / "cube.npy").read_text()) == (2, "mine")


def test_an_export_never_replaces_the_cube(make_result, tmp_path):
    (cube := tmp_path / "cube.tif").write_text("mine")
    result = make_result(source=str(cube))
    with pytest.raises(FileExistsError, match="is an input"):
        write_map(cube, result.residual, result, names=["Residual"])
    assert cube.read_text() == "mine"


SECOND_SAVE = (
    "import sys, sparse_archetypes as sa; sa.load(sys.argv[1]).save(sys.argv[2], overwrite=True)"
)


@pytest.mark.parametrize(("folder_is", "rival"), [("new", "here"), ("used", "here"), ("new", "")])
def test_of_two_saves_at_once_the_first_ends_whole(
    make_result, assert_same, tmp_path, folder_is, rival
):
    folder, other = tmp_path / "out", make_result(k=2).save(tmp_path / "other")
    if folder_is == "used":
        make_result(k=4).save(folder)
    refusals = []

    def save_meanwhile(_):
        if not refusals and rival == "here":
            with pytest.raises(OSError) as refusal:
                load(other).save(folder, overwrite=True)
            refusals.append(str(refusal.value))
        elif not refusals:
            command = [sys.executable, "-c", SECOND_SAVE, other, folder]
            refusals.append(subprocess.run(command, capture_output=True, text=True).stderr)

    first = make_result()
    first.save(folder, overwrite=True, progress=save_meanwhile)
    assert "Another save is writing" in refusals[0]
    assert_same(load(folder), first)
    assert not list(tmp_path.rglob(".saving*"))


def test_a_lazy_result_holds_no_file_and_outlives_saving_over_itself(
    make_result, tmp_path, monkeypatch
):
    monkeypatch.setattr(result_folder, "LAZY_FROM_BYTES", 0)
    result = make_result()
    loaded = load(result.save(tmp_path))
    read_before = loaded.amounts.compute()
    if (mappings := Path("/proc/self/maps")).exists():  # Windows cannot move a mapped file
        assert str(tmp_path) not in mappings.read_text()
    for name in ("A much longer name, which moves the pixels in their file", "Soil"):
        loaded.names[0] = name
        loaded.save(tmp_path, overwrite=True)
        np.testing.assert_array_equal(loaded.amounts, result.amounts)
    np.testing.assert_array_equal(read_before, result.amounts)


def test_a_lazy_result_notices_that_another_took_its_folder(make_result, tmp_path, monkeypatch):
    monkeypatch.setattr(result_folder, "LAZY_FROM_BYTES", 0)
    loaded = load(make_result().save(tmp_path))
    make_result(seed=1, names=["a", "b", "c"]).save(tmp_path, overwrite=True)
    with pytest.raises(OSError, match="Load the result again"):
        loaded.amounts.compute()


def test_the_error_for_a_damaged_result_reaches_another_process(make_result, tmp_path):
    (make_result().save(tmp_path) / "labels.tif").unlink()
    with pytest.raises(ValueError, match=r"labels\.tif is missing") as raised:
        load(tmp_path)
    assert str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value)


def test_every_error_of_ours_can_be_pickled():
    errors = set()
    for entry in pkgutil.walk_packages(sparse_archetypes.__path__, "sparse_archetypes."):
        if ".plugin." not in entry.name and not entry.name.endswith("__main__"):
            classes = inspect.getmembers(importlib.import_module(entry.name), inspect.isclass)
            ours = (kind for _, kind in classes if kind.__module__ == entry.name)
            errors |= {kind for kind in ours if issubclass(kind, BaseException)}
    assert sparse_archetypes.Cancelled in errors
    for kind in errors:
        copy = pickle.loads(pickle.dumps(kind("The cause.")))
        assert (type(copy), str(copy)) == (kind, "The cause.")
