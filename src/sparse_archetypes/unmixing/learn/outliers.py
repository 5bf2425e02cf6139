"""Hot pixels and cosmic rays, told apart from materials that are merely rare."""

import numpy as np

from sparse_archetypes.solver.subspace import leading_axes
from sparse_archetypes.unmixing.prepare.pixels import FitPixels

_FEWEST_PIXELS = 20  # with fewer, no pixel is ordinary
_PILOT_PIXELS, _MOST_SUSPECTS = 1000, 2000  # bound the time
_SUSPECT_SHARE = 0.03  # are kept out of the ordinary pixels, whose axes they would bend
_FAR = 4.0  # times the error that 1 in 100 ordinary pixels reaches
_SMALLEST_ERROR = 0.05  # of a typical pixel's length, or rounding would be far in a clean scene
_ALIKE = 0.8  # cosine of two errors
# The company that makes odd pixels a material. The more they look like a fault, the more they need.
_SMALL_TARGET_PIXELS, _PATCH_PIXELS, _MATERIAL_PIXELS = 3, 9, 50
_MATERIAL_SHARE = 0.004  # for spikes and flat spectra: a hot column of a wide image stays below it


def find_outliers(
    pixels: FitPixels, k: int, normalize: bool, steps: tuple[int, int], rng: np.random.Generator
) -> np.ndarray:
    """Return the indices of pixels that k materials cannot explain and that have few like them.

    `steps` are the differences in position to the next pixel in a row, and in a column.
    """
    m, n = pixels.values.shape
    if m < max(_FEWEST_PIXELS, 4 * k) or n <= k:
        return np.empty(0, int)
    unit = float(np.median(pixels.lengths))
    pilot = rng.permutation(m)[:_PILOT_PIXELS]
    suspects = _most_unusual(pixels, pilot, k, unit, rng)

    ordinary = np.setdiff1d(pilot, suspects)
    # Without normalising, a pixel can also be wrong by its brightness alone.
    origin = 0 if normalize else pixels.values[ordinary].mean(axis=0)
    bulk = (pixels.values[ordinary] - origin) / np.float32(unit)
    axes = leading_axes(bulk, k + 2, rng)[: k - (not normalize)].astype(np.float32)
    usual = np.linalg.norm(bulk - bulk @ axes.T @ axes, axis=1)
    candidates = (pixels.values[suspects] - origin).astype(float) / unit
    errors = candidates - candidates @ axes.T @ axes
    sizes = np.linalg.norm(errors, axis=1)
    # Errors grow with brightness, so a bright pixel is allowed more.
    brighter = np.sqrt(np.maximum(pixels.lengths[suspects] / pixels.lengths[ordinary].max(), 1))
    is_far = sizes > np.minimum(brighter, 2) * max(_FAR * np.quantile(usual, 0.99), _SMALLEST_ERROR)
    far, directions = suspects[is_far], errors[is_far] / sizes[is_far, None]

    is_alike = directions @ directions.T > _ALIKE
    company = is_alike @ pixels.counts[far]
    # A faulty detector spoils single pixels or lines, but a patch is something in the scene.
    apart = np.abs(pixels.positions[far, None] - pixels.positions[far])
    is_in_patch = np.all([(is_alike & (apart == step)).any(axis=1) for step in steps], axis=0)
    has_patch = is_alike[:, is_in_patch].sum(axis=1) >= _PATCH_PIXELS
    is_spike = (np.square(directions).max(axis=1) > 0.5) & (n >= 16)
    is_plausible = ~is_spike & (pixels.lengths[far] <= 1.25 * pixels.lengths[ordinary].max())
    is_flat = np.ptp(pixels.values[far], axis=1) <= 0.01 * np.abs(pixels.values[far]).max(axis=1)
    many = _MATERIAL_SHARE * pixels.counts.sum()
    needed = np.select(
        [is_plausible, is_spike | is_flat],
        [_SMALL_TARGET_PIXELS, many],
        min(many, _MATERIAL_PIXELS),
    )
    return np.asarray(far[(company < np.maximum(needed, 2)) & ~has_patch])


def _most_unusual(
    pixels: FitPixels, pilot: np.ndarray, k: int, unit: float, rng: np.random.Generator
) -> np.ndarray:
    """Rank by leverage as well as by error: an outlier in the pilot gets an axis of its own."""
    axes = leading_axes(pixels.values[pilot] / np.float32(unit), k + 2, rng)
    squares = np.square(pixels.values @ (axes.T / unit).astype(np.float32), dtype=float)
    energies = np.square(pixels.lengths / unit)
    errors = np.maximum(energies - squares.sum(axis=1), 0)
    rounding = 1e-5 * np.median(energies)
    scores = errors / (np.median(errors[pilot]) + rounding)
    scores += squares @ (1 / (np.median(squares[pilot], axis=0) + rounding)) / len(axes)
    count = int(np.clip(_SUSPECT_SHARE * len(scores), 3, _MOST_SUSPECTS))
    return np.argpartition(-scores, count)[:count]
