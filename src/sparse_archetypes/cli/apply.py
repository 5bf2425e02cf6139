"""``sparse-archetypes apply``: map the spectra of a saved result on other files."""

from pathlib import Path
from typing import Any

import click

import sparse_archetypes as sa
from sparse_archetypes.cli import options
from sparse_archetypes.cli.batch import Batch
from sparse_archetypes.cli.command import Command
from sparse_archetypes.cli.inputs import check_settings
from sparse_archetypes.cli.stopping import stoppable

_EXAMPLES = """\b
Example:
  sparse-archetypes apply result line_*.hdr -o lines"""


@click.command(cls=Command, epilog=_EXAMPLES, short_help="Map a result's spectra on other cubes.")
@click.argument("saved", metavar="RESULT", type=options.PATH)
@options.FILES
@options.output
@options.bands
@options.pixels
@options.maps
@options.running
@options.reading
def apply(saved: Path, **typed: Any) -> None:
    """Map the spectra of the result folder RESULT on each FILE, without fitting.

    The archetypes keep their names, colours and order, so the maps can be compared. FILE needs the
    same bands, or wavelengths that the spectra can be resampled to. The options for the background,
    the dark offset, saturation and the cluster map are those of RESULT unless given.
    """
    check_settings(typed)
    with stoppable():
        batch = Batch.taken_from(typed)
        fitted = sa.load(saved)
        for file in batch.files:
            with batch.attempt(file):
                cube, settings = batch.open(file, typed)
                with batch.bar(file) as progress:
                    result = fitted.apply(cube, progress=progress, **settings)
                batch.save(file, result, typed)
    batch.finish()
