"""Which bands take part."""

from typing import Any

import numpy as np

from sparse_archetypes.cube import Cube
from sparse_archetypes.settings import Settings
from sparse_archetypes.wording import counted


def chosen_bands(cube: Cube, settings: Settings) -> tuple[np.ndarray, list[str]]:
    """Return the indices of the bands to use, and notes on those left out.

    Raises
    ------
    ValueError
        If the choice names a band that does not exist, or leaves none.
    """
    if settings.bands is None:
        filters = {"marked as bad": cube.good_bands}
    else:
        filters = {"not among the bands chosen": _selection(settings.bands, cube.n_bands)}
    if settings.wavelength_range is not None:
        filters["outside the wavelength range"] = _in_range(cube, settings.wavelength_range)
    if settings.exclude_wavelengths is not None:
        filters["in an excluded range of wavelengths"] = ~_in_any_range(
            cube, settings.exclude_wavelengths
        )
    used, notes = np.ones(cube.n_bands, bool), []
    for reason, kept in filters.items():
        if (used & ~kept).any():
            notes.append(f"Left out {describe_bands(np.flatnonzero(used & ~kept))}: {reason}.")
        used &= kept
    if not used.any():
        raise ValueError(f"No band is left: each is {' or '.join(filters)}.")
    return np.flatnonzero(used), notes


def describe_bands(indices: np.ndarray) -> str:
    """Return text such as ``"4 bands (index 0-2, 7)"``."""
    runs = np.split(indices, np.flatnonzero(np.diff(indices) > 1) + 1)
    spans = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    listed = ", ".join(spans if len(spans) <= 8 else [*spans[:7], "..."])
    return f"{counted(len(indices), 'band')} (index {listed})"


def _selection(bands: Any, n_bands: int) -> np.ndarray:
    selected = np.zeros(n_bands, bool)
    rule = f"bands must be indices from 0 to {n_bands - 1}, a slice, or {n_bands} booleans"
    if not isinstance(bands, slice):
        bands = np.asarray(bands)
        if bands.ndim != 1:
            raise ValueError(f"{rule}, not {bands}.")
        if bands.dtype.kind in "iu" and len(bands) > 2 and np.isin(bands, (0, 1)).all():
            raise ValueError(f"{rule}. For a list of 1 and 0, write True and False.")
    try:
        selected[bands] = True
    except (IndexError, TypeError) as error:
        raise ValueError(f"{rule}: {error}") from error
    return selected


def _in_range(cube: Cube, limits: Any) -> np.ndarray:
    inside = _between(cube, limits, "wavelength_range", "(lowest, highest)")
    if not inside.any():
        raise _no_band_in(cube, f"from {min(limits):g} to {max(limits):g}")
    return inside


def _in_any_range(cube: Cube, ranges: Any) -> np.ndarray:
    form = "a list of (lowest, highest)"
    is_one_range = not np.iterable(ranges) or any(map(np.isscalar, ranges))
    inside = np.zeros(cube.n_bands, bool)
    for limits in [ranges] if is_one_range else ranges:
        inside |= _between(cube, limits, "exclude_wavelengths", form)
    # A window that the sensor has cut out already is harmless, but not so a wrong unit.
    wavelengths = np.asarray(cube.wavelengths)
    if len(ranges) and (np.max(ranges) < wavelengths.min() / 10):
        raise _no_band_in(cube, "near the ranges of exclude_wavelengths")
    return inside


def _between(cube: Cube, limits: Any, option: str, form: str) -> np.ndarray:
    if cube.wavelengths is None:
        raise ValueError(
            f"{cube.source or 'The image'} has no wavelengths, so {option} cannot be "
            "used. Give wavelengths, or choose bands by index."
        )
    if np.shape(limits) != (2,) or np.asarray(limits).dtype.kind not in "iuf":
        raise ValueError(f"{option} must be {form}, not {limits!r}.")
    low, high = sorted(map(float, limits))
    return np.asarray((cube.wavelengths >= low) & (cube.wavelengths <= high))


def _no_band_in(cube: Cube, place: str) -> ValueError:
    wavelengths = np.asarray(cube.wavelengths)
    return ValueError(
        f"No band lies {place}: the wavelengths run from {wavelengths.min():g} to "
        f"{wavelengths.max():g} {cube.wavelength_unit or 'in an unknown unit'}."
    )
