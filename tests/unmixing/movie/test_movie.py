"""Simulated movies of cells that flash."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import linear_sum_assignment
from scipy.signal import lfilter

from sparse_archetypes import Cube, datasets, unmix_movie

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(scope="module")
def cells():
    rng, (rows, columns) = np.random.default_rng(0), np.indices((16, 20))
    centres = [(4, 5), (11, 9), (6, 14)]
    footprints = np.array([np.exp(-(np.hypot(rows - r, columns - c) ** 2) / 6) for r, c in centres])
    traces = lfilter([1], [1, -0.7], rng.random((3, 200)) < 0.04) * [[30], [20], [12]]
    return rng.normal(50 + np.tensordot(traces.T, footprints, 1), 0.5), footprints, traces


def test_footprints_and_traces_are_recovered(cells):
    movie, footprints, traces = cells
    result = unmix_movie(movie, 3)
    for found, truth in ((result.footprints, footprints), (result.traces, traces)):
        assert found.shape == truth.shape
        correlations = np.corrcoef(found.reshape(3, -1), truth.reshape(3, -1))[:3, 3:]
        assert (correlations.max(axis=0) > 0.98).all()
    assert_allclose(result.footprints.max(axis=(1, 2)), 1)
    assert np.mean(result.footprints > 0) < 0.4 and result.warnings == []


@pytest.mark.parametrize(
    "convert, options",
    [
        (lambda movie: np.moveaxis(movie, 0, 1), {"time_axis": 1}),
        (lambda movie: Cube(np.moveaxis(movie, 0, -1)), {}),
        (lambda movie: xr.DataArray(np.moveaxis(movie, 0, -1), dims=("y", "x", "time")), {}),
        (lambda movie: Cube(movie[..., None] / 2, axis_names=("T", "Y", "X"), gain=2), {}),
    ],
)
def test_time_is_found_wherever_it_lies(cells, convert, options):
    expected = unmix_movie(cells[0], 3).traces
    assert_allclose(unmix_movie(convert(cells[0]), 3, **options).traces, expected, atol=0.2)


@pytest.mark.parametrize("factor", [1e-25, 1e25])
def test_the_unit_of_a_movie_does_not_matter(cells, factor):
    plain, scaled = unmix_movie(cells[0], 3), unmix_movie(cells[0] * factor, 3)
    assert_allclose(scaled.traces / factor, plain.traces, atol=0.3)
    assert scaled.explained_variance == pytest.approx(plain.explained_variance, abs=0.01)


def test_mask_density_and_a_lost_frame(cells):
    movie, mask = cells[0].copy(), np.indices((16, 20))[0] > 0
    movie[17] = np.nan
    result = unmix_movie(movie, 3, mask=mask, density=0.05)
    assert_array_equal(np.isnan(result.footprints[0]), ~mask)
    assert_array_equal(np.flatnonzero(np.isnan(result.traces[0])), [17])
    assert np.count_nonzero(result.footprints > 0) <= 0.05 * 3 * mask.sum()


@pytest.mark.parametrize("shape", [(3, 1, 1), (4, 2), (5, 2, 3, 2)])
def test_tiny_movies(shape):
    result = unmix_movie(np.random.default_rng(0).random(shape) ** 4, 2)
    assert result.footprints.shape == (2, *shape[1:]) and np.isfinite(result.traces).all()


def test_a_still_or_short_movie_is_refused(cells):
    with pytest.raises(ValueError, match="no variation"):
        unmix_movie(np.broadcast_to(cells[0][0], (20, 16, 20)), 2)
    with pytest.raises(ValueError, match="3 frames the limit is 2"):
        unmix_movie(cells[0][:3], 3)


def test_overlapping_cells_are_told_apart():
    movie, footprints = datasets.make_calcium_movie(0)
    found = unmix_movie(movie, 8).footprints
    correlations = np.corrcoef(found.reshape(8, -1), footprints.reshape(8, -1))[:8, 8:]
    assert correlations[linear_sum_assignment(-correlations)].mean() > 0.95
