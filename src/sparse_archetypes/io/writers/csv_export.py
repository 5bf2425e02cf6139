"""Spectra as a table: one row a band, one column a spectrum."""

import csv
import io

import numpy as np

from sparse_archetypes.io.writers.plain_text import csv_text
from sparse_archetypes.result import MovieUnmixing, Unmixing
from sparse_archetypes.spectra import Spectra
from sparse_archetypes.wording import one_line


def named_values(spectra: Spectra | Unmixing) -> tuple[list[str], np.ndarray]:
    """Return the names and the (k, bands) values of a result or of `Spectra`."""
    return spectra.names, spectra.spectra if isinstance(spectra, Unmixing) else spectra.values


def csv_bytes(spectra: Spectra | Unmixing) -> bytes:
    """Return the table, with every digit of each number and an empty cell for NaN."""
    names, values = named_values(spectra)
    axis = np.arange(values.shape[1]) if spectra.wavelengths is None else spectra.wavelengths
    table = io.StringIO()
    writer = csv.writer(table, lineterminator="\n")
    writer.writerow([_axis_title(spectra), *map(csv_text, names)])
    for position, row in zip(axis, values.T, strict=True):
        cells = ["" if np.isnan(value) else repr(value) for value in row.astype(float).tolist()]
        writer.writerow([repr(float(position)).removesuffix(".0"), *cells])
    text = table.getvalue()
    return text.encode("ascii" if text.isascii() else "utf-8-sig")  # Excel needs the mark


def _axis_title(spectra: Spectra | Unmixing) -> str:
    if isinstance(spectra, MovieUnmixing):
        return "frame"
    if spectra.wavelengths is None:
        return "band"
    unit = spectra.wavelength_unit
    return f"wavelength ({one_line(unit)})" if unit else "wavelength"
