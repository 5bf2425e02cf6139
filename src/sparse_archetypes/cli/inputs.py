"""From a file's name and the typed options to a cube and the options for the library."""

import inspect
from pathlib import Path
from typing import Any

import click
import numpy as np

import sparse_archetypes as sa
from sparse_archetypes.cli.command import explain
from sparse_archetypes.cli.flag_wording import flag_of
from sparse_archetypes.cube import Cube
from sparse_archetypes.settings import Settings

# Each option that names files of spectra, with the start of the flags for their unit and scale.
_SPECTRA_OPTIONS = {"fixed_spectra": "spectra", "start_spectra": "spectra", "library": "library"}


def read_known_spectra(options: dict[str, Any]) -> dict[str, Any]:
    """Read the files of spectra, and remove the flags for their unit and scale from `options`.

    They are read once, so that a bad table is one error and not one for every file.
    """
    given = {}
    for prefix in dict.fromkeys(_SPECTRA_OPTIONS.values()):
        unit, scale = options.pop(f"{prefix}_unit", None), options.pop(f"{prefix}_scale", None)
        served = [name for name, own in _SPECTRA_OPTIONS.items() if own == prefix]
        if (unit or scale is not None) and options.keys().isdisjoint(served):
            needed = " or ".join(map(flag_of, served))
            raise click.UsageError(f"--{prefix}-{'unit' if unit else 'scale'} needs {needed}.")
        for name in filter(options.__contains__, served):
            paths = list(dict.fromkeys(options[name]))
            try:
                given[name] = sa.read_spectra(paths, wavelength_unit=unit, scale=scale)
            except ValueError as error:  # --wavelength-unit is the cube's
                raise ValueError(str(error).replace("wavelength_unit", f"{prefix}_unit")) from error
    return given


def check_settings(options: dict[str, Any]) -> None:
    """Refuse values that no file could use, once and before any file is opened."""
    try:
        Settings.given({name: options[name] for name in Settings.names() if name in options})
    except ValueError as error:
        raise click.UsageError(explain(error)) from error


def open_cube(file: Path, options: dict[str, Any]) -> tuple[Cube, dict[str, Any]]:
    """Open a file with the options that `read_cube` takes, and return the rest as well."""
    reading = reading_options(options)
    cube = sa.read_cube(file, **reading)
    rest = {name: value for name, value in options.items() if name not in reading}
    if dropped := rest.pop("drop_bands", None):
        if dropped[-1] >= cube.n_bands:
            raise ValueError(f"drop_bands names band {dropped[-1]}, but {file} has {cube.n_bands}.")
        cube = cube.replace(good_bands=cube.good_bands & ~np.isin(range(cube.n_bands), dropped))
        if "bands" in rest:
            rest["bands"] = sorted({*rest["bands"]} - {*dropped})
    return cube, rest


def reading_options(options: dict[str, Any]) -> dict[str, Any]:
    """Return those of `options` that `read_cube` takes."""
    taken = inspect.signature(sa.read_cube).parameters
    return {name: value for name, value in options.items() if name in taken}
