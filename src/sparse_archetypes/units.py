"""Units of spectral axes and pixel sizes, as files and people spell them."""

import re
import unicodedata

import numpy as np

SPECTRAL_UNITS = ("nm", "µm", "1/cm", "eV", "keV")

_NANOMETRES = {"Å": 0.1, "nm": 1.0, "µm": 1e3, "mm": 1e6, "cm": 1e7, "m": 1e9}
_MULTIPLES = (
    _NANOMETRES,
    {"eV": 1.0, "keV": 1e3},
    {"MHz": 1.0, "GHz": 1e3, "THz": 1e6},
    {"ms": 1.0, "s": 1e3, "min": 6e4, "h": 3.6e6},
)
_SPELLINGS = {
    "Å": "å angstrom ångström",
    "nm": "nm nanometer nanometre",
    "µm": "µm um micron micrometer micrometre \\u00b5m",
    "mm": "mm millimeter millimetre",
    "cm": "cm centimeter centimetre",
    "m": "m meter metre",
    "1/cm": "1/cm cm-1 cm^-1 cm^{-1} cm\u22121 cm⁻¹ /cm wavenumber",
    "eV": "ev",
    "keV": "kev",
    "GHz": "ghz",
    "MHz": "mhz",
    "THz": "thz",
    "s": "s sec second",
    "ms": "ms msec millisecond",
    "min": "min minute",
    "h": "h hr hour",
}
_NO_UNIT = {"", "unknown", "none", "index", "pixel", "pixels", "px", "<undefined>", "undefined"}
_QUANTITIES = re.compile(
    r"(?:(?:band|cent(?:er|re|ral))[ _]?)?"
    r"(?:wave[ _]?(?:length|number|len)s?|waves?|wv?ls?|wns?|lambdas?|λ|raman[ _]?shifts?"
    r"|energy(?:[ _]loss)?|energies|frequency|band[ _]?cent(?:er|re)s?)",
    re.IGNORECASE,
)


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text).casefold().replace(" ", "")


_UNITS = {_folded(word): unit for unit, words in _SPELLINGS.items() for word in words.split()}


def known_unit(text: str) -> str | None:
    """Return the symbol of a unit that we know, such as ``"µm"`` for ``"Microns"``, else None."""
    word = _folded(text)
    return _UNITS.get(word) or (_UNITS.get(word.removesuffix("s")) if len(word) > 3 else None)


def standard_unit(text: str | None) -> str | None:
    """Return a unit's symbol; a unit that we do not know as it is; None if `text` names none."""
    if text is None or _folded(text) in _NO_UNIT:
        return None
    return known_unit(text) or text.strip()


def standard_wavelengths(
    wavelengths: np.ndarray | None, unit: str | None, fwhm: np.ndarray | None = None
) -> tuple[np.ndarray | None, str | None, np.ndarray | None]:
    """Return wavelengths, their unit and band widths, with lengths turned into nanometres."""
    unit = standard_unit(unit)
    factor = _NANOMETRES.get(unit or "")

    def converted(values: np.ndarray | None) -> np.ndarray | None:
        if values is None:
            return None
        values = np.asarray(values, float)
        if factor in (None, 1.0):
            return values
        # Rounded, so that 0.41 µm is 410 nm and not 409.99999999999994.
        with np.errstate(over="ignore", invalid="ignore"):
            return np.round(values * factor, 9)

    unit = None if wavelengths is None else "nm" if factor else unit
    return converted(wavelengths), unit, converted(fwhm)


def converted_axis(axis: np.ndarray, unit: str | None, wanted: str | None) -> np.ndarray | None:
    """Return a spectral axis in the `wanted` unit, or None if there is no way to convert it.

    If either unit is unknown, the numbers stay as they are.
    """
    if not unit or not wanted or unit == wanted:
        return axis
    if {unit, wanted} == {"nm", "1/cm"} and (axis > 0).all():
        return _NANOMETRES["cm"] / axis
    for factors in _MULTIPLES:
        if unit in factors and wanted in factors:
            return np.round(axis * factors[unit] / factors[wanted], 9)
    return None


def _after_quantity(label: str) -> str | None:
    """Return what follows a word such as "wavelength" at the start of `label`, if one is there."""
    match = _QUANTITIES.match(label)
    return match and re.sub(r"^[ _/,]*(in[ _])?", "", label[match.end() :])


def names_spectral_axis(label: str) -> bool:
    """Tell whether a column or variable called `label` holds wavelengths or their like."""
    label = unicodedata.normalize("NFKC", label).strip()
    rest = _after_quantity(label)
    if rest is None:
        return known_unit(label.strip("()[]")) in SPECTRAL_UNITS
    return not rest or rest[0] in "([" or known_unit(rest) is not None


def unit_in_label(label: str) -> str | None:
    """Return the unit in a label such as ``"wavelength (µm)"`` or ``"energy_ev"``."""
    label = unicodedata.normalize("NFKC", label).strip()
    if bracketed := re.search(r"[(\[](.*)[)\]]$", label):
        return standard_unit(bracketed[1])
    if re.match(r"wave[ _]?number|wns?$|raman[ _]?shift", label, re.IGNORECASE):
        return "1/cm"
    return known_unit(_after_quantity(label) or label) or known_unit(re.split(r"[ _/,]", label)[-1])
