"""One spectrum of the USGS library, version 7: a title and a column, with wavelengths elsewhere."""

import functools
import re
from pathlib import Path

import numpy as np

from sparse_archetypes.io.readers.errors import UnreadableFile, listed
from sparse_archetypes.io.readers.missing import without_deleted
from sparse_archetypes.io.readers.spectra.table_cells import first_line, numbers_below
from sparse_archetypes.io.readers.text import read_lines
from sparse_archetypes.limits import MAX_TABLE_BYTES
from sparse_archetypes.spectra import Spectra

_TITLE = r"\S+\s+Record=\s*\d+:\s*(.*)"
# A title ends in the spectrometer with a letter for purity, and the kind of measurement.
_NAME_AND_SPECTROMETER = re.compile(r"(.*?)\s+([A-Z]{3})\S*\s+(?:AREF|RREF|RTGC|TRAN)")
_COMPANION = re.compile(r"(s07|splib|lib)\w*?_(wavelengths|wavenumber|bandpass|resolution)", re.I)
# The archive keeps the wavelengths at its top, and the spectra in a folder for each chapter.
_FOLDERS_UP = 2


def is_companion(path: Path) -> bool:
    """Tell by its name whether a file of the library holds wavelengths, widths or error bars."""
    return bool(_COMPANION.match(path.name)) or path.name.lower().startswith("errorbars_for")


def read_splib(path: Path, lines: list[str]) -> Spectra | None:
    """Read the file, or return None if `lines` are of another kind."""
    top = first_line(lines[:5], _TITLE)
    if top is None:
        return None
    title = " ".join(lines[top].split(":", 1)[1].split()).strip('",;')
    if re.match("wavelengths|wavenumber|bandpass|errorbars", title, re.IGNORECASE):
        raise UnreadableFile(f"{path} holds no spectrum, but the library's {title}.")
    values = without_deleted(numbers_below(path, lines, top + 1)[:, 0])
    parts = _NAME_AND_SPECTROMETER.match(title)
    chapter = re.fullmatch(r"Chapter[A-Z]_(.+)", path.absolute().parent.name)
    wavelengths = _wavelengths(path, len(values), parts[2] if parts else "")
    notes: tuple[str, ...] = ()
    if wavelengths is None:
        notes = (
            f"The library's file of {len(values)} wavelengths is not in or above {path.parent}.",
        )
    return Spectra(
        values,
        names=[parts[1] if parts else title],
        wavelengths=wavelengths,
        wavelength_unit="µm",
        classes=[chapter[1]] if chapter else None,
        source=str(path),
        notes=notes,
    )


def _wavelengths(path: Path, count: int, spectrometer: str) -> np.ndarray | None:
    """Find the nearest file of `count` wavelengths, in micrometres."""
    for folder in path.absolute().parents[: _FOLDERS_UP + 1]:
        files = sorted(folder.glob("*_[Ww]avelengths*.txt"))
        axes = {file.name: _column(file, file.stat().st_mtime_ns) for file in files}
        fitting = {name: axis for name, axis in axes.items() if len(axis) == count}
        fitting = {name: axis for name, axis in fitting.items() if spectrometer in name} or fitting
        if len({axis.tobytes() for axis in fitting.values()}) > 1:
            raise UnreadableFile(f"{path} could have the wavelengths of {listed([*fitting])}.")
        if fitting:
            return next(iter(fitting.values()))
    return None


@functools.lru_cache(maxsize=16)
def _column(path: Path, modified: int) -> np.ndarray:
    """Read a file of wavelengths once for the thousands of spectra that share it."""
    lines = read_lines(path, MAX_TABLE_BYTES, "a list of wavelengths")
    top = first_line(lines[:5], _TITLE)
    return np.empty(0) if top is None else numbers_below(path, lines, top + 1)[:, 0]
