"""A file with one number for each band: wavelengths, widths, gains or offsets."""

import os
import re
from pathlib import Path

import numpy as np

from sparse_archetypes.io.readers.errors import UnreadableFile
from sparse_archetypes.io.readers.spectra import workbook
from sparse_archetypes.io.readers.spectra.table_cells import (
    Row,
    is_text,
    numbers_in,
    readings,
    split_rows,
)
from sparse_archetypes.io.readers.text import read_lines
from sparse_archetypes.limits import MAX_TABLE_BYTES
from sparse_archetypes.units import SPECTRAL_UNITS, known_unit, names_spectral_axis, unit_in_label


def read_numbers(
    path: str | os.PathLike[str], column: str = "wavelength"
) -> tuple[np.ndarray, str | None]:
    """Read a list of numbers from a text file in any common dialect, or from a workbook.

    Parameters
    ----------
    path : path
        One number a line, numbers that run on over lines, or a table with headings.
    column : str
        How the heading of the wanted column begins, for a table of several.

    Returns
    -------
    values : ndarray of shape (n,)
    unit : str or None
        The spectral unit that a heading or a comment names. The values are not converted.

    Raises
    ------
    ValueError
        If a cell is no number, or it is not clear which column is meant.
    OSError
        If the file is missing or cannot be opened.
    """
    file = Path(path).expanduser()
    rows, delimiter = _rows(file)
    plain = [row for row in rows if not row.is_comment]
    start = next((row.line for row in plain if _is_numbers(row)), None)
    if start is None:
        raise UnreadableFile(f"{file} holds no list of numbers.")
    body = [row for row in plain if row.line >= start]
    above = [row for row in rows if row.line < start]
    headings = above[-1].cells if above else []
    widths = [max(i for i, cell in enumerate(row.cells, 1) if cell) for row in body]
    if len(body) > 1 and max(widths) > 1 and sum(map(bool, headings)) > 1:
        index = _column_index(file, headings, column)
        body = [Row(row.line, [*row.cells, *[""] * index][: index + 1]) for row in body]
        unit = unit_in_label(headings[index])
    else:
        index = int(len(body) == 1 and is_text(body[0].cells[0]))
        words = re.split(r"[\s_()\[\]]+", " ".join([*headings, *body[0].cells[:index]]))
        unit = next(
            (known_unit(word) for word in words if known_unit(word) in SPECTRAL_UNITS), None
        )
        body = [Row(row.line, row.cells[:width]) for row, width in zip(body, widths, strict=True)]
    table = numbers_in(file, body, index, delimiter, [])
    for row, numbers in zip(body, table, strict=True):
        if not np.isfinite(numbers).all():
            raise UnreadableFile(f"{file}, line {row.line}: a number is missing.")
    return _in_one_list(table), unit if unit in SPECTRAL_UNITS else None


def _rows(file: Path) -> tuple[list[Row], str | None]:
    if file.suffix.lower() in workbook.SUFFIXES:
        return split_rows(file, next(iter(workbook.sheets_as_lines(file).values())), "\t")
    lines = read_lines(file, MAX_TABLE_BYTES, "a list of numbers")
    # A list that was copied from a program or a header keeps its brackets.
    lines = [
        re.sub(r"^(?:[\w ]+=)?\s*[\[{](?=\s*(?:[-+.\d]|$))|(?<![^\d\s.])[\]}]\s*$", "", line)
        for line in lines
    ]
    return split_rows(file, lines, ";" if _has_decimal_commas(lines) else None)


def _has_decimal_commas(lines: list[str]) -> bool:
    """Whether ``450,5`` is one number: so it is alone on its line, unless the parts run on."""
    numeric = [line.strip() for line in lines if re.match(r"\s*[-+]?\d", line)]
    if len(numeric) < 2 or not all(re.fullmatch(r"[-+]?\d+(,\d+)?", line) for line in numeric):
        return False
    has_two_headings = any(re.match(r"[^\W\d][^,]*,\s*[^\W\d]", line) for line in lines)
    parts = [int(part) for line in numeric for part in line.split(",")]
    return not has_two_headings and not (np.diff(parts) > 0).all()


def _is_numbers(row: Row) -> bool:
    """A row may begin with a name, as of a band, but a title has more words than numbers."""
    cells = [cell for cell in row.cells if cell]
    return bool(readings(cells[0])) or (len(cells) > 1 and not any(map(is_text, cells[1:])))


def _column_index(file: Path, headings: list[str], column: str) -> int:
    for index, heading in enumerate(headings):
        is_axis = column == "wavelength" and names_spectral_axis(heading)
        if is_axis or heading.lower().startswith(column.lower()):
            return index
    raise UnreadableFile(f"{file} has several columns, and none is headed {column!r}.")


def _in_one_list(table: list[list[float]]) -> np.ndarray:
    """Join the rows, without a first column that only counts them."""
    values = np.concatenate(table)
    has_pairs = len(table) > 2 and all(len(row) == 2 for row in table)
    if has_pairs and values[0] in (0, 1) and (np.diff(values[::2]) == 1).all():
        return values[1::2]
    return values
