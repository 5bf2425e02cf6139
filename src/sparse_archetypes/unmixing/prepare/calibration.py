"""From a tile's stored numbers to physical values, and which of its pixels can be used."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from sparse_archetypes.blocks.cutting import Block
from sparse_archetypes.cube import Cube
from sparse_archetypes.solver.kernels.compiling import kernel
from sparse_archetypes.unmixing.prepare.patches import Patches
from sparse_archetypes.unmixing.prepare.steps.chain import Steps

_COMMON_TYPES = (np.int16, np.uint16, np.float32)


class Status(IntEnum):
    """Why a pixel is left out, if it is."""

    USED = 0
    MASKED = 1
    MISSING = 2
    ZERO = 3
    BACKGROUND = 4
    SATURATED = 5


@dataclass(frozen=True)
class Pixels:
    """A tile's pixels, one a row."""

    values: np.ndarray  # (pixels, bands used), float32; meaningless where not used
    lengths: np.ndarray
    status: np.ndarray
    at_ceiling: np.ndarray
    n_negative: int


@dataclass(frozen=True)
class Calibration:
    """Everything that is done to a pixel before it is fitted or mapped."""

    bands: np.ndarray  # indices of the bands that are used
    gain: np.ndarray  # for those bands
    offset: np.ndarray
    nodata: float | None = None
    ceiling: float = np.inf  # stored values from here up are clipped ...
    drop_saturated: bool = False  # ... and their pixels left out
    background: float = -np.inf  # pixels whose mean value is no higher are left out ...
    spared: Patches | None = None  # ... unless they lie in these
    dark: np.ndarray | None = None  # the dark level that the offset takes off
    steps: Steps | None = None

    @property
    def is_plain(self) -> bool:
        """Whether the gain, the offset and the thresholds are all that there is to apply."""
        return self.steps is None and self.spared is None

    @property
    def sets_zero(self) -> bool:
        """Whether no signal comes out as 0, so that noise is negative half of the time."""
        return self.dark is not None or (self.steps is not None and self.steps.sets_zero)

    @classmethod
    def of(cls, cube: Cube, bands: np.ndarray) -> "Calibration":
        """Return what the cube's own metadata says."""
        gain = np.ones(len(bands)) if cube.gain is None else cube.gain[bands]
        offset = np.zeros(len(bands)) if cube.offset is None else cube.offset[bands]
        if not (np.isfinite(gain).all() and np.isfinite(offset).all()):
            raise ValueError("The gain and the offset must be finite in every band that is used.")
        return cls(bands, gain, offset, cube.nodata)

    def keeping(self, kept: np.ndarray) -> "Calibration":
        """Return the rule for those of the bands in use that are true in `kept`."""
        return replace(
            self,
            bands=self.bands[kept],
            gain=self.gain[kept],
            offset=self.offset[kept],
            dark=None if self.dark is None else self.dark[kept],
            steps=None if self.steps is None else self.steps.keeping(kept),
        )

    def stored(self, tile: Block) -> np.ndarray:
        """Return the tile's stored values as float32 rows, NaN where they are missing."""
        values, nodata = self._copy(tile)
        if nodata == nodata:
            values[values == nodata] = np.nan
        return values

    def read(self, tile: Block) -> Pixels:
        """Return the tile's physical values, and what is to be done with each pixel."""
        if self.is_plain:
            pixels = self._scaled(*self._copy(tile))
        else:
            values = self.stored(tile)
            if tile.mask is not None:  # the steps pass over what is missing
                values[~tile.mask.ravel()] = np.nan
            pixels = self.convert(values, tile.positions().ravel())
        if tile.mask is not None:
            pixels.status[~tile.mask.ravel()] = Status.MASKED
        return pixels

    def convert(self, values: np.ndarray, positions: np.ndarray) -> Pixels:
        """Prepare, in place, rows as `stored` gives them, from these places in the flat image."""
        if self.is_plain:
            return self._scaled(values)
        is_blank = ~(np.abs(values) > 0).any(axis=1)
        unjudged = replace(self, background=-np.inf, drop_saturated=False)
        pixels = unjudged._scaled(values)
        at_ceiling = pixels.at_ceiling
        if self.steps is not None:
            values = self.steps(values, positions)
            # What no light reached stays blank, whatever the steps would make of it.
            values[is_blank] *= 0
            ones = np.ones(len(self.bands))
            pixels = Calibration(self.bands, ones, 0 * ones)._scaled(values)
        status = pixels.status
        if self.background > -np.inf:
            with np.errstate(invalid="ignore", over="ignore"):
                is_dark = values.mean(axis=1) <= self.background
            if self.spared is not None:
                is_dark &= ~self.spared.hold(positions)
            status[is_dark & (status != Status.MISSING)] = Status.BACKGROUND
        if self.drop_saturated:
            status[at_ceiling & (status == Status.USED)] = Status.SATURATED
        n_negative = np.count_nonzero((values < 0)[status == Status.USED])
        return Pixels(values, pixels.lengths, status, at_ceiling, int(n_negative))

    def _scaled(self, values: np.ndarray, nodata: float = np.nan) -> Pixels:
        """Apply the gain, the offset and the thresholds to float32 rows, in place."""
        lengths, status = np.empty(len(values)), np.empty(len(values), np.uint8)
        at_ceiling = np.empty(len(values), bool)
        n_negative = _convert(
            values,
            self.gain.astype(np.float32),
            self.offset.astype(np.float32),
            np.float32(nodata),
            np.float32(self.ceiling),
            float(self.background),
            lengths,
            status,
            at_ceiling,
        )
        if self.drop_saturated:
            status[at_ceiling & (status == Status.USED)] = Status.SATURATED
        return Pixels(values, lengths, status, at_ceiling, n_negative)

    def _copy(self, tile: Block) -> tuple[np.ndarray, float]:
        """Return float32 rows, and the value among them that still stands for no-data."""
        data = tile.data if len(self.bands) == tile.data.shape[-1] else tile.data[..., self.bands]
        values = np.empty(data.shape, np.float32)
        nodata = np.nan if self.nodata is None else float(self.nodata)
        with np.errstate(over="ignore"):
            _cast_into(values, np.asarray(data))
            if self.nodata is not None and not np.can_cast(data.dtype, np.float32):
                # Compared in the file's own type: in float32 its neighbours would match too.
                values[np.asarray(data) == nodata] = np.nan
                nodata = np.nan
            nodata = float(np.float32(nodata))
        if np.ma.is_masked(data):
            values[data.mask] = np.nan
        return values.reshape(-1, len(self.bands)), nodata


