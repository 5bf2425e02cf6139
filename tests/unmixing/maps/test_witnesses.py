"""The sample that is drawn while a scene is mapped."""

import numpy as np
import pytest

from sparse_archetypes.blocks.runners import ThreadRunner
from sparse_archetypes.progress import Reporter
from sparse_archetypes.settings import Settings
from sparse_archetypes.unmixing.maps.mapping import map_spectra
from sparse_archetypes.unmixing.maps.witnesses import Summoner, Witnesses
from sparse_archetypes.unmixing.prepare.pixels import FitPixels
from sparse_archetypes.unmixing.prepare.scene import open_scene
from sparse_archetypes.workers import SERIAL


def witnesses(cube, spectra, **options):
    settings = Settings(band_axis=-1, normalize=True, **options)
    scene = open_scene(cube, settings, ThreadRunner(SERIAL))
    return map_spectra(scene, spectra, settings, Reporter(None), with_witnesses=True).witnesses


def simulated(shape):
    rng = np.random.default_rng(0)
    spectra = 0.2 + rng.random((4, 24))
    cube = rng.dirichlet(np.ones(3), shape) @ spectra[:3] + rng.normal(0, 0.005, (*shape, 24))
    return cube.astype(np.float32), spectra[:3], spectra[3]


def test_a_few_strange_pixels_bright_or_dark_are_among_ordinary_ones():
    cube, spectra, strange = simulated((500, 400))
    cube[100:102, 50:52], cube[400:402, 300:302] = strange, 0.02 * strange
    cube[101, 0] = 1e6 * strange  # it must not crowd the others out
    cube[:20] = np.nan
    found = witnesses(cube, spectra, gain=2)

    assert 5000 < len(found) <= 10000
    np.testing.assert_array_equal(found.values, 2 * cube.reshape(-1, 24)[found.positions])
    np.testing.assert_allclose(found.lengths, np.linalg.norm(found.values, axis=1), rtol=1e-5)
    planted = np.arange(200000).reshape(500, 400)
    planted = np.r_[planted[100:102, 50:52].ravel(), planted[400:402, 300:302].ravel()]
    assert found.counts[np.isin(found.positions, planted)].tolist() == [1] * 8
    assert found.counts.sum() == pytest.approx(480 * 400, rel=0.04)


def test_a_small_scene_is_taken_whole_and_an_empty_one_gives_none():
    cube, spectra, _ = simulated((40, 50))
    found = witnesses(cube, spectra)
    assert sorted(found.positions) == list(range(2000))
    assert set(found.counts) == {1}
    assert len(witnesses(np.zeros_like(cube), spectra)) == 0


def test_sums_are_unbiased_after_drawing_and_thinning():
    rng = np.random.default_rng(1)
    errors, summoner = rng.lognormal(0, 1.5, (20, 100)), Summoner(size=40, n_pixels=2000)
    estimates = []
    for trial in range(150):
        parts = []
        for index, part in enumerate(errors):
            seed = 20 * trial + index
            rows, counts, scores = summoner.draw(part, np.ones(100), np.ones(100, bool), seed)
            parts.append(Witnesses(FitPixels(part[rows], rows, counts, rows, rows + seed), scores))
        pixels = summoner.joined(parts).pixels
        estimates.append([len(pixels), pixels.counts.sum(), pixels.counts @ pixels.values])
    size, n_pixels, total = np.mean(estimates, axis=0)
    assert size < 45
    assert n_pixels == pytest.approx(2000, rel=0.05)
    assert total == pytest.approx(errors.sum(), rel=0.04)
