"""A large image's tiles, screened and multiplied straight from their stored values.

This judges each pixel as `Calibration.read` does, but makes no copy of the values. A pass that
needs only a few sums of each pixel takes half the time or less.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from sparse_archetypes.blocks.cutting import Block
from sparse_archetypes.unmixing.prepare.calibration import Calibration, Status
from sparse_archetypes.unmixing.prepare.lines import Lines, Profile

# Each stored type takes a second or two to compile, which a smaller image would never win back.
FEWEST_VALUES = 2**24
_TILE_PIXELS, _TILE_VALUES = 2**16, 2**23  # large, so that NumPy's calls between kernels are few
_LARGEST = 1e37  # beyond it lie only fill values, and their float32 sums would overflow


class Screened(NamedTuple):
    """A tile's pixels in C order, and what is to be done with each."""

    lines: Lines
    products: np.ndarray  # (pixels, axes); meaningless where not used
    profile: Profile
    sizes: np.ndarray  # no less than the largest physical value; 0 where not used
    status: np.ndarray
    at_ceiling: np.ndarray
    n_negative: int


def can_read_lines(calibration: Calibration, block: Block) -> bool:
    """Whether `Lines` can read this loaded block, and are worth compiling for it."""
    data = block.data
    return (
        np.prod(block.image_shape, dtype=float) * data.shape[-1] >= FEWEST_VALUES
        and not np.ma.isMA(data)
        and (data.dtype.kind in "iu" or data.dtype in (np.float32, np.float64))
        and data.dtype.isnative
        and data.flags.aligned
        and data.itemsize in data.strides[-2:]
        and (calibration.nodata is None or np.can_cast(data.dtype, np.float32))
    )


def can_screen(calibration: Calibration, block: Block) -> bool:
    """Whether `screen` serves the tiles of this loaded block."""
    is_rising = bool(np.all(calibration.gain > 0))
    return calibration.is_plain and is_rising and can_read_lines(calibration, block)


def large_tiles(block: Block) -> Iterator[Block]:
    """Yield the block in the pieces that suit `Lines`."""
    return block.tiles(n_values=min(_TILE_PIXELS * block.data.shape[-1], _TILE_VALUES))


def screen(
    calibration: Calibration, tile: Block, axes: np.ndarray, scales: np.ndarray | None = None
) -> Screened:
    """Judge a tile's pixels. `axes` (one or more) and `scales` are as for `Lines.times`."""
    lines = Lines.of(tile.data, calibration.bands, calibration.gain, calibration.offset)
    (count, n), has_background = axes.shape, calibration.background > -np.inf
    if has_background:
        axes = np.vstack([axes, np.ones(n)])
    nodata = np.nan if calibration.nodata is None else calibration.nodata
    products, found = lines.times(axes, nodata, scales)

    with np.errstate(over="ignore", invalid="ignore"):
        at_ceiling = found.highest >= np.float32(calibration.ceiling)
        peaks = np.maximum(found.highest, -found.lowest)
        sizes = peaks * np.float64(lines.gain.max()) + np.abs(lines.offset).max()
        is_finite = np.isfinite(products[:, 0]) & (sizes <= _LARGEST)
    # Each reason overrules those before it.
    status = np.zeros(len(products), np.uint8)
    if calibration.drop_saturated:
        status[at_ceiling] = Status.SATURATED
    status[(peaks == 0) | (found.n_zero == n)] = Status.ZERO
    if has_background:
        status[products[:, -1] <= calibration.background * n] = Status.BACKGROUND
    status[(found.n_nodata > 0) | ~is_finite] = Status.MISSING
    if tile.mask is not None:
        status[~tile.mask.ravel()] = Status.MASKED

    is_unused = status.astype(bool)
    sizes[is_unused] = found.n_negative[is_unused] = 0
    n_negative = int(found.n_negative.sum(dtype=float))
    return Screened(lines, products[:, :count], found, sizes, status, at_ceiling, n_negative)


def rows_of(tile: Block, rows: np.ndarray) -> Block:
    """Return some of a tile's pixels, by their places in its C order, as a tile of no place."""
    data = tile.data[np.unravel_index(rows, tile.data.shape[:-1])]
    return Block(data, None, (slice(0, len(rows)),), (len(rows),))
