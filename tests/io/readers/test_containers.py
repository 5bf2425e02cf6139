"""MATLAB, NumPy, HDF5 and Zarr: files that can hold many arrays."""

import json
import pickle

import h5py
import numpy as np
import pytest
import scipy.io
import zarr
from numpy.testing import assert_allclose, assert_array_equal

from sparse_archetypes import read_cube, read_spectra


def write_hdf5(path, arrays, **options):
    with h5py.File(path, "w") as file:
        for name, values in arrays.items():
            file.create_dataset(name, data=values, **(options if np.ndim(values) else {}))


def write_matlab_73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            file[name] = np.atleast_2d(values).T
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def write_zarr(path, arrays, version=3):
    group = zarr.open_group(path, mode="w", zarr_format=version)
    for name, values in arrays.items():
        group.create_array(name, data=np.asarray(values))
    return group


WRITERS = {
    "v5.mat": scipy.io.savemat,
    "v7.mat": lambda path, arrays: scipy.io.savemat(path, arrays, do_compression=True),
    "v73.mat": write_matlab_73,
    "plain.npz": lambda path, arrays: np.savez(path, **arrays),
    "packed.npz": lambda path, arrays: np.savez_compressed(path, **arrays),
    "plain.h5": write_hdf5,
    "packed.h5": lambda path, arrays: write_hdf5(path, arrays, compression="gzip"),
    "v2.zarr": lambda path, arrays: write_zarr(path, arrays, 2),
    "v3.zarr": write_zarr,
}


@pytest.fixture(params=WRITERS)
def save(request, tmp_path):
    def save(**arrays):
        WRITERS[request.param](tmp_path / request.param, arrays)
        return tmp_path / request.param

    return save


@pytest.fixture
def by_column(cube):
    return cube.reshape(6, 4, order="F").T


def test_the_cube_is_found_among_its_annotations(save, cube):
    found = read_cube(save(scene=cube, gt=cube[..., 0], abundances=cube[..., :2]))
    assert_array_equal(found.data, cube)
    assert "scene (2, 3, 4) was read" in found.notes[0]


def test_two_cubes_must_be_chosen_between(save, cube):
    path = save(cube=cube, other=cube[..., :3])
    with pytest.raises(ValueError, match=r"cube \(2, 3, 4\), other \(2, 3, 3\).*variable"):
        read_cube(path)
    assert_array_equal(read_cube(path, variable="other").data, cube[..., :3])
    with pytest.raises(ValueError, match=r"variable 'x'; it holds cube"):
        read_cube(path, variable="x")


def test_wavelengths_tell_the_band_axis(save, cube):
    bands = {"wavelength_um": [0.4, 0.5, 0.6, 0.7], "fwhm": [0.01] * 4, "bbl": [1, 1, 0, 1]}
    found = read_cube(save(data=cube.transpose(2, 0, 1), **bands))
    assert_array_equal(found.data, cube)
    assert (found.wavelengths.tolist(), found.wavelength_unit) == ([400, 500, 600, 700], "nm")
    assert found.fwhm.tolist() == [10] * 4 and not found.good_bands[2]


def test_bands_by_pixels(save, cube, by_column):
    assert by_column[:, 1].tolist() == [12, 13, 14, 15]
    assert_array_equal(read_cube(save(V=by_column, nRow=2, nCol=3, A=np.ones((3, 6)))).data, cube)
    assert_array_equal(read_cube(save(X=by_column.T, nRow=2, nCol=3)).data, cube)
    assert_array_equal(read_cube(save(Y=cube.reshape(6, 4).T, H=2, W=3)).data, cube)


def test_sizes_in_uint8_do_not_wrap(tmp_path):
    sizes = {"nRow": np.uint8(95), "nCol": np.uint8(95)}
    scipy.io.savemat(tmp_path / "x.mat", {"V": np.ones((2, 9025)), **sizes})
    assert read_cube(tmp_path / "x.mat").shape == (95, 95, 2)


def test_a_matrix_without_sizes_asks_for_them(save, cube, by_column):
    path = save(V=by_column)
    with pytest.raises(ValueError, match=r"V \(4, 6\).*image_shape"):
        read_cube(path)
    with pytest.raises(ValueError, match="the 9 pixels of a 3 x 3 image"):
        read_cube(path, image_shape=(3, 3))
    assert_array_equal(read_cube(path, image_shape=(2, 3), pixel_order="F", band_axis=0).data, cube)
    assert_array_equal(read_cube(path, band_axis=0).data, by_column.T)
    is_by_column = (np.asarray(read_cube(path, image_shape=(2, 3)).data) == cube).all()
    assert is_by_column == (path.suffix == ".mat")


@pytest.mark.parametrize("transposed", [False, True])
def test_spectra_either_way_round(save, scene_spectra, transposed):
    stored = scene_spectra.T if transposed else scene_spectra
    found = read_spectra(save(spectra=stored, wavelengths_nm=np.arange(400, 480, 10)))
    assert_array_equal(found.values, scene_spectra)
    assert found.wavelengths[-1] == 470 and found.wavelength_unit == "nm"


