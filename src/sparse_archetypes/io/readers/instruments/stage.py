"""Spectra that were taken one by one, put in their places by the stage's coordinates."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sparse_archetypes.io.readers.errors import UnreadableFile, check_unpacked_size
from sparse_archetypes.io.readers.stored import Axis, StoredImage

# A stage reports positions a little off its targets. This share of a step still counts as on one.
_JITTER = 0.15
# Scattered points fit some grid too, but one that is almost empty.
_LEAST_FILLED = 0.2


@dataclass
class _Lines:
    """The grid's line for each spectrum along one axis, and the step if the lines are even."""

    index: np.ndarray
    step: float | None

    @property
    def count(self) -> int:
        return int(self.index.max()) + 1


def place_spectra(
    path: Path, spectra: np.ndarray, positions: dict[str, np.ndarray], unit: str | None
) -> StoredImage:
    """Return an image of spectra, with NaN where none was taken.

    Parameters
    ----------
    path : Path
    spectra : ndarray of float, shape (n, bands)
    positions : dict
        The n coordinates along "X", "Y" and perhaps "Z". Rows and columns follow them upwards.
    unit : str or None
        That of the coordinates.

    Returns
    -------
    StoredImage
        Bands last. Positions that form no grid give a list of spectra in the file's order.
    """
    if not all(np.isfinite(values).all() for values in positions.values()):
        raise UnreadableFile(f"{path} has spectra whose position is missing.")
    letters = [name for name in "ZYX" if name in positions]
    attempts: list[Callable[[np.ndarray], _Lines | None]] = [_even, _even_but_for_jitter, _uneven]
    for find_lines in attempts:
        found = [find_lines(np.asarray(positions[letter], float)) for letter in letters]
        lines = [each for each in found if each]
        shape = tuple(each.count for each in lines)
        if len(lines) < len(letters) or len(spectra) < _LEAST_FILLED * math.prod(shape):
            continue
        places = np.ravel_multi_index([each.index for each in lines], shape)
        if len(np.unique(places)) == len(places):
            axes = [Axis(name, each.step, unit) for name, each in zip(letters, lines, strict=True)]
            return _on_grid(path, spectra, places, shape, axes)
    image = StoredImage(spectra, [Axis(), Axis("E")], 1)
    if _is_line_scan(np.column_stack(list(positions.values()))):
        image.notes.append("The spectra lie along a slanting line, and were read as a list.")
    else:
        image.warnings.append(
            f"The {len(spectra):,} positions are scattered or repeated, so the spectra were read "
            "as a list in the file's order, not as a map."
        )
    return image


def _is_line_scan(points: np.ndarray) -> bool:
    steps = np.diff(points, axis=0)
    mean = steps.mean(axis=0)
    return bool(np.linalg.norm(steps - mean, axis=1).max() < _JITTER * np.linalg.norm(mean))


def _on_grid(
    path: Path, spectra: np.ndarray, places: np.ndarray, shape: tuple[int, ...], axes: list[Axis]
) -> StoredImage:
    n_places, n_bands = math.prod(shape), spectra.shape[1]
    if np.array_equal(places, np.arange(n_places)):
        data = spectra
    else:
        check_unpacked_size(path, n_places * n_bands * spectra.itemsize)
        data = np.full((n_places, n_bands), np.nan, spectra.dtype)
        data[places] = spectra
    image = StoredImage(data.reshape(*shape, n_bands), [*axes, Axis("E")], len(shape))
    if n_places > len(places):
        image.notes.append(f"{n_places - len(places):,} of {n_places:,} places have no spectrum.")
    for axis, side in zip(axes, shape, strict=True):
        if axis.step is None and side > 1:
            image.warnings.append(
                f"The {side} positions along {axis.name} are unevenly spaced. Each has a line of "
                "pixels, so the map is not to scale. Check the file for stray positions."
            )
    return image


def _uneven(values: np.ndarray) -> _Lines:
    return _even(values) or _Lines(np.unique(values, return_inverse=True)[1], None)


def _even(values: np.ndarray) -> _Lines | None:
    """Find evenly spaced lines, of which some may be empty."""
    levels, which = np.unique(values, return_inverse=True)
    if len(levels) == 1:
        return _Lines(which, None)
    gaps = np.diff(levels)
    skips = np.round(gaps / np.quantile(gaps, 0.25, method="lower"))
    if skips.min() < 1 or _LEAST_FILLED * skips.sum() > len(values):
        return None
    numbers = np.r_[0, np.cumsum(skips)]
    step = (levels[-1] - levels[0]) / numbers[-1]
    is_even = np.abs(levels - levels[0] - step * numbers).max() <= _JITTER * step
    return _Lines(numbers.astype(int)[which], float(step)) if is_even else None


def _even_but_for_jitter(values: np.ndarray) -> _Lines | None:
    levels, which = np.unique(values, return_inverse=True)
    if len(levels) == 1:
        return _Lines(which, None)
    # Jitter makes most of the gaps, but true steps make most of the distance.
    gaps = np.sort(np.diff(levels))
    step = gaps[np.searchsorted(np.cumsum(gaps), gaps.sum() / 2)]
    group = np.r_[0, np.cumsum(np.diff(levels) > _JITTER * step)][which]
    return _even((np.bincount(group, values) / np.bincount(group))[group])
