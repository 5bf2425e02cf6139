"""Dark offsets, background, few photons, hot pixels and rare materials, all simulated."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sparse_archetypes import unmix

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture
def dyes(peaks):
    """The concentrations of three dyes in overlapping discs, and their spectra."""
    rows, columns = np.indices((90, 100))
    centres = [(28, 30), (30, 62), (60, 48)]
    discs = [np.hypot(rows - row, columns - column) < 22 for row, column in centres]
    return np.stack(discs, axis=-1) * (0.6 + columns[..., None] / 250), peaks(3, 16)


@pytest.mark.parametrize("background", ["auto", "otsu", "li", "triangle", 10])
def test_the_dark_offset_and_the_background_are_found(dyes, worst_angle, background):
    concentrations, spectra = dyes
    rng, dark = np.random.default_rng(0), np.linspace(95, 105, 16)
    stack = rng.poisson(300 * concentrations @ spectra) + rng.normal(dark, 2, (90, 100, 16))
    result = unmix(stack, 3, dark="auto", background=background)
    assert_allclose(result.dark, dark, atol=0.3)
    assert np.mean((result.labels > 0) == concentrations.any(axis=-1)) > 0.97
    assert worst_angle(result.spectra, spectra) < 2


@pytest.mark.parametrize("dark", [100, np.full(16, 100)])
def test_amounts_are_linear_in_concentration(dyes, dark):
    concentrations, spectra = dyes
    stack = 300 * concentrations @ spectra + 100
    result = unmix(stack, 3, dark=dark, background=1)
    lit = concentrations.any(axis=-1)
    correlations = np.corrcoef(result.amounts[lit].T, concentrations[lit].T)[:3, 3:]
    assert (correlations.max(axis=0) > 0.9999).all()
    assert_allclose(result.amounts[lit] @ result.spectra + result.dark, stack[lit], atol=0.5)


@pytest.mark.parametrize("options", [{"background": "auto"}, {"dark": "auto"}], ids=str)
def test_a_full_field_is_not_mistaken_for_background(simulate, options):
    cube = simulate(noise=0.003)[0]
    result = unmix(cube, 3, **options)
    assert result.n_pixels == 1200 and result.explained_variance > 0.99


@pytest.mark.parametrize("binning", ["auto", 3])
def test_few_photons_are_binned_and_the_maps_are_not(dyes, worst_angle, binning):
    concentrations, spectra = dyes
    stack = np.random.default_rng(0).poisson(2 * np.tile(concentrations, (2, 2, 1)) @ spectra)
    result = unmix(stack, 3, binning=binning)
    assert any("bins of" in note for note in result.notes)
    assert result.labels.shape == (180, 200)
    assert worst_angle(result.spectra, spectra) < 5


def test_unrelated_neighbours_are_not_binned(simulate):
    stack = np.random.default_rng(0).poisson(2 * simulate(shape=(90, 100))[0])
    assert not any("bins of" in note for note in unmix(stack, 3).notes)


def test_bins_too_large_for_the_image_are_blamed(scene):
    with pytest.raises(ValueError, match="binning"):
        unmix(scene, 3, binning=50)


def test_an_image_saturated_everywhere_can_be_binned(simulate):
    counts = np.minimum(simulate()[0] * 1000, 255).astype(np.uint8)
    with pytest.raises(ValueError, match="saturated"):
        unmix(counts, 3, binning=2)


DAMAGE = {
    "one band": lambda pixel, rng: pixel + 30 * (np.arange(30) == rng.integers(30)),
    "the same band": lambda pixel, rng: pixel + 30 * (np.arange(30) == 7),
    "weak spike": lambda pixel, rng: pixel + 3 * (np.arange(30) == rng.integers(30)),
    "flat": lambda pixel, rng: np.full(30, 20),
    "random": lambda pixel, rng: rng.uniform(0, 20, 30),
    "bright": lambda pixel, rng: 100 * pixel,
}


@pytest.mark.parametrize("normalize", [True, False])
@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_hot_pixels_capture_no_archetype(simulate, worst_angle, damage, normalize):
    cube, rng = simulate(shape=(70, 80), noise=0.01)[0], np.random.default_rng(1)
    clean = unmix(cube, 3, normalize=normalize)
    for row in range(5, 65, 6):
        cube[row, row] = damage(cube[row, row], rng)
    result = unmix(cube, 3, normalize=normalize)
    assert worst_angle(result.spectra, clean.spectra) < 0.5
    assert_allclose(result.spectra, clean.spectra, atol=0.05)
    assert result.labels.all()


@pytest.mark.parametrize("normalize", [True, False])
@pytest.mark.parametrize("brightness", [0.5, 1, 5])
def test_a_material_in_one_pixel_of_a_hundred_is_found(
    simulate, worst_angle, brightness, normalize
):
    _, spectra, weights = simulate(k=4, shape=(70, 80))
    weights[..., 3] = 0
    weights[..., 0] += 1 - weights.sum(axis=-1)
    weights[20:27, 30:38] = [0, 0, 0, brightness]
    cube = np.random.default_rng(0).normal(weights @ spectra, 0.01)
    result = unmix(cube, "auto", normalize=normalize)
    assert result.n_archetypes == 4 and worst_angle(result.spectra, spectra) < 3
    assert (result.labels[20:27, 30:38] == 4).all()
