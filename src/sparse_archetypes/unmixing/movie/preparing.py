"""From a movie as stored to one whose pixels hold only rising activity on a constant rest."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from sparse_archetypes.cautions import Caution
from sparse_archetypes.movie_settings import MovieSettings
from sparse_archetypes.progress import Reporter
from sparse_archetypes.unmixing.movie import background, scouting
from sparse_archetypes.unmixing.movie.blurring import blurred
from sparse_archetypes.unmixing.movie.reading import (
    Drift,
    Layer,
    Movie,
    in_runs,
    run_length,
    step_noise,
)

_FEWEST_FRAMES = 20  # in fewer, a drift or a sign cannot be told from the activity
# Beyond the surface, a pixel follows the field's mean by at most this times its relative level.
# Without a limit, a faint echo of a cell in that mean would be enough to remove the cell.
_MOST_GAIN = 2.0
_MINORITY = 0.25  # a few odd sources among many neither set the sign nor call for a warning
# A surface below this share of the faintest source does no harm, and may be the cells' own fringes.
_NEGLIGIBLE = 0.05


@dataclass(frozen=True)
class _Sketch:
    """The movie in memory, in runs of frames: ``levels + unit * changes``."""

    changes: np.ndarray  # (pixels, runs)
    levels: np.ndarray
    unit: float
    positions: np.ndarray
    shape: tuple[int, ...]
    run: int

    @classmethod
    def of(cls, movie: Movie, n_pixels: int, report: Reporter) -> Self:
        run = run_length(movie.n_frames, n_pixels)
        tiles = movie.each_tile(lambda positions, values: (positions, in_runs(values, run)), report)
        positions, changes = map(np.concatenate, zip(*tiles, strict=True))
        if not len(positions):
            raise movie.scene.no_valid_pixels()
        levels = changes.mean(axis=1, dtype=float)
        changes -= levels[:, None].astype(np.float32)
        unit = float(max(changes.max(), -changes.min())) or 1.0
        changes /= unit
        return cls(changes, levels, unit, positions, movie.scene.cube.image_shape, run)

    def scout(self, rows: np.ndarray, k: int, rng: np.random.Generator) -> list[scouting.Source]:
        return scouting.scout(rows, step_noise(rows), self.positions, self.shape, k, rng)

    def smooth(self, width: float | str) -> np.ndarray:
        if isinstance(width, str):
            return self.changes
        return blurred(self.changes, self.positions, self.shape, width)

    def less_slow_changes(self) -> np.ndarray:
        slow = background.resting_courses(self.changes.shape[1]).astype(np.float32)
        return np.asarray(self.changes - self.changes @ np.linalg.pinv(slow) @ slow)

    def in_runs(self, courses: np.ndarray) -> np.ndarray:
        return in_runs(courses, self.run).astype(np.float32)


def prepare_movie(
    movie: Movie,
    n_pixels: int,
    k: int,
    options: MovieSettings,
    rng: np.random.Generator,
    report: Reporter,
) -> tuple[Movie, MovieSettings]:
    """Return the movie ready to be fitted, and `options` with what was found in place of "auto"."""
    sketch = _Sketch.of(movie, n_pixels, report.part(0, 0.3))
    if movie.n_frames < _FEWEST_FRAMES or not sketch.changes.any():
        return _signed(movie, options, [])
    # What the whole field shares would make every cell seem wider.
    shared = np.median(sketch.changes[:: len(sketch.changes) // 1000 + 1], axis=0)
    sources = sketch.scout(sketch.changes - shared, k, rng)
    if options.cell_size == "auto":
        found = scouting.typical_width(sources, k, int(np.prod(sketch.shape[:-2])))
        options = replace(options, cell_size=found or "auto")
    width, field = options.cell_size, None
    if options.subtract_background and not isinstance(width, str):
        floor = _NEGLIGIBLE * min((source.height for source in sources), default=0)
        movie, sketch, field = _less_surface(movie, sketch, width, floor, report.part(0.3, 0.7))
    movie, options = _signed(movie, options, sketch.scout(sketch.less_slow_changes(), k, rng))
    report.part(0.8, 0.8)()
    if options.subtract_background:
        movie = _less_drift(movie, sketch, width, field)
    return movie, options


def _less_surface(
    movie: Movie, sketch: _Sketch, width: float, floor: float, report: Reporter
) -> tuple[Movie, _Sketch, np.ndarray | None]:
    """Take off a smooth surface. Also return the quiet pixels' mean in each frame."""
    grids, positions = background.grids_for(sketch.shape, width, movie.n_frames), sketch.positions
    if not grids:
        return movie, sketch, None
    surface = background.fit_surface(sketch.changes, sketch.smooth(width), grids, positions, floor)
    if surface is None:
        return movie, sketch, None
    onto_image = sparse.eye_array(int(np.prod(sketch.shape)), format="csc")[:, positions]
    sums = movie.weighted_sums((onto_image @ surface.weighted_hats).tocsr(), report)
    layer = Layer(surface.image_hats, surface.knots(sums - sums.mean(axis=1, keepdims=True)))
    note = (
        "A changing background was subtracted: whatever is far wider than a cell of "
        f"{width:g} pixels."
    )
    sketch = replace(sketch, changes=surface.taken_from(sketch.changes))
    return movie.less(layer).remarking([note]), sketch, sums.sum(axis=0) / surface.weights.sum()


