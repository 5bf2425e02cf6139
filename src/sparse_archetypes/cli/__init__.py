"""The command line. It gathers settings and calls the library, which loads only when needed."""

import io
import sys

import click

from sparse_archetypes import __version__
from sparse_archetypes.cli.apply import apply
from sparse_archetypes.cli.demo import demo
from sparse_archetypes.cli.info import info
from sparse_archetypes.cli.unmix import unmix

_EXAMPLES = """\b
Examples:
  sparse-archetypes demo
  sparse-archetypes info scene.hdr
  sparse-archetypes unmix scene.hdr -k 5 -o result
  sparse-archetypes apply result next_day.hdr -o next_result

Each command has its own --help."""


@click.group(
    "sparse-archetypes",
    commands=[demo, info, unmix, apply],
    epilog=_EXAMPLES,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="sparse-archetypes")
def main() -> None:
    """Split a hyperspectral cube or an image stack into a few spectra, and maps of each."""
    for stream in (sys.stdout, sys.stderr):
        # A name must not end the run on a console that lacks its letters.
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
