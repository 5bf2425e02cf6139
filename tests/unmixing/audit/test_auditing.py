"""What a result says of what it misses or invents."""

import numpy as np
import pytest
from accuracy_cases import scenes

from sparse_archetypes import load, unmix
from sparse_archetypes.cautions import Caution
from sparse_archetypes.metrics import spectral_angles
from sparse_archetypes.unmixing.audit.ranking import by_harm

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
RARE = 0.6 + 0.4 * np.sin(np.arange(30) / 1.5)


def kinds(result):
    return [warning.kind for warning in result.warnings]


@pytest.fixture(scope="module")
def clean():
    return scenes.mixed_peaks(0, k=3, width=2, mixing=0.1, variation=0.03, noise=0.001)


@pytest.mark.parametrize("brightness", [1, 0.05])
@pytest.mark.parametrize("way", ["blind", "fixed", "apply"])
def test_a_material_with_no_archetype_is_named_by_its_shape(clean, way, brightness, tmp_path):
    cube = clean.cube.copy()
    cube[20:24, 30:35] = np.random.default_rng(0).normal(brightness * RARE, 0.001, (4, 5, 30))
    if way == "apply":
        result = unmix(clean.cube, 3).apply(cube)
    else:
        result = unmix(cube, 3, fixed_spectra=clean.spectra if way == "fixed" else None)
    for each in (result, load(result.save(tmp_path / "saved"))):
        (missed,) = each.unexplained
        assert missed.n_pixels == 20 and spectral_angles(missed.spectrum[None], RARE[None]) < 1
        assert 20 <= missed.position[0] < 24 and 30 <= missed.position[1] < 35
    (warning,) = result.warnings
    assert "20 pixels" in warning and str(missed.position) in warning
    assert not unmix(cube, **warning.remedy).warnings


@pytest.mark.parametrize("peak_photons", [8, 50])
def test_a_dye_that_is_left_out_is_named_under_heavy_noise(peak_photons):
    scene = scenes.dim_dyes(0, peak_photons=peak_photons)
    result = unmix(scene.cube, 3)
    lost = scene.spectra[spectral_angles(scene.spectra, result.spectra).min(axis=1).argmax()]
    assert spectral_angles(result.unexplained[0].spectrum[None], lost[None]) < 15
    assert not unmix(scene.cube, 4).unexplained


def test_a_clean_scene_has_no_warning(clean):
    result = unmix(clean.cube, 3)
    assert not result.warnings and not result.unexplained
    assert not result.apply(clean.cube).warnings


def test_an_archetype_of_noise_is_named_with_its_partner():
    result = unmix(scenes.mixed_peaks(0, k=3, mixing=0.1, noise=0.03).cube, 4)
    (warning,) = result.warnings
    assert warning.kind == "spare" and warning.remedy == {"n_archetypes": 3}
    pair = result.spectra[warning.figures["archetypes"]]
    assert spectral_angles(pair, pair).max() < 20
    assert not result.merged({"Both": warning.figures["archetypes"]}).warnings
    (kept,) = result.merged({"First": [3]}).warnings
    assert kept.figures["archetypes"] == [
        (index + 1) % 4 for index in warning.figures["archetypes"]
    ]


@pytest.mark.parametrize("purest, is_guess", [(0.5, True), (0.8, False)])
def test_a_spectrum_far_beyond_the_pixels_is_called_a_guess(peaks, purest, is_guess):
    rng = np.random.default_rng(0)
    shares = rng.dirichlet(np.ones(4), 8000)
    pixels = rng.normal(shares[shares.max(axis=1) < purest] @ peaks(4), 0.002)
    assert ("guessed" in kinds(unmix(pixels, 4))) == is_guess


def test_a_dark_region_with_no_shape_of_its_own_is_named(clean):
    cube = clean.cube.copy()
    cube[:20] = np.random.default_rng(0).normal(0.03 * clean.spectra[:2].sum(0), 1e-3, (20, 80, 30))
    assert kinds(unmix(cube, 3)) == ["dark region"]


def test_a_large_library_gives_one_warning_of_each_kind(clean):
    absent = np.random.default_rng(0).uniform(0, 1, (20, 30)) ** 4
    result = unmix(clean.cube, 23, fixed_spectra=[*clean.spectra, *absent])
    assert len(set(kinds(result))) == len(result.warnings) <= 2
    assert "and 17 more" in result.warnings[kinds(result).index("unused")]


def test_warnings_are_ordered_by_harm_with_causes_first():
    given = [
        Caution(kind, kind) for kind in ("saturated", "spare", "offset", "unexplained", "spare")
    ]
    assert [each.kind for each in by_harm(given)] == ["offset", "unexplained", "spare", "saturated"]


def test_shade_is_neither_unused_nor_off_scale(clean):
    even = clean.spectra[np.random.default_rng(0).integers(3, size=(30, 30))]
    fixed = [*clean.spectra, np.full(30, 1e-6)]
    assert not unmix(even, 4, fixed_spectra=fixed, normalize=False).warnings
    assert "off scale" in kinds(unmix(3 * even, 4, fixed_spectra=fixed, normalize=False))
