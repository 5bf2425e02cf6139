"""napari layers as cubes. Layers are recognised by their attributes: napari is never imported."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from sparse_archetypes.adapters.layer_geometry import (
    placement_of_layer,
    without_band_axis,
    world_matrix,
)
from sparse_archetypes.band_axis import BandAxis, resolve_band_axis
from sparse_archetypes.blocks.lazy import as_lazy
from sparse_archetypes.cube import Cube
from sparse_archetypes.io.readers.channels import flag_transmitted_light

_UNNAMED = re.compile(r"(axis |dim_)?-?\d+")
# How napari's Split Stack names the layer of each band.
_SPLIT_OFF = re.compile(r" layer (\d+)(?: \[\d+\])?$")
_PER_BAND_FIELDS = ("wavelengths", "fwhm", "band_names", "good_bands", "gain", "offset")
_GEOREFERENCE_FIELDS = ("crs", "transform", "envi_georeference")
_OTHER_FIELDS = ("wavelength_unit", "nodata", "ceiling", "clouds", "source", "notes", "warnings")
_LARGEST_COPIED_STACK_BYTES = 2**28


def is_layer(candidate: Any) -> bool:
    """Return whether something is a napari layer, of any kind."""
    # napari's proxies forward __class__, which type() would miss.
    return all(hasattr(candidate.__class__, name) for name in ("data_to_world", "metadata", "data"))


def full_resolution(layer: Any) -> Any:
    """Return an image layer's array, or the finest level of its pyramid, without reading it."""
    return layer.data[0] if layer.multiscale else layer.data


def guess_band_axis(layer: Any) -> int:
    """Return the axis of an image layer's array that most likely holds the bands.

    That is the one its metadata gives, else the colour axis of an RGB layer, else an axis with
    a name such as "C" or "wavelength", else the first that is longer than one.
    """
    return _band_axis_of(layer).index or 0


def layer_metadata(cube: Cube) -> dict[str, Any]:
    """Return what a layer that shows `cube` bands first must keep to give the cube back."""
    fields = (*_PER_BAND_FIELDS, *_GEOREFERENCE_FIELDS, *_OTHER_FIELDS)
    known = {name: getattr(cube, name) for name in fields if getattr(cube, name) is not None}
    return {"band_axis": 0, "image_shape": cube.image_shape, **known}


def cube_from_layers(layers: Any, band_axis: int | str | None = None) -> Cube:
    """Return the cube that an image layer shows, or that several show with one band each.

    Nothing is read. Wavelengths, bad bands, no-data and georeferencing come from the layer's
    metadata, under the names that `Cube` has for them.

    Parameters
    ----------
    layers : napari Image layer, or a sequence of them
    band_axis : int or str, optional
        An axis of a single layer's array, by index or label. By default `guess_band_axis`.

    Returns
    -------
    Cube

    Raises
    ------
    ValueError
        If a layer is no image, has no such axis, or does not line up with the others.
    """
    layers = [layers] if is_layer(layers) else list(layers)
    if not layers:
        raise ValueError("No layer was given.")
    for layer in layers:
        if not (is_layer(layer) and hasattr(layer, "rgb")):
            name = getattr(layer, "name", type(layer).__name__)
            raise ValueError(f"{name!r} is not an image layer, so it holds no spectra.")
    if len(layers) == 1:
        return _cube_from_layer(layers[0], band_axis)
    if band_axis is not None:
        raise ValueError("With several layers each one is a band, so leave band_axis out.")
    return _cube_from_channels(layers)


def _array_of(layer: Any) -> Any:
    data = full_resolution(layer)
    if hasattr(data, "dims"):
        data = data.data
    return data if isinstance(data, np.ndarray) else as_lazy(data)


def _axis_labels(layer: Any) -> list[str]:
    return [str(label) for label in getattr(full_resolution(layer), "dims", layer.axis_labels)]


