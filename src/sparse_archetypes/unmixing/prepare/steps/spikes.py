"""Cosmic rays: abrupt spikes, a few bands wide, that fall on any band by chance."""

from dataclasses import dataclass

import numpy as np

FEWEST_BANDS = 32  # with fewer, any peak is as narrow as a spike

_WIDEST = 4  # bands
_REACH = 10  # bands on each side, from which the noise around a spike is judged
# Heights in deviations of the noise: no noise reaches the first, and the second marks the flanks.
_SPIKE, _FLANK = 7, 3
# A spike gains this share of its height in one step. A line 3 bands wide at half height does not.
_ABRUPT = 0.55
_NOISE_STEPS = 64  # of a spectrum; more would only cost time
_MEDIAN_STEP = 0.954  # between two values of standard normal noise
# Spikes in one band are a real line if chance would put that many there once in this many images.
_CHANCE = 1000
_FEWEST_IN_A_LINE = 3


@dataclass(frozen=True)
class Spikes:
    """Where spikes were found: one entry for each band that one covers."""

    rows: np.ndarray
    bands: np.ndarray
    heights: np.ndarray

    def outside(self, is_line: np.ndarray) -> "Spikes":
        """Return those that are not in the bands of real lines."""
        kept = ~is_line[self.bands]
        return Spikes(self.rows[kept], self.bands[kept], self.heights[kept])


def find_spikes(values: np.ndarray) -> Spikes:
    """Find the spikes in each row of `values`, judging it by itself alone."""
    n = values.shape[1]
    steps = np.diff(values, axis=1)
    sizes = np.abs(steps)
    noise = _median(sizes[:, :: max(n // _NOISE_STEPS, 1)]) / _MEDIAN_STEP
    # Among sparse counts most steps are 0, and the noise is one count.
    flat = np.flatnonzero(noise == 0)
    noise[flat] = np.where(sizes[flat] > 0, sizes[flat], np.inf).min(axis=1)
    rows, starts = np.divmod(np.flatnonzero(sizes > (_SPIKE - 1) * noise[:, None]), n - 1)
    tops, jumps = starts + (steps[rows, starts] > 0), sizes[rows, starts]

    # Most are the flanks of ordinary peaks, which a narrow window is enough to tell.
    near = _windows(values, rows, tops, _WIDEST + 1)
    feet = np.maximum(near[:, : _WIDEST + 1].min(axis=1), near[:, -_WIDEST - 1 :].min(axis=1))
    heights = near[:, 2:-2].max(axis=1) - feet
    is_abrupt = (jumps > _ABRUPT * heights) & (values[rows, tops] - feet > _SPIKE * noise[rows])
    rows, tops, jumps, heights = (each[is_abrupt] for each in (rows, tops, jumps, heights))

    window = _windows(values, rows, tops, _REACH)
    local = np.maximum(_median(np.abs(np.diff(window, axis=1))) / _MEDIAN_STEP, noise[rows])
    around = window[:, _REACH - _WIDEST : _REACH + _WIDEST + 1]
    above = around - _median(around)[:, None]
    is_spike = (above[:, _WIDEST] > _SPIKE * local) & (jumps - _FLANK * local > _ABRUPT * heights)
    is_raised = (above > _FLANK * local[:, None]) & is_spike[:, None]
    for side in (slice(_WIDEST, None), slice(_WIDEST, None, -1)):
        is_raised[:, side] = np.logical_and.accumulate(is_raised[:, side], axis=1)
    which, offsets = np.nonzero(is_raised)
    bands = tops[which] + offsets - _WIDEST
    is_inside = (bands >= 0) & (bands < n)
    places, firsts = np.unique((rows[which] * n + bands)[is_inside], return_index=True)
    return Spikes(places // n, places % n, above[is_raised][is_inside][firsts])


def real_lines(spikes: Spikes, n_bands: int) -> np.ndarray:
    """Return which bands hold more of a sample's spikes than chance would put there."""
    hits = np.bincount(spikes.bands, minlength=n_bands)
    rate = max(np.median(hits), -np.log(max(np.mean(hits == 0), 1 / n_bands)))
    if not rate:
        return np.zeros(n_bands, bool)
    counts = np.arange(1, int(5 * rate) + 30)
    chances = np.exp(np.cumsum(np.log(rate / counts)) - rate)  # Poisson's
    too_many = counts[np.argmax(np.cumsum(chances[::-1])[::-1] < 1 / (_CHANCE * n_bands))]
    is_line = hits >= max(too_many, _FEWEST_IN_A_LINE)
    # A line drifts by a band between pixels.
    return np.asarray(np.convolve(is_line, np.ones(3), "same") > 0)


def _median(rows: np.ndarray) -> np.ndarray:
    """Several times faster than NumPy's own for short rows."""
    return np.sort(rows, axis=1)[:, rows.shape[1] // 2]


def _windows(values: np.ndarray, rows: np.ndarray, bands: np.ndarray, reach: int) -> np.ndarray:
    """The bands around each place, mirrored at the ends of the spectrum."""
    last = values.shape[1] - 1
    columns = last - np.abs(last - np.abs(bands[:, None] + np.arange(-reach, reach + 1)))
    return np.asarray(values[rows[:, None], columns])
