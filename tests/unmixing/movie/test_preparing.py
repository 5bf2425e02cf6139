"""Backgrounds and signs: found where they are, and not where they are not."""

import os
from pathlib import Path

import movie_cases
import numpy as np
import pytest
from movie_cases import FAULTS, Cells, correlations
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

from sparse_archetypes import load, unmix_movie
from sparse_archetypes.unmixing.movie import reading

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
CALCIUM = Path(os.environ.get("SPARSE_ARCHETYPES_DATA", "data")) / "calcium" / "mouse.tif"


@pytest.fixture
def cells():
    return Cells.drawn(11, (44, 52), 250, k=3, width=7)


def subtracted(result):
    return [note for note in result.notes if "background" in note or "bleaching" in note]


@pytest.mark.parametrize("fault", FAULTS)
def test_every_cell_survives_each_fault(cells, fault):
    result = unmix_movie(FAULTS[fault](cells), 3)
    assert correlations(result.traces, cells.traces).min() > 0.95
    assert correlations(result.footprints, cells.footprints).min() > 0.9
    assert result.warnings == []
    assert (result.settings["polarity"] == "falling") == ("falling" in fault.lower())
    assert bool(subtracted(result)) != (fault in ("None", "Zero borders", "Falling signals"))


def test_a_faint_cell_at_the_edge_is_not_taken_for_the_background():
    cells = Cells.drawn(100, (40, 40), 400, k=5, width=5.5)
    result = unmix_movie(movie_cases.all_at_once(cells), 5, cell_size=5.3)
    assert correlations(result.traces, cells.traces).min() > 0.9


@pytest.mark.parametrize("noise", [0, 10])
@pytest.mark.parametrize("width", [6, 20])
def test_cells_alone_are_no_background(noise, width):
    cells = Cells.drawn(3, (40, 40), 200, k=3, width=width)
    result = unmix_movie(cells.rng.normal(cells.light, noise), 3)
    assert subtracted(result) == []
    assert result.settings["cell_size"] == pytest.approx(width, rel=0.3)


def test_a_long_volume_that_bleaches(cells, monkeypatch):
    monkeypatch.setattr(reading, "_FRAMES", (50, 100))
    planes = [cells.rest + share * 60 * cells.activity for share in (0.4, 1, 0.4)]
    result = unmix_movie(cells.counted(np.stack(planes, 1) * (1 - 0.3 * cells.time[..., None])), 3)
    assert "The footprints were learned from means of 3 frames." in result.notes
    assert correlations(result.traces, cells.traces).min() > 0.95


@pytest.mark.parametrize("factor", [1e-25, 1e25])
def test_the_unit_does_not_change_the_background(cells, factor):
    movie = movie_cases.all_at_once(cells).astype(float)
    assert_allclose(
        unmix_movie(movie * factor, 3).traces / factor, unmix_movie(movie, 3).traces, atol=2
    )


def test_a_source_that_only_decays_gets_advice_that_helps(cells):
    decay = np.exp(-4 * cells.time)
    movie = cells.counted(100 + 80 * decay * cells.footprints[0])
    (caution,) = unmix_movie(movie, 1).warnings
    result = unmix_movie(movie, 1, **caution.remedy)
    assert result.warnings == [] and correlations(result.traces, decay.reshape(1, -1)) > 0.95


def test_too_many_archetypes_get_advice_that_helps(cells):
    (caution,) = unmix_movie(movie_cases.bleaching(cells), 6).warnings
    assert caution.remedy == {"n_archetypes": 3}


def test_a_wide_source_among_cells_is_kept_by_cell_size(cells):
    wide = Cells.drawn(4, (44, 52), 250, k=1, width=24)
    result = unmix_movie(cells.counted(cells.light + 60 * wide.activity), 4, cell_size=24)
    assert correlations(result.footprints, [*cells.footprints, *wide.footprints]).min() > 0.95


def test_mixed_signs_get_advice_that_helps(cells):
    signed = np.tensordot(cells.traces.T * [80, 80, -80], cells.footprints, 1)
    movie = cells.counted(400 + signed)
    (caution,) = unmix_movie(movie, 2).warnings
    others = unmix_movie(movie, 1, **caution.remedy)
    assert others.warnings == [] and correlations(others.traces, cells.traces[2:]) > 0.95


@pytest.mark.parametrize(
    ("share_on", "polarity"), [(0.5, "rising"), (0.65, "rising"), (0.9, "falling")]
)
def test_only_clear_dips_count_as_falling(cells, share_on, polarity):
    is_on = np.arange(250)[:, None, None] % 40 < 40 * share_on
    result = unmix_movie(cells.counted(100 + 60 * is_on * cells.footprints[0]), 1)
    assert result.settings["polarity"] == polarity


@pytest.mark.parametrize("options", [{"polarity": "down"}, {"cell_size": 0}])
def test_a_bad_option_is_named(cells, options):
    with pytest.raises(ValueError, match=f"{next(iter(options))} must be"):
        unmix_movie(cells.light, 3, **options)


def test_a_saved_result_prepares_another_movie_as_it_did_its_own(cells, tmp_path):
    movie = movie_cases.all_at_once(cells)
    result = unmix_movie(movie, 3)
    saved = load(result.save(tmp_path / "cells"))
    assert saved.notes == result.notes and saved.settings["polarity"] == "falling"
    assert_allclose(saved.apply(movie).traces, result.traces, atol=0.5)

    later = Cells(cells.footprints, np.roll(cells.traces, 70, axis=1)[::-1, :200], cells.rng)
    applied = saved.apply(movie_cases.all_at_once(later))
    order = np.corrcoef(result.traces, cells.traces)[:3, 3:].argmax(axis=1)
    assert np.corrcoef(applied.traces, later.traces[order])[:3, 3:].diagonal().min() > 0.93
    assert applied.fit is None and applied.names == result.names
    both = np.isfinite(applied.amounts + result.amounts)
    assert_array_equal(applied.amounts[both], result.amounts[both])
    with pytest.raises(ValueError, match="same field"):
        saved.apply(movie[:, 1:])
    with pytest.raises(ValueError, match="density does not apply"):
        saved.apply(movie, density=0.5)


def test_with_more_cells_than_footprints_each_is_one_cell():
    cells = Cells.drawn(0, (48, 48), 300, k=14, width=4)
    found = unmix_movie(movie_cases.neuropil(cells), 4).footprints.reshape(4, -1)
    assert np.corrcoef(found, cells.footprints.reshape(14, -1))[:4, 4:].max(axis=1).min() > 0.9


@pytest.mark.skipif(not CALCIUM.exists(), reason="needs the calcium movie")
def test_the_footprints_of_a_real_movie_are_cells_or_small_groups():
    footprints = np.nan_to_num(unmix_movie(CALCIUM, 20).footprints)
    n_cells = [ndimage.label(footprint > 0.3)[1] for footprint in footprints]
    assert max(n_cells) <= 8 and np.median(n_cells) <= 2
    assert (footprints > 0).mean(axis=(1, 2)).max() < 0.03
