"""Maps as text: one line a spectrum as Horiba writes, or one a value as Renishaw and pandas do."""

import re
from dataclasses import dataclass
from itertools import islice, pairwise
from pathlib import Path

import numpy as np

from sparse_archetypes.io.readers.errors import UnreadableFile
from sparse_archetypes.io.readers.formats import Format
from sparse_archetypes.io.readers.instruments.stage import place_spectra
from sparse_archetypes.io.readers.spectra.table_cells import Row, numbers_in, readings, split_rows
from sparse_archetypes.io.readers.stored import Request, StoredImage
from sparse_archetypes.io.readers.text import decode, read_lines
from sparse_archetypes.limits import MAX_TABLE_BYTES
from sparse_archetypes.units import names_spectral_axis, standard_unit, unit_in_label

_ENDINGS = (".txt", ".csv", ".tsv")
# Enough for a long header and a few spectra of several thousand bands.
_HEAD_BYTES = 2**19
_HEAD_ROWS = 12
_FEWEST_BANDS = 3
_POSITION = re.compile(
    r"#?\s*(?:pos(?:ition)?[ _]?)?([xyz])(?:[ _]?pos(?:ition)?)?(?:[\W_].*)?", re.I
)
_VALUE = re.compile(r"(intensit(y|ies)|counts?|values?|signal|absorbance|reflectance)\b", re.I)
# LabSpec numbers its axes: the intensity, the bands, then the positions.
_LABSPEC_UNIT = re.compile(r'"?#AxisUnit\[(\d)\]=[\s";,]*([^\s";,]+)')


@dataclass
class _Layout:
    """`bands` is the row that holds the band axis; None if each line holds one value.

    `columns` are those of the positions, the band and the value, if only their headings tell them.
    """

    first_line: int
    delimiter: str | None
    n_columns: int
    letters: str
    headings: list[str]
    bands: Row | None = None
    columns: list[int] | None = None


def read_image(path: Path, request: Request) -> StoredImage:
    """Read a map, and place each spectrum by its coordinates."""
    lines = read_lines(path, MAX_TABLE_BYTES, "a text table")
    layout = _layout(path, lines)
    if layout is None:
        raise UnreadableFile(f"{path} has no columns of x and y, so it is not a map.")
    notes: list[str] = []
    table, n_axes = _numbers(path, lines, layout, notes), len(layout.letters)
    if layout.bands:
        wavelengths = np.array(numbers_in(path, [layout.bands], 0, layout.delimiter, notes)[0])
        places, spectra = table[:, :n_axes], table[:, n_axes:]
    else:
        places, wavelengths, spectra = _gathered(path, table)

    stated = {m[1]: m[2] for m in map(_LABSPEC_UNIT.match, lines[: layout.first_line]) if m}
    units = [unit_in_label(heading) for heading in layout.headings] + [None] * (n_axes + 1)
    positions = dict(zip(layout.letters, places.T, strict=True))
    image = place_spectra(path, spectra, positions, units[0] or standard_unit(stated.get("2")))
    image.describe_bands("wavelengths", wavelengths, "band axis")
    image.bands["wavelength_unit"] = units[n_axes] or stated.get("1")
    if not layout.headings:
        notes.append("The first column was taken as x and the second as y.")
    image.notes += notes
    return image


def _layout(path: Path, lines: list[str]) -> _Layout | None:
    """Tell from its first lines how a table holds a map. None if it does not."""
    filled = (n for n, line in enumerate(lines, 1) if re.match(r'[\s;,|"]*[-+.\d]', line))
    end = max(islice(filled, _HEAD_ROWS), default=0)
    if not end:
        return None
    rows, delimiter = split_rows(path, lines[:end])
    if by_headings := _layout_by_headings(rows, delimiter):
        return by_headings
    width = max(len(_filled(row)) for row in rows[-2:])  # The last line may be cut short.
    body = [row for row in rows if _is_data(row, width)]
    if len(body) < 2 or width < 4:
        return None
    before = rows[: rows.index(body[0])]
    cells = _filled(before[-1]) if before else []
    first, second = (_filled(row) for row in body[:2])

    n_headings = next((index for index, cell in enumerate(cells) if readings(cell)), len(cells))
    headings, numeric = cells[:n_headings], cells[n_headings:]
    if 2 * sum(bool(readings(cell)) for cell in numeric) <= len(numeric):
        headings, numeric = cells, []
    letters = "".join(match[1].upper() for match in map(_POSITION.fullmatch, headings) if match)
    is_named = sorted(letters) in (["X", "Y"], ["X", "Y", "Z"])
    if not is_named:
        letters = "XY"
    n_axes = len(letters)
    shared = [first[axis] == second[axis] for axis in range(n_axes)]
    # In a table of spectra the first column is the band axis, in which no value comes twice.
    if len(numeric) == width - n_axes >= _FEWEST_BANDS:
        if any(shared) and not all(shared) and len(headings) == n_axes * is_named:
            bands = Row(before[-1].line, numeric)
            return _Layout(body[0].line, delimiter, width, letters, headings, bands)
    elif width == n_axes + 2 and all(shared) and first[n_axes] != second[n_axes]:
        headings = headings if len(headings) == width else []
        if is_named or not headings:
            return _Layout(body[0].line, delimiter, width, letters, headings)
    return None


