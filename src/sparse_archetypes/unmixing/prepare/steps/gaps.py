"""Filling the few bands that a spectrum lacks from the bands beside them."""

import numpy as np

# One band in this many may be filled. With fewer bands, neighbours say little about each other.
_BANDS_PER_GAP = 20


def most_gaps(n_bands: int) -> int:
    """Return how many bands a spectrum may lack and still be filled."""
    return n_bands // _BANDS_PER_GAP


def fill_gaps(values: np.ndarray, places: np.ndarray) -> None:
    """Fill, in place, those rows of `values` that lack few enough bands."""
    is_gap = ~np.isfinite(values)
    counts = is_gap.sum(axis=1)
    is_gap[counts > most_gaps(values.shape[1])] = False
    bridge(values, is_gap, places)


def bridge(values: np.ndarray, is_gap: np.ndarray, places: np.ndarray) -> None:
    """Put straight lines over the gaps, in place. Bands lie at `places`; ends are held level."""
    rows = np.flatnonzero(is_gap.any(axis=1))
    n, gaps = values.shape[1], is_gap[rows]
    indices = np.arange(n, dtype=np.int32)
    before = np.maximum.accumulate(np.where(gaps, -1, indices), axis=1)[gaps]
    after = np.minimum.accumulate(np.where(gaps, n, indices)[:, ::-1], axis=1)[:, ::-1][gaps]
    before, after = np.where(before < 0, after, before), np.where(after == n, before, after)
    which, bands = np.nonzero(gaps)
    rows, span = rows[which], places[after] - places[before]
    share = np.clip((places[bands] - places[before]) / np.where(span, span, 1), 0, 1)
    values[rows, bands] = (1 - share) * values[rows, before] + share * values[rows, after]
