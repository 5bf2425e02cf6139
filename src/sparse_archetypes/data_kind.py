"""The kind of data that an image holds, as far as its metadata tells, and the map that suits it."""

from collections.abc import Mapping
from typing import Any

MAIN_MAPS = {
    "reflectance": "cover",
    "fluorescence": "signal",
    "counts": "signal",
    "raman": "signal",
    "brightfield": "signal",
    "movie": "amounts",
}
DATA_KINDS = tuple(MAIN_MAPS)

_BY_SPECTRAL_UNIT = {"1/cm": "raman", "eV": "counts", "keV": "counts"}
_BY_ENDING = {
    "raman": (".wdf",),
    "counts": (".bcf", ".dm3", ".dm4", ".emd", ".rpl"),
    "fluorescence": (".lsm", ".czi", ".lif", ".nd2", ".oib", ".oir"),
}
_OME_ENDINGS = (".ome.tif", ".ome.tiff", ".ome.zarr")
_COLOUR_CAMERA = (["r", "g", "b"], ["red", "green", "blue"])
# Detectors of emission stay within these; imaging spectrometers go beyond one or the other.
_EMISSION_RANGE_NM = (350, 800)
_MOST_EMISSION_BANDS = 64


def guess_data_kind(image: Any) -> str | None:
    """Return the kind of data that an image's metadata points to. No pixel is read.

    Parameters
    ----------
    image : Cube or Unmixing

    Returns
    -------
    str or None
        One of `DATA_KINDS`; None if the metadata does not tell, as for a bare array.
    """
    band_axis = getattr(image, "band_axis_name", None)
    if band_axis == "T":
        return "movie"
    if image.crs is not None:
        return "reflectance"
    if image.wavelength_unit in _BY_SPECTRAL_UNIT:
        return _BY_SPECTRAL_UNIT[image.wavelength_unit]

    source = (image.source or "").casefold().rstrip("/\\")
    by_ending = next((kind for kind, ends in _BY_ENDING.items() if source.endswith(ends)), None)
    is_microscopy = (
        by_ending is not None
        or source.endswith(_OME_ENDINGS)
        or not {"µm", "nm"}.isdisjoint(image.pixel_units or ())
    )
    names = [name.casefold() for name in getattr(image, "band_names", None) or ()]
    if is_microscopy and (names in _COLOUR_CAMERA or (band_axis == "S" and image.n_bands == 3)):
        return "brightfield"
    if by_ending is not None:
        return by_ending
    if image.transform is not None:
        return "reflectance"
    if image.wavelengths is None or image.wavelength_unit not in ("nm", None):
        return "fluorescence" if is_microscopy else None
    kind = _by_wavelengths(image, is_microscopy or source.endswith((".tif", ".tiff")))
    # A spectrometer on a microscope sees luminescence or scattering as often as reflectance.
    return None if is_microscopy and kind == "reflectance" else kind


def _by_wavelengths(image: Any, may_be_microscopy: bool) -> str | None:
    shortest, longest = _EMISSION_RANGE_NM
    wavelengths = image.wavelengths
    is_visible = shortest <= wavelengths.min() and wavelengths.max() <= longest
    if is_visible and len(wavelengths) <= _MOST_EMISSION_BANDS:
        return "fluorescence" if may_be_microscopy else None
    # Numbers without a unit could as well be Raman shifts or energies.
    return "reflectance" if image.wavelength_unit == "nm" else None


def kind_in_settings(settings: Mapping[str, Any]) -> str | None:
    """Return the kind of data that the options of a call declare, if they do."""
    if settings.get("preset") in DATA_KINDS:
        return str(settings["preset"])
    if settings.get("absorbance"):
        return "brightfield"
    if settings.get("white") is not None:
        return "reflectance"
    return "fluorescence" if settings.get("control") or settings.get("unstained") else None
