"""`Choice`: which part of a mask file counts."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sparse_archetypes.io.readers.bands_last import as_stored

_MOST_BITS = 64


@dataclass(frozen=True)
class Choice:
    """The options of `read_mask` that pick from a file."""

    values: Any = None
    bits: Any = None
    variable: str | None = None
    band: int | str | None = None
    attribute: str | None = None

    def __post_init__(self) -> None:
        if self.values is not None and self.bits is not None:
            raise ValueError("Give values or bits, not both. Two masks can be joined with &.")
        for name, given in (("values", self.values), ("bits", self.bits)):
            if given is not None and not as_list(given):
                raise ValueError(f"{name} is empty, so it would mark no pixel.")

    def refuse(self, options: tuple[str, ...], source: str) -> None:
        """Raise if one of `options`, which mean nothing for `source`, was given."""
        for name in options:
            if getattr(self, name) is not None:
                raise ValueError(f"{name} does not apply to {source}.")

    def marked(self, stored: np.ndarray, nodata: float | None, source: str) -> np.ndarray:
        """Return where a raster has one of the values or bits, or else anything but nothing."""
        if self.values is not None:
            return np.isin(stored, self._numbers(stored.dtype))
        if self.bits is not None:
            return self._has_a_bit(stored, source)
        mask = (stored != 0) & ~np.isnan(stored)
        return mask if nodata is None else mask & (stored != as_stored(nodata, stored.dtype))

    def _numbers(self, dtype: np.dtype) -> np.ndarray:
        numbers = np.array(as_list(self.values))
        if numbers.dtype.kind not in "biuf":
            raise ValueError(f"values must be numbers for a raster, got {self.values!r}.")
        return numbers.astype(dtype) if dtype.kind == "f" else numbers

    def _has_a_bit(self, stored: np.ndarray, source: str) -> np.ndarray:
        n_bits = _MOST_BITS if stored.dtype.kind == "f" else 8 * stored.dtype.itemsize
        bits = np.array(as_list(self.bits))
        if bits.dtype.kind not in "iu" or bits.min() < 0 or bits.max() >= n_bits:
            raise ValueError(
                f"bits must be positions from 0 to {n_bits - 1} for {source}, got {self.bits!r}."
            )
        if stored.dtype.kind == "f":  # Flags become floats when some of them are missing.
            stored = np.where(np.isfinite(stored), stored, 0)
            if (stored != np.round(stored)).any():
                raise ValueError(f"{source} holds fractions, so it has no bits to test.")
            stored = stored.astype(np.int64)
        unsigned = np.dtype(f"u{stored.dtype.itemsize}")
        wanted = sum(1 << bit for bit in set(bits.tolist()))
        return stored.astype(unsigned, copy=False) & unsigned.type(wanted) != 0


def as_list(given: Any) -> list[Any]:
    """Return one number or text, or any collection of them, as a list."""
    return list(given) if np.iterable(given) and not isinstance(given, str) else [given]
