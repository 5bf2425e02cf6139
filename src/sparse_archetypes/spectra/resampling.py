"""Values at other wavelengths than they were measured at."""

import numpy as np

# Wavelengths this close are the same band: headers round them, and float32 holds seven digits.
_SAME_WAVELENGTH = 1e-6
# Two calibrations of one band differ by up to this share of its wavelength, or of its width.
_DRIFT_OF_WAVELENGTH = 0.002
_DRIFT_OF_WIDTH = 0.25
# A step this many times the steps around it is a stretch that was cut out, such as a water band.
_GAP_STEPS = 5
_GAP_NEIGHBOURS = 4


def same_wavelengths(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Tell for each pair whether they differ by no more than rounding."""
    return np.isclose(first, second, rtol=_SAME_WAVELENGTH, atol=0)


def resampled(
    values: np.ndarray, own: np.ndarray, target: np.ndarray, fwhm: np.ndarray | None
) -> np.ndarray | None:
    """Return rows of `values`, measured at `own`, at `target`; None if the axes do not overlap."""
    if own.shape == target.shape and same_wavelengths(own, target).all():
        return values.copy()
    slack = allowed_drift(own, target, fwhm)
    # Two detectors, or two lasers, that see one wavelength give two different bands.
    doubles_back = abs(np.sign(np.diff(own)).sum()) < len(own) - 1
    if doubles_back and own.shape == target.shape and (np.abs(own - target) <= slack).all():
        return values.copy()
    grid, values = _ascending(own, values)
    result, covered = _interpolated(grid, values, target, slack)
    if fwhm is not None:
        _average_wide_bands(result, grid, values, target, fwhm)
    return result if covered.any() else None


def allowed_drift(own: np.ndarray, target: np.ndarray, fwhm: np.ndarray | None) -> np.ndarray:
    """Return how far from each of `target` a sample may lie, and still be the same band."""
    step = np.maximum(local_steps(own, target), local_steps(target, target))
    # An axis of shifts or losses passes through zero, where only its span gives a scale.
    scale = np.maximum(np.abs(target), np.ptp(own[np.isfinite(own)]))
    slack = np.minimum(_DRIFT_OF_WAVELENGTH * scale, step / 2)
    return slack if fwhm is None else np.fmax(slack, _DRIFT_OF_WIDTH * fwhm)


def local_steps(axis: np.ndarray, at: np.ndarray) -> np.ndarray:
    """Return the spacing of `axis` near each of `at`; infinite if it has only one wavelength."""
    grid = np.unique(axis[np.isfinite(axis)])
    return np.interp(at, grid, np.gradient(grid)) if len(grid) > 1 else np.full(len(at), np.inf)


def _ascending(wavelengths: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sort by wavelength, averaging the values of a wavelength that occurs more than once."""
    order = np.argsort(wavelengths, kind="stable")
    grid, starts = np.unique(wavelengths[order], return_index=True)
    values = values[:, order]
    totals = np.add.reduceat(np.nan_to_num(values), starts, axis=1)
    counts = np.add.reduceat(np.isfinite(values).astype(int), starts, axis=1)
    return grid, np.divide(totals, counts, out=np.full_like(totals, np.nan), where=counts > 0)


def _gaps(grid: np.ndarray) -> np.ndarray:
    """Tell for each sample whether the step to the next one is a stretch that was cut out."""
    steps = np.diff(grid)
    gaps = np.zeros(len(grid), bool)
    width = _GAP_NEIGHBOURS
    if len(steps) > 2 * width:
        windows = np.lib.stride_tricks.sliding_window_view(steps, 2 * width + 1)
        # The second widest neighbour, so that one gap does not hide another close by.
        usual = np.sort(np.delete(windows, width, axis=1), axis=1)[:, -2]
        gaps[width : -width - 1] = windows[:, width] > _GAP_STEPS * usual
    return gaps


def _interpolated(
    grid: np.ndarray, values: np.ndarray, target: np.ndarray, slack: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Interpolate linearly; also return which of the `target` wavelengths the grid covers."""
    above = np.minimum(np.searchsorted(grid, target), len(grid) - 1)
    below = np.maximum(above - 1, 0)
    nearest = np.where(target - grid[below] < grid[above] - target, below, above)
    on_sample = same_wavelengths(grid[nearest], target)
    between = (grid[below] < target) & (target < grid[above]) & ~_gaps(grid)[below] & ~on_sample

    result = np.full((len(values), len(target)), np.nan)
    result[:, on_sample] = values[:, nearest[on_sample]]
    below, above = below[between], above[between]
    share = (target[between] - grid[below]) / (grid[above] - grid[below])
    result[:, between] = (1 - share) * values[:, below] + share * values[:, above]
    # At an end, and beside a gap or a missing value, there is only one sample to go by.
    is_close = np.abs(grid[nearest] - target) <= slack
    result = np.where(np.isnan(result) & is_close, values[:, nearest], result)
    return result, on_sample | between | is_close


def _average_wide_bands(
    result: np.ndarray, grid: np.ndarray, values: np.ndarray, target: np.ndarray, fwhm: np.ndarray
) -> None:
    """Replace, in `result`, each band that spans several samples by their Gaussian mean."""
    if len(grid) < 3:
        return
    steps = np.minimum(np.gradient(grid), _GAP_STEPS * np.median(np.diff(grid)))
    # Three samples in a width are needed. The overlap of two spectrometers gives two.
    for band in np.flatnonzero(fwhm > 3 * np.interp(target, grid, np.gradient(grid))):
        distance = (grid - target[band]) / fwhm[band]
        near = np.abs(distance) <= 1.5
        weights = 0.5 ** (4 * distance[near] ** 2) * steps[near] * np.isfinite(values[:, near])
        totals = (weights * np.nan_to_num(values[:, near])).sum(axis=1)
        rows = np.isfinite(result[:, band]) & weights.any(axis=1)
        result[rows, band] = totals[rows] / weights[rows].sum(axis=1)
