"""The options of the commands, by topic. Each has the name that it has in the library."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from sparse_archetypes.cli import values
from sparse_archetypes.cli.command import TopicOption
from sparse_archetypes.options import Kind, Option, Topic
from sparse_archetypes.settings import Settings

Decorator = Callable[[Any], Any]
Declaration = tuple[tuple[str, ...], dict[str, Any]]


def option(flags: str, kind: Any, text: str, **more: Any) -> Declaration:
    """Declare an option. `flags` are separated by spaces; a `kind` of None makes a switch."""
    typing = {"is_flag": True} if kind is None else {"type": kind}
    return tuple(flags.split()), {**typing, "help": text, **more}


def topic(heading: str, *declarations: Declaration) -> Decorator:
    """Return a decorator that adds options under a heading."""

    def decorate(function: Any) -> Any:
        for flags, more in reversed(declarations):
            function = click.option(*flags, cls=TopicOption, topic=heading, **more)(function)
        return function

    return decorate


def declared(heading: Topic) -> list[Declaration]:
    """Return the library's own options under a heading."""
    return [_flag(*item) for item in Settings.options().items() if item[1].topic is heading]


def _flag(name: str, setting: Option) -> Declaration:
    flag = name.replace("_", "-")
    flag = f"--{flag}/--no-{flag}" if setting.kind is Kind.SWITCH else f"--{flag}"
    more = values.taken_by(setting)
    if setting.metavar is not None:
        more["metavar"] = setting.metavar
    if setting.default is not None:
        more |= {"default": setting.default, "show_default": True}
    return (*setting.flags.split(), flag, name), {"help": setting.help, **more}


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
    Topic.READING.value,
    *declared(Topic.READING),
    option(
        "--variable", str, "The array to use in a MATLAB, NumPy, HDF5 or Zarr file.", metavar="NAME"
    ),
    option("--series", values.FROM_ZERO, "The image to use in a file with several."),
    option("--swath", None, "Keep EMIT's pixels as measured, instead of putting them on the map."),
    option("--image-shape", values.SHAPE, "ROWSxCOLUMNS, for a matrix of bands by pixels."),
    option(
        "--pixel-order", click.Choice(["C", "F"]), "That matrix runs by rows (C) or by columns (F)."
    ),
    option("--wavelength-unit", str, "Such as nm, um, 1/cm or eV.", metavar="UNIT"),
    option("--fwhm", values.PerBand(), "The widths of the bands, in that unit."),
    option("--ceiling", values.number(), "The stored value at which the detector saturates."),
    option("--crs", str, "The coordinate system, such as EPSG:32633.", metavar="CRS"),
    option(
        "--transform",
        values.TRANSFORM,
        "As in rasterio: x = A col + B row + C, y = D col + E row + F.",
    ),
    option("--axis-names", values.NAMES, "The axes other than the bands, such as Z,Y,X."),
    option("--pixel-size", values.PerBand(), "One for rows and columns, or one an axis."),
    option("--pixel-units", values.UNITS, "Such as um: one for rows and columns, or one an axis."),
)

bands = topic(
    Topic.BANDS.value,
    *declared(Topic.BANDS),
    option(
        "--drop-bands",
        values.BANDS,
        "Leave these out, besides the file's own bad bands.",
        **values.ADDING_UP,
    ),
)

_UNIT_HELP = "The unit of the wavelengths in {}, if the files do not say."
_SCALE_HELP = "Multiplies the values in {}: 0.01 for percent."
known_spectra = topic(
    Topic.KNOWN_SPECTRA.value,
    option(
        "--control",
        values.FILE,
        "Single-stain images. Each gives a fixed spectrum, named after its file.",
        metavar="FILE...",
        multiple=True,
        takes_several=True,
    ),
    option(
        "--unstained",
        values.FILE,
        "An image with no dye, for the autofluorescence.",
        metavar="FILE",
    ),
    *declared(Topic.KNOWN_SPECTRA),
    option("--library-unit", str, _UNIT_HELP.format("the library"), metavar="UNIT"),
    option("--library-scale", values.number(), _SCALE_HELP.format("the library")),
    option("--spectra-unit", str, _UNIT_HELP.format("fixed and start spectra"), metavar="UNIT"),
    option("--spectra-scale", values.number(), _SCALE_HELP.format("fixed and start spectra")),
)

pixels = topic(
    Topic.PIXELS.value,
    *declared(Topic.PIXELS)[:1],  # --mask, which the next ones steer
    option(
        "--mask-values",
        values.MASK_VALUES,
        "Use the pixels that have one of these values in the mask, such as 4,5,6.",
        **values.JOINING,
    ),
    option(
        "--mask-bits",
        values.BITS,
        "Use the pixels in which the mask has any of these bits set; bit 0 is the lowest.",
        **values.ADDING_UP,
    ),
    option("--mask-invert", None, "Use the other pixels, as for a layer that flags clouds."),
    option(
        "--mask-band", values.AXIS, "The mask's band, by number from 0 or name.", metavar="BAND"
    ),
    option("--mask-variable", str, "The mask's array or layer in its file.", metavar="NAME"),
    option(
        "--mask-attribute",
        str,
        "The column of a vector file that --mask-values refers to.",
        metavar="NAME",
    ),
    *declared(Topic.PIXELS)[1:],
)

kind_of_data, model, maps, solver, running = (
    topic(heading.value, *declared(heading))
    for heading in (Topic.KIND_OF_DATA, Topic.MODEL, Topic.MAPS, Topic.SOLVER, Topic.RUNNING)
)
