import numpy as np
import pytest
from microscopy import map_correlations, peak, raman_baseline
from numpy.testing import assert_allclose
from pybaselines import Baseline

from sparse_archetypes import Cube, prepared_spectrum, unmix
from sparse_archetypes.unmixing.prepare.steps.baseline import baselines

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
PLACES = np.arange(400.0)


@pytest.mark.parametrize("shape", ["broad", "humps"])
def test_compounds_are_found_under_fluorescence(shape):
    truth = raman_baseline(0, shape)
    result = unmix(truth.image, 3, preset="raman")
    assert map_correlations(result.amounts, truth.maps).min() > 0.95


def test_auto_is_about_as_close_to_the_true_baseline_as_arpls():
    truth = raman_baseline(1)
    rows, signal = truth.image[0], (truth.maps @ truth.spectra)[0]
    theirs = [Baseline(PLACES).arpls(row, lam=1e6)[0] for row in rows]
    ours, theirs = (np.abs(rows - fit - signal).mean() for fit in (baselines(rows, PLACES), theirs))
    assert ours < 1.1 * theirs


@pytest.mark.parametrize("scale", [1e-20, 1, 1e20])
def test_a_baseline_follows_the_unit_and_ignores_the_order_of_bands_and_pixels(scale):
    rows = raman_baseline(2).image[0].astype(np.float32)
    turned = baselines(rows[::-1, ::-1] * scale, PLACES[::-1])[:7:-1, ::-1]
    assert_allclose(turned / scale, baselines(rows[:24], PLACES), rtol=1e-3)


def test_noisy_copies_of_a_crowded_spectrum_get_one_baseline():
    for seed in range(8):
        rng = np.random.default_rng(seed)
        centres, heights = rng.uniform(60, 340, (40, 1)), rng.uniform(50, 400, (40, 1))
        crowd = (heights * peak(PLACES, centres, 3)).sum(axis=0)
        rows = rng.normal(crowd + 500 * peak(PLACES, 150, 120), 10, (100, 400))
        assert baselines(rows, PLACES).std(axis=0).max() < 5


def test_spectra_without_peaks_or_noise_are_all_baseline():
    rows = np.array([0 * PLACES, 0 * PLACES + 7, 3 * PLACES])
    assert_allclose(baselines(rows, PLACES), rows, atol=1e-3)


def test_a_gap_among_the_bands_is_no_step_in_the_baseline():
    truth = raman_baseline(0)
    result = unmix(truth.image, 3, baseline="auto", bands=np.r_[:150, 220:400])
    assert map_correlations(result.amounts, truth.maps).min() > 0.93


@pytest.mark.parametrize(
    "method, arguments", [("arpls", {}), ("imodpoly", {"poly_order": 3})], ids=str
)
def test_a_method_of_pybaselines_is_theirs(method, arguments):
    cube = Cube(raman_baseline(0).image[:4, :4])
    result = unmix(cube, 2, baseline={"method": method, **arguments} if arguments else method)
    pixel = cube.data[1, 2]
    expected = pixel - getattr(Baseline(PLACES), method)(pixel, **arguments)[0]
    assert_allclose(prepared_spectrum(result, cube, (1, 2)), expected, atol=0.05)


@pytest.mark.parametrize("method", ["magic", "_setup", True, {"method": "arpls", "order": 1}, {}])
def test_an_unknown_method_is_refused(method):
    with pytest.raises(ValueError, match=r"^baseline"):
        unmix(raman_baseline(0).image[:2], 2, baseline=method)


def test_a_few_bands_have_no_baseline(scene):
    with pytest.raises(ValueError, match=r"needs at least 32 bands.*has 8"):
        unmix(scene, 3, baseline="auto")


def test_cartilage_gives_cells_and_matrix(data_dir):
    stored = np.load(data_dir / "raman_chondro" / "chondro.npz")
    shifts = stored["wavenumbers"]
    result = unmix(Cube(stored["cube"], wavelengths=shifts), 3, preset="raman")
    assert result.n_pixels == 25 * 35
    # Beyond the amide I band there are no lines, only what is left of the baseline.
    assert (result.spectra[:, shifts > 1770].mean(axis=1) < 0.05 * result.spectra.max(axis=1)).all()
    cells = result.abundances[17, 26].argmax()
    assert result.abundances[12, 8, cells] > 0.3 > result.abundances[:4, :, cells].mean()
    for shares in np.moveaxis(result.abundances, -1, 0):  # none is speckle
        assert np.corrcoef(shares[1:].ravel(), shares[:-1].ravel())[0, 1] > 0.7
