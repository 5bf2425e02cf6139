"""The model of the noise, against noise of a known size."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter

from sparse_archetypes.solver.noise import measure_noise

SIDE = 80
POSITIONS = np.arange(SIDE**2)


def signal(n_bands=40, blur=3.0, seed=0):
    """Three spectra in soft patches, as rows."""
    rng = np.random.default_rng(seed)
    fields = gaussian_filter(rng.standard_normal((SIDE, SIDE, 3)), (blur, blur, 0))
    amounts = np.exp(fields / fields.std())
    return amounts.reshape(-1, 3) @ rng.uniform(0.2, 1, (3, n_bands))


def measured(rows):
    return measure_noise(rows.astype(np.float32), POSITIONS)


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
@pytest.mark.parametrize("blur", [0, 3])
def test_each_band_gets_its_own_level_with_or_without_an_image(blur, unit):
    levels = np.linspace(0.02, 0.06, 40)
    noise = measured(unit * np.random.default_rng(1).normal(signal(blur=blur), levels))
    assert_allclose(np.sqrt(noise.variances) / unit, levels, rtol=0.25)
    assert noise.is_image == bool(blur) and noise.is_known
    assert (noise.slopes * noise.means < 0.2 * noise.variances).all()


def test_photon_noise_grows_with_the_signal():
    rates = 20 * signal()
    noise = measured(np.random.default_rng(1).poisson(rates))
    assert np.abs(noise.energies(rates) / rates.sum(axis=1) - 1).mean() < 0.1


def test_a_narrow_line_is_no_noise():
    rows = signal()
    rows[:, 7] += 5 * signal(1, seed=5)[:, 0]
    noise = measured(np.random.default_rng(1).normal(rows, 0.05))
    assert np.sqrt(noise.variances[7]) < 0.3 * rows[:, 7].std()


def test_hot_pixels_are_no_noise():
    rows = np.random.default_rng(1).normal(signal(), 0.05)
    rows[::500, 3] = 1000
    assert np.sqrt(measured(rows).variances[3]) == pytest.approx(0.05, rel=0.2)


def test_with_few_bands_and_no_neighbours_it_is_not_known():
    assert not measured(signal(4, blur=0)).is_known


@pytest.mark.parametrize("n_bands", [6, 40])
def test_smooth_variation_is_told_from_noise_with_few_bands_as_with_many(n_bands):
    rng, rows = np.random.default_rng(1), signal(n_bands)
    variation = 0.05 * signal(1, seed=5) * rng.standard_normal(n_bands)
    for extra, is_noise in ((0, True), (variation, False)):
        values = rng.normal(rows + extra, 0.01).astype(np.float32)
        assert measured(values).is_all_beyond(values, POSITIONS, 3) == is_noise
