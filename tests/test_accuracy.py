"""The defaults reach their targets on real scenes. `benchmarks/accuracy.py` runs more seeds."""

from functools import cache

import numpy as np
import pytest
from accuracy_cases import cases, rare, scenes, variations
from accuracy_cases.scores import fit_and_score, score, score_defaults

from sparse_archetypes import suggest_n_archetypes, unmix


def by_name(*chosen):
    return pytest.mark.parametrize("case", chosen, ids=lambda case: case.name)


@pytest.fixture(scope="module")
def scores_of(data_dir):
    known = {case.name: case for case in cases.REAL}
    return cache(lambda name, seed: score_defaults(known[name].scene(data_dir, seed), seed))


@by_name(cases.SAMSON, cases.JASPER, cases.FIVE_DYES, *cases.FIELD_SCENES)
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
    assert suggested in case.allowed


def test_ordinary_variations_are_right_or_say_that_they_are_not(data_dir):
    runs = [fit_and_score(scene, 0) for *_, scene in variations.of_both_scenes(data_dir, 0)]
    angles = np.array([scores["angle"] for _, scores in runs])
    assert len(runs) == 61 and angles.mean() <= 1.8 and np.sum(angles > 4) <= 3
    assert all(result.warnings for result, scores in runs if scores["angle"] > 6)
    assert sum(bool(result.warnings) for result, _ in runs) <= 5


def test_pure_panels_in_few_bands_are_not_taken_for_mixtures(data_dir):
    panels = scenes.stored(data_dir, "muufl_panels")
    scene = next(scene for _, name, scene in variations.variations(panels) if name == "8 bands")
    assert score_defaults(scene, 5)["angle"] < 4


@pytest.mark.parametrize("side", [2, 10])
@pytest.mark.parametrize("read", [scenes.samson, scenes.jasper])
def test_a_patch_of_a_mineral_is_found_or_named(data_dir, read, side):
    clean = read(data_dir)
    scene, mineral, is_patch = rare.planted(data_dir, clean, side, np.random.default_rng(0))
    assert rare.is_found(scene, mineral) and rare.is_named(scene, is_patch)
    assert not unmix(clean.cube, clean.k).warnings


@pytest.mark.parametrize("k, seed", [(4, 2), (5, 0), (6, 0)])
def test_the_river_of_potsdam_has_one_archetype(data_dir, k, seed):
    assert rare.river_overlap(*scenes.potsdam(data_dir), k, seed) >= 0.9


@pytest.mark.parametrize("part", rare.AREA_ERRORS)
def test_cover_gives_the_measured_areas(data_dir, part):
    assert rare.area_errors(data_dir, part)["cover"] <= rare.AREA_ERRORS[part]


def test_fixed_spectra_that_leave_out_the_road_say_so(data_dir):
    scene = scenes.hysu(data_dir, "targets")
    result = unmix(scenes.hysu(data_dir, "full").cube, 6, fixed_spectra=scene.spectra)
    assert max(each.n_pixels for each in result.unexplained) > 500
    assert result.warnings[0].kind == "unexplained"


def test_a_dye_that_is_split_in_two_is_named(data_dir):
    result = unmix(scenes.five_dyes(data_dir).path, 5)
    assert [warning.kind for warning in result.warnings].count("spare") == 1


def test_one_footprint_cannot_score_for_two_cells():
    movie = scenes.calcium_movie(0)
    assert score(movie, movie.spectra[::-1])["correlation"] == pytest.approx(1)
    one_lost = movie.spectra.copy()
    one_lost[0] = np.random.default_rng(0).random(one_lost.shape[1])
    assert score(movie, one_lost)["correlation"] == pytest.approx(7 / 8, abs=0.01)
