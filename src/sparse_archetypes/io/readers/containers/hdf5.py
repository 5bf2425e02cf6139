"""HDF5, and the formats built on it: MATLAB 7.3, netCDF-4 and HyperSpy."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sparse_archetypes.io.readers.attributes import as_text
from sparse_archetypes.io.readers.containers.declaring import container_format
from sparse_archetypes.io.readers.conventions.packing import with_default_fill
from sparse_archetypes.io.readers.errors import blaming, check_unpacked_size
from sparse_archetypes.io.readers.lazy import BlockSource
from sparse_archetypes.io.readers.signal_axes import image_of_signal
from sparse_archetypes.io.readers.stored import StoredImage
from sparse_archetypes.io.readers.variables import Container, Variable

# Where MATLAB keeps the contents of cells, and HyperSpy its notes and earlier results.
_BOOKKEEPING = re.compile(
    r"#(refs|subsystem)#|Experiments/[^/]+/(metadata|original_metadata|learning_results)/"
)


@dataclass(eq=False)
class _Dataset(BlockSource):
    kind = "HDF5"

    name: str

    def read(self, window: tuple[slice, ...]) -> np.ndarray:
        import h5py

        with h5py.File(self.path, "r") as file:
            return file[self.name][window]


@contextmanager
def open_container(path: Path) -> Iterator[Container]:
    """List the datasets of an HDF5 file. Links to other files are not followed."""
    import h5py

    with blaming(path, "HDF5"), h5py.File(path, "r") as file:
        with path.open("rb") as raw:
            is_matlab = raw.read(6) == b"MATLAB" or path.suffix.lower() == ".mat"
        variables, groups = [], {}

        def visit(name: str, item: Any) -> None:
            if isinstance(item, h5py.Group) and not _BOOKKEEPING.match(name):
                groups[name] = _attributes(item)
            is_array = isinstance(item, h5py.Dataset) and item.shape is not None
            if is_array and not _BOOKKEEPING.match(name):
                variables.append((_matlab_variable if is_matlab else _variable)(path, name, item))

        file.visititems(visit)
        yield Container(path, variables, _attributes(file), is_matlab, groups)


def _attributes(item: Any) -> dict[str, Any]:
    attributes = {}
    for key in item.attrs:
        with suppress(OSError, TypeError):  # HDF5 has types that NumPy has not.
            attributes[key] = item.attrs[key]
    return attributes


def _variable(path: Path, name: str, dataset: Any) -> Variable:
    attributes = _attributes(dataset)
    if dataset.ndim > 1 and "_NCProperties" in dataset.file.attrs:
        attributes = with_default_fill(attributes, dataset.dtype)
    # netCDF stores a dimension that has no coordinates as a dataset of zeros.
    is_placeholder = "not a netCDF variable" in (as_text(attributes.get("NAME")) or "")
    is_hyperspy = name.endswith("/data") and "axis-0" in dataset.parent
    return Variable(
        name,
        dataset.shape,
        dataset.dtype.kind in "biuf" and not is_placeholder,
        partial(_load, path, dataset),
        partial(_open_lazily, path, dataset),
        attributes,
        _axis_names(dataset, attributes),
        partial(_describe_hyperspy, dataset.parent) if is_hyperspy else None,
    )


def _matlab_variable(path: Path, name: str, dataset: Any) -> Variable:
    """MATLAB counts axes from the other end, and stores text as 16-bit numbers."""
    name = name.replace("/", ".")
    if "MATLAB_empty" in dataset.attrs:
        return Variable(name, (0, 0), False, lambda: np.empty((0, 0)))
    if as_text(dataset.attrs.get("MATLAB_class")) == "char" and dataset.ndim == 2:
        return Variable(
            name,
            dataset.shape[1:],
            False,
            lambda: np.array(["".join(map(chr, row)) for row in _load(path, dataset).T]),
        )
    return Variable(
        name,
        dataset.shape[::-1],
        dataset.dtype.kind in "biuf",
        lambda: _load(path, dataset).T,
        lambda: _open_lazily(path, dataset).T,
    )


def _load(path: Path, dataset: Any) -> np.ndarray:
    check_unpacked_size(path, dataset.nbytes)
    return np.asarray(dataset[()])


def _open_lazily(path: Path, dataset: Any) -> Any:
    import h5py

    offset = dataset.id.get_offset()
    is_plain = dataset.id.get_type() == h5py.h5t.py_create(dataset.dtype)
    if offset is not None and is_plain and dataset.id.get_storage_size() == dataset.nbytes:
        return np.memmap(path.absolute(), dataset.dtype, "r", offset, dataset.shape)
    source = _Dataset(path, dataset.shape, dataset.dtype, dataset.name)
    return source.as_dask(dataset.chunks or (1,) * dataset.ndim)


def _axis_names(dataset: Any, attributes: dict[str, Any]) -> list[str | None] | None:
    letters = as_text(attributes.get("axes")) or ""
    if dataset.ndim < 2:
        return None
    if len(letters) == dataset.ndim and letters.isalpha():
        return list(letters)
    return [
        axis.label or (axis[0].name.rpartition("/")[2] if len(axis) else None)
        for axis in dataset.dims
    ]


def _describe_hyperspy(group: Any, image: StoredImage) -> None:
    found = image_of_signal(
        image.data, [_hyperspy_axis(group[f"axis-{index}"]) for index in range(len(image.axes))]
    )
    image.axes, image.band_axis = found.axes, found.band_axis
    image.bands |= found.bands
    image.warnings += found.warnings


def _hyperspy_axis(group: Any) -> dict[str, Any]:
    described = {"axis": group.get("axis")} | _attributes(group)
    if "expression" in described:  # the values are not evenly spaced
        described.pop("scale", None)
    unset = ("_None_", "<undefined>")
    return {
        key: value
        for key, value in described.items()
        if not (key in ("name", "units") and as_text(value) in unset)
    }


FORMAT = container_format(
    "hdf5",
    open_container,
    endings=(".h5", ".hdf5", ".he5", ".hspy", ".nc", ".nc4", ".nxs"),
    signatures=(b"\x89HDF", b"MATLAB 7.3"),
)
