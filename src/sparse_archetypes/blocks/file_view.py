"""An array in a file as a reference, which any process can read without a memory map."""

import math
import mmap
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

# Reading over a gap this small is quicker than seeking past it.
_SMALL_GAP_BYTES = 2**12


@dataclass(frozen=True)
class FileView:
    """Where a view of a memory map lies in its file. Pickling the view would copy its values."""

    path: str
    offset: int
    dtype: np.dtype
    shape: tuple[int, ...]
    strides: tuple[int, ...]

    @classmethod
    def of(cls, view: Any) -> "FileView | None":
        """Return the place of `view`, or None if its values are not those of a file."""
        root = _mapping_under(view)
        if root is None or root.filename is None or root.mode == "c" or np.ma.isMA(view):
            return None
        offset = root.offset + view.ctypes.data - root.ctypes.data
        return cls(str(Path(root.filename).resolve()), offset, view.dtype, view.shape, view.strides)

    def part(self, index: tuple[int | slice, ...]) -> "FileView":
        """Return the place of ``view[index]``."""
        offset, shape, strides = self.offset, [], []
        index = (*index, *[slice(None)] * (len(self.shape) - len(index)))
        for wanted, side, stride in zip(index, self.shape, self.strides, strict=True):
            chosen = range(side)[wanted]
            if isinstance(chosen, range):
                shape.append(len(chosen))
                strides.append(stride * chosen.step)
            offset += stride * (chosen.start if isinstance(chosen, range) else chosen)
        return FileView(self.path, offset, self.dtype, tuple(shape), tuple(strides))

    def read(self) -> np.ndarray:
        """Return the values, in the file's own order in memory.

        They are read and not mapped: a map kills the process if its file is cut short.
        """
        if 0 in self.shape:
            return np.empty(self.shape, self.dtype)
        outer, lead, span = self._runs()
        sides = [self.shape[axis] for axis in outer]
        runs = np.empty((*sides, span), np.uint8)
        if not Path(self.path).exists():
            raise OSError(f"Cannot see {self.path}. Every worker needs it at that path.")
        with Path(self.path).open("rb") as file:
            for index in np.ndindex(*sides):
                steps = (i * self.strides[axis] for i, axis in zip(index, outer, strict=True))
                file.seek(self.offset - lead + sum(steps))
                if file.readinto(runs[index].data) < span:
                    raise _cut_short(self.path)
        in_runs = dict(zip(outer, runs.strides, strict=False))
        strides = [in_runs.get(axis, stride) for axis, stride in enumerate(self.strides)]
        return np.ndarray(self.shape, self.dtype, runs, lead, strides)

    def _runs(self) -> tuple[list[int], int, int]:
        """Return the axes to loop over, and each read's bytes before its first value and in all."""
        outer = sorted(range(len(self.shape)), key=lambda axis: -abs(self.strides[axis]))
        lead, span = 0, self.dtype.itemsize
        while outer:
            stride, side = self.strides[outer[-1]], self.shape[outer[-1]]
            longer = span + abs(stride) * (side - 1)
            wanted = math.prod(self.shape) // math.prod(self.shape[axis] for axis in outer[:-1])
            if longer > max(2 * wanted * self.dtype.itemsize, _SMALL_GAP_BYTES):
                break
            lead, span = lead + max(-stride, 0) * (side - 1), longer
            outer.pop()
        return outer, lead, span


def check_still_mapped(view: np.ndarray) -> None:
    """Raise OSError if `view` maps a file that has shrunk; to touch it would kill the process."""
    root: Any = _mapping_under(view)
    if root is not None and root.base.size() < root.offset + root.nbytes:
        raise _cut_short(root.filename)


def _mapping_under(view: Any) -> np.memmap | None:
    while isinstance(getattr(view, "base", None), np.ndarray):
        view = view.base
    return view if isinstance(view, np.memmap) and isinstance(view.base, mmap.mmap) else None


def _cut_short(path: Any) -> OSError:
    return OSError(f"{path} has changed since it was opened: it is now shorter. Open it again.")
