"""A simulated line scanner, whose lamp and detector differ in every column and band."""

from types import SimpleNamespace

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose
from spectral.io import envi

from sparse_archetypes import Cube, load, prepared_spectrum, unmix

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def camera(simulate):
    rng, reflectance = np.random.default_rng(0), 0.8 * simulate()[0]
    across, along = np.linspace(-1, 1, 40)[:, None], np.linspace(0, 1, 30)
    lamp = (300 + 3000 * np.sin(3 * along)) * (1 - 0.3 * across**2 * (1 + along))
    lamp, floor = lamp * rng.normal(1, 0.02, (40, 30)), rng.normal(240, 10, (40, 30))

    def scan(target):
        return np.round(rng.normal(target * lamp + floor, 1)).astype(np.uint16)

    white, dark = scan(np.ones((6, 1, 1))), scan(np.zeros((5, 1, 1)))
    return SimpleNamespace(raw=scan(reflectance), white=white, dark=dark, truth=reflectance)


def by_hand(camera):
    return (camera.raw - camera.dark.mean(0)) / (camera.white.mean(0) - camera.dark.mean(0))


@pytest.mark.parametrize(
    "form", [np.asarray, Cube, lambda scan: scan.mean(0), lambda scan: da.from_array(scan, 4)]
)
def test_scans_are_applied_column_by_column(camera, form):
    result = unmix(camera.raw, 3, white=form(camera.white), dark=form(camera.dark))
    assert_allclose(result.amounts @ result.spectra, camera.truth, atol=0.01)
    assert_allclose(result.spectra, unmix(by_hand(camera), 3).spectra, atol=1e-3)
    assert result.warnings == []


def test_a_saved_result_needs_the_files_no_longer(camera, tmp_path):
    paths = {name: tmp_path / f"{name}.hdr" for name in ("white", "dark")}
    for name, path in paths.items():
        envi.save_image(str(path), getattr(camera, name), interleave="bil")
    result = unmix(camera.raw, 3, white=paths["white"], dark=str(paths["dark"]))
    assert result.settings["white"] == str(paths["white"])
    saved = load(result.save(tmp_path / "result"))
    for path in paths.values():
        path.unlink()
    assert_allclose(saved.apply(camera.raw[5:]).amounts, result.amounts[5:], atol=1e-4)
    found = prepared_spectrum(saved, Cube(camera.raw), (3, -2))
    assert_allclose(found, by_hand(camera)[3, -2], atol=1e-5)
    with pytest.raises(ValueError, match="has 40 columns and the image has 9"):
        saved.apply(camera.raw[:, :9])
    calibrated = saved.apply(by_hand(camera)[:, :9], white=None, dark=None)
    assert_allclose(calibrated.amounts, result.amounts[:, :9], atol=1e-3)


def test_a_gain_holds_for_the_scans_too(camera):
    result = unmix(camera.raw, 3, white=camera.white, dark=camera.dark, gain=0.1, offset=3)
    for each in (result, result.apply(camera.raw)):
        assert_allclose(each.amounts @ each.spectra, camera.truth, atol=0.01)


def test_a_dark_scan_alone_is_subtracted(camera):
    result = unmix(camera.raw, 3, dark=camera.dark)
    found = prepared_spectrum(result, Cube(camera.raw), (0, 7))
    assert_allclose(found, camera.raw[0, 7] - camera.dark.mean(0)[7], atol=0.01)


def test_an_unlit_band_and_a_dead_spot_are_told_of(camera):
    camera.white[..., 0] = camera.white[:, 7, 12] = 0
    references = {"white": camera.white, "dark": camera.dark}
    result = unmix(camera.raw, 3, **references)
    (warning,) = result.warnings
    assert np.isnan(result.spectra[:, 0]).all() and not result.labels[:, 7].any()
    mended = unmix(camera.raw, 3, **references, **warning.remedy)
    assert mended.labels.all() and mended.warnings == []


def test_a_poor_white_reference_gets_a_warning(camera):
    uneven = camera.white * np.linspace(0.6, 1, 6)[:, None, None]
    for white, text in ((camera.white.clip(0, 1023), "saturated at 1023"), (uneven, "lines")):
        assert any(text in each for each in unmix(camera.raw, 3, white=white).warnings)


def test_references_that_do_not_fit_are_refused(camera):
    for options, text in (
        ({"white": camera.white[..., 1:]}, "has 29 bands"),
        ({"white": camera.white[:, 1:]}, "has 39 columns"),
        ({"white": camera.dark, "dark": camera.white}, "swapped"),
        ({"white": "absent.hdr"}, "no file 'absent.hdr'"),
        ({"white": [1, 2]}, r"shape \(2,\)"),
        ({"white": camera.white * np.nan}, "nothing but NaN"),
        ({"dark": np.nan}, "finite"),
    ):
        with pytest.raises(ValueError, match=text):
            unmix(camera.raw, 3, **options)
