import re

import numpy as np
import pytest
from microscopy import map_correlations, spectral_errors

from sparse_archetypes import unmix


@pytest.mark.parametrize("order, sign", [(1, 1), (2, 1), (2, -1), (0, -1)])
def test_signed_spectra_are_unmixed_by_the_advice(simulate, order, sign):
    cube, spectra, weights = simulate(n_bands=60, noise=1e-5)
    cube, spectra = (sign * np.diff(each, order) for each in (cube, spectra))
    try:
        text = " ".join(unmix(cube, 3).warnings)
    except ValueError as error:
        text = str(error)
    dark = float(re.search(r"dark=(\S+) and normalize=False", text)[1])
    result = unmix(cube, 3, dark=dark, normalize=False)
    assert spectral_errors(result.spectra + result.dark, spectra).max() < 1
    assert map_correlations(result.abundances, weights).min() > 0.999
    assert not any("negative" in each for each in result.warnings)
