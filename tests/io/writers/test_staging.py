"""A save is all or nothing, and touches only the files of the result."""

import itertools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from sparse_archetypes import Cancelled, load
from sparse_archetypes.io.writers import staging
from sparse_archetypes.report import page


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    monkeypatch.setattr(page, "report_page", lambda *_: "")
    monkeypatch.setattr(staging.time, "sleep", lambda _: None)


@pytest.fixture
def folder(make_result, tmp_path):
    folder = make_result().save(tmp_path / "result")
    (folder / "notes.txt").write_text("mine")
    return folder


def at_move(patch, number, action):
    """Run `action` just before the file move of this number."""
    moves, replace = itertools.count(), Path.replace

    def counting(path, target):
        if next(moves) == number:
            action()
        return replace(path, target)

    patch.setattr(Path, "replace", counting)


def test_a_result_is_replaced_only_when_told(make_result, folder, contents):
    before = contents(folder)
    with pytest.raises(FileExistsError, match="overwrite=True"):
        make_result(k=4).save(folder)
    assert contents(folder) == before
    assert load(make_result(k=4).save(folder, overwrite=True)).n_archetypes == 4


def test_overwriting_keeps_the_users_files_and_drops_stale_ones(make_result, tmp_path):
    make_result().save(tmp_path, envi=True)
    (tmp_path / "field").mkdir()
    mine = ["field/plots.csv", "abundances.qml", "overview.png"]
    for name in [*mine, "abundances.tif.ovr", "labels.img.aux.xml"]:
        (tmp_path / name).write_text("mine")

    make_result(k=4).save(tmp_path, overwrite=True)

    assert all((tmp_path / name).read_text() == "mine" for name in mine)
    assert not [*tmp_path.glob("*.ovr"), *tmp_path.glob("*.img*"), *tmp_path.glob(".*")]
    with pytest.raises(FileExistsError, match=r"overview\.png is not part of"):
        make_result().save(tmp_path, overwrite=True, picture=True)


@pytest.mark.parametrize("name", ["labels.tif", "result.json", "thesis.tex"])
def test_a_folder_of_other_things_is_never_used(make_result, tmp_path, contents, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(FileExistsError, match="holds other files"):
        make_result().save(tmp_path, overwrite=True)
    for target in (tmp_path / name, tmp_path / name / "below"):
        with pytest.raises(NotADirectoryError, match="is not a folder"):
            make_result().save(target, overwrite=True)
    assert contents(tmp_path) == {Path(name): b"{}"}


def test_a_damaged_result_can_be_replaced(make_result, folder):
    os.truncate(folder / "result.json", 100)
    assert load(make_result(k=4).save(folder, overwrite=True)).n_archetypes == 4


def test_the_working_directory_can_be_the_folder(make_result, folder, monkeypatch):
    monkeypatch.chdir(folder)
    make_result(k=4).save(".", overwrite=True)
    assert load(".").n_archetypes == 4


@pytest.mark.parametrize("when", [0, 0.9, 1])
def test_cancelling_leaves_everything_as_it_was(make_result, folder, tmp_path, contents, when):
    def cancel(progress):
        if progress.fraction >= when:
            raise Cancelled

    before = contents(tmp_path)
    for target in (folder, tmp_path / "new" / "deeper"):
        with pytest.raises(Cancelled):
            make_result(k=4).save(target, overwrite=True, progress=cancel)
    assert contents(tmp_path) == before


def test_ctrl_c_between_any_two_moves_leaves_the_earlier_result(make_result, folder, contents):
    def interrupt():
        raise KeyboardInterrupt

    before = contents(folder)
    for number in range(9 + 23):  # the files that leave, and those that arrive
        with pytest.MonkeyPatch.context() as patch, pytest.raises(KeyboardInterrupt):
            at_move(patch, number, interrupt)
            make_result(k=4).save(folder, overwrite=True, envi=True)
        assert contents(folder) == before


@pytest.mark.parametrize("number", [0, 1, 6, 7, 10, 13])
def test_a_kill_between_two_moves_is_undone(make_result, assert_same, folder, tmp_path, number):
    as_left = tmp_path / "as the killed process left it"
    with pytest.MonkeyPatch.context() as patch:
        at_move(patch, number, lambda: shutil.copytree(folder, as_left))
        make_result(k=4).save(folder, overwrite=True)

    assert_same(load(as_left), make_result())
    make_result(k=5).save(as_left, overwrite=True)
    assert not list(as_left.glob(".*"))


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_write_that_fails_leaves_the_earlier_result(make_result, folder, tmp_path, contents):
    large = make_result((200, 200)).save(tmp_path / "large")
    before = contents(folder)
    script = (
        "import resource, sys, sparse_archetypes as sa\n"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, 400_000))\n"
        "sa.load(sys.argv[1]).save(sys.argv[2], overwrite=True)"
    )
    run = subprocess.run([sys.executable, "-c", script, large, folder], capture_output=True)
    assert b"File too large. The earlier result is unchanged." in run.stderr
    assert contents(folder) == before


def test_too_little_room_is_refused_before_any_work(make_result, tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)._replace(free=10**6)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    with pytest.raises(OSError, match="takes 13 MB, and the disk has 1 MB free"):
        make_result((500, 500)).save(tmp_path, progress=pytest.fail)
