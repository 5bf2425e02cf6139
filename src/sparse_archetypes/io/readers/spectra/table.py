"""Spectra in text tables: one column a spectrum, or one row a spectrum."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from sparse_archetypes.io.readers.errors import UnreadableFile
from sparse_archetypes.io.readers.labels import wavelengths_in
from sparse_archetypes.io.readers.missing import without_deleted
from sparse_archetypes.io.readers.spectra.classes import classes_in
from sparse_archetypes.io.readers.spectra.described_rows import read_described_rows
from sparse_archetypes.io.readers.spectra.ecostress import read_ecostress
from sparse_archetypes.io.readers.spectra.field_text import read_sed, read_svc
from sparse_archetypes.io.readers.spectra.splib import read_splib
from sparse_archetypes.io.readers.spectra.table_cells import (
    Row,
    is_missing,
    is_text,
    numbers_in,
    readings,
    split_rows,
)
from sparse_archetypes.io.readers.text import read_lines
from sparse_archetypes.limits import MAX_TABLE_BYTES
from sparse_archetypes.spectra import Spectra
from sparse_archetypes.units import SPECTRAL_UNITS, known_unit, names_spectral_axis, unit_in_label

_COUNTER = re.compile(
    r"(band|frame|channel|detector|filter|index|slice)s?([ _]?(number|no\.?|index|name))?"
    r"|unnamed: 0",
    re.I,
)
_ENVI_COLUMN = re.compile(r"Column \d+: (.*?)(~~.*)?")
_NAME_HEADINGS = ("", "name", "names", "id", "label", "class", "material", "sample", "spectrum")


@dataclass
class _Table:
    path: Path
    rows: list[Row]
    delimiter: str | None
    notes: list[str]

    def numbers(self, rows: list[Row], first_column: int = 0) -> np.ndarray:
        """Return rows of one length as an array. Empty cells after the last column are dropped."""
        width = max(i for row in rows for i, cell in enumerate(row.cells, 1) if cell)
        width = max(width, min(len(row.cells) for row in rows))
        for row in rows:
            if len(row.cells) < width:
                longest = max(rows, key=lambda other: len(other.cells))
                raise UnreadableFile(
                    f"{self.path}: line {row.line} has {len(row.cells)} cells, but line "
                    f"{longest.line} has {len(longest.cells)}."
                )
        even = [Row(row.line, row.cells[:width]) for row in rows]
        values = np.array(numbers_in(self.path, even, first_column, self.delimiter, self.notes))
        # Nothing that was measured is this large; such numbers mark missing values.
        return np.where(np.abs(values) < 1e38, values, np.nan)

    def spectra(
        self,
        values: np.ndarray,
        names: list[str],
        wavelengths: np.ndarray | None = None,
        unit: str | None = None,
        fwhm: np.ndarray | None = None,
        band_names: list[str] | None = None,
    ) -> Spectra:
        """Return the spectra, without those that have neither a name nor a value."""
        names = [name.removeprefix("'") if re.match(r"'[=+\-@']", name) else name for name in names]
        kept = [i for i, name in enumerate(names) if name or not np.isnan(values[i]).all()]
        if not np.isfinite(values[kept]).any():
            raise UnreadableFile(f"{self.path} holds no spectrum, only wavelengths or headings.")
        if wavelengths is not None and not np.isfinite(wavelengths).all():
            raise UnreadableFile(f"{self.path}: a wavelength is missing.")
        return Spectra(
            without_deleted(values[kept]),
            names=[names[index] for index in kept],
            wavelengths=wavelengths,
            wavelength_unit=unit,
            fwhm=fwhm,
            band_names=None if band_names is None else tuple(band_names),
            source=str(self.path),
            notes=tuple(self.notes),
        )


def read_spectra(path: Path) -> Spectra:
    """Read a table of spectra, whatever its encoding, delimiter and decimal mark."""
    lines = read_lines(path, MAX_TABLE_BYTES, "a table of spectra")
    if any("\0" in line for line in lines):
        raise UnreadableFile(f"{path} is not a text table, nor another known file of spectra.")
    return spectra_in_lines(path, lines)


def spectra_in_lines(path: Path, lines: list[str], delimiter: str | None = None) -> Spectra:
    """Read the lines of a text file or a sheet. A known layout is told by its content."""
    for read in (read_svc, read_sed, read_ecostress, read_splib):
        if (spectra := read(path, lines)) is not None:
            return spectra
    table = _Table(path, *split_rows(path, lines, delimiter), [])
    if (spectra := read_described_rows(path, table.rows, table.delimiter)) is not None:
        return spectra
    plain = [row for row in table.rows if not row.is_comment]
    with_numbers = [row for row in plain if any(map(readings, row.cells))]
    if not with_numbers:
        raise UnreadableFile(f"{path} holds no table of numbers.")
    # Text below a table, such as an instrument's end mark, has no numbers and only one cell.
    while plain[-1].line > with_numbers[-1].line and len(with_numbers[-1].cells) > 1:
        if sum(map(bool, plain[-1].cells)) > 1 and table.delimiter is not None:
            break
        table.notes.append(f"Line {plain.pop().line} has no numbers and was ignored.")

    start = next((i for i, row in enumerate(plain) if readings(row.cells[0])), None)
    if start is None:
        return _labelled_rows(table, plain)
    body = plain[start:]
    remarks = _blank_text_columns(table, body)
    values = table.numbers(body)
    headings = _headings(table, lines, body[0], values)
    channels = None
    for index, cells in remarks.items():
        heading = headings[index] if headings else ""
        if channels is None and _COUNTER.fullmatch(heading):
            channels = cells
        else:
            table.notes.append(f"Column {index + 1} holds only text and was ignored.")
        if headings:
            headings[index] = ""
    spectra = _columns(table, body, values, headings)
    return replace(spectra, band_names=tuple(channels)) if channels else spectra


def _blank_text_columns(table: _Table, body: list[Row]) -> dict[int, list[str]]:
    """Empty the columns of text, and return them. One word among numbers is a slip, and stays."""
    found = {}
    for index in range(1, min(len(row.cells) for row in body)):
        cells = [row.cells[index] for row in body]
        words = (cell for cell in cells if re.search(r"[^\W\d]{2}", cell) and is_text(cell))
        if not any(map(readings, cells)) and sum(1 for _ in words) > 1:
            found[index] = cells
            for row in body:
                row.cells[index] = ""
    return found


def _headings(table: _Table, lines: list[str], first: Row, values: np.ndarray) -> list[str] | None:
    """Return the heading of each column, from the lines above the `first` row of numbers."""
    width = values.shape[1]
    matches = [_ENVI_COLUMN.fullmatch(line.strip()) for line in lines[: first.line - 1]]
    if len(declared := [match[1] for match in matches if match]) == width:
        return ["wavelength" if declared[0] == "X Axis" else declared[0], *declared[1:]]

    above = [row for row in table.rows if row.line < first.line]
    above = [row for row in above if not row.is_comment] or above
    if not above:
        return None
    row = above[-1]
    filled = [cell for cell in row.cells if cell]
    previous = above[-2].cells if len(above) > 1 else []
    if len(previous) >= width and all(previous[1:width]) and not row.is_comment:
        rest = row.cells[1:]
        has_text = all(map(is_text, previous[1:width]))
        if has_text and any(map(readings, rest)) and not any(map(is_text, rest)):
            # Not a heading, but the first row of numbers, with a slip in its first cell.
            raise UnreadableFile(
                f"{table.path}, line {row.line}, column 1: {row.cells[0][:40]!r} is not a number."
            )
        unit = known_unit(row.cells[0].strip("()[]"))
        if unit and (names_spectral_axis(previous[0]) or len(set(rest)) == 1 < width - 1):
            return [f"wavelength ({unit})", *previous[1:width]]
        if _is_axis_heading(previous[0]) and not _is_axis_heading(row.cells[0]):
            table.notes.append(f"Line {row.line}, below the headings, was ignored.")
            return previous[:width]

    cells = row.cells
    if table.delimiter is None and len(cells) != width:
        # Names with spaces in them, in columns that are aligned with more spaces.
        cells = re.split(r"\s{2,}|\t", lines[row.line - 1].strip("#% \t"))
    used = int(np.flatnonzero(~np.isnan(values).all(axis=0)).max(initial=0)) + 1
    is_title = len(filled) == 1 < used and not _is_axis_heading(row.cells[0]) and row.cells[0]
    if len(cells) >= used and not any(cells[width:]) and not is_title:
        return [*cells, *[""] * width][:width]
    if row.is_comment or is_title or (table.delimiter is None and not _is_axis_heading(filled[0])):
        table.notes.append(f"Line {row.line} does not name each column and was taken as a title.")
        return None
    raise UnreadableFile(
        f"{table.path}: line {row.line} has {len(filled)} headings, but line {first.line} has "
        f"{width} cells. Each column needs one heading; decimal commas need another delimiter."
    )


def _is_axis_heading(heading: str) -> bool:
    return names_spectral_axis(heading) or bool(_COUNTER.fullmatch(heading))


def _counts(values: np.ndarray) -> bool:
    return values[0] in (0, 1) and len(values) > 1 and bool((np.diff(values) == 1).all())


def _is_ordered(values: np.ndarray) -> bool:
    """Allow a few steps back, where a sensor's spectrometers overlap."""
    steps = np.diff(values)
    return bool(len(steps) and steps.all() and abs(np.sign(steps).mean()) >= 0.9)


