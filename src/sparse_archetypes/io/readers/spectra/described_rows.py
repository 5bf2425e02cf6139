"""Tables as EcoSIS gives them: a row for each spectrum, which other columns describe."""

import re
from pathlib import Path

import numpy as np

from sparse_archetypes.io.readers.errors import UnreadableFile
from sparse_archetypes.io.readers.missing import without_deleted
from sparse_archetypes.io.readers.spectra.classes import Columns, classes_in, names_in
from sparse_archetypes.io.readers.spectra.table_cells import Row, is_text, numbers_in
from sparse_archetypes.spectra import Spectra
from sparse_archetypes.units import SPECTRAL_UNITS, known_unit, names_spectral_axis

# R puts an X before a heading that is a number.
_WAVELENGTH = re.compile(r"(?:X|wl_?|wave_?)?(\d+(?:[.,]\d+)?)[ _]?(nm|[uµ]m)?", re.IGNORECASE)
_FEWEST_BANDS = 3
_HEADING_ROWS = 20
# Data sets say "percent" of fractions too. No reflectance is this high in a tenth of its bands.
_HIGHEST_FRACTION = 1.5


def read_described_rows(path: Path, rows: list[Row], delimiter: str | None) -> Spectra | None:
    """Read the table, or return None if it is laid out in another way."""
    rows = [row for row in rows if not row.is_comment]
    top = next((i for i, row in enumerate(rows[:_HEADING_ROWS]) if len(_bands_in(row)) > 0), None)
    if top is None or top == len(rows) - 1:
        return None
    headings, bands, body = rows[top].cells, _bands_in(rows[top]), rows[top + 1 :]
    others = [index for index, cell in enumerate(headings) if cell and index not in bands]
    wavelengths, unit = _axis(headings[bands.start : bands.stop])
    has_other_headings = any(
        sum(map(bool, row.cells[bands.start : bands.stop])) == len(bands) for row in rows[:top]
    )
    if (
        has_other_headings
        or not bands.start
        or not _describes([headings[i] for i in others], wavelengths)
    ):
        return None
    notes: list[str] = []
    while len(body) > 1 and not any(body[-1].cells[bands.start : bands.stop]):
        notes.append(f"Line {body.pop().line} has no numbers and was ignored.")
    for row in body:
        if len(row.cells) < bands.stop or any(row.cells[len(headings) :]):
            raise UnreadableFile(
                f"{path}: line {row.line} has {len(row.cells)} cells, but line {rows[top].line} "
                f"has {len(headings)} headings."
            )
        row.cells += [""] * (len(headings) - len(row.cells))
    cut = [Row(row.line, row.cells[: bands.stop]) for row in body]
    values = without_deleted(np.array(numbers_in(path, cut, bands.start, delimiter, notes)))
    columns = {headings[index]: [row.cells[index] for row in body] for index in others}
    unit = unit or known_unit(_stated(columns, r"wavelength.?units?"))
    measured = _stated(columns, r"measurement.?(units?|quantity)?")
    if re.search("percent|%|refl", measured, re.IGNORECASE):
        unit = unit or ("nm" if wavelengths.min() > 100 else "µm")
        in_percent = np.mean(values > _HIGHEST_FRACTION, axis=1) > 0.1
        if in_percent.mean() >= 0.5 and np.nanmedian(values) < 100:
            values /= 100
            notes.append("The values were taken as percentages, and divided by 100.")
    return Spectra(
        values,
        names=names_in(columns),
        wavelengths=wavelengths,
        wavelength_unit=unit if unit in SPECTRAL_UNITS else None,
        classes=classes_in(columns),
        attributes=columns,
        source=str(path),
        notes=tuple(notes),
    )


def _axis(headings: list[str]) -> tuple[np.ndarray, str | None]:
    found = [match for match in map(_WAVELENGTH.fullmatch, headings) if match]
    numbers = [match[1] for match in found]
    # After "999", "1,000" is a thousand.
    if any(re.fullmatch(r"\d{3}", number) for number in numbers):
        numbers = [re.sub(r"^(\d\d?)[.,](\d{3})$", r"\1\2", number) for number in numbers]
    wavelengths = np.array([float(number.replace(",", ".")) for number in numbers])
    return wavelengths, known_unit(found[0][2] or "")


def _bands_in(row: Row) -> range:
    """Return the longest run of cells that are wavelengths; an empty one if there is none."""
    marks = "".join("w" if _WAVELENGTH.fullmatch(cell) else " " for cell in row.cells)
    run = max(re.finditer("w+", marks), key=lambda found: len(found[0]), default=None)
    if run is None or len(run[0]) < _FEWEST_BANDS:
        return range(0)
    return range(*run.span()) if _are_wavelengths(row.cells[slice(*run.span())]) else range(0)


def _are_wavelengths(headings: list[str]) -> bool:
    """Numbers in order, but for a few steps back between spectrometers, that do not just count."""
    numbers = _axis(headings)[0]
    steps = np.diff(numbers)
    counts = numbers[0] <= 1 and (steps == 1).all()
    return not counts and abs(np.sign(steps).mean()) >= 0.9


def _describes(headings: list[str], wavelengths: np.ndarray) -> bool:
    """Whether these head descriptions of spectra, and are not the first cells of other tables."""
    if not headings or not all(map(is_text, headings)):
        return False
    if any(map(names_spectral_axis, headings)):
        return False
    known = r"(sample.?)?(name|id)|sample|spectra|spectrum|class|label"
    is_known = any(re.fullmatch(known, heading, re.IGNORECASE) for heading in headings)
    return bool(is_known or (len(headings) > 2 and wavelengths.min() >= 100))


def _stated(columns: Columns, pattern: str) -> str:
    """Return what the first row says in the columns whose heading is `pattern`."""
    found = (texts[0] for key, texts in columns.items() if re.fullmatch(pattern, key, re.I))
    return " ".join(found)
