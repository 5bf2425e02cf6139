"""Zeros at the edges are missing data, and other zeros are not."""

import numpy as np
import pytest
from movie_cases import Cells, clean, correlations, zero_borders
from scipy import ndimage

from sparse_archetypes import unmix_movie


@pytest.fixture
def cells():
    return Cells.drawn(7, (32, 36), 200, k=3, width=6)


def has_borders(result):
    return any("motion correction" in note for note in result.notes)


def moved(cells, move):
    frame = np.ones(cells.rest.shape)
    return clean(cells) * [move(frame, order=1, mode="grid-constant") for _ in cells.time]


MOVIES = {
    "parts of a pixel": lambda cells: moved(
        cells, lambda frame, **how: ndimage.shift(frame, cells.rng.normal(0, 1, 2), **how)
    ),
    "rotation": lambda cells: moved(
        cells,
        lambda frame, **how: ndimage.rotate(frame, cells.rng.normal(0, 3), reshape=False, **how),
    ),
    "few photons": lambda cells: cells.counted(1 + 6 * cells.activity) * (zero_borders(cells) > 0),
}


@pytest.mark.parametrize("kind", MOVIES)
def test_borders_of_any_kind_are_no_source(cells, kind):
    result = unmix_movie(MOVIES[kind](cells), 3)
    assert has_borders(result) and result.warnings == []
    assert correlations(result.traces, cells.traces).min() > 0.95


def test_one_jolt_costs_no_pixel_and_a_blank_frame_is_left_out(cells):
    movie = clean(cells)
    movie[50, :15] = movie[90] = 0
    result = unmix_movie(movie, 3)
    assert result.n_pixels == cells.rest.size
    assert np.flatnonzero(np.isnan(result.traces[0])).tolist() == [90]
    assert correlations(result.traces, cells.traces).min() > 0.95


@pytest.mark.parametrize("level", [0.2, 2, 7])
def test_the_zeros_of_photon_noise_are_kept(cells, level):
    result = unmix_movie(cells.counted(level + 15 * cells.activity), 3)
    assert not has_borders(result) and result.n_pixels == cells.rest.size
    assert correlations(result.traces, cells.traces).min() > 0.95


def test_a_rest_of_zero_is_kept():
    movie = np.zeros((60, 16, 16))
    movie[np.arange(60) % 10 < 7, :8] = 5
    movie[np.arange(60) % 6 < 3, 8:] = 5
    result = unmix_movie(movie, 2)
    assert not has_borders(result)
    np.testing.assert_allclose(
        np.tensordot(result.traces.T, result.footprints, 1), movie, atol=0.25
    )


def test_nodata_nan_keeps_the_borders(cells):
    result = unmix_movie(zero_borders(cells), 3, nodata=np.nan)
    assert not has_borders(result) and result.n_pixels == cells.rest.size
