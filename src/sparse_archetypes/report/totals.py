"""What the maps add up to over the whole image: signal in the data's units, and area."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from sparse_archetypes.cube import Placement
from sparse_archetypes.result import MovieUnmixing, Unmixing
from sparse_archetypes.units import standard_unit

MEASURES = ("signal", "cover")

_LENGTHS = ("Å", "pm", "nm", "µm", "mm", "cm", "m", "km")
# These grids stretch areas, by a factor of four at 60 degrees of latitude for Mercator's.
_STRETCHING_PROJECTIONS = ("merc", "webmerc", "eqc")


def measures(result: Unmixing) -> tuple[str, ...]:
    """Return those of `MEASURES` that suit the data; both where its kind is not known."""
    if isinstance(result, MovieUnmixing):
        return ()
    return (result.main_map,) if result.main_map in MEASURES else MEASURES


@dataclass(frozen=True, eq=False)
class Totals:
    """Each archetype's `signal` and `cover`, summed over the pixels.

    Attributes
    ----------
    signal, cover : ndarray of shape (k,)
    pixel_area : float
    area_unit : str
        Such as ``"m²"``; ``"pixels"`` where a pixel's area is not known.
    """

    signal: np.ndarray
    cover: np.ndarray
    pixel_area: float
    area_unit: str

    @classmethod
    def empty(cls, result: Unmixing) -> Self:
        """Return totals of zero, to which a result's maps are yet to be added."""
        return cls(np.zeros(result.n_archetypes), np.zeros(result.n_archetypes), *_pixel(result))

    @property
    def area(self) -> np.ndarray:
        """The area that each archetype covers, in `area_unit`."""
        return self.cover * self.pixel_area


@dataclass(frozen=True, eq=False)
class Adder:
    """Adds the stripes of a map to `sums`, of shape (k,)."""

    sums: np.ndarray

    def store(self, stripe: Any, values: np.ndarray) -> None:
        """Add the values of one stripe, with the channels last."""
        known = np.where(np.isnan(values), 0, values).reshape(-1, len(self.sums))
        self.sums[:] += np.einsum("pk->k", known, dtype=np.float64)


def _pixel(placement: Placement) -> tuple[float, str]:
    """Return the area of a pixel and its unit. Each plane of a stack counts as an area."""
    unknown = 1.0, "pixels"
    if placement.crs:
        from rasterio.crs import CRS

        crs = CRS.from_user_input(placement.crs)
        if crs.is_geographic or crs.to_dict().get("proj") in _STRETCHING_PROJECTIONS:
            return unknown
        if crs.is_projected and placement.transform is not None:
            a, b, _, d, e, _ = tuple(placement.transform)[:6]
            return abs(a * e - b * d) * crs.linear_units_factor[1] ** 2, "m²"
    sizes, units = placement.pixel_size or (), placement.pixel_units or ()
    if len(sizes) < 2 or len(units) < 2:
        return unknown
    unit, area = standard_unit(units[-1]), abs(sizes[-1] * sizes[-2])
    is_known = area > 0 and unit in _LENGTHS and unit == standard_unit(units[-2])
    return (area, f"{unit}²") if is_known else unknown
