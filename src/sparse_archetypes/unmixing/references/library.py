"""Naming archetypes after their nearest entries in a spectral library."""

from numbers import Integral
from typing import Any

import numpy as np

from sparse_archetypes.cube import Cube
from sparse_archetypes.metrics import spectral_angles
from sparse_archetypes.options import check_option
from sparse_archetypes.result import Match, Unmixing
from sparse_archetypes.unmixing.references.known_spectra import known_spectra

MATCHES_KEPT = 3
CLOSE_MATCH_DEGREES = 15.0
_FEWEST_SHARED_BANDS = 3


def match_library(result: Unmixing, library: Any, *, top: int = MATCHES_KEPT) -> list[list[Match]]:
    """Return each archetype's nearest library entries by spectral angle.

    Parameters
    ----------
    result : Unmixing
    library : path, Spectra, array of shape (entries, bands), or a list of these
        It is resampled to the result's wavelengths, and compared on the bands that both have.
        An entry with less than half as many of those as the fullest entry is passed over.
    top : int
        How many entries to return for each archetype.

    Returns
    -------
    list of list of Match
        For each archetype, ``(name, angle in degrees)``, best first.

    Raises
    ------
    ValueError
        If the library and the result have too few bands in common.
    """
    check_option("top", top, kind=Integral, low=1)
    of_bands = ("wavelengths", "wavelength_unit", "fwhm", "band_names")
    axis = {name: getattr(result, name) for name in of_bands}
    entries = known_spectra("library", library, Cube(result.spectra, **axis))
    return nearest_entries(result.spectra, entries.values, entries.names, top)


def nearest_entries(
    spectra: np.ndarray, entries: np.ndarray, names: list[str], top: int
) -> list[list[Match]]:
    """Match `spectra` against `entries` that are on the same bands."""
    is_shared = np.isfinite(entries) & np.isfinite(spectra).all(axis=0)
    shared = is_shared.sum(axis=1) * np.where(is_shared, entries, 0).any(axis=1)
    if shared.max() < min(_FEWEST_SHARED_BANDS, spectra.shape[1]):
        raise ValueError(
            f"The library and the bands in use have only {shared.max()} bands in common, "
            "too few to compare spectra."
        )
    usable = np.flatnonzero(shared >= shared.max() / 2)
    angles = np.nan_to_num(spectral_angles(spectra, entries[usable]), nan=90.0)
    return [
        [Match(names[usable[j]], float(row[j])) for j in np.argsort(row, kind="stable")[:top]]
        for row in angles
    ]
