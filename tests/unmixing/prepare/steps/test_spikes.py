import numpy as np
import pytest
from microscopy import cosmic_rays, peak, spectral_errors
from numpy.testing import assert_array_equal

from sparse_archetypes import Cube, prepared_spectrum, unmix
from sparse_archetypes.unmixing.prepare.steps.spikes import find_spikes

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
BANDS = np.arange(400)


@pytest.mark.parametrize("share", [0.05, 0.6])
def test_rays_are_mended_and_their_pixels_kept(share):
    truth = cosmic_rays(0, share)
    result = unmix(truth.image, 3, despike=True)
    assert spectral_errors(result.spectra, unmix(cosmic_rays(0, 0).image, 3).spectra).max() < 0.5
    assert result.n_pixels == 1024 and np.quantile(result.residual, 0.99) < 20


@pytest.mark.parametrize("profile", [[1], [1, 1], [0.3, 1, 0.2], [1, 0.8, 0.5, 0.3]], ids=str)
@pytest.mark.parametrize("first", [0, 1, 200, 396])
def test_a_spike_is_found_in_its_own_bands(profile, first):
    rows = np.random.default_rng(0).normal(BANDS / 10, 1, (3, 400))
    rows[1, first : first + len(profile)] += 100 * np.array(profile)
    spikes = find_spikes(rows)
    if len(profile) > 2 and first != 200:
        assert set(spikes.rows) <= {1}  # a wide one at the very end could be a filter's edge
    else:
        assert set(spikes.rows) == {1}
        assert spikes.bands.tolist() == list(range(first, first + len(profile)))


@pytest.mark.parametrize("height", [10, 1000, 1e6])
@pytest.mark.parametrize("is_gaussian", [True, False])
def test_a_line_three_bands_wide_is_no_spike(height, is_gaussian):
    rng = np.random.default_rng(0)
    apart = BANDS - rng.uniform(100, 300, (300, 1))
    lines = peak(apart, 0, 3 / 2.355) if is_gaussian else 1 / (1 + (apart / 1.5) ** 2)
    mistaken = set(find_spikes(rng.normal(height * lines, 1)).rows)
    assert len(mistaken) <= (2 if height == 10 else 0)  # noise can sharpen a faint one


def test_single_counts_and_steps_are_no_spikes():
    rng = np.random.default_rng(0)
    rows = np.vstack([rng.poisson(0.05, (200, 400)), rng.normal(500 * (BANDS > 99), 1, (9, 400))])
    assert len(find_spikes(rows.astype(float)).rows) == 0


def test_a_line_as_narrow_as_a_ray_stays_if_several_pixels_have_it():
    image = cosmic_rays(0).image
    image[4:7, 4:8, 123] += 3000
    result = unmix(image, 4, despike=True)
    assert prepared_spectrum(result, Cube(image), (5, 5))[123] == image[5, 5, 123]
    # The other image has too few such pixels to tell by itself.
    corner = result.apply(image[:5, :5])
    assert_array_equal(corner.labels, result.labels[:5, :5])
    assert prepared_spectrum(corner, Cube(image[:5, :5]), (4, 4))[123] == image[4, 4, 123]
