"""What changes in a movie and is no cell: a smooth surface, and each pixel's share of the drift.

All arrays here are (pixels, frames), with rows of mean 0 and values of the order of 1.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from sparse_archetypes.unmixing.movie.reading import step_noise

_WIDTHS_BETWEEN_KNOTS = 3.0  # on a finer grid, the surface could follow a cell
_MOST_KNOT_VALUES = 2**25  # knots x frames, for the sake of memory
_FEWEST_WIDTHS = 3.0  # in a narrower field, a cell cannot be told from the background
_REWEIGHTINGS = 4
_STIFFNESS = 0.01  # ties a knot to its neighbours, as if this share of its pixels were quiet
# A surface, or a finer one, must take this share of the quiet pixels' variance. Less than that may
# be the fringes of crowded cells.
_WORTH_A_SURFACE = 0.03
# Bleaching is a sum of decays. These two, in lengths of the movie, and a line span the likely ones.
_DECAY_TIMES = (0.1, 0.35)
_BRIGHTEST = 0.03  # bleaching shows best in this share of the pixels, even on a dark field
_WORTH_A_DECAY = 0.1  # fall in the mean robust loss, which is about 0.5 for noise
_STEADY = 0.6  # the net fall over all the ups and downs: less is a slow signal, not bleaching
_CHUNK_VALUES = 2**18


@dataclass(frozen=True)
class Surface:
    """Bilinear interpolation between knots, fitted to a frame through its quiet pixels."""

    image_hats: sparse.csr_array  # (pixels of the flattened image, knots)
    positions: np.ndarray  # of the usable pixels
    weights: np.ndarray  # of those

    @cached_property
    def hats(self) -> sparse.csr_array:
        """The hats of the usable pixels."""
        return self.image_hats[self.positions]

    def knots(self, sums: np.ndarray) -> np.ndarray:
        """Return the knots' values, from the frames' products with `weighted_hats`."""
        gram = (self.weighted_hats.T @ self.hats).astype(float)
        # A knot under a cell at the edge has few quiet pixels, and would follow the cell's fringe.
        overlaps = (self.hats.T @ self.hats).astype(float)
        gram += _STIFFNESS * (sparse.diags_array(overlaps.sum(axis=1)) - overlaps)
        ridge = sparse.diags_array(1e-6 * gram.diagonal() + 1e-30)  # a knot may have no pixel
        return splu((gram + ridge).tocsc()).solve(sums.astype(float)).astype(np.float32)

    @property
    def weighted_hats(self) -> sparse.csr_array:
        """The hats, each pixel's row times its weight."""
        return sparse.diags_array(self.weights) @ self.hats

    def taken_from(self, changes: np.ndarray) -> np.ndarray:
        """Return what the surface leaves of each frame."""
        left = self.hats @ self.knots(self.weighted_hats.T @ changes)
        return np.subtract(changes, left, out=left)


def grids_for(shape: tuple[int, ...], width: float, n_frames: int) -> list[sparse.csr_array]:
    """Return hats of shape (pixels, knots), coarse to fine; none if the cells fill the field."""
    if max(shape[-2:]) < _FEWEST_WIDTHS * width:
        return []
    affordable = np.sqrt(np.prod(shape, dtype=float) * n_frames / _MOST_KNOT_VALUES)
    finest = max(_WIDTHS_BETWEEN_KNOTS * width, affordable)
    grids = (_hats(shape, spacing) for spacing in (np.inf, 3 * finest, 1.7 * finest, finest))
    return list({hats.shape[1]: hats for hats in grids}.values())


