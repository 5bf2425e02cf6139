"""Files as real instruments wrote them, against the values that other readers found."""

import json
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sparse_archetypes import read_cube
from sparse_archetypes.io.reading import looks_like_cube

LIF = "LeicaLASX_wavelength-sweep_example.lif"
FILES = {
    LIF: ("liffile", (64, 64, 20)),
    "RGB-multichannel.czi": ("czifile", (81, 147, 21)),
    "cluster.nd2": ("nd2", (3, 10, 31, 38, 2)),
    "renishaw_test_map.wdf": ("renishawWiRE", (3, 3, 47)),
    "P45_the_default_job.bcf": ("rsciio", (75, 100, 2048)),
    "EELS_SI.dm4": ("rsciio", (2, 2, 2048)),
    "Map.mat": ("scipy", (5, 5, 1024)),
    "map.txt": ("numpy", (20, 37, 616)),
    "FIHC4__0929309_HP_IM3_2_component_data.tif": ("tifffile", (260, 348, 5)),
}


@pytest.fixture
def delivered(data_dir):
    def path_of(name):
        pytest.importorskip(FILES[name][0])
        return data_dir / "delivered" / name

    return path_of


@pytest.fixture
def expected(data_dir):
    return json.loads((data_dir / "delivered" / "expected.json").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", FILES)
def test_each_file_gives_its_values(delivered, expected, name):
    cube, right = read_cube(delivered(name)), expected[name]
    values = np.asarray(cube.data)
    assert looks_like_cube(delivered(name))
    assert (cube.shape, values.dtype) == (FILES[name][1], right["dtype"])
    assert np.isfinite(values).sum() == np.prod(right["shape"])
    assert np.nansum(values, dtype=float) == pytest.approx(right["sum"], rel=1e-12)
    if right["first_last"] is None:
        assert cube.wavelengths is None
    else:
        assert_allclose(cube.wavelengths[[0, -1]], right["first_last"], rtol=1e-9)
    assert cube.wavelength_unit == (None if right["unit"] == "not stated" else right["unit"])
    if "band_names" in right:
        assert list(cube.band_names) == right["band_names"]
    # The last 18 positions of the text map lie off its grid.
    assert len(cube.warnings) == (name == "map.txt")


def test_every_image_of_a_lif_file(delivered, expected):
    for series, right in enumerate(expected[LIF]["all_images"]):
        cube, sizes = read_cube(delivered(LIF), series=series), right["sizes"]
        assert cube.n_bands == sizes.get("λ", sizes.get("Λ"))
        assert cube.image_shape == tuple(sizes[name] for name in cube.axis_names)
        assert cube.data.sum() == right["sum"]
        assert ("excitation" in " ".join(cube.notes)) == ("Λ" in sizes)


def test_nd2_has_each_pixel_where_its_library_has_it(delivered):
    cube = read_cube(delivered("cluster.nd2"))
    whole = np.moveaxis(sys.modules["nd2"].imread(delivered("cluster.nd2")), 2, -1)
    assert_array_equal(cube.data, whole)
    assert_array_equal(cube.data[1, 3:7, 5:, :9, 1], whole[1, 3:7, 5:, :9, 1])
    assert (cube.pixel_size[1], cube.pixel_units[1], cube.ceiling) == (0.5, "µm", 4095)


def test_czi_has_each_pixel_where_its_library_has_it(delivered):
    cube = read_cube(delivered("RGB-multichannel.czi"))
    whole = sys.modules["czifile"].imread(str(delivered("RGB-multichannel.czi")))
    assert_array_equal(cube.data[..., cube.band_names.index("Pol_15 B")], whole[0, 2, ..., 2])


@pytest.mark.parametrize("name", [name for name in FILES if name != "map.txt"])
def test_a_cut_file_is_named(delivered, name, tmp_path):
    content = delivered(name).read_bytes()
    (tmp_path / name).write_bytes(content[: len(content) // 8])
    with pytest.raises(ValueError, match=name):
        np.asarray(read_cube(tmp_path / name).data)
