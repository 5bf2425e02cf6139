"""The defaults reach their targets on real scenes. `benchmarks/accuracy.py` runs more seeds."""

from functools import cache

import numpy as np
import pytest
from accuracy_cases import cases, scenes
from accuracy_cases.scores import score, score_defaults

from sparse_archetypes import suggest_n_archetypes


def by_name(*chosen):
    return pytest.mark.parametrize("case", chosen, ids=lambda case: case.name)


@pytest.fixture(scope="module")
def scores_of(data_dir):
    known = {case.name: case for case in cases.REAL}
    return cache(lambda name, seed: score_defaults(known[name].scene(data_dir, seed), seed))


@by_name(cases.SAMSON, cases.JASPER, cases.FIVE_DYES)
def test_the_mean_over_three_seeds_meets_the_targets(scores_of, case):
    for measure, target in case.targets.items():
        assert np.mean([scores_of(case.name, seed)[measure] for seed in range(3)]) <= target


def test_negative_values_in_the_envi_file_cost_no_target(scores_of):
    scores = scores_of(cases.JASPER_ENVI.name, 0)
    for measure, target in cases.JASPER.targets.items():
        assert scores[measure] <= target


@by_name(cases.HOT_SAMSON, cases.SATURATED_SAMSON)
def test_faulty_pixels_hardly_move_the_spectra(scores_of, case):
    clean = scores_of(case.clean.name, 0)["angle"]
    assert scores_of(case.name, 0)["angle"] == pytest.approx(clean, abs=cases.HOT_PIXEL_ALLOWANCE)


@by_name(*cases.REAL_COUNTS)
def test_the_suggested_number_is_near_the_reference(data_dir, case):
    scene = case.scene(data_dir, 0)
    suggested = suggest_n_archetypes(scene.cube).n_archetypes
    assert abs(suggested - len(scene.spectra)) <= case.tolerance


def test_one_footprint_cannot_score_for_two_cells():
    movie = scenes.calcium_movie(0)
    assert score(movie, movie.spectra[::-1])["correlation"] == pytest.approx(1)
    one_lost = movie.spectra.copy()
    one_lost[0] = np.random.default_rng(0).random(one_lost.shape[1])
    assert score(movie, one_lost)["correlation"] == pytest.approx(7 / 8, abs=0.01)
