"""Whatever a user passes as an image or a mask, as a `Cube` or a boolean array. Nothing is read."""

import os
import re
from typing import Any

import numpy as np

from sparse_archetypes.adapters.layer_masks import mask_from_layer
from sparse_archetypes.adapters.layers import cube_from_layers, is_layer
from sparse_archetypes.band_axis import resolve_band_axis
from sparse_archetypes.blocks.lazy import as_lazy
from sparse_archetypes.cube import Cube
from sparse_archetypes.io.masks.grid import Grid
from sparse_archetypes.result import Unmixing
from sparse_archetypes.settings import Settings


def as_cube(data: Any, band_axis: int | str | None = None) -> Cube:
    """Return a path, a Cube, an array, a napari layer or a list of layers as a Cube.

    Raises
    ------
    ValueError
        If `data` is not an image, or has no such `band_axis`.
    OSError
        If a file cannot be read.
    """
    if isinstance(data, str | os.PathLike):
        from sparse_archetypes.io.reading import read_cube

        return read_cube(data, band_axis=band_axis)
    if isinstance(data, Cube):
        if band_axis not in (None, -1, len(data.shape) - 1, data.band_axis_name):
            raise ValueError(
                f"A Cube has its bands last, so band_axis cannot be {band_axis!r}. "
                "Give band_axis to read_cube instead."
            )
        return data
    if is_layer(data) or (isinstance(data, list | tuple) and data and is_layer(data[0])):
        return cube_from_layers(data, band_axis)
    if hasattr(data, "dims") and hasattr(data, "attrs") and hasattr(data, "dtype"):
        return _from_xarray(data, band_axis)
    array = _as_array(data)
    chosen = resolve_band_axis(array.shape, requested=band_axis)
    warnings = (chosen.warning,) if chosen.warning else ()
    return Cube(np.moveaxis(array, chosen.index, -1), warnings=warnings)


def with_overrides(cube: Cube, settings: Settings) -> Cube:
    """Return the cube with what the user says in place of what its file said."""
    names = ("wavelengths", "nodata", "gain", "offset")
    given = {name: getattr(settings, name) for name in names if getattr(settings, name) is not None}
    return cube.replace(**given) if given else cube


def as_mask(mask: Any, cube: Cube) -> np.ndarray | None:
    """Return an array, file or layer as booleans of the image's shape. One plane serves for all."""
    if mask is None:
        return None
    name = "The mask"
    if isinstance(mask, str | os.PathLike):
        from sparse_archetypes.io.masks.choice import Choice
        from sparse_archetypes.io.masks.files import mask_from_file

        name, mask = f"The mask {mask}", mask_from_file(mask, Choice(), grid_of(cube))
    values = mask_from_layer(mask, cube) if is_layer(mask) else np.ma.filled(mask, 0)
    return np.broadcast_to(fitted_mask(values, cube.image_shape, name), cube.image_shape)


def fitted_mask(values: np.ndarray, shape: tuple[int, ...], name: str) -> np.ndarray:
    """Return booleans that have an image's shape or that of its last axes, or else refuse."""
    while values.ndim > min(len(shape), 2) and len(values) == 1 and values.shape != shape:
        values = values[0]
    if values.dtype.kind not in "biuf" or values.shape not in (shape, shape[-2:], shape[-3:]):
        raise ValueError(
            f"{name} must be true or false for each pixel, of shape {shape}, "
            f"but it is {values.dtype} of shape {values.shape}."
        )
    return values if values.dtype == bool else (values != 0) & ~np.isnan(values)


def grid_of(image: Cube | Unmixing) -> Grid:
    """Return the pixels of a cube or a result, with their place on the map."""
    shape = image.image_shape if isinstance(image, Cube) else tuple(image.labels.shape)
    crs, transform = image.crs, image.transform
    if crs is not None:  # A Cube that was made by hand may have it as text.
        from rasterio.crs import CRS

        crs = CRS.from_user_input(crs)
    return Grid(shape, crs, transform, image.source or "the image")


def _as_array(data: Any) -> Any:
    if isinstance(data, np.ndarray):
        return np.asarray(data) if isinstance(data, np.matrix) else data
    if all(hasattr(data, name) for name in ("chunks", "dtype", "ndim")):
        return as_lazy(data)
    if hasattr(data, "data_vars"):
        raise ValueError(f"Cannot unmix a Dataset. Pass one of its arrays: {list(data.data_vars)}.")
    if isinstance(data, list | tuple) and any(map(np.ma.isMA, data)):
        return np.ma.stack(data)
    array = np.asarray(data)
    if array.dtype == object or array.ndim == 0:
        raise ValueError(
            f"Cannot unmix a {type(data).__name__}. "
            "Pass a path, a Cube, an array or a napari layer."
        )
    return array


def _from_xarray(array: Any, band_axis: int | str | None) -> Cube:
    from sparse_archetypes.units import standard_wavelengths

    names = tuple(map(str, array.dims))
    axis = resolve_band_axis(array.shape, names, band_axis).index
    if axis is None:
        raise ValueError("The array is a single plane: it has one band, and unmixing needs more.")
    fields: dict[str, Any] = {}
    for name, coordinate in array.coords.items():
        # A coordinate called "band" counts the bands; it is no wavelength unless it has a unit.
        is_spectral = "units" in coordinate.attrs or re.match("wave|lambda|wl|energy", str(name))
        if (
            coordinate.dims == (array.dims[axis],)
            and coordinate.dtype.kind in "iuf"
            and is_spectral
        ):
            fields["wavelengths"], fields["wavelength_unit"], _ = standard_wavelengths(
                coordinate.values, coordinate.attrs.get("units"), None
            )
    return Cube(
        np.moveaxis(_as_array(array.data), axis, -1),
        axis_names=tuple(name.upper() for name in names[:axis] + names[axis + 1 :]),
        band_axis_name=names[axis],
        nodata=array.attrs.get("_FillValue", array.attrs.get("nodata")),
        gain=array.attrs.get("scale_factor"),
        offset=array.attrs.get("add_offset"),
        source=None if array.name is None else str(array.name),
        **fields,
    )
