"""A memory-mapped array as a reference that another process can open."""

import mmap
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np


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
        root = view
        while isinstance(getattr(root, "base", None), np.ndarray):
            root = root.base
        is_mapped = isinstance(root, np.memmap) and isinstance(root.base, mmap.mmap)
        if not is_mapped or root.filename is None or root.mode == "c" or np.ma.isMA(view):
            return None
        offset = root.offset + view.ctypes.data - root.ctypes.data
        return cls(str(Path(root.filename).resolve()), offset, view.dtype, view.shape, view.strides)

    def open(self) -> np.ndarray:
        """Map the view again, in whichever process this is."""
        if not Path(self.path).exists():
            raise OSError(f"A worker cannot see {self.path}. All workers need it at that path.")
        content = np.memmap(self.path, mode="r")
        return np.ndarray(self.shape, self.dtype, content, self.offset, self.strides)
