"""Lazy maps are made from their source long after the fit, and must notice if it has changed."""

import os
import shutil
from pathlib import Path

import dask
import dask.array as da
import h5py
import numpy as np
import pytest
import tifffile
import zarr

from sparse_archetypes import Cube, load, unmix
from sparse_archetypes.blocks import cutting
from sparse_archetypes.blocks.stamps import stamps_behind
from sparse_archetypes.io.readers.lazy import as_dask
from sparse_archetypes.report import page
from sparse_archetypes.unmixing.maps import mapping


@pytest.fixture(autouse=True)
def _all_is_large(monkeypatch, tmp_path):
    monkeypatch.setattr(mapping, "LARGEST_MAPS_IN_MEMORY", 0)
    monkeypatch.setattr(cutting, "_DECODE_ONCE_BYTES", 0)
    monkeypatch.setattr(page, "report_page", lambda *_: "")
    monkeypatch.chdir(tmp_path)


def write(name, values):
    if name == "cube.npy":
        np.save(name, values)
    elif name == "cube.tif":
        planes = np.moveaxis(values, -1, 0)
        tifffile.imwrite(name, planes, compression="zlib", ome=True, metadata={"axes": "CYX"})
    elif name == "cube.h5":
        with h5py.File(name, "w") as file:
            file.create_dataset("cube", data=values, compression="gzip")
    elif name == "cube.zarr":
        zarr.create_array(name, data=values, overwrite=True)
    else:
        Path(name).mkdir(exist_ok=True)
        for band in range(values.shape[-1]):
            tifffile.imwrite(f"{name}/band_{band}.tif", values[..., band])


def written_long_ago(name, values):
    write(name, values)
    for path in (Path(name), *Path(name).rglob("*")):  # some disks' clocks tick in seconds
        os.utime(path, (1e9, 1e9))
    return name


@pytest.mark.parametrize("name", ["cube.npy", "cube.tif", "cube.h5", "cube.zarr", "bands"])
@pytest.mark.parametrize("mishap", ["rewritten", "shortened", "deleted"])
def test_a_changed_file_is_an_error_and_nothing_is_saved(scene, scene_spectra, name, mishap):
    result = unmix(written_long_ago(name, scene), 3, fixed_spectra=scene_spectra)
    assert result.labels[0, :3].compute().tolist() == [1, 2, 3]
    if mishap == "deleted":
        (shutil.rmtree if Path(name).is_dir() else os.remove)(name)
    else:
        write(name, scene[::-1] if mishap == "rewritten" else scene[:2])

    for use in (result.cover.compute, lambda: result.save("out")):
        with pytest.raises(OSError, match=f"{name}.* has been changed"):
            use()
    assert not Path("out").exists()


def test_an_array_that_was_refilled_is_an_error(scene, scene_spectra):
    result = unmix(scene, 3, fixed_spectra=scene_spectra)
    scene *= 2
    with pytest.raises(OSError, match="array has been changed"):
        result.save("out")


def test_another_librarys_lazy_array_is_held_to_its_source(scene, scene_spectra):
    name = written_long_ago("cube.npy", scene)
    data = da.from_delayed(dask.delayed(lambda: np.load(name))(), scene.shape, scene.dtype)
    result = unmix(Cube(data, source=name), 3, fixed_spectra=scene_spectra)
    write(name, scene[::-1])
    with pytest.raises(OSError, match="has been changed"):
        result.save("out")


@pytest.mark.parametrize("name", ["cube.zarr", "bands"])
def test_a_result_may_be_saved_inside_its_source(scene, scene_spectra, scene_weights, name):
    result = unmix(written_long_ago(name, scene), 3, fixed_spectra=scene_spectra)
    if name == "bands":
        Path(name, "band_0.tif.aux.xml").write_text("<PAMDataset/>")
    for folder in ("first", "second"):
        saved = load(result.save(Path(name, folder)))
        np.testing.assert_allclose(saved.cover, scene_weights, atol=1e-3)


def test_an_array_in_memory_depends_on_no_file(scene):
    Path("anything.txt").touch()
    assert stamps_behind(scene) == stamps_behind(as_dask(scene)) == ()
