"""Cutting an image into blocks that are read one at a time, in the order they are stored."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeVar

import numpy as np

from sparse_archetypes.progress import Reporter
from sparse_archetypes.solver.workers import Workers

Outcome = TypeVar("Outcome")

_TILE_VALUES = 2**18  # as float32, a tile stays in the processor's cache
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

    def tiles(self, multiple: int = 1) -> Iterator["Block"]:
        """Yield the block in cache-sized pieces, their last two sides multiples of `multiple`."""
        data = self.data
        if not isinstance(data, np.ndarray):
            data = np.asanyarray(data.compute(scheduler="synchronous"))
        grain = [1] * (data.ndim - 3) + [multiple] * min(data.ndim - 1, 2)
        yield from replace(self, data=data).split(_edges(data, _TILE_VALUES, grain))

    def split(self, edges: Sequence[Sequence[int]]) -> Iterator["Block"]:
        """Yield the parts between the `edges` of each image axis, in C order."""
        for box in itertools.product(*(map(slice, axis[:-1], axis[1:]) for axis in edges)):
            outer = tuple(
                slice(whole.start + part.start, whole.start + part.stop)
                for whole, part in zip(self.box, box, strict=True)
            )
            mask = None if self.mask is None else self.mask[box]
            yield Block(self.data[box], mask, outer, self.image_shape)

    def positions(self) -> np.ndarray:
        """Return each pixel's index in the flattened image, in the block's shape."""
        return np.ravel_multi_index(np.ogrid[self.box], self.image_shape)  # type: ignore[arg-type]

    def generator(self, seed: int) -> np.random.Generator:
        """Return random numbers that depend on the block's place, not on who reads it."""
        return np.random.default_rng([seed, *(side.start for side in self.box)])


class Runner(Protocol):
    """Runs a function on each block, on threads or on a cluster."""

    def __call__(
        self, function: Callable[[Block], Outcome], blocks: list[Block], report: Reporter
    ) -> Iterator[Outcome]:
        """Yield the outcomes in the order of the blocks."""


@dataclass(frozen=True)
class ThreadRunner:
    """Runs blocks on this process's threads."""

    workers: Workers

    def __call__(
        self, function: Callable[[Block], Outcome], blocks: list[Block], report: Reporter
    ) -> Iterator[Outcome]:
        for done, outcome in enumerate(self.workers.map(function, blocks), 1):
            yield outcome
            report(done / len(blocks))


def cut_into_blocks(data: Any, mask: np.ndarray | None, is_local: bool = True) -> list[Block]:
    """Return a grid of blocks that covers an array of shape (*image shape, bands), in C order."""
    if not isinstance(data, np.ndarray):
        from sparse_archetypes.unmixing.layers import as_lazy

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
