import numpy as np
from numpy.testing import assert_allclose

from sparse_archetypes import unmix
from sparse_archetypes.unmixing.prepare.steps.gaps import fill_gaps


def test_gaps_are_filled_as_numpy_interpolates():
    rng = np.random.default_rng(0)
    places, rows = np.sort(rng.random(100)), rng.random((200, 100))
    rows[rng.random(rows.shape) < 0.04] = np.nan
    rows[0], rows[1, :2], rows[2, -1] = np.nan, np.nan, np.inf
    filled = rows.copy()
    fill_gaps(filled, places)
    for before, after in zip(rows, filled, strict=True):
        known = np.isfinite(before)
        is_filled = known.sum() >= 95
        expected = np.interp(places, places[known], before[known]) if is_filled else before
        assert_allclose(after, expected)


def test_the_note_says_how_to_keep_pixels_with_gaps(simulate):
    cube = simulate(n_bands=60, noise=0.002)[0]
    whole = unmix(cube, 3)
    cube[3, 4, 10:13], cube[5, 6, 0], cube[7, 8, 20:24] = np.nan, -1, -1
    lost = unmix(cube, 3, nodata=-1)
    assert lost.n_pixels == 1197 and any("set fill_gaps=True" in note for note in lost.notes)
    kept = unmix(cube, 3, nodata=-1, fill_gaps=True)
    assert kept.n_pixels == 1199 and kept.labels[7, 8] == 0
    assert_allclose(kept.abundances[[3, 5], [4, 6]], whole.abundances[[3, 5], [4, 6]], atol=0.01)
