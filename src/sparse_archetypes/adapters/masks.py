"""`read_mask`: which pixels to use, from a file."""

import os
from typing import Any

import numpy as np

from sparse_archetypes.adapters.inputs import as_cube, fitted_mask, grid_of
from sparse_archetypes.io.masks.choice import Choice
from sparse_archetypes.io.masks.files import mask_from_file
from sparse_archetypes.result import Unmixing


def read_mask(
    path: str | os.PathLike[str],
    like: Any = None,
    values: Any = None,
    bits: Any = None,
    invert: bool = False,
    *,
    variable: str | None = None,
    band: int | str | None = None,
    attribute: str | None = None,
) -> np.ndarray:
    """Read a raster, a quality layer or a file of shapes as a mask.

    Parameters
    ----------
    path : path
        A raster in any format that `read_cube` takes, or an ENVI classification; or shapes in
        any CRS, as GeoJSON, a shapefile or a GeoPackage.
    like : path, Cube, Unmixing, or anything else that `unmix` takes, optional
        The image that the mask is for. Shapes are drawn on its grid, and need it. A raster on
        another grid is resampled to it.
    values : number, text or a list of them, optional
        Mark the pixels that have one of these stored values, or the shapes whose `attribute` has.
    bits : int or list of int, optional
        Mark the pixels in which any of these bits is set. Bit 0 is the lowest.
    invert : bool
        Return the pixels that are not marked, as for a layer that flags clouds.
    variable : str, optional
        Which array, or which layer of a GeoPackage, to read from a file that holds several.
    band : int or str, optional
        Which band of a raster that has several: its index from 0, or its name.
    attribute : str, optional
        The column of a vector file that `values` refers to.

    Returns
    -------
    ndarray of bool
        True for the pixels to use, of shape (rows, columns); the planes of a stack stay apart.
        With neither `values` nor `bits`, a raster marks all but zero (black), NaN and its no-data
        value. A polygon marks the pixels whose centres lie in it.

    Raises
    ------
    ValueError
        If the mask lies in another place than `like` or has another shape, if an option does not
        fit the file, or if the file is damaged.
    OSError
        If the file is missing or cannot be opened.
    """
    choice = Choice(values, bits, variable, band, attribute)
    if like is None:
        mask = mask_from_file(path, choice, None)
    else:
        grid = grid_of(like if isinstance(like, Unmixing) else as_cube(like))
        mask = fitted_mask(mask_from_file(path, choice, grid), grid.shape, f"The mask {path}")
    return ~mask if invert else mask
