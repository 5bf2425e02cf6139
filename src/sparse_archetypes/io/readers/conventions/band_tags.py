"""GDAL's metadata about bands, for the whole image or for each band."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sparse_archetypes.io.readers.conventions.values import as_text, folded_keys
from sparse_archetypes.io.readers.stored import StoredImage
from sparse_archetypes.units import known_unit

# The item that holds the wavelength, the one that holds the width, and the unit that they imply.
_SPELLINGS = (
    ("wavelength", "fwhm", None),
    ("wavelengths", "fwhm", None),
    ("central_wavelength_um", "fwhm_um", "µm"),
    ("central_wavelength", "fwhm", None),
    ("center_wavelength", "full_width_half_max", None),
    ("centralwavelength", "wavelengthfwhm", "nm"),
    ("radiation_wavelength", "bandwidth", None),
    ("netcdf_dim_wavelength", "fwhm", None),
)
_UNITS = ("wavelength_units", "wavelength_unit", "wavelengths_units", "radiation_wavelength_unit")


def describe_by_band_tags(
    image: StoredImage, shared: Mapping[str, Any], each: Sequence[Mapping[str, Any]] = ()
) -> None:
    """Give `image` wavelengths, band widths and bad bands.

    Parameters
    ----------
    image : StoredImage
        With its `band_axis` set.
    shared : dict
        The items of the whole image. A list may be numbers, or text such as ``"{400, 500}"``.
    each : sequence of dict
        The items of each band, which count for more.
    """
    shared, each = folded_keys(shared), [folded_keys(tags) for tags in each]

    def describe(name: str, key: str) -> bool:
        values = [tags[key] for tags in each if key in tags]
        if name == "good_bands" and values:
            # Some programs flag only the bad bands.
            values = [tags.get(key, 1) for tags in each]
        if not values and key in shared:
            text = as_text(shared[key])
            values = text.strip("{}[] ").replace(",", " ").split() if text else [shared[key]]
        if values:
            try:
                numbers = np.concatenate([np.asarray(value, float).ravel() for value in values])
                image.describe_bands(name, numbers, key)
            except (TypeError, ValueError):
                image.warnings.append(f"The file's '{key}' is not numbers and was ignored.")
        return bool(values) and name in image.bands

    for key, width_key, unit in _SPELLINGS:
        if describe("wavelengths", key):
            image.bands["wavelength_unit"] = unit or _unit(image, shared, each)
            if not describe("fwhm", width_key):
                describe("fwhm", "bandwidth")
            break
    describe("good_bands", "bbl")


def _unit(image: StoredImage, shared: dict[str, Any], each: Sequence[dict[str, Any]]) -> str | None:
    """Return the unit of the wavelengths, if all bands agree on it."""
    units = set()
    for tags in each or [{}]:
        stated = (as_text(source.get(key)) for source in (tags, shared) for key in _UNITS)
        if unit := next(filter(None, stated), None):
            units.add(known_unit(unit) or unit)
    if len(units) > 1:
        image.warnings.append(
            f"The bands give their wavelengths in different units ({', '.join(sorted(units))}), "
            "so none was used. State the right one with wavelength_unit."
        )
    return units.pop() if len(units) == 1 else None
