"""A movie's activity above each pixel's resting level, held in memory for the fit."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sparse_archetypes.progress import Reporter
from sparse_archetypes.solver.subspace import leading_axes
from sparse_archetypes.unmixing.movie.reading import Layer, Movie, in_runs, run_length, step_noise
from sparse_archetypes.wording import counted

_MOST_PIXELS = 2**15  # the fit's time grows with them
_AXES_OF_ACTIVITY = 30
_RESTING_QUANTILE, _ITS_DEVIATION = 0.2, 0.8416


@dataclass(frozen=True)
class Activity:
    """The usable pixels, less their resting level."""

    signal: np.ndarray  # (pixels, frames or runs of frames)
    noise: np.ndarray  # the standard deviation of each pixel in those
    positions: np.ndarray  # of the pixels, in the flattened image
    n_pixels: int  # before any were thinned out
    notes: list[str]
    seeds: np.ndarray | None = None  # (k, frames or runs): rough courses of the sources

    def of_pixels(self, kept: np.ndarray) -> "Activity":
        """Return the activity of some of the pixels."""
        signal, noise, positions = self.signal[kept], self.noise[kept], self.positions[kept]
        return replace(self, signal=signal, noise=noise, positions=positions)


def measure_activity(movie: Movie, n_lit: int, report: Reporter) -> tuple[Movie, Activity]:
    """Return the movie less its resting level, and its activity. A long one is averaged."""
    run, scene = run_length(movie.n_frames, n_lit), movie.scene
    tiles = movie.each_tile(partial(_measure_tile, run), report)
    positions, signal, noise, rest = map(np.concatenate, zip(*tiles, strict=True))
    if not (signal > 0).any():
        raise ValueError(f"There is no variation in {scene.name}: no pixel rises above its rest.")
    levels = np.zeros((np.prod(scene.cube.image_shape), 1), np.float32)
    levels[positions, 0] = movie.sign * rest
    resting = Layer(levels, np.ones((1, 1), np.float32))
    notes = ["Each pixel's resting level was subtracted."]
    if left_out := len(levels) - len(positions):
        notes.append(f"Left out {counted(left_out, 'pixel')}: masked, missing or all zero.")
    if run > 1:
        notes.append(f"The footprints were learned from means of {run} frames.")
    activity = Activity(signal, noise, positions, len(positions), notes)
    return movie.less(resting), activity


def most_active(activity: Activity, rng: np.random.Generator) -> Activity:
    """Return the activity of no more pixels than can be fitted."""
    if len(activity.positions) <= _MOST_PIXELS:
        return activity
    signal = activity.signal
    axes = leading_axes(signal / np.abs(signal).max(), _AXES_OF_ACTIVITY, rng)
    strength = np.square(signal @ axes.T.astype(np.float32), dtype=float).sum(axis=1)
    strength -= len(axes) * np.square(activity.noise, dtype=float)
    kept = np.sort(np.argpartition(-strength, _MOST_PIXELS)[:_MOST_PIXELS])
    note = f"The footprints are drawn from the {_MOST_PIXELS:,} most active pixels."
    return replace(activity.of_pixels(kept), notes=[*activity.notes, note])


def resting_level(values: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Return the level of each row in its quiet frames."""
    # A low quantile is hardly touched by activity, and the noise says how far below rest it is.
    low = np.sort(values, axis=1)[:, round(_RESTING_QUANTILE * (values.shape[1] - 1))]
    return np.asarray(low + _ITS_DEVIATION * noise)


def _measure_tile(run: int, positions: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, ...]:
    noise = step_noise(values)
    rest = resting_level(values, noise)
    return positions, in_runs(values - rest[:, None], run), noise / run**0.5, rest
