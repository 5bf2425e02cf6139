"""From a `StoredImage` to a `Cube`: choosing the band axis, and applying overrides."""

from pathlib import Path
from typing import Any

import numpy as np

from sparse_archetypes.band_axis import BAND_AXES, axis_letter, resolve_band_axis
from sparse_archetypes.cube import Cube, unsettled
from sparse_archetypes.io.readers.channels import flag_transmitted_light
from sparse_archetypes.io.readers.errors import UnreadableFile
from sparse_archetypes.io.readers.stored import Axis, StoredImage, named_axes
from sparse_archetypes.limits import MAX_BANDS
from sparse_archetypes.units import standard_unit, standard_wavelengths


def to_cube(
    image: StoredImage, path: Path, band_axis: int | str | None, overrides: dict[str, Any]
) -> Cube:
    """Move the bands last, and let `overrides` replace what the file says."""
    shape = image.data.shape
    if len(shape) < 2 or 0 in shape:
        raise UnreadableFile(f"{path} holds an array of shape {shape}, which is not an image.")
    chosen = _band_axis(image, path, None if image.unfolded else band_axis)

    fields = dict(image.fields)
    if chosen == image.band_axis:
        fields |= image.bands
        image.notes += flag_transmitted_light(fields, fields.get("band_names", ()))
    elif image.bands:
        fields |= _common_scaling(image, path)
        image.notes.append(
            f"What the file says about its bands belongs to axis {image.band_axis}, "
            f"and was not used for axis {chosen}."
        )
    if chosen is not None and image.axes[chosen].name in ("Y", "X"):
        for key in ("crs", "transform", "envi_georeference"):
            fields.pop(key, None)
        if None in image.axis_names:
            # Rows and columns were only the layout of the pages, as when a TIFF has bands last.
            names: list[str | None] = [*[None] * len(shape), "Y", "X"][1 - len(shape) :]
            names.insert(chosen, None)
            image.axes = named_axes(names)

    data, axes = _bands_last(image, chosen)
    if data.shape[-1] > MAX_BANDS:
        raise UnreadableFile(f"{path} has {data.shape[-1]:,} bands; the limit is {MAX_BANDS:,}.")
    fields = _pixel_grid(axes) | fields
    name = None if chosen is None else image.axes[chosen].name
    fields["band_axis_name"] = "C" if name in BAND_AXES else name
    if "wavelengths" in overrides:
        # The file's unit and widths may not fit the new numbers, so neither is kept.
        fields |= {"wavelength_unit": None, "fwhm": None}
    fields |= overrides
    if "wavelength_unit" in overrides and fields.get("wavelengths") is None:
        raise ValueError(f"{path} has no wavelengths for wavelength_unit to apply to.")
    if "transform" in overrides:
        image.forget_warning("no_grid")
    if "gain" in overrides:
        image.forget_warning("product_scaling")
    if {"gain", "wavelengths"} <= fields.keys() and {"gain", "offset"} & overrides.keys():
        image.forget_warning("missing_metadata")
    if "crs" in overrides or "transform" in overrides:
        fields.pop("envi_georeference", None)
    if "wavelength_unit" not in overrides:
        _doubt_unit(image, fields.get("wavelengths"), standard_unit(fields.get("wavelength_unit")))
    fields["wavelengths"], fields["wavelength_unit"], fields["fwhm"] = standard_wavelengths(
        fields.get("wavelengths"), fields.get("wavelength_unit"), fields.get("fwhm")
    )
    fields["nodata"] = as_stored(fields.get("nodata"), data.dtype)
    for name in ("axis_names", "pixel_size", "pixel_units"):
        if fields.get(name) is not None:
            fields[name] = _per_image_axis(name, fields[name], len(axes), path)
    notes, warnings = tuple(image.notes), unsettled(image.warnings, overrides)
    return Cube(data, source=str(path), notes=notes, warnings=warnings, **fields)


def _band_axis(image: StoredImage, path: Path, requested: int | str | None) -> int | None:
    """Return the axis of the bands, or None for a single plane, and note what was assumed."""
    chosen = resolve_band_axis(
        image.data.shape,
        image.axis_names,
        requested,
        stated=image.band_axis,
        strict=True,
        kind="file",
        source=str(path),
    )
    image.notes += filter(None, [chosen.note])
    image.warnings += filter(None, [chosen.warning])
    return chosen.index


