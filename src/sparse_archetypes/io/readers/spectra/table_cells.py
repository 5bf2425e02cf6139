"""Splitting a text table into cells, and reading numbers as each country writes them."""

import contextlib
import csv
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from sparse_archetypes.io.readers.errors import UnreadableFile

# In order of preference. None stands for runs of spaces.
_DELIMITERS = ("\t", ";", ",", "|", None)
_SAMPLE_LINES = 100
_HEADER_LINES = 200
_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--"}
# A spreadsheet's error, such as #REF! or #N/A, starts no comment.
_COMMENT = re.compile(r"(#(?!N/A|[A-Z/0]+[!?]$)|%|//)+")
_WORD = re.compile(r'"([^"]*)"|([^ \t]+(?: [(\[][^)\]]{0,20}[)\]])?)')
# The minus sign and the dash of typesetters, and the full-width forms of East Asian keyboards.
_PLAIN_SIGNS = {0x2212: "-", 0x2013: "-"} | {0xFEE0 + code: chr(code) for code in range(33, 127)}
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[\xa0\u202f\u2009'\u2019 ](?=\d{3}(?!\d))")


def _number_pattern(point: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{thousands}]\d{{3}})+|\d+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{point}]\d*)?|[{point}]\d+)(?:e[+-]?\d+)?", re.ASCII)


# Most cells are such, and take a quicker way. 1.234 is not, since it could be a thousand.
_PLAIN_DECIMAL = re.compile(r"(?!-?[1-9]\d{0,2}\.\d{3}(?!\d))-?\d+\.\d+([eE][+-]?\d+)?", re.ASCII)
_PATTERNS = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}


@dataclass
class Row:
    """The cells of one line, whose number counts from 1."""

    line: int
    cells: list[str]
    is_comment: bool = False


def readings(cell: str) -> dict[str, float]:
    """Return a cell's value under each decimal mark with which it is a number."""
    if _PLAIN_DECIMAL.fullmatch(cell):
        return {".": float(cell)}
    text = _SPACED_THOUSANDS.sub("", cell.translate(_PLAIN_SIGNS).lower())
    if text.lstrip("+-") in ("inf", "infinity"):
        return dict.fromkeys(_PATTERNS, math.nan)
    divisor = 100 if text.endswith("%") else 1
    text = text.removesuffix("%").rstrip()
    return {
        mark: float(text.replace("," if mark == "." else ".", "").replace(",", ".")) / divisor
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }


def is_missing(cell: str) -> bool:
    """Tell whether a cell is empty, or holds a word for a missing value."""
    return cell.lower() in _MISSING


def is_text(cell: str) -> bool:
    """Tell whether a cell is neither a number nor missing."""
    return not is_missing(cell) and not readings(cell)


def split_rows(
    path: Path, lines: list[str], delimiter: str | None = None
) -> tuple[list[Row], str | None]:
    """Return the rows that are not empty, and the delimiter: if none is given, the best one."""
    if declared := re.fullmatch(r'"?sep=(.)"?', lines[0].strip(" "), re.IGNORECASE):
        lines, delimiter = ["", *lines[1:]], declared[1]
    elif delimiter is None:
        sample = [line[:2000] for line in lines if line.strip()][-_SAMPLE_LINES:]
        delimiter = max(_DELIMITERS, key=lambda candidate: _score(sample, candidate))
    try:
        rows = [row for row in _rows(lines, delimiter) if any(row.cells)]
    except (csv.Error, ValueError) as error:
        raise UnreadableFile(f"{path} cannot be read as a table: {error}.") from error

    # Spreadsheets save empty columns to the left and the right of a table.
    plain = [row for row in rows if not row.is_comment]
    margin = min((next(i for i, c in enumerate(row.cells) if c) for row in plain), default=0)
    for row in plain:
        del row.cells[:margin]
    return rows, delimiter


