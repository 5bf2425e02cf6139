"""What an ENVI header says must reach every export, once."""

import numpy as np
import pytest
import rasterio

from sparse_archetypes import load, unmix

pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")

MAPS = [
    name + suffix
    for name in ("abundances", "amounts", "labels", "residual")
    for suffix in (".tif", ".img")
]


@pytest.fixture
def exported(tmp_path):
    def export(cube, *header_lines):
        lines, samples, bands = cube.shape
        layout = f"samples = {samples}\nlines = {lines}\nbands = {bands}\ndata type = 4"
        header = ["ENVI", layout, "interleave = bip", "byte order = 0", *header_lines]
        (tmp_path / "scene.hdr").write_text("\n".join(header))
        cube.astype("<f4").tofile(tmp_path / "scene.img")
        return unmix(tmp_path / "scene.hdr", 3).save(tmp_path / "result", envi=True)

    return export


@pytest.mark.parametrize(
    "scaling",
    [
        ["reflectance scale factor = 10"],
        [
            f"data gain values = {{{','.join(['0.1'] * 8)}}}",
            f"data offset values = {{{','.join(['0'] * 8)}}}",
        ],
    ],
)
def test_scaling_is_applied_and_not_passed_on(exported, scene, scaling):
    folder = exported(10 * scene, *scaling)

    spectra = np.loadtxt(folder / "spectra.csv", delimiter=",", skiprows=1)[:, 1:].T
    for name in ("amounts.tif", "amounts.img"):
        with rasterio.open(folder / name) as dataset:
            assert {*dataset.scales} == {1}
    amounts = np.fromfile(folder / "amounts.img", "<f4").reshape(3, 6, 7)
    np.testing.assert_allclose(np.moveaxis(amounts, 0, -1) @ spectra, scene, atol=0.03)
    for header in folder.glob("*.hdr"):
        assert not any(word in header.read_text() for word in ("scale factor", "gain", "offset v"))


@pytest.mark.parametrize(
    ("map_info", "epsg", "geotransform"),
    [
        (
            "{UTM, 1.5, 1.5, 500000, 4000000, 30, 30, 33, North, WGS-84}",
            32633,
            (499985, 30, 0, 4000015, 0, -30),
        ),
        (
            "{UTM, 1, 1, 500000, 4000000, 30, 30, 33, South, WGS-84, units=Meters, rotation=30}",
            32733,
            (500000, 25.981, 15, 4000000, 15, -25.981),
        ),
    ],
)
def test_maps_land_where_the_cube_is(exported, scene, map_info, epsg, geotransform):
    folder = exported(scene, f"map info = {map_info}")
    for name in MAPS:
        with rasterio.open(folder / name) as dataset:
            assert dataset.crs.to_epsg() == epsg
            assert dataset.transform.to_gdal() == pytest.approx(geotransform, abs=1e-3)
    assert f"map info = {map_info}\n" in (folder / "labels.hdr").read_text()


@pytest.mark.parametrize("place", ["", "map info = {UTM, 1, 1, 5, 4, 30, 30, 33, North, WGS-84}"])
def test_a_border_of_fill_is_no_data_in_every_export(exported, scene, place):
    bordered = np.pad(scene, [(1, 1), (1, 1), (0, 0)], constant_values=-9999)
    folder = exported(bordered, "data ignore value = -9999", place)

    inside = bordered[..., 0] > 0
    for name in MAPS:
        with rasterio.open(folder / name) as dataset:
            assert all((mask > 0).tolist() == inside.tolist() for mask in dataset.read_masks())
    np.testing.assert_array_equal(load(folder).labels > 0, inside)
