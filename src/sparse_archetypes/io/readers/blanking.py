"""Marking values as missing while they are read: invalid ones, masked ones and clear pixels.

They become NaN rather than the file's no-data value, which the user may replace.
"""

from collections.abc import Callable, Iterable
from itertools import product
from typing import Any

import numpy as np

from sparse_archetypes.io.readers.lazy import as_dask
from sparse_archetypes.io.readers.stored import StoredImage

_SAMPLE_SIDE = 256
# Seams and edges are partly transparent, but a measured band is hardly ever mostly at its ceiling.
_LEAST_OPAQUE_SHARE = 0.9


def blank_values(image: StoredImage, is_missing: Callable[[np.ndarray], np.ndarray]) -> None:
    """Put NaN for the stored values that a function picks out."""
    data = as_dask(image.data)
    blank(image, data.map_blocks(is_missing, meta=np.empty((0,) * data.ndim, bool)), data)


def blank_pixels(image: StoredImage, is_missing: Any) -> None:
    """Put NaN in every band where `is_missing`, which has the image's other axes, is true."""
    index: list[Any] = [slice(None)] * is_missing.ndim
    if is_missing.ndim < image.data.ndim:
        index.insert(image.band_axis or 0, np.newaxis)
    blank(image, as_dask(is_missing)[tuple(index)])


def blank(image: StoredImage, is_missing: Any, data: Any = None) -> None:
    """Put NaN where a Dask array, which broadcasts against the image, is true."""
    data = as_dask(image.data) if data is None else data
    if data.dtype.kind in "iu":
        image.fields.setdefault("ceiling", float(np.iinfo(data.dtype).max))
    chunks = [own if n > 1 else 1 for own, n in zip(data.chunks, is_missing.shape, strict=True)]
    meta = np.empty((0,) * data.ndim, np.result_type(data.dtype, np.float32))
    image.data = data.map_blocks(
        _with_nan, is_missing.rechunk(tuple(chunks)), chunks=data.chunks, meta=meta
    )


def apply_alpha(image: StoredImage, marked: Iterable[int], is_certain: bool = False) -> None:
    """Leave out a band of transparency, and put NaN in its clear pixels.

    Writers mark any fourth band as alpha, near infrared included, so unless `is_certain` the
    values decide about the bands that are `marked` or called so.
    """
    axis = image.band_axis
    if axis is None or image.data.shape[axis] < 2 or image.data.dtype.kind == "b":
        return
    names = image.bands.get("band_names", ())
    called = (index for index, name in enumerate(names) if name.lower() == "alpha")
    for band in sorted({*marked, *called}):
        index = (*[slice(None)] * axis, band)
        plane_names = image.axis_names[:axis] + image.axis_names[axis + 1 :]
        if is_certain or _looks_like_alpha(image.data[index], plane_names):
            n_bands = image.data.shape[axis]
            image.bands.setdefault("good_bands", np.ones(n_bands, bool))[band] = False
            image.data = as_dask(image.data)
            blank_pixels(image, image.data[index] == 0)
            which = "The last band" if band == n_bands - 1 else f"Band {band}"
            image.notes.append(
                f"{which} is transparency and was left out; its clear pixels are no-data."
            )
            return


def _looks_like_alpha(plane: Any, axis_names: list[str | None]) -> bool:
    """Judge by the first window that is not all clear, starting from the centre."""
    opaque = (255, 65535, *([1] if plane.dtype.kind == "f" else [np.iinfo(plane.dtype).max]))
    for row, column in product((0.5, 0.25, 0.75, 0, 1), repeat=2):
        window: list[Any] = []
        for name, side in zip(axis_names, plane.shape, strict=True):
            start = int(max(side - _SAMPLE_SIDE, 0) * (row if name == "Y" else column))
            window.append(slice(start, start + _SAMPLE_SIDE) if name in ("Y", "X") else 0)
        values = np.asarray(plane[tuple(window)])
        if (lit := values[values > 0]).size:
            return bool(np.isin(lit, opaque).mean() >= _LEAST_OPAQUE_SHARE)
    return False


def _with_nan(values: np.ndarray, is_missing: np.ndarray) -> np.ndarray:
    result = values.astype(np.result_type(values.dtype, np.float32))
    np.copyto(result, np.nan, where=is_missing)
    return result
