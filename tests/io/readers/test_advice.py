"""The step that a message names mends the case. All images are simulated."""

import re

import numpy as np
import pytest
import rasterio
from click.testing import CliRunner
from rasterio.control import GroundControlPoint
from rasterio.shutil import copy
from rasterio.vrt import WarpedVRT

from sparse_archetypes import load, read_cube, unmix
from sparse_archetypes.cli import main
from sparse_archetypes.metrics import matched_angle

WAVELENGTHS = np.linspace(400, 1000, 20)
SPECTRA = 0.1 + 0.6 * np.exp(-(((WAVELENGTHS - [[450], [700], [950]]) / 120) ** 2))
GROUND = np.random.default_rng(0).dirichlet([0.2] * 3, (24, 30)) @ SPECTRA


@pytest.fixture
def write_scan(write_envi):
    def write(name, values, **keys):
        rows, columns, bands = values.shape
        keys = {"wavelength": f"{{{', '.join(map(str, WAVELENGTHS))}}}"} | keys
        keys |= {"lines": rows, "samples": columns, "bands": bands, "interleave": "bip"}
        keys["data_type"] = {"uint16": 12, "float64": 5}[values.dtype.name]
        return write_envi(data=values.tobytes(), header=f"{name}.hdr", image=f"{name}.raw", **keys)

    return write


def test_references_that_are_pointed_out_give_reflectance(write_scan):
    rng = np.random.default_rng(1)
    lamp = np.linspace(500, 3000, 20) * rng.normal(1, 0.05, (30, 20))
    dark = rng.normal(240, 5, (30, 20))
    scan = write_scan("leaf", (GROUND * lamp + dark).round().astype("u2"))
    for name, level in (("WHITEREF_leaf", lamp + dark), ("DARKREF_leaf", dark)):
        write_scan(name, np.tile(level, (5, 1, 1)).round().astype("u2"))
    raw, clean = unmix(scan, 3), unmix(GROUND, 3)
    assert matched_angle(clean.spectra, raw.spectra) > 10
    mended = unmix(scan, 3, **raw.warnings[0].remedy)
    assert matched_angle(clean.spectra, mended.spectra) < 0.2
    assert not mended.warnings


def test_the_flag_that_is_named_sets_the_unit_of_a_library(write_scan, tmp_path):
    scan = write_scan("scene", GROUND, wavelength_units="nm")
    micrometres = f"{{{', '.join(map(str, WAVELENGTHS / 1000))}}}"
    library = write_scan(
        "library",
        SPECTRA[..., np.newaxis],
        wavelength=micrometres,
        file_type="ENVI Spectral Library",
        spectra_names="{a, b, c}",
    )
    words = [*map(str, ["unmix", scan, "-k", 3, "--library", library, "-o", tmp_path / "result"])]
    refused = CliRunner().invoke(main, words)
    flags = re.findall(r"--[a-z-]+", refused.output)
    assert refused.exit_code and "--wavelength-unit" not in flags
    assert CliRunner().invoke(main, [*words, flags[0], "um"]).exit_code == 0
    assert sorted(load(tmp_path / "result").names) == ["a", "b", "c"]


def test_warping_places_an_image_that_has_only_tie_points(write_raster, tmp_path):
    corners = [(0, 0), (0, 30), (24, 0), (24, 30)]
    points = [GroundControlPoint(r, c, 5e5 + 30 * c, 4e6 - 30 * r) for r, c in corners]
    path = write_raster(GROUND, transform=None, gcps=points)
    assert "warp the image" in read_cube(path).warnings[0]
    with rasterio.open(path) as source, WarpedVRT(source) as warped:
        copy(warped, tmp_path / "warped.tif")
    cube = read_cube(tmp_path / "warped.tif")
    assert not cube.warnings and cube.crs.to_epsg() == 32633
    assert cube.transform.almost_equals(rasterio.Affine(30, 0, 5e5, 0, -30, 4e6), 0.01)
