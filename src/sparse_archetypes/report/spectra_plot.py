"""The plot of a result's spectra, or of a movie's time courses."""

from typing import Any

import numpy as np

from sparse_archetypes.result import MovieUnmixing, Unmixing
from sparse_archetypes.wording import one_line

_AXIS_TITLES = {"nm": "Wavelength", "1/cm": "Wavenumber", "eV": "Energy", "keV": "Energy"}
_MARKERS_UP_TO = 12
# A step of this many usual steps is a stretch where bands were cut out.
_GAP_STEPS = 4
# A band with less than this share of the median weight had little say in the fit.
_LITTLE_WEIGHT = 0.25


def curves(wavelengths: np.ndarray | None, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return positions and (k, positions) values, with NaN wherever a line should break."""
    values = np.asarray(values, float)
    if wavelengths is None:
        return np.arange(values.shape[1], dtype=float), values
    order = np.argsort(wavelengths, kind="stable")  # overlapping spectrometers step back
    positions, values = np.asarray(wavelengths, float)[order], values[:, order]
    if len(positions) <= 2 * _MARKERS_UP_TO:  # a multispectral sensor's bands are far apart
        return positions, values
    steps = np.diff(positions)
    gaps = 1 + np.flatnonzero(steps > _GAP_STEPS * np.percentile(steps, 80))
    return np.insert(positions, gaps, positions[gaps]), np.insert(values, gaps, np.nan, axis=1)


def draw_spectra(axes: Any, result: Unmixing) -> None:
    """Draw on matplotlib axes. Time courses are stacked, each scaled to its own range."""
    positions, values = curves(result.wavelengths, result.spectra)
    is_movie = isinstance(result, MovieUnmixing)
    k = result.n_archetypes
    if is_movie:
        values = 0.9 * scaled_to_unit(values) - np.arange(k)[:, np.newaxis]
        labelled = np.arange(0, k, 1 + k // 30)
        axes.set_yticks(-labelled, [str(index + 1) for index in labelled])
    marker = "o" if len(positions) <= _MARKERS_UP_TO else None
    for curve, color in zip(values, result.colors, strict=True):
        width = 0.8 if is_movie else 1.6 if k <= 8 else 1.1
        axes.plot(positions, curve, color=color, linewidth=width, marker=marker, markersize=3.5)
    _shade_faint_bands(axes, result)
    if not is_movie and np.nanmin(values) >= 0:
        axes.set_ylim(bottom=0)
    if result.wavelengths is None or is_movie:
        axes.locator_params(axis="x", integer=True)
    title = axis_title(result.wavelengths is not None, result.wavelength_unit, is_movie)
    axes.set_xlabel(title, parse_math=False)
    axes.set_ylabel("Archetype" if is_movie else "Value")
    axes.margins(x=0.01)
    axes.spines[["top", "right"]].set_visible(False)


def faint_spans(wavelengths: np.ndarray | None, weights: np.ndarray) -> list[tuple[float, float]]:
    """Return the stretches of the axis whose bands were used, but with little weight."""
    used = weights > 0
    if used.sum() < 2:
        return []
    is_faint = used & (weights < _LITTLE_WEIGHT * np.median(weights[used]))
    positions, (flags,) = curves(wavelengths, is_faint[np.newaxis])
    half_step = np.median(np.diff(positions)) / 2
    edges = np.flatnonzero(np.diff(np.r_[False, flags == 1, False])).reshape(-1, 2)
    return [(positions[first] - half_step, positions[end - 1] + half_step) for first, end in edges]


def _shade_faint_bands(axes: Any, result: Unmixing) -> None:
    spans = faint_spans(result.wavelengths, np.asarray(result.band_weights))
    for low, high in spans:
        axes.axvspan(low, high, color="0.5", alpha=0.18, linewidth=0)
    if spans:
        text = "Shaded bands had little weight"
        axes.text(0.99, 0.99, text, transform=axes.transAxes, ha="right", va="top", size=9, c="0.5")


def scaled_to_unit(values: np.ndarray) -> np.ndarray:
    """Scale each row to lie between 0 and 1; its zero stays there unless it has negative values."""
    filled = np.nan_to_num(values)
    low = np.minimum(filled.min(axis=1, keepdims=True), 0)
    span = filled.max(axis=1, keepdims=True) - low
    return np.asarray((values - low) / np.where(span > 0, span, 1))


def axis_title(has_wavelengths: bool, unit: str | None, is_movie: bool) -> str:
    """Return the label of the axis that the spectra run along, with its unit."""
    if is_movie:
        return "Frame"
    if not has_wavelengths:
        return "Band"
    return f"{_AXIS_TITLES.get(unit, 'Position')} ({one_line(unit)})" if unit else "Wavelength"
