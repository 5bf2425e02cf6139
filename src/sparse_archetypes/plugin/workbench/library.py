"""A library's suggestions for a result's names. All of it may run off the main thread."""

import numpy as np

import sparse_archetypes
from sparse_archetypes.plugin.display.styles import is_default_name
from sparse_archetypes.plugin.workbench.draft import Archetype, unused_name
from sparse_archetypes.plugin.workbench.sheet import Sheet
from sparse_archetypes.result import Match, Unmixing
from sparse_archetypes.spectra import Spectra


def compared(result: Unmixing, library: Spectra) -> tuple[list[list[Match]], np.ndarray]:
    """Return each archetype's matches, and its best one as a curve that is scaled to lie on it."""
    from sparse_archetypes.metrics import spectral_angles

    matches = sparse_archetypes.match_library(result, library)
    n_bands = result.spectra.shape[1]
    entries = library.resampled(result.wavelengths, result.wavelength_unit, n_bands, result.fwhm)
    curves = []
    for spectrum, (best, *_) in zip(result.spectra, matches, strict=True):
        namesakes = entries[[name == best.name for name in library.names]]
        angles = np.nan_to_num(spectral_angles(spectrum, namesakes), nan=90)
        entry = np.where(np.isnan(spectrum), np.nan, namesakes[angles.argmin()])
        curves.append(entry * np.nansum(entry * spectrum) / (np.nansum(entry**2) or 1))
    return matches, np.array(curves)


def suggested_names(sheet: Sheet, chosen: list[Archetype]) -> dict[Archetype, str]:
    """Return new names for the `chosen` rows, or for all unnamed rows that have a close match."""
    from sparse_archetypes.unmixing.references.library import CLOSE_MATCH_DEGREES

    matches = sheet.result.matches if sheet.result is not None else None
    names: dict[Archetype, str] = {}
    for row in chosen or sheet.rows:
        if not matches or row.index is None or not matches[row.index]:
            continue
        name, angle = matches[row.index][0]
        is_wanted = chosen or (is_default_name(row.name) and angle <= CLOSE_MATCH_DEGREES)
        taken = [names.get(other, other.name) for other in sheet.rows if other is not row]
        if is_wanted and (name := unused_name(name, taken)) != row.name:
            names[row] = name
    return names


def class_columns(library: Spectra) -> dict[str, int]:
    """Return the columns of a library's table that could be classes, and how many each has."""
    counts = {name: len(set(texts) - {""}) for name, texts in library.attributes.items()}
    return {name: count for name, count in counts.items() if 1 < count < len(library)}
