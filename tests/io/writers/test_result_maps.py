"""Signal, cover and their totals in a result's folder."""

import json

import dask.array as da
import numpy as np
import pytest
import rasterio
import tifffile

from sparse_archetypes import load
from sparse_archetypes.cautions import Caution
from sparse_archetypes.io.result_folder import saved_totals
from sparse_archetypes.io.writers import stripes
from sparse_archetypes.report import page
from sparse_archetypes.result import Unexplained


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    monkeypatch.setattr(page, "report_page", lambda *_: "")


@pytest.mark.parametrize(
    ("kind", "written"),
    [("fluorescence", {"signal"}), ("reflectance", {"cover"}), (None, {"signal", "cover"})],
)
@pytest.mark.parametrize("is_lazy", [False, True])
def test_the_maps_that_suit_the_data_are_written_and_added_up(
    make_result, tmp_path, monkeypatch, kind, written, is_lazy
):
    monkeypatch.setattr(stripes, "STRIPE_BYTES", 200)
    result = make_result(data_kind=kind, wavelength_unit=None)
    result.amounts *= np.float32([1, 2, 5])
    expected = {
        "signal": result.amounts * np.nansum(result.spectra, axis=1),
        "cover": result.amounts / result.amounts.sum(axis=-1, keepdims=True),
    }
    if is_lazy:
        result.amounts = da.from_array(result.amounts, (2, 4, 3))

    result.save(tmp_path)

    totals = json.loads((tmp_path / "result.json").read_bytes())["totals"]
    for name, values in expected.items():
        assert (tmp_path / f"{name}.tif").exists() == (name in written)
        np.testing.assert_allclose(totals[name], np.nansum(values, axis=(0, 1)), rtol=1e-5)
    for name in written:
        stored = np.moveaxis(tifffile.imread(tmp_path / f"{name}.tif"), 0, -1)
        np.testing.assert_allclose(stored, expected[name], rtol=1e-5)


def test_gdal_finds_the_area_that_is_recorded(make_result, tmp_path):
    place = {"crs": "EPSG:32633", "transform": rasterio.Affine(30, 0, 5e5, 0, -20, 4e6)}
    result = make_result(**place)
    totals = saved_totals(result.save(tmp_path, envi=True), result)
    for name in ("cover.tif", "cover.img"):
        with rasterio.open(tmp_path / name) as cover:
            area = np.nansum(cover.read(), axis=(1, 2)) * np.prod(cover.res)
        np.testing.assert_allclose(totals.area, area, rtol=1e-5)
    assert (totals.area.sum(), totals.area_unit) == (pytest.approx(41 * 600), "m²")


def test_a_map_of_the_earlier_result_does_not_stay_behind(make_result, tmp_path):
    make_result(data_kind="reflectance").save(tmp_path)
    make_result(data_kind="counts").save(tmp_path, overwrite=True)
    assert not (tmp_path / "cover.tif").exists()


def test_a_users_own_map_of_that_name_is_kept(make_result, tmp_path):
    (make_result(data_kind="counts").save(tmp_path) / "cover.tif").write_text("mine")
    make_result(data_kind="counts").save(tmp_path, overwrite=True)
    with pytest.raises(FileExistsError, match="not part of the earlier result"):
        make_result(data_kind="reflectance").save(tmp_path, overwrite=True)
    assert (tmp_path / "cover.tif").read_text() == "mine"


def test_weights_unexplained_materials_and_cautions_come_back(make_result, tmp_path):
    remedy = {"n_archetypes": 4, "exclude_wavelengths": [(1350.0, 1450.0)]}
    result = make_result(
        band_weights=np.array([1, 0.5, 0, 2, 1, 1, 1, 0.1]),
        unexplained=[Unexplained(np.r_[1, 2, np.nan, 4:9], (2, 3), 5, 12.5)],
        warnings=["Plain.", Caution("missed", "One is missed.", "Try {remedy}.", remedy, {"n": 5})],
    )
    loaded = load(result.save(tmp_path))
    np.testing.assert_array_equal(loaded.band_weights, result.band_weights)
    np.testing.assert_equal(vars(loaded.unexplained[0]), vars(result.unexplained[0]))
    assert loaded.warnings == result.warnings
    assert vars(loaded.warnings[1]) == vars(result.warnings[1])
