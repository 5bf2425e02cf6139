"""Which files of a folder, and of the folders in it, hold spectra."""

import re
from pathlib import Path

from sparse_archetypes.io.readers.spectra import splib, workbook
from sparse_archetypes.io.readers.spectra.classes import table_beside

_SUFFIXES = {
    *(".csv", ".tsv", ".txt", ".asc", ".sli", ".asd", ".sig", ".sed", ".npy", ".npz", ".mat"),
    *workbook.SUFFIXES,
}
# Hidden files, a spreadsheet's lock, and the texts that libraries come with.
_NOT_SPECTRA = re.compile(r"\.|~\$|__MACOSX|read_?me|licen[cs]e|.*\.ancillary\.", re.IGNORECASE)


def spectra_files_in(folder: Path) -> list[Path]:
    """Return the files in the order of their names, with ``leaf2`` before ``leaf10``."""
    files = [
        file
        for file in folder.rglob("*")
        if (file.suffix.lower() in _SUFFIXES or re.fullmatch(r"\.\d{3}", file.suffix))
        and not any(map(_NOT_SPECTRA.match, file.relative_to(folder).parts))
        and not splib.is_companion(file)
        and file.is_file()
    ]
    class_tables = {table_beside(file) for file in files if file.suffix.lower() == ".sli"}
    return sorted(set(files) - class_tables, key=_in_natural_order)


def _in_natural_order(file: Path) -> tuple[str, str]:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), str(file).casefold()), str(file)
