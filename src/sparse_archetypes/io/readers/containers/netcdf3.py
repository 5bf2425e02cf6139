"""netCDF-3, which GDAL writes unless told otherwise. netCDF-4 is HDF5."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from sparse_archetypes.io.readers.containers.declaring import container_format
from sparse_archetypes.io.readers.conventions.packing import with_default_fill
from sparse_archetypes.io.readers.errors import blaming
from sparse_archetypes.io.readers.lazy import BlockSource
from sparse_archetypes.io.readers.variables import Container, Variable


@dataclass(eq=False)
class _Array(BlockSource):
    kind = "netCDF-3"

    name: str

    def read(self, window: tuple[slice, ...]) -> np.ndarray:
        from scipy.io import netcdf_file

        with netcdf_file(self.path) as file:
            return np.array(file.variables[self.name].data[window])


@contextmanager
def open_container(path: Path) -> Iterator[Container]:
    """List the variables of a netCDF-3 file."""
    from scipy.io import netcdf_file

    with blaming(path, _Array.kind):
        # SciPy cannot close a file while anything refers to one of its variables.
        with netcdf_file(path) as file:
            described = [
                (name, v.shape, v.data.dtype, v.dimensions, dict(v._attributes))
                for name, v in file.variables.items()
            ]
            attributes = dict(file._attributes)
        variables = []
        for name, shape, dtype, dimensions, own in described:
            array = _Array(path, shape, dtype, name)
            load = partial(array.read, (slice(None),) * len(shape))
            open_lazily = partial(array.as_dask, (1,) * len(shape))
            own = with_default_fill(own, dtype)
            is_real = dtype.kind in "iuf"
            variables.append(Variable(name, shape, is_real, load, open_lazily, own, dimensions))
        yield Container(path, variables, attributes)


FORMAT = container_format("netcdf3", open_container, signatures=(b"CDF\x01", b"CDF\x02"))
