"""`Bands`: what is known of a spectral axis, and the axis that several can share."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from sparse_archetypes.spectra.resampling import local_steps
from sparse_archetypes.units import converted_axis, standard_wavelengths

# Every field spectrometer has wavelengths of its own. Beyond this many times the longest axis,
# a common axis stops keeping them all, so that a folder of thousands of files fits in memory.
_MOST_GROWTH = 3


@dataclass(frozen=True, eq=False)
class Bands:
    """The spectral axis of a cube, a result or some spectra. Lengths are in nanometres."""

    count: int
    wavelengths: np.ndarray | None = None
    unit: str | None = None
    fwhm: np.ndarray | None = None
    names: tuple[str, ...] | None = None

    @classmethod
    def of(cls, holder: Any) -> Self:
        """Return the axis of a `Cube` or of `Spectra`."""
        axis = standard_wavelengths(holder.wavelengths, holder.wavelength_unit, holder.fwhm)
        return cls(holder.n_bands, *axis, holder.band_names)

    def in_unit(self, unit: str | None) -> np.ndarray | None:
        """Return the wavelengths in `unit`, or None if they cannot be converted."""
        if self.wavelengths is None:
            return None
        return converted_axis(self.wavelengths, self.unit, unit)


def common_axis(axes: Sequence[Bands]) -> Bands:
    """Return an axis that covers all of `axes`, as finely as the finest at each wavelength."""
    measured = [axis for axis in axes if axis.wavelengths is not None]
    if not measured:
        return next((axis for axis in axes if axis.names), axes[0])
    first = next((axis for axis in measured if axis.unit), measured[0])
    # Numbers without a unit that lie elsewhere are in another unit, and must not widen the axis.
    alike = [axis for axis in measured if axis.unit or _overlap(axis, first)]
    converted = (axis.in_unit(first.unit) for axis in alike)
    grids = list({grid.tobytes(): grid for grid in converted if grid is not None}.values())
    if len(grids) == 1:
        return first
    union = np.unique(np.concatenate(grids))
    union = union[np.isfinite(union)]
    if len(union) > _MOST_GROWTH * max(map(len, grids)):
        union = _thinned(union, grids)
    return Bands(len(union), union, first.unit)


def _overlap(first: Bands, second: Bands) -> bool:
    one, other = np.asarray(first.wavelengths), np.asarray(second.wavelengths)
    return bool(one.min() <= other.max() and other.min() <= one.max())


def _thinned(union: np.ndarray, grids: list[np.ndarray]) -> np.ndarray:
    """Keep two wavelengths for each step of the finest grid that reaches them."""
    finest = np.full(len(union), np.inf)
    for grid in grids:
        inside = slice(*np.searchsorted(union, [grid.min(), np.nextafter(grid.max(), np.inf)]))
        finest[inside] = np.minimum(finest[inside], local_steps(grid, union[inside]))
    half_steps = np.cumsum(np.diff(union, prepend=union[0]) / (finest / 2)).astype(int)
    return np.union1d(union[np.unique(half_steps, return_index=True)[1]], union[-1:])
