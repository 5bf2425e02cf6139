"""MATLAB files up to version 7.2. Version 7.3 is HDF5."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sparse_archetypes.io.readers.containers.declaring import container_format
from sparse_archetypes.io.readers.errors import (
    DEFLATE_RATIO,
    UnreadableFile,
    blaming,
    check_unpacked_size,
)
from sparse_archetypes.io.readers.variables import Container, Variable

_VALUE_BYTES = {"double": 8, "single": 4, "logical": 1} | {
    f"{sign}int{bits}": bits // 8 for sign in ("", "u") for bits in (8, 16, 32, 64)
}


@contextmanager
def open_container(path: Path) -> Iterator[Container]:
    """List the arrays of a .mat file, those inside structs included."""
    import scipy.io

    with blaming(path, "a MATLAB file"):
        variables: list[Variable] = []
        for name, shape, kind in scipy.io.whosmat(path, appendmat=False):
            load = partial(_load, path, name, shape, kind)
            if kind == "struct" and math.prod(shape) == 1:
                variables += _fields(name, load())
            else:
                variables.append(Variable(name, shape, kind in _VALUE_BYTES, load))
        yield Container(path, variables, is_matlab=True)


def _load(path: Path, name: str, shape: tuple[int, ...], kind: str) -> Any:
    import scipy.io

    if math.prod(shape) > DEFLATE_RATIO * path.stat().st_size:
        raise UnreadableFile(f"{path} is truncated: it is too small to hold {name} {shape}.")
    check_unpacked_size(path, math.prod(shape) * _VALUE_BYTES.get(kind, 1))
    return scipy.io.loadmat(path, appendmat=False, variable_names=[name])[name]


def _fields(name: str, value: Any) -> Iterator[Variable]:
    if not isinstance(value, np.ndarray):
        return
    if value.dtype.names and value.size == 1:
        for field in value.dtype.names:
            yield from _fields(f"{name}.{field}", value[field].item())
    else:
        yield Variable(name, value.shape, value.dtype.kind in "biuf", lambda: value)


FORMAT = container_format("matlab", open_container, endings=(".mat",), signatures=(b"MATLAB 5",))