def _stated_band_axis(layer: Any) -> int | None:
    shape = full_resolution(layer).shape
    recorded = layer.metadata.get("band_axis")
    # A projection or a split keeps the metadata, though it has lost an axis.
    n_image_axes = len(layer.metadata.get("image_shape", shape[1:]))
    if recorded in range(-len(shape), len(shape)) and n_image_axes == len(shape) - 1:
        return int(recorded) % len(shape)
    return len(shape) - 1 if layer.rgb else None


def _band_axis_of(layer: Any, requested: int | str | None = None) -> BandAxis:
    shape = full_resolution(layer).shape
    # napari numbers the axes that nobody has named, and has no label for the colours.
    names = [None if _UNNAMED.fullmatch(label) else label for label in _axis_labels(layer)]
    return resolve_band_axis(
        shape,
        [*names, None][: len(shape)],
        requested,
        stated=_stated_band_axis(layer),
        bands_first=True,
        kind="layer",
        source=f"The layer {layer.name!r}",
    )


def _cube_from_layer(layer: Any, band_axis: int | str | None) -> Cube:
    chosen = _band_axis_of(layer, band_axis)
    axis = chosen.index
    if axis is None:
        raise ValueError(
            f"The layer {layer.name!r} is a single plane: it has one band, and unmixing needs "
            "several. Choose a stack, or several layers together."
        )
    data = np.moveaxis(_array_of(layer), axis, -1)
    fields = {"source": layer.name, **_recorded_fields(layer, axis, data.shape)}
    label = [*_axis_labels(layer), ""][axis]
    if label.isalpha():
        fields["band_axis_name"] = _axis_name(label)
    if chosen.note:
        fields["notes"] = (*fields.get("notes", ()), chosen.note)
    if chosen.warning:
        fields["warnings"] += (chosen.warning,)
    if not layer.rgb:
        fields |= _placement_fields(placement_of_layer(layer, axis, data.shape[-1]))
    elif axis == layer.ndim:
        fields |= _placement_fields(placement_of_layer(layer))
    return Cube(data, **fields)


def _recorded_fields(layer: Any, band_axis: int, shape: tuple[int, ...]) -> dict[str, Any]:
    """The cube's fields in the layer's metadata, less those that no longer fit its array."""
    metadata = layer.metadata
    fields = {name: metadata[name] for name in _OTHER_FIELDS if name in metadata}
    warnings = [*fields.get("warnings", ())]
    per_band = {name: metadata[name] for name in _PER_BAND_FIELDS if metadata.get(name) is not None}
    same_axis = "band_axis" not in metadata or band_axis == _stated_band_axis(layer)
    for name, values in per_band.items():
        if same_axis and np.shape(values) in ((), shape[-1:]):
            fields[name] = values
        elif same_axis or (name in ("gain", "offset") and np.ptp(values) > 0):
            warnings.append(
                f"The layer's {name.replace('_', ' ')} were ignored: {np.size(values)} values do "
                f"not describe the {shape[-1]} bands along axis {band_axis}."
            )
        elif name in ("gain", "offset"):
            fields[name] = np.ravel(values)[0]
    if "wavelengths" not in fields:
        fields.pop("wavelength_unit", None)
    georeference = {name: metadata[name] for name in _GEOREFERENCE_FIELDS if name in metadata}
    if tuple(metadata.get("image_shape", shape[:-1]))[-2:] == shape[:-1][-2:]:
        fields |= georeference
    elif any(georeference.values()):
        warnings.append(
            "The layer no longer has its file's shape, so its map position was dropped."
        )
    return {**fields, "warnings": tuple(warnings)}


def _placement_fields(placement: dict[str, Any]) -> dict[str, Any]:
    image = without_band_axis(placement)
    fields: dict[str, Any] = {"layer_placement": placement}
    if all(label[:1].isalpha() and not label[-1].isdigit() for label in image["axis_labels"]):
        fields["axis_names"] = tuple(map(_axis_name, image["axis_labels"]))
    units = tuple(_unit_symbol(unit) for unit in image["units"])
    if any(units) or set(image["scale"]) != {1.0}:
        fields |= {"pixel_size": tuple(map(abs, image["scale"])), "pixel_units": units}
    return fields


