"""NumPy's .npy and .npz files. Nothing is ever unpickled."""

import math
import struct
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any, Literal

import numpy as np
from numpy.lib import format as npy

from sparse_archetypes.io.readers.containers.declaring import container_format
from sparse_archetypes.io.readers.errors import (
    DEFLATE_RATIO,
    UnreadableFile,
    blaming,
    check_unpacked_size,
)
from sparse_archetypes.io.readers.variables import Container, Variable

# Of a zip member's own header: 26 bytes, then the lengths of the two fields that follow it.
_ZIP_HEADER = struct.Struct("<26xHH")


@dataclass
class _Layout:
    shape: tuple[int, ...]
    order: Literal["C", "F"]
    dtype: np.dtype
    start: int

    @classmethod
    def read(cls, file: IO[bytes]) -> "_Layout":
        is_first_version = npy.read_magic(file) == (1, 0)
        read = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        shape, is_fortran, dtype = read(file)
        return cls(shape, "F" if is_fortran else "C", dtype, file.tell())

    def check(self, path: Path, available: int) -> None:
        if self.dtype.hasobject:
            raise UnreadableFile(
                f"{path} holds pickled Python objects, which are never loaded because they can "
                "run code. Save a plain array of numbers instead."
            )
        needed = self.start + math.prod(self.shape) * self.dtype.itemsize
        if needed > available:
            raise UnreadableFile(
                f"{path} is truncated: an array of shape {self.shape} needs {needed:,} bytes, "
                f"but only {available:,} are there."
            )

    def mapped(self, path: Path, offset: int = 0) -> np.ndarray:
        self.check(path, path.stat().st_size - offset)
        start = offset + self.start
        return np.memmap(path.absolute(), self.dtype, "r", start, self.shape, self.order)

    def variable(self, name: str, load: Any) -> Variable:
        return Variable(name, self.shape, self.dtype.kind in "biuf", load)


@contextmanager
def open_container(path: Path) -> Iterator[Container]:
    """List the arrays of a .npy or .npz file."""
    with blaming(path, "a NumPy file"), path.open("rb") as file:
        if file.read(len(npy.MAGIC_PREFIX)) == npy.MAGIC_PREFIX or path.suffix.lower() == ".npy":
            file.seek(0)
            layout = _Layout.read(file)
            layout.check(path, path.stat().st_size)
            yield Container(path, [layout.variable("", partial(layout.mapped, path))])
            return
        with zipfile.ZipFile(file) as archive:
            variables = []
            for member in archive.infolist():
                if member.filename.endswith(".npy"):
                    with archive.open(member) as content:
                        layout = _Layout.read(content)
                    load = partial(_load_member, path, archive, member, layout)
                    variables.append(layout.variable(member.filename.removesuffix(".npy"), load))
            yield Container(path, variables)


def _load_member(
    path: Path, archive: zipfile.ZipFile, member: zipfile.ZipInfo, layout: _Layout
) -> np.ndarray:
    layout.check(path, min(member.file_size, DEFLATE_RATIO * path.stat().st_size))
    if member.compress_type == zipfile.ZIP_STORED:
        with path.open("rb") as file:
            file.seek(member.header_offset)
            lengths = _ZIP_HEADER.unpack(file.read(_ZIP_HEADER.size))
            return layout.mapped(path, file.tell() + sum(lengths))
    check_unpacked_size(path, member.file_size)
    with archive.open(member) as content:
        return npy.read_array(content, allow_pickle=False)


FORMAT = container_format(
    "numpy", open_container, endings=(".npy", ".npz"), signatures=(npy.MAGIC_PREFIX,)
)
