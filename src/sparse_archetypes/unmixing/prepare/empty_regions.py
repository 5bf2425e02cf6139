"""Where an image is empty. One pixel of a dim cell looks like noise; a patch of them does not."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from sparse_archetypes.blocks.cutting import Block
from sparse_archetypes.progress import Reporter
from sparse_archetypes.unmixing.prepare.calibration import Calibration, Status
from sparse_archetypes.unmixing.prepare.patches import Patches
from sparse_archetypes.unmixing.prepare.scene import Scene

_SIDE = 4  # pixels; each patch is judged together with the eight around it
_MOST_PATCHES = 2**22  # bounds the memory for a large image
_EMPTIEST = 0.1  # of the dark patches stand for empty space, since the others may be dim specimen
# A patch holds something if it lies this many standard errors above empty space ...
_CERTAIN = 5
# ... and this many deviations of one pixel, so that the faint unevenness of a field is not kept.
_VISIBLE = 1
_NOISE_ENDS = 0.999  # the quantile of empty space above which a single pixel is kept
_FEWEST_PIXELS = 100  # for that quantile


@dataclass(frozen=True)
class Emptiness:
    """A pixel is empty if it is no brighter than `level`, and not in one of the `dim` patches."""

    level: float
    dim: Patches | None


def find_emptiness(
    scene: Scene, limit: float, pilot: np.ndarray, positions: np.ndarray, report: Reporter
) -> Emptiness:
    """Tell what is empty among the pixels whose mean is at most `limit`. This reads the scene."""
    shape = scene.cube.image_shape
    side = max(_SIDE, math.ceil(math.sqrt(math.prod(shape) / _MOST_PATCHES)))
    grid = Patches.covering(shape, side)
    totals = np.zeros((3, grid.marked.size))
    summing = partial(_sum_block, scene.calibration, (shape, side), limit)
    for parts in scene.run(summing, report):
        for patches, sums in parts:
            totals[:, patches] += sums
    totals = totals.reshape(3, *grid.marked.shape)
    counts, sums = (_with_neighbours(each) for each in totals[:2])
    means = sums / np.maximum(counts, 1)

    is_judged = counts >= max(counts.max() / 2, 1)
    if not is_judged.any():
        return Emptiness(limit, None)
    # The emptiest patches are partly those whose noise fell low, so the choice is widened by it.
    is_empty = is_judged & (means <= np.quantile(means[is_judged], _EMPTIEST))
    for _ in range(3):
        count, total, squares = totals[:, is_empty].sum(axis=1)
        level = total / max(count, 1)
        noise = math.sqrt(max(squares / max(count, 1) - level**2, 0))
        errors = noise / np.sqrt(np.maximum(counts, 1))
        is_empty |= is_judged & (means <= level + 2 * errors)
    rounding = 1e-6 * abs(limit)
    is_dim = (counts > 0) & (
        means - level > np.maximum(_CERTAIN * errors, _VISIBLE * noise) + rounding
    )

    brightness = pilot.mean(axis=1, dtype=float)
    empty = brightness[is_empty.ravel()[grid.index(positions)] & (brightness <= limit)]
    if len(empty) >= _FEWEST_PIXELS:
        limit = min(limit, float(np.quantile(empty, _NOISE_ENDS)) + rounding)
    return Emptiness(limit, Patches(shape, side, is_dim) if is_dim.any() else None)


def _sum_block(
    calibration: Calibration, layout: tuple[tuple[int, ...], int], limit: float, block: Block
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each tile: its patches, and their dark pixels' count, sum and sum of squares."""
    grid, parts = Patches.covering(*layout), []
    for tile in block.tiles():
        pixels = calibration.read(tile)
        rows = np.flatnonzero((pixels.status == Status.USED) | (pixels.status == Status.ZERO))
        brightness = pixels.values[rows].mean(axis=1, dtype=float)
        is_dark = brightness <= limit
        rows, brightness = rows[is_dark], brightness[is_dark]
        patches, which = np.unique(grid.index(tile.positions().ravel()[rows]), return_inverse=True)
        sums = [np.bincount(which, brightness**power, len(patches)) for power in range(3)]
        parts.append((patches, np.array(sums)))
    return parts


def _with_neighbours(values: np.ndarray) -> np.ndarray:
    from scipy.ndimage import correlate

    return np.asarray(correlate(values, np.ones((1, 3, 3)), mode="constant"))
