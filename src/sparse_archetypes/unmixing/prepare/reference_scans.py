"""A white or a dark reference in any of its forms, as levels for each band or for each column."""

import os
from typing import Any

import numpy as np

from sparse_archetypes.adapters.inputs import as_cube, with_overrides
from sparse_archetypes.blocks.cutting import cut_into_blocks
from sparse_archetypes.cautions import Caution
from sparse_archetypes.cube import Cube
from sparse_archetypes.settings import Settings
from sparse_archetypes.unmixing.prepare.calibration import Calibration
from sparse_archetypes.unmixing.prepare.inspection import DETECTOR_CEILINGS

# A lamp's flicker stays below this. More is the edge of the tile, or the vignetting of a frame.
_UNEVEN_LINES = 0.1
_MANY_CLIPPED = 0.01  # of the pixels; fewer are hot pixels


def _is_scan(reference: Any) -> bool:
    """Tell an image or its path from numbers."""
    if isinstance(reference, str | os.PathLike):
        return True
    return np.ndim(reference) > 2 if hasattr(reference, "dtype") else hasattr(reference, "data")


def read_levels(
    name: str, reference: Any, cube: Cube, settings: Settings
) -> tuple[np.ndarray, list[str]]:
    """Return the option `name` in physical units, of shape (1 or columns, bands), and warnings.

    Raises
    ------
    ValueError
        If it does not have the image's bands and columns.
    """
    warnings: list[str] = []
    if _is_scan(reference):
        levels, warnings = _mean_line(name, _opened(name, reference, cube, settings))
    else:
        try:
            levels = np.asarray(reference, float)
        except (TypeError, ValueError) as error:
            raise ValueError(f"{name} must be numbers, a reference scan or its path.") from error
        if levels.ndim > 2 or levels.shape[-1:] not in ((), (cube.n_bands,)):
            raise ValueError(
                f"{name} must be one number, one for each of the {cube.n_bands} bands, or a "
                f"reference scan, but it has shape {levels.shape}."
            )
        levels = levels if levels.ndim == 2 else np.broadcast_to(levels, (1, cube.n_bands))
    width = cube.image_shape[-1]
    if len(levels) not in (1, width):
        raise ValueError(
            f"The {name} reference has {len(levels)} columns and {cube.source or 'the image'} has "
            f"{width}, so it cannot be applied column by column. As {name}, give a reference of "
            "the same width, or one number for each band."
        )
    return levels, warnings


def _opened(name: str, reference: Any, cube: Cube, settings: Settings) -> Cube:
    scan = as_cube(reference, None if isinstance(reference, Cube) else settings.band_axis)
    if scan.n_bands != cube.n_bands:
        raise ValueError(
            f"The {name} reference has {scan.n_bands} bands, "
            f"but {cube.source or 'the image'} has {cube.n_bands}."
        )
    return with_overrides(scan, settings)


def _mean_line(name: str, scan: Cube) -> tuple[np.ndarray, list[str]]:
    """Average the scan's lines, block by block. What is missing in every line is NaN."""
    calibration = Calibration.of(scan, np.arange(scan.n_bands))
    width, n_pixels = scan.image_shape[-1], int(np.prod(scan.image_shape))
    sums, counts = np.zeros((2, width, scan.n_bands))
    line_sums, line_counts = np.zeros((2, n_pixels // width))
    peaks = []
    for block in cut_into_blocks(scan.data, None):
        for tile in block.tiles():
            stored = calibration.stored(tile).reshape(-1, *tile.data.shape[-2:])
            is_known = np.isfinite(stored)
            stored[~is_known] = 0
            sums[tile.box[-1]] += stored.sum(axis=0, dtype=float)
            counts[tile.box[-1]] += is_known.sum(axis=0)
            lines = tile.positions()[..., 0].ravel() // width
            line_sums[lines] += stored.sum(axis=(1, 2), dtype=float)
            line_counts[lines] += is_known.sum(axis=(1, 2))
            peaks.append(stored.max(axis=2).ravel())
    if not counts.any():
        raise ValueError(f"The {name} reference holds nothing but NaN or no-data.")
    levels = sums / np.where(counts, counts, np.nan) * calibration.gain + calibration.offset
    line_means = line_sums[line_counts > 0] / line_counts[line_counts > 0]
    return levels, _faults(scan, line_means, np.concatenate(peaks)) if name == "white" else []


def _faults(white: Cube, line_means: np.ndarray, peaks: np.ndarray) -> list[str]:
    highest = float(peaks.max())
    is_ceiling = highest == white.ceiling or highest in DETECTOR_CEILINGS
    low, high = np.quantile(line_means, [0.05, 0.95])
    if is_ceiling and np.mean(peaks == highest) > _MANY_CLIPPED:
        problem = f"The white reference is saturated at {highest:g}, so some bands come out high."
        advice = "Scan it again with less light, or leave those bands out."
    elif high - low > _UNEVEN_LINES * high > 0:
        problem = (
            f"The lines of the white reference differ by {1 - low / high:.0%}, and only their "
            "mean is used."
        )
        advice = "Give a reference that holds only lines of the white target."
    else:
        return []
    return [Caution("white reference", problem, advice)]