def _rows(lines: list[str], delimiter: str | None) -> Iterator[Row]:
    if delimiter is None:
        records = (
            (number, [quoted or word for quoted, word in _WORD.findall(line)])
            for number, line in enumerate(lines, 1)
        )
    else:
        ended = (line + "\n" for line in lines)
        reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=delimiter != " ")
        records = ((reader.line_num, cells) for cells in reader)
    for number, cells in records:
        cells = [cell.strip().lstrip("\ufeff") for cell in cells]
        if comment := _COMMENT.match(cells[0]) if cells else None:
            cells[0] = cells[0][comment.end() :].strip()
            cells = cells[1:] if delimiter is None and not cells[0] else cells
        yield Row(number, cells, bool(comment))


def _score(sample: list[str], delimiter: str | None) -> tuple[int, int]:
    """Count numbers less other cells, in the lines that have a number. Then count cells."""
    balance = cells = 0
    try:
        for row in _rows(sample, delimiter):
            numbers = sum(bool(readings(cell)) for cell in row.cells)
            if numbers and not row.is_comment:
                balance += 2 * numbers - sum(map(is_text, row.cells))
                cells += len(row.cells)
    except csv.Error:
        return -1, 0
    return balance, cells


def numbers_in(
    path: Path, rows: list[Row], first_column: int, delimiter: str | None, notes: list[str]
) -> list[list[float]]:
    """Return the rows' cells from `first_column` on as numbers, NaN where they are missing.

    ``1,234`` is read by the decimal mark that the table's other cells use.
    """
    values: list[list[float]] = []
    marks: set[str] = set()
    doubtful = []
    for row in rows:
        values.append([])
        for column, cell in enumerate(row.cells[first_column:], first_column + 1):
            found = readings(cell)
            if not found and not is_missing(cell):
                raise UnreadableFile(
                    f"{path}, line {row.line}, column {column}: {cell[:40]!r} is not a number."
                )
            if len(found) == 1:
                marks.update(found)
            elif len(found) == 2 and ("," in cell or "." in cell):
                doubtful.append((row.line, column, cell, values[-1], len(values[-1]), found))
            values[-1].append(next(iter(found.values()), math.nan))

    for line, column, cell, numbers, index, found in doubtful:
        written = "," if "," in cell else "."
        if len(marks) == 1:
            numbers[index] = found[next(iter(marks))]
        elif not marks and (written == "." or delimiter == ";"):
            numbers[index] = found[written]
            if delimiter == ";" and line == doubtful[0][0] and column == doubtful[0][1]:
                notes.append(f"Numbers such as {cell} were read as decimals, not as thousands.")
        else:
            raise UnreadableFile(
                f"{path}, line {line}, column {column}: {cell!r} could be {found['.']:g} or "
                f"{found[',']:g}. Save the table with decimal points and no thousands marks."
            )
    return values


def first_line(lines: list[str], pattern: str, start: int = 0) -> int | None:
    """Return the index of the first line of a header that begins with `pattern`, in any case."""
    search = re.compile(rf'[\s",;]*?(?:{pattern})', re.IGNORECASE)
    header = enumerate(lines[start : start + _HEADER_LINES], start)
    return next((index for index, line in header if search.match(line[:500])), None)


def numbers_below(path: Path, lines: list[str], start: int) -> np.ndarray:
    """Return the lines from index `start` on, which hold only numbers, as (rows, columns)."""
    cells = [words for line in lines[start:] if (words := line.split())]
    with contextlib.suppress(ValueError):  # As instruments write them: the quick way.
        if cells:
            return np.array(cells, float)
    rows, delimiter = split_rows(path, [""] * start + lines[start:])
    rows = [row for row in rows if not row.is_comment]
    if not rows:
        raise UnreadableFile(f"{path} holds no table of numbers.")
    width = max(i for i, cell in enumerate(rows[0].cells, 1) if cell)
    for row in rows:
        if len(row.cells) < width or any(row.cells[width:]):
            raise UnreadableFile(
                f"{path}: line {row.line} has {len(row.cells)} cells, but line {rows[0].line} "
                f"has {width}."
            )
        del row.cells[width:]
    return np.array(numbers_in(path, rows, 0, delimiter, []))