def fit_surface(
    changes: np.ndarray,
    smooth: np.ndarray,
    grids: list[sparse.csr_array],
    positions: np.ndarray,
    floor: float,
) -> Surface | None:
    """Return the coarsest surface that the quiet pixels follow, or None if they follow none.

    `smooth` is `changes` blurred, in which a faint cell stands out better. A surface is ignored
    if its course in a quiet pixel has a smaller norm than `floor`.
    """
    surface = Surface(grids[-1], positions, np.ones(len(changes), np.float32))
    for _ in range(_REWEIGHTINGS):
        left = _variances(surface.taken_from(smooth))
        # The quietest quarter count alike. A pixel with a cell in it counts for next to nothing.
        quiet = max(np.quantile(left, 0.25), 1e-4 * left.mean(), 1e-20)
        surface = replace(surface, weights=np.square(quiet / np.maximum(left, quiet)))
    weights = surface.weights
    best, least = None, weights @ _variances(changes)
    negligible = weights.sum() * floor**2 / changes.shape[1]
    for hats in grids:
        surface = replace(surface, image_hats=hats)
        # Each knot also takes up about one pixel's noise.
        freedom = 1 - hats.shape[1] / weights.sum()
        error = weights @ _variances(surface.taken_from(changes))
        if least - error / max(freedom, 1e-9) > max(_WORTH_A_SURFACE * least, negligible):
            best, least = surface, error / max(freedom, 1e-9)
    return best


def _hats(shape: tuple[int, ...], spacing: float) -> sparse.csr_array:
    """The last two axes are interpolated, and each plane of the others has a surface to itself."""
    hats = sparse.eye_array(int(np.prod(shape[:-2])))
    for side in shape[-2:]:
        n_knots = round(side / spacing) + 1
        distances = np.linspace(0, n_knots - 1, side)[:, None] - np.arange(n_knots)
        hats = sparse.kron(hats, sparse.csr_array((1 - np.abs(distances)).clip(0)), "csr")
    return sparse.csr_array(hats, dtype=np.float32)


def resting_courses(n_frames: int) -> np.ndarray:
    """Return (4, frames): a constant, and courses of which gradual bleaching is nearly a sum."""
    time = np.linspace(0, 1, n_frames)
    return np.array([np.ones(n_frames), -time, *(np.exp(-time / t) for t in _DECAY_TIMES)])


def brightest(levels: np.ndarray) -> np.ndarray:
    """Return the indices of the pixels in which bleaching would show best."""
    return np.argsort(levels)[-int(np.clip(_BRIGHTEST * len(levels), 10, 500)) :]


def fades(changes: np.ndarray, courses: np.ndarray, sign: int) -> bool:
    """Whether most rows' rest sinks steadily, as `courses` describe better than a constant."""
    rising = sign * changes
    scales = _scales(rising)
    flat, fading = (fit_rest(rising, design) @ design for design in (courses[:1], courses))
    before, after = (
        np.log1p(np.square((rising - rest) / scales)).clip(max=2).mean(axis=1)
        for rest in (flat, fading)
    )
    is_steady = sign * (fading[:, 0] - fading[:, -1]) > _STEADY * np.abs(np.diff(fading)).sum(1)
    by_chance = 2 * len(courses) / changes.shape[1]
    return bool(np.median((before - after) * is_steady) > _WORTH_A_DECAY + by_chance)


def fit_rest(changes: np.ndarray, courses: np.ndarray) -> np.ndarray:
    """Return (pixels, courses): each row's regression on `courses`, ignoring where it rises."""
    courses = courses.astype(np.float32)
    n = len(courses)
    pairs = (courses[:, None] * courses).reshape(n * n, -1).T
    ridge = 1e-6 * np.diag(np.square(courses).sum(axis=1) + 1e-20)
    shares = changes @ np.linalg.pinv(courses)
    step = max(_CHUNK_VALUES // changes.shape[1], 1)
    for first in range(0, len(changes), step):
        rows, part = changes[first : first + step], shares[first : first + step]
        scales = _scales(rows)
        for _ in range(2 * _REWEIGHTINGS):
            weights = np.maximum(rows - part @ courses, 0) / (2 * scales)
            weights = np.square(1 / (1 + np.square(weights)))
            grams = (weights @ pairs).reshape(-1, n, n) + ridge
            part[:] = np.linalg.solve(grams, ((weights * rows) @ courses.T)[..., None])[..., 0]
    return np.asarray(shares)


def _scales(rows: np.ndarray) -> np.ndarray:
    """Each row's noise, as a column. A row without any still needs a scale."""
    return np.maximum(step_noise(rows), 0.05 * np.sqrt(_variances(rows)) + 1e-12)[:, None]


def _variances(changes: np.ndarray) -> np.ndarray:
    return np.asarray(np.einsum("ij,ij->i", changes, changes) / changes.shape[1])
