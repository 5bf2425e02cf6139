"""A quick look at a movie's strongest sources, for their size and for the sign of their signals."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from sparse_archetypes.solver.subspace import leading_axes

# Bleaching and flashes take the first few looks, and more than 20 sources tell nothing new.
_SPARE_LOOKS, _MOST_LOOKS = 4, 24
_ABOVE_NOISE = 1.15  # times the largest singular value that noise alone gives a region
_FEWEST_PIXELS = 2  # one pixel alone may be noise, or a fault of the detector
_FAINTEST = 0.1  # of the brightest source: below it is what the removal of the others left
_WHOLE_FIELD = 0.6  # a region with a larger share of the pixels says nothing about cells
# A square wave that is up for 70% of the time has a skew of -0.9, and is still taken to rise.
_CLEAR_SKEW = 1.0
_BY_STEPS = 0.7  # the steps alone must not decide: one switching off would count as a dip


@dataclass(frozen=True)
class Source:
    """A connected region whose pixels change together."""

    n_pixels: int  # above half of its height
    height: float
    trace: np.ndarray


def scout(
    changes: np.ndarray,
    noise: np.ndarray,
    positions: np.ndarray,
    shape: tuple[int, ...],
    k: int,
    rng: np.random.Generator,
) -> list[Source]:
    """Follow the liveliest pixel, take its course off all pixels, and repeat.

    `changes` is (pixels, frames), with rows of mean 0 and values of the order of 1. Sources that
    fill the field are not returned.
    """
    n_looks = min(k + _SPARE_LOOKS, _MOST_LOOKS)
    axes = leading_axes(changes, n_looks + _SPARE_LOOKS, rng).astype(changes.dtype)
    left = changes @ axes.T
    image, sources = np.zeros(shape, bool), []
    for _ in range(min(n_looks, len(axes))):
        seed = np.argmax(np.einsum("ij,ij->i", left, left) - len(axes) * noise**2)
        course = left[seed]
        if not course.any():
            break
        for _ in range(2):
            heights = left @ course
            image.flat[positions] = heights >= heights[seed] / 2
            regions = ndimage.label(image)[0].ravel()[positions]
            inside = regions == regions[seed]
            course = heights[inside] @ left[inside]
            course = course / (np.linalg.norm(course) or 1)
        heights, n_pixels = left @ course, int(inside.sum())
        left -= np.outer(heights, course)
        chance = np.sqrt(np.mean(noise[inside] ** 2)) * (n_pixels**0.5 + changes.shape[1] ** 0.5)
        is_real = np.linalg.norm(heights[inside]) > _ABOVE_NOISE * chance
        if is_real and _FEWEST_PIXELS <= n_pixels <= _WHOLE_FIELD * len(positions):
            trace = heights[inside] @ changes[inside]
            sources.append(Source(n_pixels, float(heights[seed]), trace))
    brightest = max((source.height for source in sources), default=0)
    return [source for source in sources if source.height >= _FAINTEST * brightest]


def typical_width(sources: list[Source], k: int, n_planes: int) -> float | None:
    """Return the diameter in pixels of a middling one of the k smallest sources."""
    areas = sorted(source.n_pixels for source in sources)[:k]
    if not areas:
        return None
    area = areas[len(areas) // 2]
    depth = min(n_planes, np.cbrt(area))
    return round(float(np.sqrt(4 * area / depth / np.pi)), 1)


def count_signs(sources: list[Source]) -> tuple[int, int]:
    """Return how many of the sources clearly rise, and how many clearly fall."""
    signs = [int(signs_of(source.trace)) for source in sources]
    return signs.count(1), signs.count(-1)


def signs_of(traces: np.ndarray) -> np.ndarray:
    """Return, for each row: 1 for brief or sudden rises, -1 for such falls, and 0 if unclear."""
    skews = _skews(traces) + _skews(np.diff(traces)).clip(-_BY_STEPS, _BY_STEPS)
    return np.asarray(np.sign(skews) * (np.abs(skews) > _CLEAR_SKEW))


def _skews(rows: np.ndarray) -> np.ndarray:
    centred = rows - rows.mean(axis=-1, keepdims=True)
    squares = np.square(centred)
    spreads = squares.mean(axis=-1) ** 1.5
    return np.asarray((squares * centred).mean(axis=-1) / np.maximum(spreads, 1e-30))
