"""Choosing among the images, scenes or stage positions of one file."""

from collections.abc import Sequence
from pathlib import Path

from sparse_archetypes.io.readers.errors import UnreadableFile, listed


def choose_series(
    path: Path, described: Sequence[object], wanted: int | None, default: int = 0
) -> tuple[int, list[str]]:
    """Return the index of the image to read, and a note if there are others."""
    images = listed([f"{number}: {each}" for number, each in enumerate(described)])
    if not described:
        raise UnreadableFile(f"{path} holds no image.")
    index = default if wanted is None else wanted
    if not 0 <= index < len(described):
        raise UnreadableFile(f"{path} has no series {index}; it holds {images}.")
    note = (
        f"The file holds {len(described)} images ({images}). Image {index} was read; "
        "series chooses another."
    )
    return index, [note] if len(described) > 1 else []
