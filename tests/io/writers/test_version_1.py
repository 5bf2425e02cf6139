"""Every release must open the folder version_1/, so never write it anew.

It is the simulated `scene`, with its last pixel and third band left out, as release 0.1.0 saved it.
"""

from pathlib import Path

import numpy as np

from sparse_archetypes import load

FOLDER = Path(__file__).with_name("version_1")


def test_it_opens_with_the_right_values(scene, scene_spectra):
    result = load(FOLDER)

    scene[5, 6] = scene[..., 2] = scene_spectra[:, 2] = np.nan
    order = [["sand", "grass", "water"].index(name) for name in result.names]
    np.testing.assert_allclose(result.spectra, scene_spectra[order], atol=0.01)
    np.testing.assert_allclose(result.amounts @ result.spectra, scene, atol=0.01)
    assert [order[label - 1] for label in result.labels[0, :3]] == [0, 1, 2]
    assert (result.labels[5, 6], result.n_pixels) == (0, 41)
    assert result.wavelengths.tolist() == list(range(400, 800, 50))
    assert (result.crs.to_epsg(), result.transform.c) == (32633, 500000)
    assert result.matches[0][0].name == result.names[0]
    assert result.fit.converged
    assert result.warnings == []


def test_it_can_be_applied(scene):
    result = load(FOLDER)
    np.testing.assert_allclose(result.apply(scene).abundances[:5], result.abundances[:5], atol=1e-4)
