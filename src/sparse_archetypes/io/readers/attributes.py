"""What the attributes of an array say about it, in the conventions of netCDF and xarray."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sparse_archetypes.io.readers.stored import StoredImage
from sparse_archetypes.units import names_spectral_axis, unit_in_label

_NODATA = ("_fillvalue", "missing_value", "nodata", "data_ignore_value")
_UNIT = ("wavelength_units", "wavelength_unit")


def as_text(value: Any) -> str | None:
    """Return a value that is one text, however it is stored; else None."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bytes):
        return value.decode("utf-8", errors="replace")
    return value if isinstance(value, str) else None


def as_numbers(value: Any) -> np.ndarray:
    """Return a value as a flat array of floats, which is empty if it is not numbers."""
    try:
        return np.empty(0) if value is None else np.asarray(value, float).ravel()
    except (TypeError, ValueError):
        return np.empty(0)


def stated_unit(attributes: Mapping[str, Any]) -> str | None:
    """Return the unit of an array's own values."""
    keys = (key for key in attributes if key.lower() in ("units", "unit"))
    return next((as_text(attributes[key]) for key in keys), None)


def add_wavelengths(image: StoredImage, values: np.ndarray, unit: str | None, called: str) -> None:
    """Give `image` wavelengths. If no axis is marked as the bands, their count can tell which."""
    if "wavelengths" in image.bands:
        return
    if image.band_axis is None:
        sides = zip(image.data.shape, image.axis_names, strict=True)
        fitting = [
            index
            for index, (side, name) in enumerate(sides)
            if side == len(values) and name not in ("Y", "X")
        ]
        if not fitting:
            image.warnings.append(
                f"The file's '{called}' has {len(values)} values, which fits no axis of shape "
                f"{tuple(image.data.shape)}; band numbers are used instead."
            )
            return
        image.band_axis = fitting[-1]
        if len(fitting) > 1:
            image.notes.append(
                f"Several axes are as long as '{called}'; axis {fitting[-1]} was taken as the "
                "bands. band_axis chooses another."
            )
    image.describe_bands("wavelengths", values, called)
    if "wavelengths" in image.bands:
        image.bands["wavelength_unit"] = unit


def describe_by_attributes(image: StoredImage, attributes: Mapping[str, Any]) -> None:
    """Read wavelengths, band widths, the no-data value and scaling."""
    lower = {key.lower().replace(" ", "_"): value for key, value in attributes.items()}
    unit = next((as_text(lower[key]) for key in _UNIT if key in lower), None)
    for key, value in lower.items():
        if names_spectral_axis(key) and (values := as_numbers(value)).size > 1:
            add_wavelengths(image, values, unit or unit_in_label(key), key)
    if "wavelengths" in image.bands and (widths := as_numbers(lower.get("fwhm"))).size > 1:
        image.describe_bands("fwhm", widths)
    for key in _NODATA:
        if (values := as_numbers(lower.get(key))).size == 1:
            image.fields.setdefault("nodata", values[0])

    # CF's scale_factor multiplies; the Scale_Factor of NEON's reflectance files divides.
    for key, name, verb in (
        ("scale_factor", "gain", "multiplied by"),
        ("Scale_Factor", "gain", "divided by"),
        ("add_offset", "offset", "offset by"),
    ):
        values = as_numbers(attributes.get(key))
        if values.size == 1 and np.isfinite(values[0]) and values[0]:
            image.fields[name] = 1 / values[0] if verb == "divided by" else values[0]
            image.notes.append(f"Values are {verb} the file's '{key}' of {values[0]:g}.")
        elif values.size > 1:
            image.warnings.append(f"The file's '{key}' is not one number and is not applied.")