def _is_grid(values: np.ndarray) -> bool:
    if not np.isfinite(values).all() or not _is_ordered(values):
        return False
    steps = np.diff(values)
    return bool((np.abs(steps / (np.median(steps) or 1) - 1) < 0.2).mean() >= 0.8)


def _columns(
    table: _Table, body: list[Row], values: np.ndarray, given: list[str] | None
) -> Spectra:
    """Return the spectra of a table with one column each, after any wavelengths or counters."""
    headings = given or [""] * values.shape[1]
    first = values[:, 0]
    is_wide = given is None and len(values) > 1 and values.shape[1] > max(len(values), 4)
    if is_wide and _is_grid(values[0]) and not (first.min() >= 100 and _is_grid(first[:5])):
        table.notes.append("The first line was taken as wavelengths, the others as spectra.")
        return table.spectra(values[1:], [""] * (len(values) - 1), values[0])

    counts = _COUNTER.fullmatch(headings[0]) or (
        _counts(first) and headings[0].lower() in ("", "x") and len(headings) > 1
    )
    axis = _named_axis(headings)
    if axis is None and not counts and _is_unnamed_axis(table, values, given):
        axis = 0
        table.notes.append("The first column was taken as the wavelengths.")
    left_out = {0} if counts else set()
    wavelengths = unit = fwhm = None
    if axis is not None:
        wavelengths, unit = values[:, axis], unit_in_label(headings[axis])
        for row, wavelength in zip(body, wavelengths, strict=True):
            if not np.isfinite(wavelength):
                raise UnreadableFile(
                    f"{table.path}, line {row.line}, column {axis + 1}: the wavelength is missing."
                )
        for index, name in enumerate(headings):
            if index == axis or (name and name == headings[axis]):
                if not np.array_equal(values[:, index], wavelengths):
                    raise UnreadableFile(
                        f"{table.path}: columns {axis + 1} and {index + 1} hold different "
                        "wavelengths. All spectra of a file must share one column of them."
                    )
                left_out.add(index)
            elif re.fullmatch(r"fwhm[ _]?[(\[]?(nm|[uµ]m)?[)\]]?", name, re.I):
                table.notes.append(f"The column {name!r} was taken as the band widths.")
                fwhm = values[:, index]
                left_out.add(index)
    kept = [index for index in range(len(headings)) if index not in left_out]
    return table.spectra(values.T[kept], [headings[i] for i in kept], wavelengths, unit, fwhm)


