"""``sparse-archetypes unmix``: one file, several alone or together, classes, or a movie."""

import inspect
from pathlib import Path
from typing import Any

import click
import numpy as np

import sparse_archetypes as sa
from sparse_archetypes.cli import options, values
from sparse_archetypes.cli.batch import Batch
from sparse_archetypes.cli.command import Command
from sparse_archetypes.cli.flag_wording import flag_of
from sparse_archetypes.cli.inputs import MASK_OPTIONS, check_settings, reading_options
from sparse_archetypes.cli.references import count_fixed, read_references
from sparse_archetypes.cli.stopping import stoppable
from sparse_archetypes.options import FITTING_TOPICS
from sparse_archetypes.settings import Settings

_EXAMPLES = """\b
Examples:
  sparse-archetypes unmix scene.hdr -k 5 -o result
  sparse-archetypes unmix scene.tif -k auto --library minerals.sli --envi -o result
  sparse-archetypes unmix cells.lsm -k 4 --fixed-spectra dyes.csv --preset fluorescence -o result
  sparse-archetypes unmix cells.lsm --control dye_*.lsm --unstained blank.lsm -o result
  sparse-archetypes unmix city.tif --library urban.sli --classes level_2 -o result
  sparse-archetypes unmix tile_*.tif -k 6 --together -o results
  sparse-archetypes unmix calcium.tif -k 20 --movie -o result"""
_GIVING_SPECTRA = ("fixed_spectra", "control", "unstained")


@click.command(cls=Command, epilog=_EXAMPLES, short_help="Find the spectra in cubes, and map them.")
@options.FILES
@options.topic(
    "What to fit",
    options.option(
        "-k --n-archetypes",
        values.count("auto"),
        "How many spectra. Required, unless controls, fixed spectra or classes give them.",
    ),
    options.option(
        "--classes",
        str,
        "Fit nothing, and map each class of --library. Name the column of its table that has the "
        "classes, or give a class for each entry, with commas or in a text file.",
        metavar="[COLUMN]",
        is_flag=False,
        flag_value="auto",
    ),
    options.option("--together", None, "Find one set of spectra for all the files."),
    options.option("--movie", None, "FILE is a movie: find sparse images and their time courses."),
    options.option("--time-axis", values.AXIS, "A movie's frames, unless on axis T or the first."),
)
@options.kind_of_data
@options.output
@options.bands
@options.pixels
@options.known_spectra
@options.model
@options.maps
@options.running
@options.reading
@options.solver
def unmix(
    n_archetypes: int | str | None = None, together: bool = False, movie: bool = False, **typed: Any
) -> None:
    """Find K archetype spectra in each FILE, and map where each one is.

    FILE is ENVI, TIFF, a microscope's or spectrometer's own file, a satellite product's folder,
    MATLAB, NumPy, HDF5, netCDF, Zarr, or a folder with one image a band.
    Usually -k and -o are all that is needed.

    A file that fails does not stop the others; the exit status is then 1.
    """
    if "classes" in typed:
        _check_class_options(n_archetypes, together, movie, typed)
    elif n_archetypes is None and typed.keys().isdisjoint(_GIVING_SPECTRA):
        raise click.UsageError("Give the number of archetypes with -k N, or use -k auto.")
    check_settings(typed)
    with stoppable():
        batch = Batch.taken_from(typed)
        if movie:
            _check_movie_options(n_archetypes, together, typed)
        elif "time_axis" in typed:
            raise click.UsageError("--time-axis needs --movie.")
        typed = read_references(typed, batch.quiet)
        k = n_archetypes or count_fixed(typed)
        if together:
            _fit_together(batch, k, typed)
        else:
            for file in batch.files:
                with batch.attempt(file):
                    (_fit_movie if movie else _fit_alone)(batch, file, k, typed)
    batch.finish()


def _fit_alone(batch: Batch, file: Path, k: int | str, typed: dict[str, Any]) -> None:
    cube, settings = batch.open(file, typed)
    with batch.bar(file) as progress:
        if "classes" in settings:
            result = sa.unmix_classes(cube, progress=progress, **settings)
        else:
            result = sa.unmix(cube, k, progress=progress, **settings)
    batch.save(file, result, typed)


def _fit_movie(batch: Batch, file: Path, k: int | str, typed: dict[str, Any]) -> None:
    if "time_axis" in typed:
        typed = typed | {"band_axis": typed["time_axis"]}
    cube, settings = batch.open(file, typed)
    is_named = cube.band_axis_name is not None or "T" in (cube.axis_names or ())
    if not is_named and "band_axis" not in typed:  # bands come last by custom, but frames first
        cube, settings = batch.open(file, typed | {"band_axis": 0})
    with batch.bar(file) as progress:
        result = sa.unmix_movie(cube, int(k), progress=progress, **settings)
    batch.save(file, result, typed)


def _fit_together(batch: Batch, k: int | str, typed: dict[str, Any]) -> None:
    # Passing over a file that has a result would give the others different spectra from it.
    for file in batch.files:
        batch.check_folder(file)
    cubes, masks = {}, []
    for file in batch.files:
        with batch.attempt(file):
            cubes[file], settings = batch.open(file, typed)
            masks.append(settings.get("mask", ""))
    if not cubes:
        return
    with batch.attempt(*cubes):
        if not all(np.array_equal(mask, masks[0]) for mask in masks):
            raise ValueError(
                "With --together, the --mask-... options need files on one grid. Fit one file, "
                "and use apply for the others."
            )
        with batch.bar() as progress:
            results = sa.unmix_together(list(cubes.values()), k, progress=progress, **settings)
        for file, result in zip(cubes, results, strict=True):
            with batch.attempt(file):
                batch.save(file, result, typed)


def _check_class_options(
    k: int | str | None, together: bool, movie: bool, typed: dict[str, Any]
) -> None:
    if "library" not in typed:
        raise click.UsageError("--classes sorts the entries of --library, so give that too.")
    fitting = {name for name, each in Settings.options().items() if each.topic in FITTING_TOPICS}
    fitting = fitting - {"preset", "library"} | {*_GIVING_SPECTRA, "label_by"}
    refused = [flag_of(name) for name in typed if name in fitting]
    refused += ["--together"] * together + ["--movie"] * movie + ["-k"] * (k is not None)
    if refused:
        raise click.UsageError(
            f"--classes fits nothing, and cannot be combined with {', '.join(refused)}."
        )


def _check_movie_options(k: int | str | None, together: bool, typed: dict[str, Any]) -> None:
    usable = {*inspect.signature(sa.unmix_movie).parameters, *reading_options(typed), *MASK_OPTIONS}
    refused = [flag_of(name) for name in typed if name not in usable]
    refused += ["--together"] * together + ["-k auto"] * (k == "auto")
    if refused:
        raise click.UsageError(f"--movie cannot be combined with {', '.join(refused)}.")
