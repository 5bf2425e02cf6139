"""Sums over the bands of each pixel, read in the order and the type in which it is stored.

A kernel takes `WIDTH` pixels of a line at a time into a small float32 matrix, a row for each band,
and does all its work on that while it is in the fastest cache. No copy of the tile is made.
"""

from typing import Any, NamedTuple

import numpy as np

from sparse_archetypes.solver.kernels.compiling import lean_kernel
from sparse_archetypes.solver.kernels.lanes import (
    SIDE,
    WIDTH,
    kept,
    larger,
    load,
    prefetch,
    smaller,
    spread,
    store,
    total,
    turn_square,
)

_CACHE_LINE = 64  # bytes
_SIZES = (1e-37, 1e37)  # their inverses are float32


class Profile(NamedTuple):
    """What each pixel's values are like, as float32."""

    lowest: np.ndarray  # stored value, passing over NaN
    highest: np.ndarray
    n_nodata: np.ndarray
    n_negative: np.ndarray  # physical values
    n_zero: np.ndarray
    energy: np.ndarray  # the sum of the squared physical values, each times its scale


class Lines(NamedTuple):
    """Pixels as they are stored. Physical values are ``data[..., bands] * gain + offset``."""

    data: np.ndarray  # (lines, pixels, all bands), in the machine's byte order
    bands: np.ndarray
    gain: np.ndarray  # float32, positive
    offset: np.ndarray

    @classmethod
    def of(cls, data: np.ndarray, bands: np.ndarray, gain: Any = 1, offset: Any = 0) -> "Lines":
        """Return a view of an array of shape (*pixels, all bands), its pixels in C order."""
        data = data.reshape(-1, *data.shape[-2:])
        if data.strides[0] == data.shape[1] * data.strides[1]:
            data = data.reshape(1, -1, data.shape[2])
        data.flags.writeable = False  # or numba would compile for both kinds
        return cls(data, bands, *(np.full(len(bands), each, np.float32) for each in (gain, offset)))

    def physical(self, rows: np.ndarray) -> np.ndarray:
        """Return the float32 values of the pixels that are true in `rows`."""
        stored = self.data[rows.reshape(self.data.shape[:2])][:, self.bands]
        return stored.astype(np.float32) * self.gain + self.offset

    def times(
        self, axes: np.ndarray, nodata: float | None = None, scales: np.ndarray | None = None
    ) -> tuple[np.ndarray, Profile]:
        """Return the (pixels, axes) products with the rows of `axes`, and the pixels' profile.

        The profile's counts are made only if `nodata` is given. It may be NaN. Its energy needs
        `scales`, one for each band, which should bring a usual pixel's length to about 1.
        """
        m, (count, n) = self.data[..., 0].size, axes.shape
        # So that no finite value overflows; and a power of 2, so that whole numbers stay exact.
        scale = 2.0 ** (1 + np.frexp((np.abs(axes) @ self.gain).max(initial=0))[1])
        table = np.zeros((4 + count + -count % 3, n), np.float32)
        table[0], table[1], table[4 : 4 + count] = self.gain, self.offset, axes * self.gain / scale
        if scales is not None:
            table[2:4] = table[:2] * scales
        found = np.empty((len(Profile._fields) + len(table) - 4, m + WIDTH), np.float32)
        limits, has_scales = self._limits(nodata), scales is not None
        run = _lanes(self.data.shape[2])
        _multiply(self.data, self.bands, table, limits, has_scales, run, found)
        profile, scaled = np.split(found[:, :m], [len(Profile._fields)])
        products = scaled[:count] * np.float64(scale)
        if self.offset.any():
            products += (axes @ self.offset)[:, None]
        return products.T, Profile(*profile)

    def errors(
        self, amounts: np.ndarray, spectra: np.ndarray, weights: np.ndarray, sizes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each pixel's squared error, plain and weighted, and each band's sum.

        A pixel is divided by its rough size while it is squared. Those of size 0 are left out of
        the sums, and their errors are NaN.
        """
        (m, k), n = amounts.shape, len(self.bands)
        table = np.zeros((n, 3 + k + -k % 3), np.float32)
        table[:, 0], table[:, 1], table[:, 2] = self.gain, self.offset, weights
        table[:, 3 : 3 + k] = spectra.T
        inverses = (sizes > 0) / np.clip(sizes, *_SIZES, dtype=float)
        found, sums = np.empty((2, m + WIDTH), np.float32), np.zeros(n)
        run, scaled = _lanes(self.data.shape[2]), _lanes(table.shape[1] - 2)
        _subtract(self.data, self.bands, table, amounts, inverses, run, scaled, found, sums)
        with np.errstate(all="ignore"):
            plain, weighted = found[:, :m] / inverses**2  # 0 / 0 for those left out
        return plain, weighted, sums

    def _limits(self, nodata: float | None) -> np.ndarray:
        """Return `nodata`, and the stored values between which there is nothing to count."""
        if nodata is None:
            return np.array([np.nan, -np.inf, np.inf], np.float32)
        zero = np.max(-self.offset.astype(float) / self.gain)
        low = max(zero + 1e-5 * abs(zero), nodata if nodata <= 0 else -np.inf)
        with np.errstate(over="ignore"):
            return np.array([nodata, low, nodata if nodata > 0 else np.inf], np.float32)


def _lanes(count: int) -> np.ndarray:
    """Return `count` rows of zeros for one run of pixels, beginning at a line of the cache."""
    room = np.zeros(count * WIDTH + _CACHE_LINE // 4, np.float32)
    return room[-room.ctypes.data % _CACHE_LINE // 4 :][: count * WIDTH].reshape(-1, WIDTH)


@lean_kernel
def _fetch(pixels: np.ndarray, first: int, bands: np.ndarray, run: np.ndarray) -> None:
    """Copy `WIDTH` rows of `pixels`, or those that are left, to the columns of `run`."""
    m, n = pixels.shape
    if first + WIDTH <= m and pixels.strides[0] == pixels.itemsize:
        planes = pixels.T
        for j in range(len(bands)):
            store(run, bands[j], 0, load(planes, bands[j], first))
            prefetch(planes, bands[j], first + 2 * WIDTH)  # too many rows to be foreseen
    elif first + WIDTH <= m and pixels.strides[1] == pixels.itemsize and n >= SIDE:
        rest = pixels[first:]
        for row in range(0, WIDTH, SIDE):
            for column in range(0, n, SIDE):  # the last square overlaps the one before it
                turn_square(rest, row, column if column < n - SIDE else n - SIDE, run)
    else:
        for row in range(first, first + WIDTH if first + WIDTH < m else m):
            for j in range(len(bands)):
                run[bands[j], row - first] = pixels[row, bands[j]]


@lean_kernel
def _multiply(
    data: np.ndarray,
    bands: np.ndarray,
    table: np.ndarray,
    limits: np.ndarray,
    has_scales: bool,
    run: np.ndarray,
    found: np.ndarray,
) -> None:
    """The rows of `table` are the gain, the offset, both scaled, and axes in threes."""
    n, width = len(bands), data.shape[1]
    for line in range(len(data)):
        for first in range(0, width, WIDTH):
            _fetch(data[line], first, bands, run)
            at = line * width + first  # lanes beyond a line's end are overwritten by the next
            lowest, highest = spread(np.inf), spread(-np.inf)
            for j in range(n):
                stored = load(run, bands[j], 0)
                lowest, highest = smaller(stored, lowest), larger(stored, highest)
            store(found, 0, at, lowest)
            store(found, 1, at, highest)
            n_nodata = n_negative = n_zero = energy = spread(0)
            if total((spread(limits[1]) < lowest) * (highest < limits[2])) < WIDTH:
                for j in range(n):
                    stored = load(run, bands[j], 0)
                    value = stored * table[0, j] + table[1, j]
                    n_nodata = n_nodata + (stored == limits[0])
                    n_negative, n_zero = n_negative + (value < 0), n_zero + (value == 0)
            store(found, 2, at, n_nodata)
            store(found, 3, at, n_negative)
            store(found, 4, at, n_zero)
            for j in range(n if has_scales else 0):
                value = load(run, bands[j], 0) * table[2, j] + table[3, j]
                energy = energy + value * value
            store(found, 5, at, energy)
            for i in range(4, len(table), 3):  # fewer leave the processor idle, more need memory
                one = two = three = spread(0)
                for j in range(n):
                    stored = load(run, bands[j], 0)
                    one += stored * table[i, j]
                    two += stored * table[i + 1, j]
                    three += stored * table[i + 2, j]
                store(found, 2 + i, at, one)
                store(found, 3 + i, at, two)
                store(found, 4 + i, at, three)


@lean_kernel
def _subtract(
    data: np.ndarray,
    bands: np.ndarray,
    table: np.ndarray,
    amounts: np.ndarray,
    inverses: np.ndarray,
    run: np.ndarray,
    scaled: np.ndarray,
    found: np.ndarray,
    sums: np.ndarray,
) -> None:
    """A row of `table` holds a band's gain, offset and weight, and then the spectra in threes."""
    k, n, width = amounts.shape[1], len(bands), data.shape[1]
    for line in range(len(data)):
        for first in range(0, width, WIDTH):
            _fetch(data[line], first, bands, run)
            at = line * width + first
            store(scaled, 0, 0, spread(0))
            for lane in range(WIDTH if first + WIDTH < width else width - first):
                scaled[0, lane] = inverses[at + lane]
                for i in range(k):
                    scaled[1 + i, lane] = amounts[at + lane, i] * inverses[at + lane]
            inverse = load(scaled, 0, 0)
            for j in range(n):
                value = kept(load(run, bands[j], 0) * table[j, 0] + table[j, 1], inverse)
                sums[j] += total(value)
                store(run, bands[j], 0, value * inverse)
            for i in range(0, k, 3):  # as many amounts as stay in the registers
                one, two = load(scaled, 1 + i, 0), load(scaled, 2 + i, 0)
                three, plain, weighted = load(scaled, 3 + i, 0), spread(0), spread(0)
                for j in range(n):
                    error = load(run, bands[j], 0) - one * table[j, 3 + i]
                    error = error - two * table[j, 4 + i] - three * table[j, 5 + i]
                    if i + 3 < k:
                        store(run, bands[j], 0, error)
                    else:
                        squared = error * error
                        plain += squared
                        weighted += squared * table[j, 2]
                store(found, 0, at, plain)
                store(found, 1, at, weighted)