def _cast_into(values: np.ndarray, data: np.ndarray) -> None:
    """Copy `data` into the C-ordered `values`. NumPy is slow to turn band-major data around."""
    if data.ndim < 3 or data.shape[-2] < 256 or data.strides[-2] != data.itemsize:
        np.copyto(values, data, casting="unsafe")
        return
    for index in np.ndindex(data.shape[:-2]):
        line = data[index].T
        # Each further type would be compiled on its own first use.
        _transpose(line if line.dtype in _COMMON_TYPES else line.astype(np.float32), values[index])


@kernel
def _transpose(source: np.ndarray, target: np.ndarray) -> None:
    n, m = source.shape
    for j in range(0, n - 7, 8):
        for row in range(m):
            for offset in range(8):
                target[row, np.uint64(j + offset)] = source[np.uint64(j + offset), row]
    for j in range(n - n % 8, n):
        for row in range(m):
            target[row, np.uint64(j)] = source[np.uint64(j), row]


@kernel
def _convert(
    values: np.ndarray,
    gain: np.ndarray,
    offset: np.ndarray,
    nodata: np.float32,
    ceiling: np.float32,
    background: float,
    lengths: np.ndarray,
    status: np.ndarray,
    at_ceiling: np.ndarray,
) -> int:
    n = values.shape[1]
    n_negative = 0
    for row in range(len(values)):
        is_missing = is_lit = is_clipped = False
        negative, total, squares = np.float32(0), np.float32(0), 0.0
        for j in range(n):
            stored = values[row, j]
            is_missing |= stored == nodata
            is_lit |= stored != 0
            is_clipped |= stored >= ceiling
            value = values[row, j] = stored * gain[j] + offset[j]
            negative += np.float32(value < 0)
            total += value
            squares += np.float64(value) * np.float64(value)
        lengths[row], at_ceiling[row] = np.sqrt(squares), is_clipped
        if is_missing or not squares < np.inf:
            status[row] = Status.MISSING
        elif total <= background * n:
            status[row] = Status.BACKGROUND
        elif not is_lit or squares == 0:
            status[row] = Status.ZERO
        else:
            status[row] = Status.USED
            n_negative += int(negative)
    return n_negative
