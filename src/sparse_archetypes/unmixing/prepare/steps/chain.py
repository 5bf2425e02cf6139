"""`Steps`: the optional steps in their one order."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sparse_archetypes.unmixing.prepare.steps.baseline import baselines
from sparse_archetypes.unmixing.prepare.steps.gaps import bridge, fill_gaps
from sparse_archetypes.unmixing.prepare.steps.spikes import find_spikes

_PER_BAND = ("places", "column_gain", "column_offset", "lines", "least_light")


@dataclass(frozen=True, eq=False)
class Steps:
    """What follows the gain and the offset, in the order of these fields. None skips a step."""

    places: np.ndarray  # of the bands in use: their wavelengths, or else their indices
    column_gain: np.ndarray | None = None  # (columns, bands), from reference scans
    column_offset: np.ndarray | None = None
    fills_gaps: bool = False
    lines: np.ndarray | None = None  # spikes are mended, but not in the bands that are true here
    least_light: np.ndarray | None = None  # absorbance is taken, of no less than this in a band
    baseline: str | Mapping[str, Any] | None = None

    @property
    def sets_zero(self) -> bool:
        """Whether no signal comes out as 0, so that noise is negative half of the time."""
        return self.least_light is not None or self.baseline is not None

    def keeping(self, kept: np.ndarray) -> "Steps":
        """Return the steps for those of the bands in use that are true in `kept`."""
        arrays = {name: getattr(self, name) for name in _PER_BAND}
        return replace(self, **{n: a[..., kept] for n, a in arrays.items() if a is not None})

    def __call__(self, values: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """Prepare rows from these places in the flattened image; `values` may be overwritten.

        A row that lacks bands, and cannot be filled, still has NaN in them afterwards.
        """
        with np.errstate(over="ignore", invalid="ignore"):
            if self.column_gain is not None and self.column_offset is not None:
                columns = positions % len(self.column_gain)
                values *= self.column_gain[columns]
                values += self.column_offset[columns]
            if self.fills_gaps:
                fill_gaps(values, self.places)
        if self.lines is None and not self.sets_zero:
            return values
        is_whole = np.isfinite(values).all(axis=1)
        if is_whole.all():
            return self._reshaped(values)
        values[is_whole] = self._reshaped(values[is_whole])
        return values

    def _reshaped(self, values: np.ndarray) -> np.ndarray:
        if not len(values):
            return values
        if self.lines is not None:
            spikes = find_spikes(values).outside(self.lines)
            is_spike = np.zeros(values.shape, bool)
            is_spike[spikes.rows, spikes.bands] = True
            bridge(values, is_spike, self.places)
        if self.least_light is not None:
            np.log10(np.maximum(values, self.least_light, out=values), out=values)
            values *= -1
        if self.baseline is not None:
            values -= baselines(values, self.places, self.baseline)
        return values
