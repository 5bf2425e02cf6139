"""The dock's presets: the library's, one for data of no known kind, and one for movies."""

from typing import Any

from sparse_archetypes.cube import Cube
from sparse_archetypes.data_kind import guess_data_kind
from sparse_archetypes.presets import PRESETS

GENERAL, MOVIE = "General", "Movie"
TITLES = [GENERAL, *(name.capitalize() for name in PRESETS), MOVIE]


def title_of(name: str | None) -> str:
    """Return what the dock calls a preset of the library, or a kind of data."""
    title = (name or "").capitalize()
    return title if title in TITLES else GENERAL


def name_of(title: str) -> str | None:
    """Return what the library calls one of the dock's presets; None if it has none."""
    return title.casefold() if title.casefold() in PRESETS else None


def options_of(title: str) -> dict[str, Any]:
    """Return the options that a preset sets."""
    return PRESETS.get(title.casefold(), {})


def guess_preset(cube: Cube) -> str:
    """Return the preset that a cube's units and metadata point to. No pixel is read."""
    return title_of(guess_data_kind(cube))
