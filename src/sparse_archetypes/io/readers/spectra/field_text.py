"""The text files of field spectrometers: SVC's ``.sig`` and Spectral Evolution's ``.sed``.

Both hold one measurement: a white panel's signal, the target's signal, and their ratio.
"""

import re
from pathlib import Path

import numpy as np

from sparse_archetypes.io.readers.errors import UnreadableFile
from sparse_archetypes.io.readers.spectra.table_cells import first_line, numbers_below
from sparse_archetypes.spectra import Spectra

_SVC_DATA = r"data\s*=\W*$"
_SED_DATA = r"data:\W*$"
_SED_HEADINGS = r"(chan\.?\s*#\W+)?wvl\b"


def reflectance_of(target: np.ndarray, panel: np.ndarray) -> np.ndarray:
    """Return the target's signal over the panel's; NaN where the panel gave none."""
    return np.divide(target, panel, out=np.full(len(target), np.nan), where=panel > 0)


def read_svc(path: Path, lines: list[str]) -> Spectra | None:
    """Read an SVC or GER file, or return None if `lines` are of another kind."""
    start = first_line(lines, _SVC_DATA)
    is_signed = first_line(lines[:start], r".*(spectra vista|ger signat)") is not None
    if start is None or not (is_signed or path.suffix.lower() == ".sig"):
        return None
    table = numbers_below(path, lines, start + 1)
    if table.shape[1] != 4:
        raise UnreadableFile(
            f"{path} has {table.shape[1]} columns, but an SVC file has four: the wavelength, the "
            "white panel, the target, and the reflectance in percent."
        )
    return _measurement(path, table[:, 0], table[:, 3] / 100)


def read_sed(path: Path, lines: list[str]) -> Spectra | None:
    """Read a Spectral Evolution file, or return None if `lines` are of another kind."""
    start = first_line(lines, _SED_DATA)
    top = None if start is None else first_line(lines, _SED_HEADINGS, start)
    if top is None:
        return None
    headings = [cell.strip(' "').lower() for cell in re.split(r"[\t,;|]|\s{2,}", lines[top])]
    headings = [heading for heading in headings if heading]
    table = numbers_below(path, lines, top + 1)
    if table.shape[1] != len(headings):
        raise UnreadableFile(
            f"{path}: line {top + 1} has {len(headings)} headings for {table.shape[1]} columns."
        )
    columns = dict(zip(headings, table.T, strict=True))

    def heading_like(pattern: str) -> str | None:
        return next((heading for heading in headings if re.search(pattern, heading)), None)

    target, panel = heading_like(r"target|tgt"), heading_like(r"\bref\b")
    if ratio := heading_like(r"^reflect|tgt\./ref"):
        values = columns[ratio] / (1 if "1.0" in ratio else 100)
    elif target and panel and columns[panel].any():
        values = reflectance_of(columns[target], columns[panel])
    else:
        raise UnreadableFile(
            f"{path} was measured without a white reference, so it gives no reflectance."
        )
    return _measurement(path, columns[heading_like("wvl") or headings[0]], values)


def _measurement(path: Path, wavelengths: np.ndarray, reflectance: np.ndarray) -> Spectra:
    return Spectra(
        reflectance,
        names=[path.stem],
        wavelengths=wavelengths,
        wavelength_unit="nm",
        source=str(path),
    )