def test_names_of_spectra(tmp_path, scene_spectra):
    names = ["soil", "tree", "water"]
    np.savez(tmp_path / "x.npz", library=scene_spectra, names=names)
    scipy.io.savemat(tmp_path / "x.mat", {"M": scene_spectra.T, "names": np.array(names, object)})
    for file in ("x.npz", "x.mat"):
        found = read_spectra(tmp_path / file)
        assert found.names == names
        assert_array_equal(found.values, scene_spectra)


def test_a_cube_is_no_library(save, cube):
    with pytest.raises(ValueError, match="no single table of spectra"):
        read_spectra(save(cube=cube, gt=cube[..., 0]))


def test_cube_in_a_matlab_struct(tmp_path, cube):
    scipy.io.savemat(tmp_path / "x.mat", {"s": {"data": cube, "wl": [1, 2, 3, 4], "by": "me"}})
    for variable in (None, "s.data", "data"):
        found = read_cube(tmp_path / "x.mat", variable=variable)
        assert_array_equal(found.data, cube)
        assert found.wavelengths.tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("name", ["v73.mat", "plain.npz", "plain.h5"])
def test_contiguous_arrays_are_memory_mapped(tmp_path, cube, name):
    WRITERS[name](tmp_path / name, {"cube": np.asfortranarray(cube.astype(">f4"))})
    data = read_cube(tmp_path / name).data
    assert isinstance(data, np.memmap) and not data.flags.writeable
    assert_array_equal(data, cube)


@pytest.mark.parametrize("name", ["packed.h5", "v3.zarr"])
def test_lazy_arrays_travel_without_their_pixels(tmp_path, monkeypatch, name):
    values = np.random.default_rng(0).random((50, 60, 70))
    WRITERS[name](tmp_path / name, {"cube": values})
    monkeypatch.chdir(tmp_path)
    message = pickle.dumps(read_cube(name).data)
    monkeypatch.chdir(tmp_path.parent)
    assert len(message) < 10_000
    assert_array_equal(pickle.loads(message), values)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("Something was unpickled.",)


def test_nothing_is_unpickled(tmp_path, cube):
    objects = np.full((2, 2, 2), Trap())
    np.save(tmp_path / "x.npy", objects)
    for read in (read_cube, read_spectra):
        with pytest.raises(ValueError, match="pickled"):
            read(tmp_path / "x.npy")
    np.savez(tmp_path / "x.npz", cube=cube, spectra=cube[0], names=objects, wavelength_unit=Trap())
    assert_array_equal(read_cube(tmp_path / "x.npz").data, cube)
    assert read_spectra(tmp_path / "x.npz").names[0] == "spectrum 1"

    write_zarr(tmp_path / "x.zarr", {"cube": cube}, 2)
    metadata = tmp_path / "x.zarr/cube/.zarray"
    changed = json.loads(metadata.read_text()) | {"compressor": {"id": "pickle"}}
    metadata.write_text(json.dumps(changed))
    with pytest.raises(ValueError, match="pickled"):
        read_cube(tmp_path / "x.zarr")