def _named_axis(headings: list[str]) -> int | None:
    """Find the column of wavelengths. After the first, "energy" or "wave" may name a spectrum."""
    for index, name in enumerate(headings):
        is_plain = index == 0 or unit_in_label(name) or name.lower().startswith("wavelength")
        if is_plain and names_spectral_axis(name):
            return index
    return None


def _is_unnamed_axis(table: _Table, values: np.ndarray, headings: list[str] | None) -> bool:
    """Tell wavelengths from a spectrum in a first column whose heading does not say."""
    first, heading = values[:, 0], headings[0] if headings else ""
    if values.shape[1] < 2 or not np.isfinite(first).all():
        return False
    if re.search(r"^x$|wave ?(length|number)", heading, re.I) or (headings and not heading):
        return True
    if heading:
        has_unit = unit_in_label(heading) in SPECTRAL_UNITS and _is_ordered(first)
        # "Alexa 488 nm" is a dye: the heading of an axis has no number in it.
        if has_unit and not re.search(r"\d\d", heading):
            return True
        return _is_grid(first) and (len(first) > 4 or first.min() >= 100)
    if _is_grid(first) or (first.min() >= 100 and (_is_ordered(first) or len(first) == 1)):
        return True
    if _is_ordered(first):
        raise UnreadableFile(
            f"{table.path}: the first column could be wavelengths or a spectrum. Add a line of "
            "headings, such as 'wavelength (µm),soil,water'."
        )
    table.notes.append("The first column is not in order, so it was taken as a spectrum.")
    return False


