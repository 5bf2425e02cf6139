import numpy as np
import pytest
from microscopy import map_correlations, peak, spectral_errors, xray_counts
from numpy.testing import assert_array_equal

from sparse_archetypes import Cube, unmix, unmix_together
from sparse_archetypes.unmixing.prepare.zero_peak import zero_peak

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
ENERGIES = np.arange(-40, 1000) * 0.01
LINES = peak(ENERGIES, 0.28, 0.03) + peak(ENERGIES, 1.74, 0.04) + 0.01


def kinds(result):
    return {getattr(warning, "kind", "") for warning in result.warnings}


@pytest.mark.parametrize("first", [0, 40])
@pytest.mark.parametrize("centre", [0, 0.03])
@pytest.mark.parametrize("order", [1, -1])
def test_the_whole_peak_goes_and_carbon_stays(first, centre, order):
    pulses = 5 * peak(ENERGIES, centre, 0.025)[first:][::order]
    spectrum, energies = LINES[first:][::order] + pulses, ENERGIES[first:][::order]
    found = zero_peak(spectrum[None] + 100, 1000 * energies)
    assert pulses[~found].sum() < 1e-3 * pulses.sum() and energies[found].max() < 0.18


def test_what_is_no_peak_at_zero_stays():
    assert not zero_peak(LINES[None], ENERGIES).any()
    assert not zero_peak(np.exp(-np.abs(ENERGIES))[None], ENERGIES).any()
    assert not zero_peak(LINES[None] + peak(ENERGIES, 0, 0.03), ENERGIES + 5).any()
    assert not zero_peak(np.ones((3, len(ENERGIES))), ENERGIES).any()


@pytest.mark.parametrize("counts", [5, 20])
def test_the_peak_is_noticed_and_the_advice_gives_grains(counts):
    truth = xray_counts(0, counts)
    plain = unmix(truth.cube, 3)
    (caution,) = (each for each in plain.warnings if each.kind == "zero peak")
    assert np.isfinite(plain.spectra).all()
    result = unmix(truth.cube, 3, **caution.remedy)
    assert "zero peak" not in kinds(result)
    assert np.isnan(result.spectra[:, np.abs(truth.energies) < 0.09]).all()
    assert map_correlations(result.amounts, truth.maps).min() > 0.9
    assert spectral_errors(result.spectra, truth.spectra).max() < 15


def test_without_energies_there_is_nothing_to_leave_out():
    assert np.isfinite(unmix(xray_counts(0).image, 3, preset="counts").spectra).all()


def test_images_that_share_spectra_lose_the_same_bands():
    first, second = xray_counts(0), xray_counts(1)
    second.image[..., :20] = 0
    results = unmix_together([first.cube, second.cube], 3, exclude_zero_peak=True)
    assert np.isnan(results[1].spectra[:, 10]).all()
    assert_array_equal(results[0].spectra, results[1].spectra)


def test_a_real_map_shows_grains(data_dir):
    stored = np.load(data_dir / "eds_p45" / "scene.npz")
    cube = Cube(stored["cube"], wavelengths=stored["energy_kev"], wavelength_unit="keV")
    labels = unmix(cube, 3, preset="counts").labels
    assert np.mean(labels[1:] == labels[:-1]) > 0.95
    # Rich in silicon; in aluminium and calcium; in magnesium and iron.
    regions = labels[25:70, 32:58], labels[52:73, 2:22], labels[4:20, 52:57]
    tallies = np.array([np.bincount(each.ravel(), minlength=4) / each.size for each in regions])
    assert sorted(tallies.argmax(axis=1)) == [1, 2, 3] and tallies.max(axis=1).min() > 0.8
