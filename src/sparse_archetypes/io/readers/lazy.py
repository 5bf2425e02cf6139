"""Dask arrays that open their file only while a block is being read."""

import math
import mmap
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar, Literal
from uuid import uuid4

import numpy as np

from sparse_archetypes.io.readers.errors import blaming, check_unpacked_size

_BLOCK_BYTES = 16 * 2**20
# A fit reads some rows of every plane at once, and so unpacks one block of each plane.
_STRIPE_BYTES = 64 * 2**20
# Dask spends about a millisecond on a block, so small ones are joined unless they are few.
_SMALL_BLOCK_BYTES = 2**18
_FEW_BLOCKS = 100
_MOST_BLOCKS = 50_000


@dataclass(eq=False)
class BlockSource:
    """An array in a file. It holds no open handle, so it can be sent to another process."""

    kind: ClassVar[str]

    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype

    def __post_init__(self) -> None:
        self.path = self.path.absolute()

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self.shape)

    def read(self, window: tuple[slice, ...]) -> np.ndarray:
        """Read a window: a slice for each axis, with both ends given and no step."""
        raise NotImplementedError

    def __getitem__(self, key: tuple[int | slice, ...]) -> np.ndarray:
        key = (*key, *[slice(None)] * (self.ndim - len(key)))
        window = []
        picks: list[int | slice] = []
        for index, side in zip(key, self.shape, strict=True):
            chosen = range(side)[index]
            if isinstance(chosen, int):
                window.append(slice(chosen, chosen + 1))
                picks.append(0)
            else:
                first, last = sorted((chosen[0], chosen[-1])) if chosen else (0, -1)
                window.append(slice(first, last + 1))
                picks.append(slice(None, None, chosen.step))
        if 0 in window_shape(window):
            return np.empty(window_shape(window), self.dtype)[tuple(picks)]
        with blaming(self.path, self.kind):
            return np.asarray(self.read(tuple(window)), self.dtype)[tuple(picks)]

    def as_dask(
        self, file_chunks: tuple[int, ...], plane_axes: Sequence[int] = (), grows: bool = True
    ) -> Any:
        """Return a Dask array whose blocks are whole numbers of the file's own chunks.

        Blocks grow along `plane_axes` only, so that showing one plane reads no other, unless
        that would give more blocks than Dask handles well. By default these are the axes along
        which a chunk is longer than one. Unless it `grows`, a block is one chunk.
        """
        import dask.array as da

        check_unpacked_size(self.path, math.prod(file_chunks) * self.dtype.itemsize)
        block = [max(1, min(pair)) for pair in zip(file_chunks, self.shape, strict=True)]

        def grow(axes: Any, target_bytes: int) -> None:
            for axis in sorted(axes, reverse=True):
                times = max(1, target_bytes // (math.prod(block) * self.dtype.itemsize))
                block[axis] = max(1, min(block[axis] * times, self.shape[axis]))

        plane_axes = plane_axes or [axis for axis, side in enumerate(block) if side > 1]
        if len(plane_axes) < 2:
            plane_axes = range(self.ndim)
        counts = [-(-side // step) for side, step in zip(self.shape, block, strict=True)]
        n_planes = math.prod(n for axis, n in enumerate(counts) if axis not in plane_axes)
        total = math.prod(self.shape) * self.dtype.itemsize
        least = max(min(_SMALL_BLOCK_BYTES, total // _FEW_BLOCKS), total // _MOST_BLOCKS)
        wanted = max(_STRIPE_BYTES // n_planes, _SMALL_BLOCK_BYTES, least)
        if grows:
            grow(plane_axes, min(wanted, _BLOCK_BYTES))
            grow(range(self.ndim), least)
        meta = np.empty((0,) * self.ndim, self.dtype)
        name = f"read-{uuid4().hex}"
        return da.from_array(self, tuple(block), name=name, meta=meta, fancy=False)


def window_shape(window: Any) -> tuple[int, ...]:
    """Return the shape of what a window holds."""
    return tuple(part.stop - part.start for part in window)


def as_dask(array: Any) -> Any:
    """Return an array as a Dask array. A memory map is neither read nor copied."""
    if hasattr(array, "dask"):
        return array
    source: BlockSource
    if isinstance(array, np.memmap) and isinstance(array.base, mmap.mmap) and array.mode == "r":
        path, is_fortran = Path(str(array.filename)), not array.flags.c_contiguous
        source = _Mapped(path, array.shape, array.dtype, array.offset, is_fortran)
    else:
        source = _Held(Path(), array.shape, array.dtype, array)
    return source.as_dask((1,) * array.ndim)


def read_now(array: Any) -> np.ndarray:
    """Read an array on this thread, as is needed while a block of another is being read."""
    return array.compute(scheduler="synchronous") if hasattr(array, "dask") else np.array(array)


@dataclass(eq=False)
class _Mapped(BlockSource):
    kind = "an array"

    offset: int
    is_fortran: bool

    def read(self, window: tuple[slice, ...]) -> np.ndarray:
        order: Literal["C", "F"] = "F" if self.is_fortran else "C"
        return np.memmap(self.path, self.dtype, "r", self.offset, self.shape, order)[window]


@dataclass(eq=False)
class _Held(BlockSource):
    kind = "an array"

    array: Any

    def read(self, window: tuple[slice, ...]) -> np.ndarray:
        return np.asarray(self.array[window])
