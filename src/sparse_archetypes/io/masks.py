"""`read_mask`: which pixels to use, from a file."""

import os

import numpy as np

from sparse_archetypes.io.readers.bands_last import as_stored
from sparse_archetypes.io.readers.errors import UnreadableFile
from sparse_archetypes.io.readers.formats import recognise
from sparse_archetypes.io.readers.stored import Request
from sparse_archetypes.io.reading import read_image


def read_mask(path: str | os.PathLike[str], *, variable: str | None = None) -> np.ndarray:
    """Read an image of one band, a class map or a picture as a mask.

    Parameters
    ----------
    path : path
        A file in any format that `read_cube` takes, or an ENVI classification.
    variable : str, optional
        Which array to read from a file that holds several.

    Returns
    -------
    ndarray of bool, of the image's shape
        False where the file has zero (black), NaN or its no-data value. The planes of a stack
        stay apart.

    Raises
    ------
    ValueError, OSError
        As `read_cube` does.
    """
    file, kind = recognise(path)
    image = read_image(file, kind, Request(variable=variable, is_mask=True))
    values = np.asarray(image.data)
    mask = (values != 0) & ~np.isnan(values)
    if (nodata := image.fields.get("nodata")) is not None:
        mask &= values != as_stored(nodata, values.dtype)
    axis = image.band_axis
    if axis is not None and image.axes[axis].name in ("C", "S"):
        good = image.bands.get("good_bands", np.ones(mask.shape[axis], bool))
        if len(good) > 4:
            raise UnreadableFile(f"{file} has {len(good)} bands, but a mask has one.")
        mask = mask.compress(good, axis).any(axis)
    return mask