def _doubt_unit(image: StoredImage, wavelengths: np.ndarray | None, unit: str | None) -> None:
    """Headers that were copied and edited often mix up nanometres and micrometres."""
    if wavelengths is None:
        return
    low, high = np.min(wavelengths), np.max(wavelengths)
    if (unit == "nm" and high < 15) or (unit == "µm" and low > 300):
        image.warnings.append(
            f"The file gives its wavelengths as {low:g} to {high:g} {unit}. If it means "
            f"{'µm' if unit == 'nm' else 'nm'}, say so with wavelength_unit."
        )


def _common_scaling(image: StoredImage, path: Path) -> dict[str, float]:
    """Return the gain and offset that survive a change of band axis."""
    scaling = {name: image.bands[name] for name in ("gain", "offset") if name in image.bands}
    if any(np.ptp(values) for values in scaling.values()):
        raise UnreadableFile(
            f"{path} scales each entry of axis {image.band_axis} differently, "
            "so no other axis can be taken as the bands."
        )
    return {name: float(np.ravel(values)[0]) for name, values in scaling.items()}


def _bands_last(image: StoredImage, chosen: int | None) -> tuple[Any, list[Axis]]:
    """Move the bands last, and drop axes of length one that are known not to be rows or columns."""
    data, axes = image.data, image.axes
    if chosen is None:
        data = data[..., np.newaxis]
    else:
        order = [index for index in range(len(axes)) if index != chosen]
        data, axes = data.transpose([*order, chosen]), [axes[index] for index in order]
    lasting = ("Y", "X") if {"Y", "X"} <= {axis.name for axis in axes} else ("Y", "X", None)
    keep = [side > 1 or axis.name in lasting for axis, side in zip(axes, data.shape, strict=False)]
    if all(keep) or not any(keep):
        return data, axes
    data = data[tuple(slice(None) if kept else 0 for kept in keep)]
    return data, [axis for axis, kept in zip(axes, keep, strict=True) if kept]


def _pixel_grid(axes: list[Axis]) -> dict[str, Any]:
    grid: dict[str, Any] = {}
    if any(axis.name for axis in axes):
        grid["axis_names"] = [axis.name or f"axis {index}" for index, axis in enumerate(axes)]
    known = [axis.step is not None and 0 < abs(axis.step) < np.inf for axis in axes]
    if any(known):
        pairs = list(zip(axes, known, strict=True))
        grid["pixel_size"] = [abs(axis.step or 1.0) if ok else 1.0 for axis, ok in pairs]
        grid["pixel_units"] = [axis.unit if ok else None for axis, ok in pairs]
    return grid


def _per_image_axis(name: str, given: Any, ndim: int, path: Path) -> tuple[Any, ...]:
    """Return one value for each image axis. A single size or unit is that of rows and columns."""
    if name == "axis_names" or np.ndim(given) > 0:
        values = list(given)
    else:
        values = ([1.0 if name == "pixel_size" else None] * ndim + [given, given])[-ndim:]
    if len(values) != ndim:
        raise ValueError(
            f"{path} has {ndim} axes besides the bands, but {name} has {len(values)} values."
        )
    if name == "axis_names":
        return tuple(axis_letter(value) for value in values)
    if name == "pixel_units":
        return tuple(standard_unit(value) for value in values)
    if not all(0 < value < np.inf for value in values):
        raise ValueError(f"pixel_size must be positive, got {given!r} for {path}.")
    return tuple(float(value) for value in values)


def as_stored(nodata: float | None, dtype: np.dtype) -> float | None:
    """Round a no-data value as the file's type would: float32 holds no exact -3.4e38."""
    if nodata is None:
        return None
    nodata = float(nodata)
    if dtype.kind != "f" or not np.isfinite(nodata):
        return nodata
    largest = float(np.finfo(dtype).max)
    # Headers print the type's extreme with too few digits, as in -3.40282e+38.
    if abs(abs(nodata) / largest - 1) < 2e-6:
        return float(np.copysign(largest, nodata))
    return float(dtype.type(nodata)) if abs(nodata) < largest else nodata
