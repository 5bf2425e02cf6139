"""What the flags for known spectra name: tables, libraries, controls and classes.

They are read once, so that a bad one is one error and not one for every file.
"""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

import sparse_archetypes as sa
from sparse_archetypes.cli import terminal
from sparse_archetypes.cli.flag_wording import flag_of
from sparse_archetypes.cli.inputs import open_cube, reading_options
from sparse_archetypes.io.readers.spectra.classes import table_beside, with_table_beside
from sparse_archetypes.io.readers.text import read_lines
from sparse_archetypes.limits import MAX_TABLE_BYTES
from sparse_archetypes.presets import with_preset
from sparse_archetypes.spectra import Spectra

# Each option that names files of spectra, with the start of the flags for their unit and scale.
_SPECTRA_OPTIONS = {"fixed_spectra": "spectra", "start_spectra": "spectra", "library": "library"}
# A control is prepared as the specimen is. A mask or a series is the specimen's own.
_FOR_CONTROLS = (
    *("dark", "white", "fill_gaps", "despike", "absorbance", "baseline", "saturation"),
    *("n_jobs", "random_state"),
)


def read_references(options: dict[str, Any], quiet: bool) -> dict[str, Any]:
    """Return `options` as the library takes them, with spectra in place of the files' names."""
    options = dict(options)
    for prefix in dict.fromkeys(_SPECTRA_OPTIONS.values()):
        _read_spectra(options, prefix)
    controls, unstained = options.pop("control", ()), options.pop("unstained", None)
    if controls or unstained:
        measured = _read_controls(list(dict.fromkeys(controls)), unstained, options, quiet)
        tables = [options["fixed_spectra"]] if "fixed_spectra" in options else []
        options["fixed_spectra"] = [*tables, measured] if tables else measured
    if "classes" in options:
        options["classes"] = _classes(options["classes"], options["library"])
    return options


def count_fixed(options: dict[str, Any]) -> int:
    """Return how many fixed spectra `read_references` found."""
    fixed = options.get("fixed_spectra", [])
    return sum(map(len, fixed)) if isinstance(fixed, list) else len(fixed)


def _read_spectra(options: dict[str, Any], prefix: str) -> None:
    unit, scale = options.pop(f"{prefix}_unit", None), options.pop(f"{prefix}_scale", None)
    served = [name for name, own in _SPECTRA_OPTIONS.items() if own == prefix]
    if (unit or scale is not None) and options.keys().isdisjoint(served):
        needed = " or ".join(map(flag_of, served))
        raise click.UsageError(f"--{prefix}-{'unit' if unit else 'scale'} needs {needed}.")
    if scale is not None and not scale > 0:
        raise click.UsageError(f"--{prefix}-scale must be above 0, not {scale:g}.")
    for name in filter(options.__contains__, served):
        paths = list(dict.fromkeys(options[name]))
        try:
            options[name] = sa.read_spectra(paths, wavelength_unit=unit, scale=scale)
        except ValueError as error:  # --wavelength-unit is the cube's
            raise ValueError(str(error).replace("wavelength_unit", f"{prefix}_unit")) from error


def _read_controls(
    files: list[Path], unstained: Path | None, options: dict[str, Any], quiet: bool
) -> Spectra:
    reading = {name: value for name, value in reading_options(options).items() if name != "series"}
    # A pattern such as control_*.tif often takes in the unstained one.
    cubes = [open_cube(file, reading)[0] for file in files if file != unstained]
    blank = open_cube(unstained, reading)[0] if unstained else None
    if blank is not None and not cubes:
        cubes, blank = [blank], None
    settings = {
        name: value for name, value in with_preset(options).items() if name in _FOR_CONTROLS
    }
    if settings.get("dark") == "auto":  # a control's background is taken off anyway
        del settings["dark"]
    with terminal.progress_bar("Controls", quiet=quiet) as progress:
        return sa.control_spectra(cubes, unstained=blank, progress=progress, **settings)


def _classes(text: str, library: Spectra) -> str | list[str] | None:
    """Return a column's name, or a class for each entry from a list or a file of them."""
    if text.casefold() in map(str.casefold, library.attributes):
        return text
    if text.casefold() == "auto":
        return None
    if "," in text and (len(text.split(",")) == len(library) or not Path(text).is_file()):
        return [name.strip() for name in text.split(",")]
    return _classes_in(Path(text), library) if Path(text).is_file() else text


def _classes_in(file: Path, library: Spectra) -> list[str]:
    lines = read_lines(file, MAX_TABLE_BYTES, "a list of classes")
    names = [line.strip(" \t,;") for line in lines if not re.match(r'#|"?sep=', line)]
    names = [name for name in names if name]
    if names and all(re.search("[\t,;]", re.sub('"[^"]*"', "", name)) for name in names):
        tabled = with_table_beside(replace(library, classes=None), file)
        if table_beside(file) != file or not tabled.classes:
            raise ValueError(
                f"{file} has several columns. Give one class a line, or a .csv file with a column "
                "of the entries' names and one that is headed class."
            )
        return tabled.classes
    names = [name.strip('"') for name in names]
    has_heading = len(names) == len(library) + 1 and names[0] not in names[1:]
    return names[has_heading:]
