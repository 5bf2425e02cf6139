"""xarray's arrays and datasets as cubes. xarray is never imported."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from sparse_archetypes.adapters import rioxarrays
from sparse_archetypes.adapters.described import cube_of
from sparse_archetypes.band_axis import resolve_band_axis
from sparse_archetypes.blocks.lazy import as_lazy
from sparse_archetypes.cube import Cube
from sparse_archetypes.io.readers.attributes import GOOD_BANDS, stated_unit
from sparse_archetypes.io.readers.containers.finding import image_in
from sparse_archetypes.io.readers.containers.position import describe_position, name_map_axes
from sparse_archetypes.io.readers.errors import UnreadableFile
from sparse_archetypes.io.readers.labels import describe_by_labels
from sparse_archetypes.io.readers.stored import Request, StoredImage, named_axes
from sparse_archetypes.io.readers.variables import Container, Variable, is_spectral_dimension
from sparse_archetypes.units import (
    SPECTRAL_UNITS,
    names_spectral_axis,
    standard_unit,
    unit_in_label,
)

_UNNAMED = re.compile(r"(phony_)?dim_\d+")
_SPECTRAL = re.compile(r"wave|lambda|wl|energy")
_WIDTHS = re.compile(r"fwhm|width|resolution|unc", re.IGNORECASE)
# An array that xarray has not read yet stays in its file if it is larger than this.
_LARGEST_LOADED_BYTES = 2**28


def is_data_array(candidate: Any) -> bool:
    """Return whether something is an xarray DataArray."""
    return all(hasattr(candidate, name) for name in ("dims", "coords", "attrs", "dtype"))


def cube_from_array(array: Any, band_axis: int | str | None) -> Cube:
    """Return a DataArray as a cube, with what its coordinates and attributes say."""
    names = [str(name) for name in array.dims]
    if band_axis is not None:
        band_axis = resolve_band_axis(array.shape, names, band_axis).index
    image = image_of_array(array, band_axis)
    cube = cube_of(image, band_axis, None if array.name is None else str(array.name))
    axis = resolve_band_axis(array.shape, image.axis_names, band_axis, stated=image.band_axis).index
    return cube.replace(band_axis_name=names[axis or 0])


def cube_from_dataset(dataset: Any, band_axis: int | str | None) -> Cube:
    """Return the one cube of a Dataset, or its variables stacked if each is a band."""
    variables = [_variable(name, dataset[name]) for name in dataset.variables]
    try:
        image = image_in(Container(Path("It"), variables, dataset.attrs), Request())
    except UnreadableFile as error:
        raise ValueError(
            "Cannot tell which cube of the Dataset is meant. "
            f"Pass one of its arrays: {list(dataset.data_vars)}."
        ) from error
    rioxarrays.mend_position(image, dataset)
    return cube_of(image, band_axis, None)


def image_of_array(array: Any, band_axis: int | None = None) -> StoredImage:
    """Describe a DataArray as a variable of a netCDF file is, with its coordinates beside it."""
    variable = _variable(array.name or "", array)
    coordinates = [_variable(name, values) for name, values in array.coords.items()]
    names = ["E" if n and is_spectral_dimension(n) else n for n in variable.axis_names or ()]
    image = StoredImage(variable.load(), named_axes(names))
    container = Container(Path("The array"), coordinates)
    name_map_axes(image, container, variable)
    image.band_axis = _band_axis(image, array)
    # The scales of rioxarray's bands belong to that axis, whichever the user takes.
    if band_axis is not None and "band" not in array.dims:
        image.band_axis = band_axis

    likely = resolve_band_axis(array.shape, image.axis_names, stated=image.band_axis).index
    dimensions = None if likely is None else (array.dims[likely],)
    along = {str(name): each for name, each in array.coords.items() if each.dims == dimensions}
    _describe_by_coordinates(image, array, along)
    # A selection of bands keeps the attributes of all of them, so its coordinates count for more.
    variable.attributes = {
        key: value
        for key, value in variable.attributes.items()
        if not ("wavelengths" in image.bands and names_spectral_axis(key))
        and not (key in GOOD_BANDS and set(GOOD_BANDS) & along.keys())
    }
    beside = [each for each in coordinates if each.name in along]
    Container(container.path, beside).describe_bands(image, variable)
    describe_position(image, container, variable)
    rioxarrays.describe(image, array)
    _describe_by_labels(image, along)
    return image


def _variable(name: Any, array: Any) -> Variable:
    def load() -> Any:
        is_unread = not getattr(array.variable, "_in_memory", True) and array.chunks is None
        if is_unread and array.nbytes > _LARGEST_LOADED_BYTES:
            return as_lazy(array.variable)
        data = array.data
        return as_lazy(data) if hasattr(data, "chunks") else np.asarray(data)

    attributes = {str(key): value for key, value in array.attrs.items()}
    if "grid_mapping" in array.encoding:
        attributes.setdefault("grid_mapping", array.encoding["grid_mapping"])
    dimensions = [None if _UNNAMED.fullmatch(str(each)) else str(each) for each in array.dims]
    is_real = array.dtype.kind in "biuf"
    return Variable(str(name), array.shape, is_real, load, None, attributes, dimensions)


def _band_axis(image: StoredImage, array: Any) -> int | None:
    """Return the axis that is named as the bands, or else the one that has wavelengths."""
    named = image.named_band_axis()
    spectral = (each for name, each in array.coords.items() if names_spectral_axis(str(name)))
    axes = [array.dims.index(each.dims[0]) for each in spectral if each.ndim == 1]
    if named is None and not axes and "C" in image.axis_names and array.ndim == 3:
        return image.axis_names.index("C")  # rioxarray gives a single band an axis too.
    return next(iter(axes), None) if named is None else named


def _describe_by_coordinates(image: StoredImage, array: Any, along: Mapping[str, Any]) -> None:
    """Take wavelengths from the coordinate that is most surely them, and never widths or flags."""

    def evidence(name: str) -> list[bool]:
        unit = standard_unit(stated_unit(along[name].attrs))
        is_called_so = names_spectral_axis(name) or bool(_SPECTRAL.match(name))
        return [is_called_so, unit in SPECTRAL_UNITS, bool(unit) and name in array.dims]

    numeric = [name for name, each in along.items() if each.dtype.kind in "iuf"]
    found = [name for name in numeric if any(evidence(name)) and not _WIDTHS.search(name)]
    if not found:
        return
    name = max(found, key=evidence)
    image.band_axis = array.dims.index(along[name].dims[0])
    image.describe_bands("wavelengths", along[name].values, name)
    shared = array.attrs.get("wavelength_units", array.attrs.get("wavelength_unit"))
    image.bands["wavelength_unit"] = stated_unit(along[name].attrs) or unit_in_label(name) or shared


def _describe_by_labels(image: StoredImage, along: Mapping[str, Any]) -> None:
    texts = (each.values for each in along.values() if each.dtype.kind in "UOT")
    labels = [str(label) for label in next(texts, ())]
    if not labels or image.band_axis is None:
        return
    describe_by_labels(image, labels)
