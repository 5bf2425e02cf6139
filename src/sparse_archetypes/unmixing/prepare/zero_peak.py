"""The peak at zero energy: an X-ray detector's own pulses, or electrons that lost nothing.

It says nothing of what a pixel is made of. A detector also sends those pulses by the clock, so they
make stripes that hide how alike neighbouring pixels are.
"""

import numpy as np

from sparse_archetypes.unmixing.prepare.scene import Scene
from sparse_archetypes.unmixing.prepare.survey import Survey

_NEAR_ZERO = 0.01  # of the axis: its top is this near to 0, and its half-width is no more
_FEWEST_BANDS = 32
_TALL = 0.1  # of the tallest peak; less does no harm, and may be the foot of something else
_HALF_WIDTHS = 3.5  # from its top, where a Gaussian has fallen to 0.0002


def zero_peak(values: np.ndarray, energies: np.ndarray) -> np.ndarray:
    """Return which of the bands of the rows `values` hold such a peak. There may be none."""
    in_peak = np.zeros(len(energies), bool)
    if len(energies) < _FEWEST_BANDS:
        return in_peak
    near = max(_NEAR_ZERO, 2 / len(energies)) * np.ptp(energies)
    if not (is_near := np.abs(energies) <= near).any():
        return in_peak
    heights = np.nansum(values, axis=0, dtype=float)
    heights -= np.median(heights)
    top = np.where(is_near, heights, -np.inf).argmax()
    if not heights[top] > _TALL * heights.max():
        return in_peak
    offsets = energies - energies[top]
    half_width = offsets[(offsets > 0) & (heights < heights[top] / 2)].min(initial=np.inf)
    return np.abs(offsets) < _HALF_WIDTHS * half_width if half_width <= near else in_peak


def zero_peak_bands(surveyed: list[tuple[Scene, Survey]]) -> np.ndarray:
    """Return which of all the bands hold the zero peak in any of the scenes."""
    in_peak = np.zeros(surveyed[0][0].cube.n_bands, bool)
    for scene, found in surveyed:
        if scene.cube.wavelengths is not None:
            in_peak[found.bands] |= zero_peak(found.pilot, scene.cube.wavelengths[found.bands])
    return in_peak
