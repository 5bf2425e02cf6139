"""CF's rules for stored numbers: their scale and offset, and which of them are missing."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from sparse_archetypes.io.readers.blanking import blank_values
from sparse_archetypes.io.readers.conventions.values import as_numbers, as_text, folded_keys
from sparse_archetypes.io.readers.stored import StoredImage

_NODATA = ("_fillvalue", "missing_value", "nodata", "data_ignore_value")
_VALIDITY = ("valid_range", "valid_min", "valid_max")
# What netCDF leaves where nothing was written, in a variable that names no fill value.
_DEFAULT_FILLS = {"i2": -32767, "u2": 65535, "i4": -2147483647, "u4": 4294967295}
_BELOW_DEFAULT_FLOAT_FILL = 9.9e36


def describe_packing(image: StoredImage, attributes: Mapping[str, Any]) -> None:
    """Give `image` the gain, offset and no-data value that an array's attributes state.

    `image.data` must be the numbers as stored. Those outside the valid range, and those equal to
    a second missing value, become NaN when they are read.
    """
    lower = folded_keys(attributes)
    is_unsigned = (as_text(lower.get("_unsigned")) or "").lower() == "true"
    wrap = 0
    if is_unsigned and image.data.dtype.kind == "i":
        wrap = 256**image.data.dtype.itemsize
        image.data = image.data.view(image.data.dtype.str.replace("i", "u"))

    def stated(key: str) -> list[float]:
        return [value + wrap if value < 0 else value for value in as_numbers(lower.get(key))]

    _describe_scaling(image, attributes)
    marks = [value for key in _NODATA for value in stated(key)]
    if marks:
        image.fields.setdefault("nodata", marks[0])
    others = [mark for mark in marks[1:] if mark != marks[0] and not np.isnan(mark)]
    bounds = stated("valid_range")
    if len(bounds) != 2:
        bounds = [[*stated("valid_min"), -np.inf][0], [*stated("valid_max"), np.inf][0]]
    are_floats = any(np.asarray(lower[key]).dtype.kind == "f" for key in _VALIDITY if key in lower)
    low, high = _stored_bounds(image, bounds, are_floats)
    if low > high:
        image.warnings.append(f"The file's valid range, {low:g} to {high:g}, is empty: ignored.")
        low, high = -np.inf, np.inf
    if low > -np.inf or high < _BELOW_DEFAULT_FLOAT_FILL / 2:
        image.notes.append(f"Stored values outside {low:g} to {high:g} are missing, the file says.")
    if others or low > -np.inf or high < np.inf:
        blank_values(image, partial(_is_invalid, low=low, high=high, marks=others))


def with_default_fill(attributes: dict[str, Any], dtype: np.dtype) -> dict[str, Any]:
    """Return the attributes of a netCDF variable, with the fill value that goes without saying."""
    if {"_FillValue", "_Unsigned", "valid_range", "valid_max"} & attributes.keys():
        return attributes
    if dtype.kind == "f":
        return attributes | {"valid_max": _BELOW_DEFAULT_FLOAT_FILL}
    # Among plain counts, 65535 is a saturated detector rather than a gap.
    if "scale_factor" in attributes and dtype.str[1:] in _DEFAULT_FILLS:
        return {"nodata": _DEFAULT_FILLS[dtype.str[1:]]} | attributes
    return attributes


def _describe_scaling(image: StoredImage, attributes: Mapping[str, Any]) -> None:
    n_bands = None if image.band_axis is None else image.data.shape[image.band_axis]
    # CF's scale_factor multiplies; the Scale_Factor of NEON's reflectance files divides.
    for key, name, verb, neutral in (
        ("scale_factor", "gain", "multiplied by", 1),
        ("Scale_Factor", "gain", "divided by", 1),
        ("add_offset", "offset", "offset by", 0),
    ):
        values = as_numbers(attributes.get(key))
        if (values == neutral).all():
            continue
        is_usable = np.isfinite(values).all() and (name == "offset" or values.all())
        if not is_usable or values.size not in (1, n_bands):
            image.warnings.append(
                f"The file's '{key}' is not one number, or one a band, and is not applied."
            )
            continue
        factors = 1 / values if verb == "divided by" else values
        if values.size == 1:
            image.fields[name] = factors[0]
            image.notes.append(f"Values are {verb} the file's '{key}' of {values[0]:g}.")
        else:
            image.bands[name] = factors
            image.notes.append(f"Each band is {verb} its own '{key}'.")


def _stored_bounds(image: StoredImage, bounds: list[float], are_floats: bool) -> list[float]:
    """Return the valid range in stored numbers, with infinity for an end that excludes nothing."""
    dtype = image.data.dtype
    if dtype.kind == "f":
        with np.errstate(over="ignore"):
            return [float(dtype.type(bound)) for bound in bounds]
    if dtype.kind not in "iu":
        return [-np.inf, np.inf]
    least, most = np.iinfo(dtype).min, np.iinfo(dtype).max
    gain, offset = image.fields.get("gain", 1.0), image.fields.get("offset", 0.0)
    # CF wants stored numbers, but many files give the range of packed integers as unpacked floats.
    unpacked = sorted(np.round((np.array(bounds) - offset) / gain))
    if are_floats and all(least <= end <= most for end in unpacked if np.isfinite(end)):
        bounds = unpacked if bounds[0] <= bounds[1] else bounds
    return [bounds[0] if bounds[0] > least else -np.inf, bounds[1] if bounds[1] < most else np.inf]


def _is_invalid(values: np.ndarray, low: float, high: float, marks: list[float]) -> np.ndarray:
    rounded = np.array(marks, values.dtype if values.dtype.kind == "f" else float)
    return (values < low) | (values > high) | np.isin(values, rounded)
