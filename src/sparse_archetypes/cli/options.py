"""The options of the commands, by topic. Each has the name that it has in the library."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from sparse_archetypes import settings
from sparse_archetypes.cli import values
from sparse_archetypes.cli.command import TopicOption

Decorator = Callable[[Any], Any]
Declaration = tuple[tuple[str, ...], dict[str, Any]]


def option(flags: str, kind: Any, text: str, **more: Any) -> Declaration:
    """Declare an option. `flags` are separated by spaces; a `kind` of None makes a switch."""
    typing = {"is_flag": True} if kind is None else {"type": kind}
    return tuple(flags.split()), {**typing, "help": text, **more}


def topic(heading: str, *declarations: Declaration) -> Decorator:
    """Return a decorator that adds options under a heading, with the library's defaults."""

    def decorate(function: Any) -> Any:
        for flags, more in reversed(declarations):
            default = getattr(settings.Settings, click.Option(flags).name or "", None)
            if default is not None:
                more = {**more, "default": default, "show_default": True}
            function = click.option(*flags, cls=TopicOption, topic=heading, **more)(function)
        return function

    return decorate


PATH = click.Path(path_type=Path)
FILES = click.argument("files", metavar="FILE...", nargs=-1, required=True, type=PATH)
OVERWRITE = option(
    "--overwrite", None, "Replace an earlier result. Other files in its folder stay."
)
JSON = option("--json as_json", None, "Print JSON for other programs to read.")

output = topic(
    "Output",
    option(
        "-o --output",
        PATH,
        "The result folder. With several files, each gets a folder inside it.",
        required=True,
        metavar="FOLDER",
    ),
    OVERWRITE,
    option("--envi", None, "Also write the maps as ENVI files and the spectra as a .sli library."),
    option("--picture", None, "Also write overview.png, with the spectra and the maps."),
    JSON,
    option("-q --quiet", None, "Print only warnings and errors."),
)

reading = topic(
    "Reading (in place of what the file says)",
    option("--band-axis", values.AXIS, "The axis of the bands: a number from 0, or a name like C."),
    option(
        "--variable", str, "The array to use in a MATLAB, NumPy, HDF5 or Zarr file.", metavar="NAME"
    ),
    option("--series", values.FROM_ZERO, "The image to use in a TIFF with several."),
    option("--image-shape", values.SHAPE, "ROWSxCOLUMNS, for a matrix of bands by pixels."),
    option(
        "--pixel-order", click.Choice(["C", "F"]), "That matrix runs by rows (C) or by columns (F)."
    ),
    option("--wavelengths", values.per_band(), "One a band: a list with commas, or a text file."),
    option("--wavelength-unit", str, "Such as nm, um, 1/cm or eV.", metavar="UNIT"),
    option("--fwhm", values.per_band(), "The widths of the bands, in that unit."),
    option("--nodata", values.number(), "The stored value that marks a missing measurement."),
    option(
        "--gain", values.per_band(), "Stored values are multiplied by this: one, or one a band."
    ),
    option("--offset", values.per_band(), "Added after the gain: one, or one a band."),
    option("--ceiling", values.number(), "The stored value at which the detector saturates."),
    option("--crs", str, "The coordinate system, such as EPSG:32633.", metavar="CRS"),
    option(
        "--transform",
        values.TRANSFORM,
        "As in rasterio: x = A col + B row + C, y = D col + E row + F.",
    ),
    option("--axis-names", values.NAMES, "The axes other than the bands, such as Z,Y,X."),
    option("--pixel-size", values.per_band(), "One for rows and columns, or one an axis."),
    option("--pixel-units", values.UNITS, "Such as um: one for rows and columns, or one an axis."),
)

bands = topic(
    "Bands",
    option("--bands", values.BANDS, "Use exactly these, counted from 0, such as 0-102,108-148."),
    option("--drop-bands", values.BANDS, "Leave these out, besides the file's own bad bands."),
    option(
        "--wavelength-range",
        (float, float),
        "Use the bands in this range; lengths are in nanometres.",
        metavar="LOW HIGH",
    ),
)

pixels = topic(
    "Pixels",
    option(
        "--mask",
        values.FILE,
        "An image that is non-zero where a pixel is to be used.",
        metavar="FILE",
    ),
    option(
        "--background",
        values.number(*settings.BACKGROUND_METHODS),
        "Leave out pixels whose mean over the bands is at most X, or a threshold found so.",
    ),
    option("--dark", values.per_band("auto"), "Take this dark offset off every pixel."),
    option("--saturation", values.number(), "Leave out pixels that reach this stored value."),
)

model = topic(
    "Model",
    option(
        "--normalize/--no-normalize",
        None,
        "Compare the shapes of spectra, not their brightness. Off is plain linear mixing.",
    ),
    option(
        "--density",
        values.number("auto"),
        "The share of the spectra's values that may be non-zero, above 0 and up to 1.",
    ),
    option("--max-nonzeros", values.count(), "The same limit as a count."),
    option(
        "--lam",
        values.number("auto", "validate"),
        "How closely the spectra must stay to mixtures of real pixels; larger is closer.",
    ),
    option(
        "--binning", values.count("auto"), "Fit on squares of N x N pixels. Maps keep every pixel."
    ),
    option(
        "--reject-outliers/--no-reject-outliers",
        None,
        "Keep hot and saturated pixels out of the fit. They are still mapped.",
    ),
    option("--resamples", values.FROM_ZERO, "Refit N times to see how far the spectra move."),
)

known_spectra = topic(
    "Known spectra (CSV or ENVI .sli)",
    option(
        "--fixed-spectra", values.FILE, "Keep these as given; they count towards K.", metavar="FILE"
    ),
    option("--start-spectra", values.FILE, "Start from these, and let them move.", metavar="FILE"),
    option("--library", values.FILE, "Name each archetype by its nearest entry.", metavar="FILE"),
)

cluster_map = topic(
    "Cluster map",
    option(
        "--label-by",
        click.Choice(settings.LABEL_RULES),
        "Label a pixel by its nearest archetype, or by its largest abundance.",
    ),
    option("--min-purity", values.number(), "Label 0 where the largest abundance is lower."),
    option(
        "--min-region", values.FROM_ZERO, "Specks of fewer pixels take their neighbours' label."
    ),
)

solver = topic(
    "Solver",
    option("--init", click.Choice(settings.STARTS), "The start; auto races several."),
    option("--solver", click.Choice(settings.SOLVERS), "proximal is the paper's Algorithm 1."),
    option("--mip-solver", str, "cvxpy's solver for the MIP start.", metavar="NAME"),
    option("--local-search/--no-local-search", None, "Try swaps among the non-zeros."),
    option("--tol", values.number(), "Stop when the fit improves by less than this share."),
    option("--max-iter", values.count(), "Stop after this many sweeps."),
)

running = topic(
    "Running",
    option("--seed --random-state random_state", values.FROM_ZERO, "Seeds every random step."),
    option(
        "-j --jobs --n-jobs n_jobs",
        int,
        "The number of threads; all cores unless given.",
        metavar="N",
    ),
    option(
        "--scheduler", str, "Run on a Dask cluster, such as tcp://host:8786.", metavar="ADDRESS"
    ),
)
