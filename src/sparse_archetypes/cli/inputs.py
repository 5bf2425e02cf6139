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

# The flags that say how to read a mask, with the names that `read_mask` has for them.
MASK_OPTIONS = {
    f"mask_{name}": name for name in ("values", "bits", "invert", "variable", "band", "attribute")
}


def check_settings(options: dict[str, Any]) -> None:
    """Refuse values that no file could use, once and before any file is opened."""
    if "mask" not in options and (stray := options.keys() & MASK_OPTIONS):
        raise click.UsageError(f"{flag_of(min(stray))} needs --mask.")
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
    if choice := {own: rest.pop(name) for name, own in MASK_OPTIONS.items() if name in rest}:
        rest["mask"] = sa.read_mask(rest["mask"], like=cube, **choice)
    return cube, rest


def reading_options(options: dict[str, Any]) -> dict[str, Any]:
    """Return those of `options` that `read_cube` takes."""
    taken = inspect.signature(sa.read_cube).parameters
    return {name: value for name, value in options.items() if name in taken}


def unseen_options(options: dict[str, Any]) -> dict[str, Any]:
    """Return those of `options` that a result would not record: it saw only what they made."""
    own = ("mask", *MASK_OPTIONS, "drop_bands", "control", "unstained")
    own += ("library_unit", "library_scale", "spectra_unit", "spectra_scale")
    return reading_options(options) | {name: options[name] for name in own if name in options}
