from functools import partial

import numpy as np
import pytest

from sparse_archetypes.datasets.generators import (
    make_archetypal_data,
    make_calcium_movie,
    make_mineral_scene,
    make_planar_example,
    make_rotated_line,
)
from sparse_archetypes.metrics import hull_distance, spectral_angles

LIBRARY = np.random.default_rng(0).uniform(0.05, 1, (12, 30))


@pytest.mark.parametrize("pure_rows", [False, True])
def test_the_papers_generator(pure_rows):
    X, H, W = make_archetypal_data(
        100, 400, 10, noise=0.02, pure_rows=pure_rows, return_weights=True, random_state=0
    )
    assert np.count_nonzero(H) == 0.8 * 400 * 10
    assert min(X.min(), H.min(), W.min()) >= 0
    np.testing.assert_allclose(W.sum(axis=1), 1)
    assert (X - W @ H).std() == pytest.approx(0.02, rel=0.03)
    assert (W.max(axis=1) == 1).sum() == (10 if pure_rows else 0)


def test_the_planar_examples():
    X, H = make_planar_example("corners", noise=0, random_state=0)
    assert (X.shape, H.tolist()) == ((200, 2), [[0, 0], [0, 1], [1, 0]])
    assert hull_distance(X, H) < 1e-12 < hull_distance(H, X)
    X, H = make_planar_example("triangle", noise=0, random_state=0)
    assert X.shape == (53, 2)
    assert hull_distance(X, H) + hull_distance(H, X) < 1e-12


def test_a_mineral_scene_has_no_pure_pixel_and_the_noise_asked_for():
    cube, spectra, abundances = make_mineral_scene(LIBRARY, 0, side=40, return_weights=True)
    assert cube.shape == (40, 40, 30)
    assert abundances.max() <= 0.7
    assert spectral_angles(spectra, spectra)[np.triu_indices(5, 1)].min() > 8
    clean = abundances @ spectra
    assert 10 * np.log10((clean**2).mean() / (cube - clean).var()) == pytest.approx(30, abs=0.2)


def test_a_calcium_movie_is_its_cells_on_a_background():
    movie, footprints, traces = make_calcium_movie(0, n_frames=200, side=32, return_traces=True)
    assert (movie.shape, movie.dtype, footprints.shape) == ((200, 32, 32), np.uint16, (8, 32, 32))
    background = (movie - 150 * np.tensordot(traces.T, footprints, 1)).mean(axis=(0, 1))
    np.testing.assert_allclose(background, 100 + np.arange(32) / 2, atol=1)


@pytest.mark.parametrize(
    "make",
    [
        partial(make_archetypal_data, 10, 8, 3),
        make_planar_example,
        partial(make_mineral_scene, LIBRARY, side=5),
        partial(make_calcium_movie, n_frames=5),
    ],
)
def test_the_seed_decides_the_data(make):
    first, again, other = (make(random_state=seed)[0] for seed in (0, 0, 1))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (partial(make_archetypal_data, 0), "n_samples"),
        (partial(make_archetypal_data, density=0), "density"),
        (partial(make_archetypal_data, noise=-1), "noise"),
        (partial(make_archetypal_data, 2, 5, 3, pure_rows=True), "pure rows"),
        (partial(make_planar_example, "square"), "corners"),
        (partial(make_rotated_line, 1.0), "angle"),
        (partial(make_mineral_scene, LIBRARY[:2]), "at least 5"),
        (partial(make_mineral_scene, np.ones((9, 4))), "degrees apart"),
        (partial(make_mineral_scene, LIBRARY, purest=0.1, side=3), "raise purest"),
        (partial(make_calcium_movie, side=8), "side"),
    ],
)
def test_impossible_requests_are_named(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()
