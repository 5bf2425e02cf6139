"""The automatic steps, each on both sides of its choice."""

import numpy as np
import pytest
from accuracy_cases import scenes

from sparse_archetypes import suggest_n_archetypes, unmix
from sparse_archetypes.metrics import matched_angle, spectral_angles

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def says(result, words):
    return any(words in note for note in result.notes)


@pytest.mark.parametrize("as_list", [False, True])
@pytest.mark.parametrize("n_bands", [5, 30, 500])
@pytest.mark.parametrize("purest", [0.75, 1])
def test_lambda_is_loosened_only_where_no_pixel_is_pure(peaks, purest, n_bands, as_list):
    rng, spectra = np.random.default_rng(0), peaks(3, n_bands) + 0.3
    shares = rng.dirichlet(np.full(3, 0.1 if purest == 1 else 1), 8000)
    pixels = rng.normal(shares[shares.max(axis=1) <= purest][:2500] @ spectra, 0.003)
    result = unmix(pixels if as_list else pixels.reshape(50, 50, -1), 3, band_axis=-1)
    assert says(result, "few or no pure") == (purest < 1)
    assert matched_angle(result.spectra, spectra) < 1


@pytest.mark.parametrize("variation, noise", [(0, 0.05), (0.03, 0.01)])
@pytest.mark.parametrize("k, width, mixing", [(3, 1, 1), (5, 1, 0.3), (5, 2, 0.3)])
def test_mixtures_of_unlike_spectra_do_not_draw_them_inwards(k, width, mixing, variation, noise):
    options = {"width": width, "mixing": mixing, "variation": variation, "noise": noise}
    scene = scenes.mixed_peaks(0, k=k, **options)
    assert matched_angle(unmix(scene.cube, k, density=1).spectra, scene.spectra) < 2


def test_noise_is_averaged_only_where_it_limits_the_fit():
    varied = scenes.mixed_peaks(0, k=3, variation=0.05)
    assert not says(unmix(varied.cube, 3), "Noise was averaged")
    scene = scenes.dim_dyes(0)
    quiet, plain = (unmix(scene.cube, 4, binning=binning) for binning in ("auto", 1))
    assert says(quiet, "Noise was averaged") and not says(plain, "Noise was averaged")
    assert (
        matched_angle(quiet.spectra, scene.spectra)
        < 2
        < matched_angle(plain.spectra, scene.spectra)
    )


@pytest.mark.parametrize("side, brightness", [(2, 1), (6, 1), (12, 0.05)])
def test_a_spare_archetype_goes_to_a_small_or_dark_material(side, brightness):
    scene = scenes.mixed_peaks(0, k=3, width=2, mixing=0.1, variation=0.05, noise=0.001)
    rare = brightness * (0.6 + 0.4 * np.sin(np.arange(30) / 1.5))
    scene.cube[20 : 20 + side, 30 : 30 + side] = np.random.default_rng(0).normal(
        rare, 0.001, (side, side, 30)
    )
    result = unmix(scene.cube, 4)
    assert spectral_angles(rare[None], result.spectra).min() < 1
    assert np.count_nonzero(result.labels == result.labels[20, 30]) == side**2
    assert matched_angle(result.spectra, scene.spectra) < 2
    assert not result.warnings and not result.unexplained
    assert suggest_n_archetypes(scene.cube).n_archetypes >= 4


def test_two_small_materials_beside_fixed_spectra(peaks, worst_angle):
    rng, spectra = np.random.default_rng(0), peaks(4)
    cube = rng.dirichlet([0.3, 0.3], (40, 40)) @ spectra[:2]
    cube[4:7, 4:7], cube[30:33, 30:33] = spectra[2:]
    result = unmix(rng.normal(cube, 0.002), 4, fixed_spectra=spectra[:2])
    assert worst_angle(result.spectra, spectra) < 0.5 and not result.warnings


def test_a_small_material_is_found_in_a_cube_that_is_only_sampled(monkeypatch):
    monkeypatch.setattr("sparse_archetypes.unmixing.learn.sampling._SAMPLE_PIXELS", (3000, 3000))
    scene = scenes.mixed_peaks(0, k=3, width=2, mixing=0.1, variation=0.05, noise=0.001)
    cube, rare = np.tile(scene.cube, (5, 5, 1)), 0.6 + 0.4 * np.sin(np.arange(30) / 1.5)
    cube[200:203, 300:303] = np.random.default_rng(0).normal(rare, 0.001, (3, 3, 30))
    assert spectral_angles(rare[None], unmix(cube, 4).spectra).min() < 1
    (missed,) = unmix(cube, 3).unexplained
    assert np.abs(np.subtract(missed.position, (201, 301))).max() <= 1
