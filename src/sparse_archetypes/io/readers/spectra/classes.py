"""The names and classes of spectra, from the text columns of a library's own table."""

import csv
import dataclasses
import re
from pathlib import Path

from sparse_archetypes.io.readers.text import read_lines
from sparse_archetypes.limits import MAX_TABLE_BYTES
from sparse_archetypes.spectra import Spectra

Columns = dict[str, list[str]]

# Headings, the likeliest first.
_NAMES = (r"((spectra|spectrum|sample) ?)?names?", r"spectra|spectrum|(sample ?)?id|sample|label")
_CLASSES = (
    r"class(es| ?name)?",
    r"(class|level) ?\d|category|(land ?)?cover( ?(type|class))?",
    r"(target )?type|group|material",
)


def _headed(columns: Columns, patterns: tuple[str, ...]) -> str | None:
    for pattern in patterns:
        for heading, texts in sorted(columns.items()):  # level_1 before level_2
            if re.fullmatch(pattern, heading.replace("_", " "), re.IGNORECASE) and any(texts):
                return heading
    return None


def names_in(columns: Columns) -> list[str]:
    """Return the column that is headed as names, else the first that best tells the rows apart."""
    if heading := _headed(columns, _NAMES):
        return columns[heading]
    worded = [texts for texts in columns.values() if re.search(r"[^\W\d]", "".join(texts))]
    return max(worded or columns.values(), key=lambda texts: len(set(texts)))


def classes_in(columns: Columns) -> list[str] | None:
    """Return the column that is headed as classes, if there is one."""
    heading = _headed(columns, _CLASSES)
    return columns[heading] if heading else None


def with_table_beside(spectra: Spectra, path: Path) -> Spectra:
    """Add the columns of the CSV file that tools such as EnMAP-Box keep beside a library."""
    table = table_beside(path)
    if table is None:
        return spectra
    columns = _for_each_name(_columns_of(table), spectra.names)
    if columns is None:
        note = f"{table.name} does not list the names of the spectra, and was ignored."
        return dataclasses.replace(spectra, notes=(*spectra.notes, note))
    only = next(iter(columns.values())) if len(columns) == 1 else None
    return dataclasses.replace(spectra, attributes=columns, classes=classes_in(columns) or only)


def table_beside(path: Path) -> Path | None:
    """Return the CSV file that goes with an ENVI library or its header, if there is one."""
    stems = (path.stem, Path(path.stem).stem) if path.suffix.lower() == ".hdr" else (path.stem,)
    files = (path.with_name(stem + suffix) for stem in stems for suffix in (".csv", ".CSV"))
    return next((file for file in files if file.is_file()), None)


def _columns_of(table: Path) -> Columns:
    lines = read_lines(table, MAX_TABLE_BYTES, "a table of classes")
    lines = [line for line in lines if not re.match(r'#|"?sep=', line)]
    delimiter = max("\t;|,", key=lambda mark: sum(mark in line for line in lines))
    try:
        records = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return {}
    rows = [[cell.strip() for cell in record] for record in records]
    filled = [row for row in rows if any(row)]
    top = next((i for i, row in enumerate(filled) if sum(map(bool, row)) > 1), None)
    if top is None:
        return {}
    return {
        heading: [row[index] if index < len(row) else "" for row in filled[top + 1 :]]
        for index, heading in enumerate(filled[top])
        if heading
    }


def _for_each_name(columns: Columns, names: list[str]) -> Columns | None:
    """Return the other columns in the order of `names`, or None if no column holds those."""
    keys = [_key(name) for name in names]
    listings = {heading: [_key(text) for text in texts] for heading, texts in columns.items()}
    best = max(listings, key=lambda heading: len({*keys} & {*listings[heading]}), default=None)
    if best is None or len({*keys} & {*listings[best]}) <= len({*keys}) / 2:
        return None
    others = {heading: texts for heading, texts in columns.items() if heading != best}
    if listings[best] == keys:  # Names may repeat, and then only the order tells them apart.
        return others
    rows = {key: row for row, key in enumerate(listings[best])}
    return {
        heading: [texts[rows[key]] if key in rows else "" for key in keys]
        for heading, texts in others.items()
    }


def _key(name: str) -> str:
    """Names in an ENVI header cannot hold a comma, so punctuation is not compared."""
    return re.sub(r"[\W_]", "", name.casefold())