def _labelled_rows(table: _Table, rows: list[Row]) -> Spectra:
    """Read a table whose rows begin with text: the names of spectra, or of bands."""
    last = rows[-1].cells
    n_labels = next((i for i, cell in enumerate(last) if i and not is_text(cell)), len(last))
    with_numbers = [i for i, row in enumerate(rows) if any(map(readings, row.cells[n_labels:]))]
    if not with_numbers or n_labels == len(last):
        raise UnreadableFile(f"{table.path}, line {rows[-1].line}: expected a row of numbers.")
    # Shorter rows above the table, such as "Integration time,100", are not part of it.
    start = next((i for i in with_numbers if len(rows[i].cells) >= len(last) - 1), with_numbers[0])
    top = rows[start]
    if start and len(rows[start - 1].cells) >= len(last) and all(rows[start - 1].cells[1:2]):
        heading: Row | None = rows[start - 1]
    elif _is_axis_heading(top.cells[0]) or top.cells[0].lower() in _NAME_HEADINGS:
        heading, start = top, start + 1
    else:
        heading = None
    body = rows[start:]
    if not body:
        raise UnreadableFile(f"{table.path} holds headings, but no row of numbers.")
    values = table.numbers(body, n_labels)
    labels = [row.cells[0] for row in body]
    if heading is None:
        if len(body) > 1 and values[0].min() >= 100 and _is_grid(values[0]):
            table.notes.append(f"Line {top.line} was taken as the wavelengths.")
            return table.spectra(values[1:], labels[1:], values[0], unit_in_label(labels[0]))
        table.notes.append("Each row was taken as one spectrum.")
        return table.spectra(values, labels)

    corner, cells = heading.cells[0], heading.cells[n_labels : n_labels + values.shape[1]]
    if not values.size:
        raise UnreadableFile(f"{table.path}, line {body[0].line}: expected a row of numbers.")
    if len(cells) != values.shape[1]:
        raise UnreadableFile(f"{table.path}: line {heading.line} has too few headings.")

    def described(spectra: Spectra) -> Spectra:
        spectra.attributes = {
            name: [row.cells[index] for row in body]
            for index, name in enumerate(heading.cells[:n_labels])
            if name and len(spectra) == len(body)
        }
        spectra.classes = classes_in(spectra.attributes)
        return spectra

    if not any(map(is_text, cells)):
        wavelengths = table.numbers([Row(heading.line, heading.cells)], n_labels)[0][: len(cells)]
        blank = np.array([is_missing(cell) for cell in cells]) & np.isnan(values).all(axis=0)
        wavelengths, values = wavelengths[~blank], values[:, ~blank]
        if _COUNTER.fullmatch(corner) or (wavelengths.size and _counts(wavelengths)):
            return described(table.spectra(values, labels))
        return described(table.spectra(values, labels, wavelengths, unit_in_label(corner)))
    if _is_axis_heading(corner) and wavelengths_in(cells)[0] is None:
        found, unit = wavelengths_in(labels)
        if found is None and names_spectral_axis(corner):
            raise UnreadableFile(
                f"{table.path}, line {top.line}, column 1: {labels[0][:40]!r} is not a number."
            )
        return table.spectra(values.T, cells, found, unit, band_names=labels)
    table.notes.append("Each row was taken as one spectrum.")
    return described(table.spectra(values, labels, *wavelengths_in(cells), band_names=cells))
