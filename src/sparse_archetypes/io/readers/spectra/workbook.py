"""Tables of spectra in Excel and OpenDocument workbooks."""

from pathlib import Path
from typing import Any

from sparse_archetypes.io.readers.errors import UnreadableFile, blaming, listed
from sparse_archetypes.io.readers.spectra.table import spectra_in_lines
from sparse_archetypes.spectra import Spectra

SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


def read_workbook(path: Path, sheet: str | None) -> Spectra:
    """Read the named sheet, or the only one that holds spectra."""
    sheets = sheets_as_lines(path)
    if sheet is not None:
        if sheet not in sheets:
            raise UnreadableFile(f"{path} has no sheet {sheet!r}; it has {listed([*sheets])}.")
        sheets = {sheet: sheets[sheet]}
    found, faults = {}, {}
    for name, lines in sheets.items():
        try:
            found[name] = spectra_in_lines(path, lines, "\t")
        except UnreadableFile as error:
            faults[name] = error
    # A sheet of remarks may hold a few numbers. It must not stand in for a faulty sheet of spectra.
    largest = max(sheets, key=lambda name: sum(map(len, sheets[name])))
    if largest in faults:
        raise UnreadableFile(f"Sheet {largest!r} of {faults[largest]}")
    with_axis = {
        name: spectra for name, spectra in found.items() if spectra.wavelengths is not None
    }
    if largest in with_axis:
        found = with_axis
    if len(found) > 1:
        raise UnreadableFile(
            f"{path} has spectra in several sheets: {listed([*found])}. Pick one with variable."
        )
    spectra = found[largest]
    if len(sheets) > 1:
        spectra.notes += (f"Of the sheets of {path.name}, {largest!r} was read.",)
    return spectra


def sheets_as_lines(path: Path) -> dict[str, list[str]]:
    """Return each sheet that is not empty, as lines with tabs between the cells."""
    from python_calamine import CalamineWorkbook

    with blaming(path, "a workbook"), CalamineWorkbook.from_path(path) as book:
        cells = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in book.sheet_names
        }
    sheets = {
        name: ["\t".join(map(_as_text, row)) for row in rows]
        for name, rows in cells.items()
        if rows
    }
    if not sheets:
        raise UnreadableFile(f"{path} is empty.")
    return sheets


def _as_text(cell: Any) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    text = " ".join(str(cell).split()).replace('"', '""')
    return f'"{text}"' if text else ""
