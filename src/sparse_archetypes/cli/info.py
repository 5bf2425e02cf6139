"""``sparse-archetypes info``: what is in a file, without loading its pixels."""

import contextlib
import math
from pathlib import Path
from typing import Any

import click
import numpy as np

import sparse_archetypes as sa
from sparse_archetypes.cli import options, terminal
from sparse_archetypes.cli.command import Command
from sparse_archetypes.cli.values import band_ranges
from sparse_archetypes.cube import Cube
from sparse_archetypes.data_kind import MAIN_MAPS, guess_data_kind
from sparse_archetypes.io.readers.errors import UnreadableFile
from sparse_archetypes.io.readers.formats import format_by_ending, recognise
from sparse_archetypes.io.result_folder import RECORD, is_result_folder, saved_totals
from sparse_archetypes.spectra import Spectra

_SPECTRA_SUFFIXES = (".csv", ".tsv", ".txt", ".sli", ".xlsx", ".asd", ".sig", ".sed")
_MOST_NAMES = 8


@click.command(cls=Command, short_help="Say what is in a cube, a spectra file or a result.")
@click.argument("file", type=options.PATH)
@options.topic("Output", options.JSON)
@options.reading
def info(file: Path, as_json: bool = False, **reading: Any) -> None:
    """Say what is in FILE, and what was assumed in reading it.

    FILE is a cube, a table or library of spectra, or a result folder. The reading options are
    those of unmix, so that they can be tried out here first.
    """
    if is_result_folder(folder := file.parent if file.name == RECORD else file):
        result = sa.load(folder)
        totals = saved_totals(folder, result)
        if as_json:
            terminal.show_json(terminal.result_json(result, folder, totals))
        else:
            terminal.show_result(result, totals)
            terminal.show_warnings(result.warnings)
        return
    opened = _open(file, reading)
    if isinstance(opened, Spectra):
        facts, lines = _spectra_facts(opened), _spectra_lines(opened)
    else:
        facts, lines = _cube_facts(opened), _cube_lines(opened)
    if as_json:
        terminal.show_json({"input": file, **facts})
    else:
        click.echo(click.format_filename(file))
        terminal.show_fields({label: text for label, text in lines.items() if text})
        terminal.show_notes(facts["notes"])
        terminal.show_warnings(facts["warnings"])


def _open(file: Path, reading: dict[str, Any]) -> Cube | Spectra:
    """Text can be a map or a table, and a folder can hold bands or spectra."""
    is_for_spectra = reading.keys() <= {"wavelength_unit", "variable"}
    if file.suffix.lower() in _SPECTRA_SUFFIXES and not _is_text_map(file):
        if not is_for_spectra:
            raise click.UsageError("Only --wavelength-unit applies to a file of spectra.")
        return sa.read_spectra(file, **reading)
    try:
        return sa.read_cube(file, **reading)
    except UnreadableFile:
        if is_for_spectra and not _holds_arrays(file):
            with contextlib.suppress(UnreadableFile):
                return sa.read_spectra(file, **reading)
        raise


def _is_text_map(file: Path) -> bool:
    with contextlib.suppress(UnreadableFile):
        return recognise(file, otherwise="table")[1] == "text map"
    return False


def _holds_arrays(file: Path) -> bool:
    """A matrix that lacks its image's shape would pass for a library, and hide the advice."""
    declared = format_by_ending(file)
    return declared is not None and declared.open_container is not None


def _cube_facts(cube: Cube) -> dict[str, Any]:
    as_they_are = (
        *("wavelengths", "wavelength_unit", "fwhm", "band_names", "nodata", "gain", "offset"),
        *("ceiling", "axis_names", "pixel_size", "pixel_units", "notes", "warnings"),
    )
    return {
        "shape": cube.shape,
        "image_shape": cube.image_shape,
        "n_bands": cube.n_bands,
        "dtype": np.dtype(cube.data.dtype).name,
        "data_kind": guess_data_kind(cube),
        "bad_bands": np.flatnonzero(~cube.good_bands),
        "crs": cube.crs.to_string() if cube.crs else None,
        "transform": None if cube.transform is None else tuple(cube.transform)[:6],
        **{name: getattr(cube, name) for name in as_they_are},
    }


def _cube_lines(cube: Cube) -> dict[str, str]:
    dtype = np.dtype(cube.data.dtype)
    bad = np.flatnonzero(~cube.good_bands).tolist()
    axes = f" ({', '.join(cube.axis_names)})" if cube.axis_names else ""
    units = cube.pixel_units or (None,) * len(cube.image_shape)
    steps = zip(cube.pixel_size or (), units, strict=False)
    lines = {
        "Pixels": " x ".join(map(str, cube.image_shape)) + axes,
        "Bands": str(cube.n_bands),
        "Bad bands": f"{len(bad)}: {band_ranges(bad)}" if bad else "",
        "Wavelengths": _wavelengths(cube),
        "Band names": _first_few(cube.band_names or ()) if cube.wavelengths is None else "",
        "Values": f"{dtype.name}, {_size(math.prod(cube.shape) * dtype.itemsize)}",
        "No-data": _span(cube.nodata),
        "Gain": _span(cube.gain),
        "Offset": _span(cube.offset),
        "Saturates at": _span(cube.ceiling),
        "Pixel size": " x ".join(f"{step:g} {unit or ''}".strip() for step, unit in steps),
    }
    if (kind := guess_data_kind(cube)) and kind != "movie":
        lines["Looks like"] = f"{kind}, which is measured on {MAIN_MAPS[kind]}"
    if cube.crs:
        name, code = cube.crs.to_wkt().split('"')[1], cube.crs.to_authority()
        lines["CRS"] = f"{name} ({':'.join(code)})" if code else name
    if cube.transform is not None:
        lines["Transform"] = ",".join(f"{value + 0:.12g}" for value in tuple(cube.transform)[:6])
    return lines


def _spectra_facts(spectra: Spectra) -> dict[str, Any]:
    as_they_are: tuple[str, ...] = (
        "n_bands",
        "names",
        "wavelengths",
        "wavelength_unit",
        "fwhm",
        "notes",
    )
    as_they_are += ("warnings", "classes", "attributes")
    return {"n_spectra": len(spectra), **{name: getattr(spectra, name) for name in as_they_are}}


def _spectra_lines(spectra: Spectra) -> dict[str, str]:
    return {
        "Spectra": f"{len(spectra)}: {_first_few(spectra.names)}",
        "Bands": str(spectra.n_bands),
        "Wavelengths": _wavelengths(spectra),
        "Values": _span(spectra.values[np.isfinite(spectra.values)]),
        "Classes": _first_few([*dict.fromkeys(spectra.classes or ())]),
        "Columns": ", ".join(spectra.attributes),
    }


def _wavelengths(described: Cube | Spectra) -> str:
    if described.wavelengths is None:
        return "not given"
    return f"{_span(described.wavelengths)} {described.wavelength_unit or '(unit not given)'}"


def _span(values: Any) -> str:
    if values is None or not np.size(values):
        return ""
    low, high = f"{np.min(values):.7g}", f"{np.max(values):.7g}"
    return low if low == high else f"{low} to {high}"


def _first_few(names: Any) -> str:
    return ", ".join(names[:_MOST_NAMES]) + (", ..." if len(names) > _MOST_NAMES else "")


def _size(n_bytes: int) -> str:
    power = min(int(math.log10(n_bytes)) // 3, 4)
    return f"{round(n_bytes / 1000**power, 1):g} {('bytes', 'kB', 'MB', 'GB', 'TB')[power]}"
