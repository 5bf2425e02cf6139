"""A mask from a file of any kind."""

import os
from pathlib import Path

import numpy as np

from sparse_archetypes.io.masks.choice import Choice
from sparse_archetypes.io.masks.drawing import draw_shapes
from sparse_archetypes.io.masks.grid import Grid
from sparse_archetypes.io.masks.raster import raster_mask
from sparse_archetypes.io.masks.vector import is_vector_file, read_shapes
from sparse_archetypes.io.readers.formats import read_image, recognise
from sparse_archetypes.io.readers.stored import Request


def mask_from_file(path: str | os.PathLike[str], choice: Choice, like: Grid | None) -> np.ndarray:
    """Return the pixels that a raster or a vector file marks. See `read_mask`."""
    file = Path(path).expanduser()
    if is_vector_file(file) and file.is_file():
        return draw_shapes(*read_shapes(file, choice), str(file), like)
    file, kind = recognise(path)
    image = read_image(file, kind, Request(variable=choice.variable, is_mask=True))
    return raster_mask(image, str(file), choice, like)
