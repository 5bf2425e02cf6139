"""What the attributes of an array say about it, in the conventions of netCDF and xarray."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sparse_archetypes.io.readers.conventions.packing import describe_packing
from sparse_archetypes.io.readers.conventions.values import (
    as_numbers,
    as_text,
    folded_keys,
    stated_unit,
)
from sparse_archetypes.io.readers.stored import StoredImage
from sparse_archetypes.units import names_spectral_axis, unit_in_label

__all__ = ["add_wavelengths", "as_numbers", "as_text", "describe_by_attributes", "stated_unit"]

GOOD_BANDS = ("bbl", "good_bands", "good_wavelengths")
_UNIT = ("wavelength_units", "wavelength_unit", "wavelengths_units")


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
    """Read wavelengths, band widths, bad bands, scaling and which values are missing."""
    lower = folded_keys(attributes)
    unit = next((as_text(lower[key]) for key in _UNIT if key in lower), None)
    for key, value in lower.items():
        if names_spectral_axis(key) and (values := as_numbers(value)).size > 1:
            add_wavelengths(image, values, unit or unit_in_label(key), key)
    if "wavelengths" in image.bands and (widths := as_numbers(lower.get("fwhm"))).size > 1:
        image.describe_bands("fwhm", widths)
    for key in GOOD_BANDS:
        if image.band_axis is not None and (flags := as_numbers(lower.get(key))).size > 1:
            image.describe_bands("good_bands", flags, key)
    describe_packing(image, attributes)
