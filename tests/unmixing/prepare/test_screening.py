"""Passes that read stored values as they lie, against those that copy them first."""

from dataclasses import replace

import numpy as np
import pytest

from sparse_archetypes.blocks.runners import ThreadRunner
from sparse_archetypes.progress import Reporter
from sparse_archetypes.settings import Settings
from sparse_archetypes.unmixing.learn.sampling import gather
from sparse_archetypes.unmixing.maps.mapping import map_spectra
from sparse_archetypes.unmixing.prepare import screening
from sparse_archetypes.unmixing.prepare.preparing import Prepared
from sparse_archetypes.unmixing.prepare.scene import open_scene
from sparse_archetypes.unmixing.prepare.survey import survey
from sparse_archetypes.workers import SERIAL

ORDERS = {"bip": (0, 1, 2), "bil": (0, 2, 1), "bsq": (2, 0, 1)}


def random_case(seed, dtype, order):
    """Return a scene with every kind of unusable pixel, its spectra and its settings."""
    rng = np.random.default_rng(seed)
    shape, n, k = (9, rng.choice([5, 32, 75])), rng.choice([3, 8, 21]), rng.choice([1, 2, 5, 9])
    spectra = 1000 * rng.random((k, n))
    cube = np.rint(rng.dirichlet(np.ones(k), shape) @ spectra + rng.normal(0, 30, (*shape, n)))
    nodata = rng.choice([None, -9999, 0, 5000])
    cube[0, 0], cube[1, 1], cube[2, 2], cube[3, 3, 0] = 0, 100, 2000, nodata or 0
    if dtype == np.float32:
        cube[4, 4, -1], cube[5, 0, 0], cube[6, 1] = np.nan, np.inf, -1e30
    axes = ORDERS[order]
    cube = np.ascontiguousarray(cube.transpose(axes), dtype).transpose(np.argsort(axes))

    mask = rng.random(shape) < 0.8 if rng.random() < 0.5 else None
    settings = Settings(band_axis=-1, mask=mask, normalize=bool(rng.random() < 0.7))
    scene = open_scene(cube, settings, ThreadRunner(SERIAL))
    gain = rng.choice([np.ones(n), 2.0 ** rng.integers(-3, 0, n)])
    scene = scene.calibrated(
        gain=gain,
        offset=-gain * rng.choice([0, 100]),
        nodata=nodata,
        ceiling=2000,
        drop_saturated=bool(rng.random() < 0.5),
        background=rng.choice([-np.inf, 100]),
    )
    scene = replace(scene, band_weights=rng.uniform(0.1, 3, n) if rng.random() < 0.5 else None)
    scene = scene.without_bands((rng.random(n) < 0.3 * (n > 3)) & (np.arange(n) > 0), "a test")
    return scene, (spectra * gain)[:, scene.calibration.bands], settings


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("dtype", [np.int16, np.float32])
def test_both_ways_give_the_same_maps_sums_and_witnesses(dtype, order, monkeypatch):
    for seed in range(40):
        case, outcomes = random_case(seed, dtype, order), []
        for fewest in (np.inf, 0):
            monkeypatch.setattr(screening, "FEWEST_VALUES", fewest)
            is_stored = screening.can_screen(case[0].calibration, case[0].blocks[0])
            assert is_stored == (fewest == 0)
            outcomes.append(map_spectra(*case, Reporter(None), with_witnesses=True))
        read, found = outcomes
        if not read.tally.n_used:
            assert not found.tally.n_used
            continue

        if case[0].mask is None and not case[0].calibration.drop_saturated:
            assert found.tally.n_negative == read.tally.n_negative
        for name in ("by_status", "n_clipped"):
            np.testing.assert_array_equal(getattr(found.tally, name), getattr(read.tally, name))
        for name in ("energy", "squared_error", "explained_variance", "band_sums"):
            expected = pytest.approx(getattr(read.tally, name), rel=1e-4, abs=1e-2)
            assert getattr(found.tally, name) == expected
        np.testing.assert_allclose(found.maps.residual, read.maps.residual, rtol=1e-4, atol=1e-2)
        np.testing.assert_array_equal(found.witnesses.positions, read.witnesses.positions)
        np.testing.assert_array_equal(found.witnesses.values, read.witnesses.values)
        assert np.mean(found.maps.labels == read.maps.labels) > 0.97
        if np.less_equal(*read.spectra.shape):  # or the amounts are not unique
            np.testing.assert_allclose(found.maps.amounts, read.maps.amounts, atol=1e-4)
            np.testing.assert_allclose(found.maps.abundances, read.maps.abundances, atol=1e-4)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("dtype", [np.int16, np.float32])
