"""An archive or a folder opens as the one image that it holds."""

import shutil
import subprocess
import sys
import zipfile
from types import SimpleNamespace

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal

from sparse_archetypes import read_cube, read_spectra


@pytest.fixture
def capture(tmp_path, write_envi):
    """A camera's folder: the scan, its references, a preview and a document."""
    (tmp_path / "scan" / "capture").mkdir(parents=True)
    for name in ("leaf", "WHITEREF_leaf", "DARKREF_leaf"):
        write_envi(header=f"scan/capture/{name}.hdr", image=f"scan/capture/{name}.raw")
    tifffile.imwrite(tmp_path / "scan" / "leaf.tif", np.zeros((4, 5, 3), "u1"))
    (tmp_path / "scan" / "manifest.xml").write_text("<files/>")
    return tmp_path / "scan"


@pytest.mark.parametrize("kind", [None, "zip", "tar", "gztar", "xztar"])
def test_the_one_cube_is_found(capture, cube, kind):
    found = read_cube(shutil.make_archive(capture, kind, capture) if kind else capture)
    assert_array_equal(found.data, cube)
    assert "leaf.hdr was read" in found.notes[0]
    assert ("Unpack scan." if kind else "WHITEREF_leaf.hdr'") in found.warnings[0]


def test_a_cube_that_breaks_off_is_named(tmp_path):
    (tmp_path / "scene.nc").write_bytes(b"\x89HDF\r\n")
    with pytest.raises(ValueError, match=r"scene\.nc cannot be read as HDF5"):
        read_cube(tmp_path)


def test_of_two_cubes_neither_is_chosen(capture, cube):
    np.save(capture / "other.npy", cube)
    with pytest.raises(ValueError, match=r"2 images: other\.npy, capture.leaf\.hdr\. Open one"):
        read_cube(capture)
    with pytest.raises(ValueError, match=r"scan\.zip holds 2 images.*Unpack it"):
        read_cube(shutil.make_archive(capture, "zip", capture))


@pytest.mark.parametrize("inner", [".", "bands"])
def test_an_archive_of_bands(tmp_path, cube, inner):
    (folder := tmp_path / "top" / inner).mkdir(parents=True)
    for band in range(4):
        tifffile.imwrite(folder / f"b{band}.tif", cube[..., band])
    archive = shutil.make_archive(tmp_path / "x", "zip", tmp_path / "top")
    assert_array_equal(read_cube(archive).data, cube)
    with pytest.raises(ValueError, match="series does not apply"):
        read_cube(archive, series=0)


def test_options_reach_the_file_inside_and_a_changed_archive_is_read_anew(tmp_path, cube):
    (folder := tmp_path / "x").mkdir()
    for values in (cube, np.tile(cube, 2)):
        np.savez(folder / "two.npz", a=values * 0, b=values)
        found = read_cube(shutil.make_archive(folder, "zip", folder), variable="b")
        assert_array_equal(found.data, values)


def test_archives_that_cannot_be_used(capture, tmp_path, monkeypatch):
    archive = tmp_path / "x.zip"
    with zipfile.ZipFile(archive, "w") as file:
        file.writestr("readme.md", "Nothing here")
    with pytest.raises(ValueError, match=r"x\.zip is an archive with no cube"):
        read_cube(archive)
    with pytest.raises(ValueError, match=r"x\.zip is an archive.*Unpack it first"):
        read_spectra(archive)
    with zipfile.ZipFile(archive, "a") as file:
        file.writestr("../stray.txt", "Packed from one folder down")
    with pytest.raises(ValueError, match="outside its folder"):
        read_cube(archive)
    archive.write_bytes(archive.read_bytes()[:30])
    with pytest.raises(ValueError, match=r"x\.zip cannot be read as an archive"):
        read_cube(archive)
    whole = shutil.make_archive(capture, "tar", capture)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=10))
    with pytest.raises(ValueError, match="no room"):
        read_cube(whole)


def test_what_was_unpacked_goes_with_the_process(capture, tmp_path, monkeypatch):
    (temporary := tmp_path / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(temporary))
    archive = shutil.make_archive(capture, "zip", capture)
    code = f"import sparse_archetypes as sa; print(sa.read_cube({archive!r}).data.base.filename)"
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert printed.stdout.startswith(str(temporary)) and not printed.stderr
    assert not list(temporary.iterdir())