def _layout_by_headings(rows: list[Row], delimiter: str | None) -> _Layout | None:
    """Find headings for x, y, the band and the value, in any order and among other columns."""
    for index, row in enumerate(rows):
        cells = [cell.lstrip("# ") for cell in row.cells]
        matches = enumerate(map(_POSITION.fullmatch, cells))
        places = {match[1].upper(): column for column, match in matches if match}
        bands = [column for column, cell in enumerate(cells) if names_spectral_axis(cell)]
        others = [i for i, cell in enumerate(cells) if cell and i not in (*places.values(), *bands)]
        values = [column for column in others if _VALUE.match(cells[column])] or others
        if not ({"X", "Y"} <= places.keys() and len(bands) == len(values) == 1):
            continue
        columns = [*places.values(), *bands, *values]
        body = [each for each in rows[index + 1 :] if len(each.cells) == len(cells)]
        numbers = {each.line: [readings(each.cells[i]) for i in columns] for each in body}
        body = [each for each in body if not each.is_comment and any(numbers[each.line])]
        # From one line of a map to the next, the band or the position stays as it is.
        pairs = pairwise(numbers[each.line] for each in body)
        if any(one[-2] == other[-2] or one[:-2] == other[:-2] for one, other in pairs):
            headings = [cells[column] for column in columns]
            letters = "".join(places)
            return _Layout(body[0].line, delimiter, len(cells), letters, headings, None, columns)
    return None


def _filled(row: Row) -> list[str]:
    return [cell for cell in row.cells if cell]


def _is_data(row: Row, width: int) -> bool:
    cells = _filled(row)
    return not row.is_comment and len(cells) == width and all(map(readings, cells[:2]))


def _numbers(path: Path, lines: list[str], layout: _Layout, notes: list[str]) -> np.ndarray:
    skipped = layout.first_line - 1
    body = lines[skipped:]
    try:  # Plain numbers, which nearly every instrument writes, are read many times faster so.
        delimiter = None if layout.delimiter == "\t" else layout.delimiter
        table = np.loadtxt(body, delimiter=delimiter, ndmin=2)
        if table.shape[1] != layout.n_columns:
            raise ValueError("Some columns are empty.")
        return table if layout.columns is None else table[:, layout.columns]
    except ValueError:
        rows, delimiter = split_rows(path, [""] * skipped + body)
    rows = [row for row in rows if not row.is_comment]
    for row in rows:
        if len(_filled(row)) == layout.n_columns:
            row.cells = _filled(row)
        if len(row.cells) < layout.n_columns or any(row.cells[layout.n_columns :]):
            raise UnreadableFile(
                f"{path}, line {row.line}: {len(_filled(row))} values, where the lines before "
                f"have {layout.n_columns}. The file may be truncated."
            )
        del row.cells[layout.n_columns :]
        if layout.columns:  # The others may hold anything.
            row.cells = [cell * (i in layout.columns) for i, cell in enumerate(row.cells)]
    table = np.array(numbers_in(path, rows, 0, delimiter, notes))
    return table if layout.columns is None else table[:, layout.columns]


def _gathered(path: Path, table: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return positions, the band axis and spectra from lines of position, band and value."""
    if not np.isfinite(table[:, :-1]).all():
        raise UnreadableFile(f"{path} has a line whose position or band is missing.")
    bands, band = _in_order_of_appearance(table[:, -2])
    # Tiles that overlap visit a position twice, so lines that come band by band stay together.
    blocks = table.reshape(-1, len(bands), table.shape[1]) if not len(table) % len(bands) else None
    if blocks is not None:
        places = blocks[..., :-2]
        if (places == places[:, :1]).all() and (blocks[..., -2] == bands).all():
            return places[:, 0], bands, np.ascontiguousarray(blocks[..., -1])
    places, place = _in_order_of_appearance(table[:, :-2])
    if not len(table) == len(places) * len(bands) == len(np.unique(place * len(bands) + band)):
        raise UnreadableFile(
            f"{path} does not have the same {len(bands):,} bands, once each, at every position. "
            "It may be truncated."
        )
    spectra = np.empty((len(places), len(bands)))
    spectra[place, band] = table[:, -1]
    return places, bands, spectra


def _in_order_of_appearance(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the distinct values or rows, and which of them each one is."""
    axis = 0 if values.ndim > 1 else None
    distinct, first, which = np.unique(values, return_index=True, return_inverse=True, axis=axis)
    order = np.argsort(first)
    return distinct[order], np.argsort(order)[which.ravel()]


def _claims(path: Path) -> Path | None:
    if path.suffix.lower() not in _ENDINGS or not path.is_file():
        return None
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    lines = re.split(r"\r*\n|\r", decode(head).rstrip("\x1a\0"))
    try:
        return path if _layout(path, lines[:-1] if len(head) == _HEAD_BYTES else lines) else None
    except UnreadableFile:
        return None


FORMAT = Format("text map", read_image, shared_endings=_ENDINGS, claims=_claims)
