"""Adding one step to a `Calibration`. Levels are physical, and on all the cube's bands."""

from dataclasses import replace
from typing import Any

import numpy as np

from sparse_archetypes.cube import Cube
from sparse_archetypes.unmixing.prepare.calibration import Calibration
from sparse_archetypes.unmixing.prepare.steps.chain import Steps

# An absorbance of 4. Stray light hides anything darker, and the logarithm of 0 must not be taken.
_LEAST_LIGHT = 1e-4


def with_step(calibration: Calibration, cube: Cube, **step: Any) -> Calibration:
    """Return the calibration with these fields of its `Steps` set."""
    steps = calibration.steps or Steps(band_places(cube, calibration.bands))
    return replace(calibration, steps=replace(steps, **step))


def band_places(cube: Cube, bands: np.ndarray) -> np.ndarray:
    """Return where the bands lie along the spectrum: their wavelengths, if those can serve."""
    if cube.wavelengths is not None:
        places = cube.wavelengths[bands]
        if np.isfinite(places).all() and len(np.unique(places)) == len(places):
            return np.asarray(places)
    return bands.astype(float)


def with_references(
    plain: Calibration, cube: Cube, dark: np.ndarray | None, white: np.ndarray | None
) -> Calibration:
    """Return the rule ``(value - dark) / (white - dark)``, each of shape (1 or columns, bands).

    What all columns share goes into the gain and the offset, so that numbers alone need no step.
    """
    floor = np.zeros((1, len(plain.bands))) if dark is None else dark[:, plain.bands]
    span = np.ones_like(floor) if white is None else white[:, plain.bands] - floor
    span = np.where(span > 0, span, np.nan)
    mean_floor, mean_span = np.nanmean(floor, axis=0), np.nanmean(span, axis=0)
    calibration = replace(
        plain,
        gain=plain.gain / mean_span,
        offset=(plain.offset - mean_floor) / mean_span,
        dark=None if dark is None else mean_floor,
    )
    if len(floor) == len(span) == 1:
        return calibration
    offset = (mean_floor - floor) / span
    gain = np.broadcast_to(mean_span / span, offset.shape)
    return with_step(
        calibration,
        cube,
        column_gain=gain.astype(np.float32),
        column_offset=offset.astype(np.float32),
    )


def with_absorbance(calibration: Calibration, cube: Cube) -> Calibration:
    """Return the rule that takes the absorbance of values which are already divided by white."""
    half_a_count = np.abs(calibration.gain) / 2 * (np.dtype(cube.data.dtype).kind in "iu")
    least_light = np.maximum(half_a_count, _LEAST_LIGHT).astype(np.float32)
    return with_step(calibration, cube, least_light=least_light)
