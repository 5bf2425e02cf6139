"""The mapping pass against SciPy's solver on each pixel."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import nnls

from sparse_archetypes.blocks.runners import ThreadRunner
from sparse_archetypes.progress import Reporter
from sparse_archetypes.settings import Settings
from sparse_archetypes.unmixing.maps.mapping import map_spectra
from sparse_archetypes.unmixing.prepare.scene import open_scene
from sparse_archetypes.workers import SERIAL


def mapped(cube, spectra, weights=None, **options):
    settings = Settings(band_axis=-1, **options)
    scene = replace(open_scene(cube, settings, ThreadRunner(SERIAL)), band_weights=weights)
    return map_spectra(scene, spectra, settings, Reporter(None))


def simulated(k, n_bands, noise=0.05):
    rng = np.random.default_rng(k)
    spectra = rng.random((k, n_bands)) * rng.uniform(0.3, 3, (k, 1))
    cube = rng.dirichlet(np.full(k, 0.4), (12, 15)) @ spectra
    cube += noise * rng.standard_normal(cube.shape)
    return cube.astype(np.float32), spectra, 10 ** rng.uniform(-3, 1, n_bands)


@pytest.mark.parametrize("noise", [0.05, 1e-4])
@pytest.mark.parametrize("is_weighted", [True, False])
@pytest.mark.parametrize("k", [1, 3, 8, 11])
def test_maps_are_those_of_nnls_on_weighted_rows(k, is_weighted, noise):
    cube, spectra, weights = simulated(k, 37, noise)
    found = mapped(cube, spectra, weights if is_weighted else None, normalize=True)

    roots = np.sqrt(weights) if is_weighted else np.ones(37)
    rows = cube.reshape(-1, 37).astype(float)
    amounts = np.array([nnls((spectra * roots).T, row * roots)[0] for row in rows])
    signal, errors = amounts * np.linalg.norm(spectra, axis=1), rows - amounts @ spectra
    maps = found.maps
    np.testing.assert_allclose(maps.amounts.reshape(-1, k), amounts, atol=2e-5)
    shares = signal / signal.sum(axis=1, keepdims=True)
    np.testing.assert_allclose(maps.abundances.reshape(-1, k), shares, atol=5e-5)
    plain = np.sqrt(np.mean(errors**2, axis=1))
    np.testing.assert_allclose(maps.residual.ravel(), plain, rtol=3e-3)

    directions = [x / np.linalg.norm(x, axis=1)[:, None] for x in (rows * roots, spectra * roots)]
    cosines = directions[0] @ directions[1].T
    np.testing.assert_array_equal(maps.labels.ravel(), cosines.argmax(axis=1) + 1)
    np.testing.assert_allclose(cosines[found.tally.purest, range(k)], cosines.max(0), atol=1e-6)
    unexplained = np.sum((errors * roots) ** 2) / np.sum(((rows - rows.mean(axis=0)) * roots) ** 2)
    assert 1 - found.tally.explained_variance == pytest.approx(unexplained, rel=3e-3)


def test_shares_that_sum_to_one_are_weighted_too():
    cube, spectra, weights = simulated(4, 20)
    found = mapped(cube, spectra, weights, normalize=False)

    roots, heavy = np.sqrt(weights), 1e5  # a heavy extra band makes nnls sum to 1
    matrix = np.vstack([(spectra * roots).T, np.full(4, heavy)])
    shares = [nnls(matrix, np.r_[row * roots, heavy])[0] for row in cube.reshape(-1, 20)]
    np.testing.assert_allclose(found.maps.abundances.reshape(-1, 4), shares, atol=2e-5)


def test_a_band_of_no_weight_moves_nothing_but_the_residual():
    cube, spectra, weights = simulated(3, 20)
    weights[5] = 0
    spoilt = cube.copy()
    spoilt[..., 5] += 9
    spoilt[0, 0] = np.arange(20) == 5
    clean, found = (mapped(each, spectra, weights, normalize=True).maps for each in (cube, spoilt))

    np.testing.assert_allclose(found.amounts[1:], clean.amounts[1:], atol=1e-5)
    assert found.residual[1:].min() > 1.9
    assert np.isfinite(found.abundances).all()
