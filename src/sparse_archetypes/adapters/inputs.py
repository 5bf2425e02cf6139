"""Whatever a user passes as an image or a mask, as a `Cube` or a boolean array. Nothing is read."""

import os
from typing import Any

import numpy as np

from sparse_archetypes.adapters.hyperspy_signals import cube_from_signal
from sparse_archetypes.adapters.layer_masks import mask_from_layer
from sparse_archetypes.adapters.layers import cube_from_layers, is_layer
from sparse_archetypes.adapters.spectral_images import cube_from_spectral, is_spectral_image
from sparse_archetypes.adapters.xarrays import (
    cube_from_array,
    cube_from_dataset,
    image_of_array,
    is_data_array,
)
from sparse_archetypes.band_axis import resolve_band_axis
from sparse_archetypes.blocks.lazy import as_lazy
from sparse_archetypes.cube import Cube
from sparse_archetypes.io.masks.choice import Choice
from sparse_archetypes.io.masks.files import mask_from_file
from sparse_archetypes.io.masks.grid import Grid
from sparse_archetypes.io.masks.raster import raster_mask
from sparse_archetypes.io.reading import read_cube
from sparse_archetypes.result import Unmixing
from sparse_archetypes.settings import Settings


def as_cube(data: Any, band_axis: int | str | None = None) -> Cube:
    """Return a path, an array, napari layers or another library's image as a Cube.

    Raises
    ------
    ValueError
        If `data` is not an image, or has no such `band_axis`.
    OSError
        If a file cannot be read.
    """
    if isinstance(data, str | os.PathLike):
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
    if is_data_array(data):
        return cube_from_array(data, band_axis)
    if hasattr(data, "data_vars"):
        return cube_from_dataset(data, band_axis)
    if hasattr(data, "axes_manager"):
        return cube_from_signal(data, band_axis)
    if is_spectral_image(data):
        return cube_from_spectral(data, band_axis)
    array = _as_array(data)
    chosen = resolve_band_axis(array.shape, requested=band_axis)
    assert chosen.index is not None  # Only names can say that an array is one plane.
    warnings = (chosen.warning,) if chosen.warning else ()
    return Cube(np.moveaxis(array, chosen.index, -1), warnings=warnings)


def with_overrides(cube: Cube, settings: Settings) -> Cube:
    """Return the cube with what the user says in place of what its file said."""
    names = ("wavelengths", "nodata", "gain", "offset")
    given = {name: getattr(settings, name) for name in names if getattr(settings, name) is not None}
    if "gain" in given:
        settled = (each for each in cube.warnings if getattr(each, "kind", "") != "scaled_twice")
        given["warnings"] = tuple(settled)
    return cube.replace(**given) if given else cube


def as_mask(mask: Any, cube: Cube) -> np.ndarray | None:
    """Return an array, file or layer as booleans of the image's shape. One plane serves for all."""
    if mask is None:
        return None
    name = "The mask"
    if isinstance(mask, str | os.PathLike):
        name, mask = f"The mask {mask}", mask_from_file(mask, Choice(), grid_of(cube))
    elif is_data_array(mask) and cube.transform is not None:
        image = image_of_array(mask)
        if "transform" in image.fields:
            mask = raster_mask(image, str(mask.name or "array"), Choice(), grid_of(cube))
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
        # Other subclasses, such as a matrix or a slice of an ImageArray, index in their own ways.
        return data if isinstance(data, np.ma.MaskedArray | np.memmap) else np.asarray(data)
    if all(hasattr(data, name) for name in ("chunks", "dtype", "ndim")):
        return as_lazy(data)
    if isinstance(data, list | tuple) and any(map(np.ma.isMA, data)):
        return np.ma.stack(data)
    array = np.asarray(data)
    if array.dtype == object or array.ndim == 0:
        raise ValueError(
            f"Cannot unmix a {type(data).__name__}. "
            "Pass a path, a Cube, an array or a napari layer."
        )
    return array