def _signed(
    movie: Movie, options: MovieSettings, sources: list[scouting.Source]
) -> tuple[Movie, MovieSettings]:
    rising, falling = scouting.count_signs(sources)
    movie = replace(movie, has_both_signs=min(rising, falling) > 0)
    is_auto = options.polarity == "auto"
    if is_auto:
        is_falling = falling > max(rising, _MINORITY * len(sources))
        options = replace(options, polarity="falling" if is_falling else "rising")
    if is_auto and min(rising, falling) >= max(_MINORITY * len(sources), 1):
        caution = Caution(
            "mixed signs",
            f"Some signals rise and some fall. Only the {options.polarity} ones were fitted.",
            "For the others, run again with {remedy}.",
            {"polarity": "rising" if options.polarity == "falling" else "falling"},
            {"rising": rising, "falling": falling},
        )
        movie = movie.remarking(warnings=[caution])
    if options.polarity == "falling":
        note = "The signals fall, so a trace is the depth below the resting level."
        movie = replace(movie, sign=-1).remarking([note])
    return movie, options


def _less_drift(
    movie: Movie, sketch: _Sketch, width: float | str, field: np.ndarray | None
) -> Movie:
    """Take off each pixel's own bleaching, and its own share of the course of the `field`."""
    courses = background.resting_courses(movie.n_frames)
    slow, bright = sketch.in_runs(courses), background.brightest(sketch.levels)
    is_fading = background.fades(sketch.smooth(width)[bright], slow, movie.sign)
    if field is not None:
        course = (field - field.mean()) / sketch.unit
        is_fading |= background.fades(sketch.in_runs(course[None]), slow, 1)
    if is_fading:
        movie = movie.remarking(["Each pixel's bleaching was subtracted."])
    elif field is None:
        return movie
    else:
        courses = courses[:1]
    limits = np.full(len(courses), np.inf)
    if field is not None:
        courses = np.vstack([courses, course - course @ np.linalg.pinv(courses) @ courses])
        limits = np.append(limits, _MOST_GAIN)
    shares = movie.sign * background.fit_rest(movie.sign * sketch.changes, sketch.in_runs(courses))
    brightness = np.ones(len(shares)) if field is None else sketch.levels / (field.mean() or np.inf)
    bounds = np.maximum(brightness, 1)[:, None] * limits
    maps = np.zeros((np.prod(sketch.shape), len(courses) - 1), np.float32)
    maps[sketch.positions] = shares.clip(-bounds, bounds)[:, 1:]
    movie = movie.less(Layer(maps, (sketch.unit * courses[1:]).astype(np.float32)))
    return replace(movie, drift=Drift(courses, sketch.unit * limits))
