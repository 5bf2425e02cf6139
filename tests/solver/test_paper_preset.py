"""The paper's method in one call, on the scene that the paper uses."""

import numpy as np
import pytest

from sparse_archetypes import datasets, unmix
from sparse_archetypes.metrics import spectral_angles


@pytest.fixture(scope="module")
def result():
    return unmix(datasets.indian_pines(), 5, preset="paper")


def test_the_three_algorithms_run_in_order_within_the_stated_budget(result):
    assert result.fit.stages == ("mip", "proximal", "swaps")
    assert (result.fit.start, result.fit.density, result.fit.converged) == ("mip", 0.75, True)
    assert np.count_nonzero(result.spectra) <= 750
    line = result.fit.describe()
    assert line.index("Algorithm 2") < line.index("Algorithm 1") < line.index("Algorithm 3")


def test_the_spectra_are_distinct_used_and_like_real_pixels(result):
    pixels = np.asarray(datasets.indian_pines().data, float).reshape(-1, 200) - result.dark
    assert spectral_angles(result.spectra, pixels).min(axis=1).max() < 5
    assert spectral_angles(result.spectra, result.spectra)[np.triu_indices(5, 1)].min() > 3
    assert result.shares.min() > 0.02
