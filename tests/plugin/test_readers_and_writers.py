import napari
import npe2
import numpy as np
import pytest
import rasterio
import tifffile
from affine import Affine
from scipy.io import savemat
from spectral.io import envi

import sparse_archetypes as sa
from sparse_archetypes.io.readers.formats import all_formats
from sparse_archetypes.plugin.display.cube_layers import cube_layer
from sparse_archetypes.plugin.readers import get_reader

PLUGIN = "sparse-archetypes"
GRID = Affine(30, 0, 500000, 0, -30, 4000000)


@pytest.fixture
def header(tmp_path, scene):
    stored = np.rint(1000 * scene).astype(np.int16)
    stored[5, 6] = -9999
    metadata = {
        "wavelength": list(range(400, 800, 50)),
        "wavelength units": "nm",
        "bbl": [1, 1, 0, 1, 1, 1, 1, 1],
        "data ignore value": -9999,
        "reflectance scale factor": 1000,
        "map info": "{UTM, 1, 1, 500000, 4000000, 30, 30, 33, North, WGS-84}",
    }
    envi.save_image(str(tmp_path / "scene.hdr"), stored, metadata=metadata)
    return tmp_path / "scene.hdr"


@pytest.fixture
def result(model, header):
    result = sa.unmix(model.open(header, plugin=PLUGIN)[0], 3)
    sa.add_to_viewer(model, result)
    return result


def test_the_manifest_is_valid_and_its_commands_import(model):
    npe2.PluginManifest.from_distribution(PLUGIN).validate_imports()


def test_napari_offers_the_reader_for_the_endings_of_every_instrument(model):
    (reader,) = npe2.PluginManifest.from_distribution(PLUGIN).contributions.readers
    of_others = {"table", "gdal"}  # text, and ordinary pictures
    endings = {
        x for name, kind in all_formats().items() if name not in of_others for x in kind.endings
    }
    assert {f"*{ending}" for ending in endings - {".sli"}} <= set(reader.filename_patterns)


def test_a_layer_unmixes_as_its_file_does(model, header, result):
    layer, direct = model.layers["scene"], sa.unmix(header, 3)
    assert layer.data.shape == (8, 6, 7)
    assert 0 <= layer.contrast_limits[0] < layer.contrast_limits[1] <= 900
    np.testing.assert_array_equal(result.spectra, direct.spectra)
    np.testing.assert_array_equal(result.wavelengths, direct.wavelengths)
    assert (result.transform, result.crs, result.labels[5, 6]) == (GRID, direct.crs, 0)


@pytest.mark.parametrize("suffix", [".ome.tif", ".mat", ".npy", ".npz"])
def test_other_formats_open_bands_first(model, tmp_path, scene, stack, suffix):
    path = tmp_path / f"scene{suffix}"
    {
        ".ome.tif": lambda: tifffile.imwrite(path, stack, metadata={"axes": "CYX"}),
        ".mat": lambda: savemat(path, {"cube": scene}),
        ".npy": lambda: np.save(path, scene),
        ".npz": lambda: np.savez(path, cube=scene),
    }[suffix]()
    (layer,) = model.open(path, plugin=PLUGIN)
    assert layer.name == "scene"
    np.testing.assert_array_equal(layer.data, stack)


def test_a_stack_keeps_its_pixel_size_and_other_axes(model, tmp_path, stack):
    sizes = {"PhysicalSizeX": 0.25, "PhysicalSizeY": 0.5, "PhysicalSizeZ": 2}
    data = np.stack([stack, 2 * stack, 3 * stack])
    tifffile.imwrite(tmp_path / "z.ome.tif", data, metadata={"axes": "ZCYX", **sizes})
    (layer,) = model.open(tmp_path / "z.ome.tif", plugin=PLUGIN)
    assert layer.data.shape == (8, 3, 6, 7)
    result = sa.unmix(layer, 3)
    assert (result.axis_names, result.pixel_size) == (("Z", "Y", "X"), (2, 0.5, 0.25))
    assert result.pixel_units == ("µm",) * 3


def test_a_large_cube_is_shown_without_being_read(counted):
    data, reads = counted(np.broadcast_to(np.uint8(1), (9000, 500, 50)), (500, 500, 1))
    levels, options, _ = cube_layer(sa.Cube(data))
    assert options["multiscale"] and levels[-1].shape == (50, 563, 32)
    assert len(reads) < data.npartitions / 50


def test_what_is_neither_a_cube_nor_a_picture_is_a_clear_error(model, tmp_path):
    (tmp_path / "empty").mkdir()
    (tmp_path / "cut.tif").write_bytes(b"II*\0")
    assert get_reader(str(tmp_path / "missing.img")) is None
    for name in ("empty", "cut.tif"):
        with pytest.raises(ValueError, match=name):
            model.open(tmp_path / name, plugin=PLUGIN)


@pytest.mark.parametrize("name", ["indian_pines", "dye_stack"])
def test_samples_open_with_their_wavelengths(model, name):
    layer, cube = model.open_sample(PLUGIN, name)[0], getattr(sa.datasets, name)()
    np.testing.assert_array_equal(layer.metadata["wavelengths"], cube.wavelengths)
    np.testing.assert_array_equal(layer.data[3], cube.data[..., 3])


@pytest.mark.parametrize("suffix", [".tif", ".img"])
def test_saved_layers_land_in_place_in_gdal(model, result, tmp_path, suffix):
    for name, expected in [
        (result.names[1], result.abundances[..., 1]),
        ("Clusters", result.labels),
    ]:
        path = tmp_path / f"{name}{suffix}"
        model.layers[name].save(str(path), plugin=PLUGIN)
        with rasterio.open(path) as file:
            assert (file.transform, file.crs.to_epsg()) == (GRID, 32633)
            written = file.read(1, masked=True)
        assert np.argwhere(written.mask).tolist() == [[5, 6]]
        np.testing.assert_array_equal(written[:5], expected[:5])


def test_the_spectra_layer_is_saved_as_spectra(model, result, tmp_path):
    model.layers["Spectra"].save(str(tmp_path / "spectra.csv"), plugin=PLUGIN)
    np.testing.assert_allclose(sa.read_spectra(tmp_path / "spectra.csv").values, result.spectra)


def test_layers_saved_as_a_folder_open_again(model, result, tmp_path):
    names = [layer.name for layer in model.layers[1:]]
    napari.save_layers(str(tmp_path / "out"), model.layers[1:], plugin=PLUGIN)
    model.layers.clear()
    opened = model.open(tmp_path / "out", plugin=PLUGIN)
    assert [layer.name for layer in opened] == names
    np.testing.assert_array_equal(model.layers["Clusters"].data, result.labels)


def test_a_layer_that_is_not_ours_is_saved_as_napari_would(model, tmp_path, stack):
    model.add_image(stack).save(str(tmp_path / "plain.tif"), plugin=PLUGIN)
    np.testing.assert_array_equal(tifffile.imread(tmp_path / "plain.tif"), stack)
