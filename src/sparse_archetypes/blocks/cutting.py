"""Cutting an image into blocks that are read one at a time, in the order they are stored."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sparse_archetypes.blocks.file_view import FileView, check_still_mapped
from sparse_archetypes.blocks.lazy import as_lazy

_TILE_VALUES = 2**19  # as float32, a tile stays in the processor's cache
_BLOCK_VALUES = 2**23
_LARGEST_CHUNK_VALUES = 2**26
_FEWEST_BLOCKS = 4
_DECODE_ONCE_BYTES = 2**24


@dataclass(frozen=True)
class Block:
    """A box of pixels with all its bands, as stored. It is read when it is cut into tiles."""

    data: Any
    mask: np.ndarray | None
    box: tuple[slice, ...]  # in the image
    image_shape: tuple[int, ...]

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker is told where the block lies in its file, and reads it itself.
        return Block, (FileView.of(self.data) or self.data, self.mask, self.box, self.image_shape)

    def loaded(self) -> "Block":
        """Return the block with a NumPy array as its data."""
        if isinstance(self.data, np.ndarray):
            check_still_mapped(self.data)
            return self
        if isinstance(self.data, FileView):
            return replace(self, data=self.data.read())
        return replace(self, data=np.asanyarray(self.data.compute(scheduler="synchronous")))

    def tiles(self, multiple: int = 1, n_values: int = _TILE_VALUES) -> Iterator["Block"]:
        """Yield the block in cache-sized pieces, their last two sides multiples of `multiple`."""
        data = self.loaded().data
        grain = [1] * (data.ndim - 3) + [multiple] * min(data.ndim - 1, 2)
        if not np.ma.isMA(data):
            data = np.asarray(data)  # slicing a np.memmap is slow
        yield from replace(self, data=data).split(_edges(data, n_values, grain))

    def split(self, edges: Sequence[Sequence[int]]) -> Iterator["Block"]:
        """Yield the parts between the `edges` of each image axis, in C order."""
        for box in itertools.product(*(map(slice, axis[:-1], axis[1:]) for axis in edges)):
            outer = tuple(
                slice(whole.start + part.start, whole.start + part.stop)
                for whole, part in zip(self.box, box, strict=True)
            )
            mask = None if self.mask is None else self.mask[box]
            yield Block(self.data[box], mask, outer, self.image_shape)

    def box_within(self, block: "Block") -> tuple[slice, ...]:
        """Return where this tile lies in the block that it was cut from."""
        return tuple(
            slice(side.start - whole.start, side.stop - whole.start)
            for side, whole in zip(self.box, block.box, strict=True)
        )

    def positions(self) -> np.ndarray:
        """Return each pixel's index in the flattened image, in the block's shape."""
        positions = np.zeros((), np.int64)
        for side, length in zip(self.box, self.image_shape, strict=True):
            positions = positions[..., None] * length + np.arange(side.start, side.stop)
        return positions


def lottery(positions: np.ndarray, seed: int) -> np.ndarray:
    """Return a random number in [0, 1) for each pixel that depends only on its position.

    A sample is then the same however the cube is stored and whoever reads it. This is SplitMix64.
    """
    state = (positions.astype(np.uint64) + np.uint64(seed << 32)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
    return (state >> np.uint64(11)) / 2.0**53


def cut_into_blocks(
    data: Any, mask: np.ndarray | None, is_local: bool = True, multiple: int = 1
) -> list[Block]:
    """Return a grid of blocks that covers an array of shape (*image shape, bands), in C order.

    The last two sides of a block are multiples of `multiple`, but at the image's edge.
    """
    if not isinstance(data, np.ndarray):
        data = as_lazy(data)
        if is_local and data.nbytes <= _DECODE_ONCE_BYTES:
            data = np.asanyarray(data.compute(scheduler="synchronous"))
    shape = tuple(int(side) for side in data.shape[:-1])
    target = min(max(data.size // _FEWEST_BLOCKS, _TILE_VALUES), _BLOCK_VALUES)
    grain = [1] * len(shape)
    if not isinstance(data, np.ndarray):
        # Whole chunks, so that none is decoded twice; unless that takes too much memory.
        chunk = [max(sizes) for sizes in data.chunks[:-1]]
        if math.prod(chunk) * data.shape[-1] <= _LARGEST_CHUNK_VALUES:
            grain = chunk
        else:
            target = _LARGEST_CHUNK_VALUES
    grain[-2:] = [side + -side % multiple for side in grain[-2:]]
    whole = Block(data, mask, tuple(slice(0, side) for side in shape), shape)
    return list(whole.split(_edges(data, target, grain)))


def _edges(data: Any, target_values: int, grain: Sequence[int]) -> list[list[int]]:
    """Return cuts for boxes of about `target_values`, long along the axes that vary fastest."""
    shape = data.shape[:-1]
    axes = list(reversed(range(len(shape))))
    if isinstance(data, np.ndarray):
        axes.sort(key=lambda axis: abs(data.strides[axis]))
    sides = [min(step, side) for step, side in zip(grain, shape, strict=True)]
    for axis in axes:
        steps = -(-shape[axis] // sides[axis])
        room = max(target_values // (math.prod(sides) * data.shape[-1]), 1)
        pieces = -(-steps // room)
        sides[axis] = min(-(-steps // pieces) * sides[axis], shape[axis])
    return [[*range(0, whole, side), whole] for whole, side in zip(shape, sides, strict=True)]