@pytest.mark.parametrize("name", [name for name in WRITERS if "zarr" not in name] + ["x.npy"])
def test_truncated_files_are_named(tmp_path, scene, name):
    path = tmp_path / name
    WRITERS.get(name, lambda path, arrays: np.save(path, scene))(path, {"cube": scene})
    content = path.read_bytes()
    for size in (3, 100, len(content) // 2, len(content) - 9):
        path.write_bytes(content[:size])
        with pytest.raises(ValueError, match=name):
            read_cube(path)


def test_the_limit_on_unpacked_size(tmp_path, monkeypatch, scene):
    monkeypatch.setattr("sparse_archetypes.io.readers.errors.MAX_UNPACKED_BYTES", 1000)
    for name in ("v7.mat", "packed.npz", "packed.h5", "v3.zarr"):
        WRITERS[name](tmp_path / name, {"cube": scene})
        with pytest.raises(ValueError, match=f"{name}.* would unpack to"):
            read_cube(tmp_path / name)


def test_complex_values_are_refused(tmp_path, cube):
    scipy.io.savemat(tmp_path / "x.mat", {"cube": cube * 1j})
    np.save(tmp_path / "x.npy", cube * 1j)
    for name in ("x.mat", "x.npy"):
        with pytest.raises(ValueError, match=f"{name}.*real numbers"):
            read_cube(tmp_path / name)


def test_a_mistyped_zarr_path_stays_absent(tmp_path):
    with pytest.raises(FileNotFoundError, match="not found"):
        read_cube(tmp_path / "x.zarr")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr(tmp_path, cube, version):
    stored = cube.transpose(2, 0, 1)[None, :, None]
    arrays = {"0": stored, "1": stored[..., ::2, ::2], "labels/cells/0": stored}
    group = write_zarr(tmp_path / "x.zarr", arrays, version)
    axes = [{"name": "t"}, {"name": "c", "type": "channel"}]
    axes += [{"name": name, "unit": "micrometer"} for name in "zyx"]
    levels = [
        {"path": path, "coordinateTransformations": [{"type": "scale", "scale": [1, 1, 1, y, x]}]}
        for path, y, x in (("0", 0.5, 0.25), ("1", 1, 0.5))
    ]
    ome = {"multiscales": [{"axes": axes, "datasets": levels}]}
    ome["omero"] = {"channels": [{"label": f"{nm} nm"} for nm in (400, 500, 600, 700)]}
    group.attrs.update({"ome": ome} if version == 3 else ome)

    found = read_cube(tmp_path / "x.zarr")
    assert_array_equal(found.data, cube)
    assert (found.pixel_size, found.pixel_units) == ((0.5, 0.25), ("µm", "µm"))
    assert found.wavelengths.tolist() == [400, 500, 600, 700]
    coarse = read_cube(tmp_path / "x.zarr/1")
    assert coarse.shape == (1, 2, 4) and coarse.pixel_size == (1, 0.5)


@pytest.mark.parametrize("version", [2, 3])
def test_zarr_from_xarray(tmp_path, scene, version):
    import rasterio
    import xarray

    coordinates = {"x": 15 + 30 * np.arange(7), "y": 985 - 30 * np.arange(6)}
    coordinates["wavelength"] = ("band", np.arange(1, 9), {"units": "um"})
    coordinates["spatial_ref"] = ((), 0, {"crs_wkt": rasterio.CRS.from_epsg(32633).to_wkt()})
    values = (("band", "y", "x"), scene.transpose(2, 0, 1))
    encoding = {"scale_factor": 0.5, "add_offset": 1.0, "_FillValue": -9999.0}
    xarray.Dataset({"r": values}, coordinates).to_zarr(
        tmp_path / "x.zarr", zarr_format=version, consolidated=False, encoding={"r": encoding}
    )
    found = read_cube(tmp_path / "x.zarr")
    assert_allclose(found.data * found.gain + found.offset, scene)
    assert (found.nodata, found.wavelengths[-1], found.crs.to_epsg()) == (-9999, 8000, 32633)
    assert found.transform.to_gdal() == (0, 30, 0, 1000, 0, -30)


def test_hdf5_with_dimension_scales(tmp_path, cube):
    with h5py.File(tmp_path / "x.nc", "w") as file:
        file["radiance"] = cube.transpose(0, 2, 1)
        for axis, name in enumerate(["downtrack", "bands", "crosstrack"]):
            file[name] = np.zeros(file["radiance"].shape[axis])
            file[name].make_scale("This is a netCDF dimension but not a netCDF variable.")
            file["radiance"].dims[axis].attach_scale(file[name])
        file["sensor/good_wavelengths"] = [1, 0, 1, 1]
    found = read_cube(tmp_path / "x.nc")
    assert_array_equal(found.data, cube)
    assert found.axis_names == ("Y", "X") and found.good_bands.tolist() == [1, 0, 1, 1]


def test_hdf5_with_metadata_in_groups(tmp_path, cube):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["site/Reflectance_Data"] = cube
        file["site/Reflectance_Data"].attrs.update(Scale_Factor=10.0, Data_Ignore_Value=-9999.0)
        file["site/Metadata/Weather"] = cube[..., :3]
        file["site/Metadata/Wavelength"] = [400, 500, 600, 700]
        file["site/Metadata/Wavelength"].attrs["Units"] = "nanometers"
        file["site/Metadata/Map_Info"] = "UTM, 1, 1, 500000, 4000000, 1, 1, 11, North, WGS-84"
    found = read_cube(tmp_path / "x.h5")
    assert_allclose(found.data * found.gain, cube / 10)
    assert (found.nodata, found.wavelength_unit, found.crs.to_epsg()) == (-9999, "nm", 32611)


def test_hyperspy(tmp_path, cube):
    with h5py.File(tmp_path / "x.hspy", "w") as file:
        file["Experiments/map/data"] = cube
        file["Experiments/map/learning_results/factors"] = cube
        for index, (name, unit) in enumerate([("y", "nm"), ("x", "nm"), ("Energy", "keV")]):
            axis = file.create_group(f"Experiments/map/axis-{index}")
            axis.attrs.update(name=name, units=unit, navigate=index < 2, scale=0.5, offset=2.0)
    found = read_cube(tmp_path / "x.hspy")
    assert (found.wavelengths.tolist(), found.wavelength_unit) == ([2, 2.5, 3, 3.5], "keV")
    assert (found.pixel_size, found.pixel_units) == ((0.5, 0.5), ("nm", "nm"))
