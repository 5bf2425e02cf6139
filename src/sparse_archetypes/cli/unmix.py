"""``sparse-archetypes unmix``: fit one file, several alone or together, or a movie."""

import inspect
from pathlib import Path
from typing import Any

import click

import sparse_archetypes as sa
from sparse_archetypes.cli import options, values
from sparse_archetypes.cli.batch import Batch
from sparse_archetypes.cli.command import Command
from sparse_archetypes.cli.flag_wording import flag_of
from sparse_archetypes.cli.inputs import check_settings, read_known_spectra, reading_options
from sparse_archetypes.cli.stopping import stoppable

_EXAMPLES = """\b
Examples:
  sparse-archetypes unmix scene.hdr -k 5 -o result
  sparse-archetypes unmix scene.tif -k auto --library minerals.sli --envi -o result
  sparse-archetypes unmix cells.lsm -k 4 --fixed-spectra dyes.csv --background auto -o result
  sparse-archetypes unmix tile_*.tif -k 6 --together -o results
  sparse-archetypes unmix calcium.tif -k 20 --movie -o result"""


@click.command(cls=Command, epilog=_EXAMPLES, short_help="Find the spectra in cubes, and map them.")
@options.FILES
@options.topic(
    "What to fit",
    options.option(
        "-k --n-archetypes",
        values.count("auto"),
        "How many spectra. Required, unless --fixed-spectra gives them all.",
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

    FILE is ENVI, GeoTIFF, OME-TIFF, ImageJ TIFF, LSM, MATLAB, NumPy, HDF5, Zarr, or a folder with
    one image a band. Usually -k and -o are all that is needed.

    A file that fails does not stop the others; the exit status is then 1.
    """
    if n_archetypes is None and "fixed_spectra" not in typed:
        raise click.UsageError("Give the number of archetypes with -k N, or use -k auto.")
    check_settings(typed)
    with stoppable():
        batch = Batch.taken_from(typed)
        if movie:
            _check_movie_options(n_archetypes, together, typed)
        elif "time_axis" in typed:
            raise click.UsageError("--time-axis needs --movie.")
        given = read_known_spectra(typed)
        k = n_archetypes or len(given["fixed_spectra"])
        if together:
            _fit_together(batch, k, typed | given)
        else:
            for file in batch.files:
                with batch.attempt(file):
                    (_fit_movie if movie else _fit_alone)(batch, file, k, typed | given)
    batch.finish()


def _fit_alone(batch: Batch, file: Path, k: int | str, typed: dict[str, Any]) -> None:
    cube, settings = batch.open(file, typed)
    with batch.bar(file) as progress:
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
        result = sa.unmix_movie(cube, k, progress=progress, **settings)
    batch.save(file, result, typed)


def _fit_together(batch: Batch, k: int | str, typed: dict[str, Any]) -> None:
    # Passing over a file that has a result would give the others different spectra from it.
    for file in batch.files:
        batch.check_folder(file)
    cubes = {}
    for file in batch.files:
        with batch.attempt(file):
            cubes[file], settings = batch.open(file, typed)
    if not cubes:
        return
    with batch.attempt(*cubes):
        with batch.bar() as progress:
            results = sa.unmix_together(list(cubes.values()), k, progress=progress, **settings)
        for file, result in zip(cubes, results, strict=True):
            with batch.attempt(file):
                batch.save(file, result, typed)


def _check_movie_options(k: int | str | None, together: bool, typed: dict[str, Any]) -> None:
    usable = {*inspect.signature(sa.unmix_movie).parameters, *reading_options(typed)}
    refused = [flag_of(name) for name in typed if name not in usable]
    refused += ["--together"] * together + ["-k auto"] * (k == "auto")
    if refused:
        raise click.UsageError(f"--movie cannot be combined with {', '.join(refused)}.")