def _axis_name(label: str) -> str:
    return "T" if label.casefold() in ("time", "frame", "frames") else label.upper()


def _unit_symbol(name: str) -> str | None:
    symbols = {
        "pixel": None,
        "dimensionless": None,
        "nanometer": "nm",
        "micrometer": "µm",
        "micron": "µm",
        "millimeter": "mm",
        "centimeter": "cm",
        "meter": "m",
        "millisecond": "ms",
        "second": "s",
        "minute": "min",
        "hour": "h",
    }
    return symbols.get(name, name)


def _cube_from_channels(layers: Sequence[Any]) -> Cube:
    first = layers[0]
    planes = [_array_of(layer) for layer in layers]
    placement = placement_of_layer(first)
    for layer, plane in zip(layers, planes, strict=True):
        if layer.rgb:
            raise ValueError(f"The layer {layer.name!r} is in colour, so it is not one band.")
        if plane.shape != planes[0].shape:
            raise ValueError(
                f"The layers {first.name!r} and {layer.name!r} cannot be bands of one image: "
                f"their shapes are {planes[0].shape} and {plane.shape}."
            )
        # Half a pixel allows for the shifts that correct a microscope's colour aberration.
        shift = np.linalg.solve(world_matrix(placement), world_matrix(placement_of_layer(layer)))
        corners = np.array([[*[0] * plane.ndim, 1], [*plane.shape, 1]]).T
        if np.abs(shift @ corners - corners).max() > 0.5:
            raise ValueError(
                f"The layers {first.name!r} and {layer.name!r} do not lie on the same pixels. "
                "Give them the same scale and position, or resample one."
            )
    is_small = sum(plane.nbytes for plane in planes) <= _LARGEST_COPIED_STACK_BYTES
    if not (is_small and all(type(plane) is np.ndarray for plane in planes)):
        planes = [as_lazy(plane) for plane in planes]
    names = tuple(layer.name for layer in layers)
    fields = _wavelengths_in(names) | _fields_of_split_stack(layers, planes[0].shape)
    fields = {"band_names": names} | fields
    fields["notes"] = tuple(flag_transmitted_light(fields, names))
    return Cube(
        np.stack(planes, axis=-1),
        source=f"{first.name} and {len(layers) - 1} more",
        **fields,
        **_placement_fields(placement),
    )


def _fields_of_split_stack(layers: Sequence[Any], shape: tuple[int, ...]) -> dict[str, Any]:
    """What still holds of a file's metadata once its bands are separate layers."""
    metadata = layers[0].metadata
    is_one_file = len({layer.metadata.get("source") for layer in layers}) == 1
    if tuple(metadata.get("image_shape", ())) != shape:
        return {}
    shared = (*_GEOREFERENCE_FIELDS, "nodata", "ceiling")
    fields = {name: metadata[name] for name in shared if name in metadata}
    per_band = {name: metadata[name] for name in _PER_BAND_FIELDS if metadata.get(name) is not None}
    numbers = [_SPLIT_OFF.search(layer.name) for layer in layers]
    bands = [int(match[1]) for match in numbers if match]
    for name, values in per_band.items() if is_one_file else ():
        values = np.atleast_1d(values)
        if len(bands) == len(layers) and max(bands) < len(values):
            fields[name] = tuple(values[bands].tolist()) if name == "band_names" else values[bands]
        elif name in ("gain", "offset") and np.ptp(values) == 0:
            fields[name] = values[0]
        elif name in ("gain", "offset"):
            fields["warnings"] = (
                "The file scales each band differently, which was not applied: the layers' names "
                "no longer say which band each is. Unmix the stack that they came from.",
            )
    if "wavelengths" in fields:
        fields["wavelength_unit"] = metadata.get("wavelength_unit")
    return fields


def _wavelengths_in(names: Sequence[str]) -> dict[str, Any]:
    found = [re.search(r"(\d+(?:\.\d+)?) ?nm\b", name) for name in names]
    values = [float(match[1]) for match in found if match]
    if len(set(values)) < len(names):
        return {}
    return {"wavelengths": np.array(values), "wavelength_unit": "nm"}