def test_both_ways_give_the_same_survey(dtype, order, monkeypatch):
    for seed in range(40):
        scene, outcomes = random_case(seed, dtype, order)[0], []
        cube = scene.cube.data
        cube[..., 1] = 0
        cube[7, 4, 1] = seed % 2  # one pixel lights the band, or none
        cube[: 9 * (seed % 5 == 0), :, 2] = scene.calibration.nodata or 0
        monkeypatch.setattr("sparse_archetypes.unmixing.prepare.survey._PILOT_PIXELS", (9, 9))
        for fewest in (np.inf, 0):
            monkeypatch.setattr(screening, "FEWEST_VALUES", fewest)
            found = survey(scene.blocks, scene.calibration, scene.runner, seed, Reporter(None))
            outcomes.append(vars(found))
        np.testing.assert_equal(*outcomes)


@pytest.mark.parametrize("order", ORDERS)
@pytest.mark.parametrize("dtype", [np.int16, np.float32])
def test_both_ways_draw_the_same_sample(dtype, order, monkeypatch):
    n_compared = 0
    for seed in range(40):
        (scene, _, settings), samples = random_case(seed, dtype, order), []
        scene.cube.data[6, 1] = 500  # a survey would have found the fill value
        read = scene.calibration.read(next(scene.blocks[0].tiles()))
        if len(pilot := read.values[read.status == 0]) < 100:
            continue
        prepared = Prepared(scene, pilot, np.arange(len(pilot)), len(pilot))
        for fewest in (np.inf, 0):
            monkeypatch.setattr(screening, "FEWEST_VALUES", fewest)
            rng = np.random.default_rng(seed)
            samples.append(gather(prepared, 30, 1, settings.normalize, rng, Reporter(None))[0])
        copied, stored = samples
        assert 10 < len(copied) < 60
        for name in ("positions", "values", "lengths", "at_ceiling"):
            np.testing.assert_array_equal(getattr(stored, name), getattr(copied, name))
        np.testing.assert_allclose(stored.counts, copied.counts, rtol=0.1)
        n_compared += 1
    assert n_compared > 15


def test_the_lowest_float_is_never_mapped_as_a_measurement(monkeypatch):
    monkeypatch.setattr(screening, "FEWEST_VALUES", 0)
    cube, settings = np.ones((2, 40, 4), np.float32), Settings(band_axis=-1)
    cube[0] = np.finfo(np.float32).min
    scene = open_scene(cube, settings, ThreadRunner(SERIAL))
    found = map_spectra(scene, np.eye(4), settings, Reporter(None))
    assert np.isnan(found.maps.amounts[0]).all()
    np.testing.assert_allclose(found.tally.band_sums, 40)


@pytest.mark.parametrize("dtype", [">i2", np.float16, bool])
def test_types_that_no_kernel_reads_are_mapped_all_the_same(dtype, monkeypatch):
    monkeypatch.setattr(screening, "FEWEST_VALUES", 0)
    cube, settings = np.eye(4)[np.arange(80).reshape(2, 40) % 4], Settings(band_axis=-1)
    scene = open_scene(cube.astype(dtype), settings, ThreadRunner(SERIAL))
    amounts = map_spectra(scene, np.eye(4), settings, Reporter(None)).maps.amounts
    np.testing.assert_allclose(amounts, cube, atol=1e-6)
