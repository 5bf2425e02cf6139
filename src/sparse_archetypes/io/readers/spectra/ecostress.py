"""One spectrum of the ECOSTRESS library, or of the ASTER library that it grew from."""

import re
from pathlib import Path

from sparse_archetypes.io.readers.errors import UnreadableFile
from sparse_archetypes.io.readers.spectra.table_cells import first_line, numbers_below
from sparse_archetypes.spectra import Spectra
from sparse_archetypes.units import unit_in_label

_ATTRIBUTES = ("Type", "Class", "Subclass", "Genus", "Species", "Particle Size", "Sample No.")


def read_ecostress(path: Path, lines: list[str]) -> Spectra | None:
    """Read the file, or return None if `lines` are of another kind."""
    units_at = first_line(lines, r"y units\s*:")
    if units_at is None or first_line(lines, r"x units\s*:") is None:
        return None
    start = first_line(lines, r"[-+.,]?\d[-+.,;\deE\s\"]*$", units_at)
    if start is None:
        raise UnreadableFile(f"{path} holds no table of numbers.")
    pairs = (line.partition(":") for line in lines[:start])
    header = {
        key.strip(' \t"').lower(): " ".join(text.split()).strip('",;') for key, _, text in pairs
    }
    table = numbers_below(path, lines, start)
    if table.shape[1] != 2:
        raise UnreadableFile(f"{path} has {table.shape[1]} columns; an ECOSTRESS file has two.")

    quantity, notes = header["y units"], []
    if not re.match("reflect", quantity, re.IGNORECASE):
        notes.append(f"{path.name} holds {quantity}, not reflectance.")
    declared = header.get("number of x values", "")
    if declared.isdecimal() and int(declared) != len(table):
        notes.append(f"{path.name} has {len(table)} values, though its header says {declared}.")
    attributes = {key: [header[key.lower()]] for key in _ATTRIBUTES if header.get(key.lower())}
    return Spectra(
        table[:, 1] / (100 if re.search("percent|%", quantity, re.IGNORECASE) else 1),
        names=[header.get("name") or path.name.split(".spectrum")[0]],
        wavelengths=table[:, 0],
        wavelength_unit=unit_in_label(header["x units"]),
        classes=[kind.lower() for kind in attributes.get("Type", [])] or None,
        attributes=attributes,
        source=str(path),
        notes=tuple(notes),
    )
