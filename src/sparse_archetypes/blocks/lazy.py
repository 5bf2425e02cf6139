"""Any array that can be sliced, as a Dask array."""

from typing import Any

import numpy as np

from sparse_archetypes.blocks.file_view import check_still_mapped


def as_lazy(data: Any) -> Any:
    """Return any array as a Dask array, without reading or copying it."""
    import dask.array as da

    if isinstance(data, da.Array):
        return data
    return da.from_array(_Slices(data), name=False, meta=np.empty((0,) * data.ndim, data.dtype))


class _Slices:
    """Only the slicing of an array: Dask copies whatever it can, even a memory-mapped file."""

    def __init__(self, array: Any) -> None:
        self.wrapped = array
        self.shape, self.dtype, self.ndim = tuple(array.shape), array.dtype, array.ndim
        self.chunks = getattr(array, "chunks", None)

    def __getitem__(self, index: Any) -> np.ndarray:
        check_still_mapped(self.wrapped)
        return np.asanyarray(self.wrapped[index])
