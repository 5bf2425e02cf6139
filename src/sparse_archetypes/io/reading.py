"""`read_cube`: recognise a file and hand it to its reader."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sparse_archetypes.cube import Cube
from sparse_archetypes.io.readers.bands_last import to_cube
from sparse_archetypes.io.readers.formats import all_formats, read_image, recognise
from sparse_archetypes.io.readers.products.stacks import describe_by_band_names
from sparse_archetypes.io.readers.stored import Request


def read_cube(
    path: str | os.PathLike[str],
    *,
    band_axis: int | str | None = None,
    variable: str | None = None,
    series: int | None = None,
    image_shape: Sequence[int] | None = None,
    pixel_order: str | None = None,
    swath: bool = False,
    wavelengths: ArrayLike | None = None,
    wavelength_unit: str | None = None,
    fwhm: ArrayLike | None = None,
    good_bands: ArrayLike | None = None,
    nodata: float | None = None,
    gain: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    ceiling: float | None = None,
    crs: Any = None,
    transform: Any = None,
    pixel_size: float | Sequence[float] | None = None,
    pixel_units: str | Sequence[str | None] | None = None,
    axis_names: Sequence[str] | None = None,
) -> Cube:
    """Open a cube or an image stack, without loading its pixels where the format allows.

    Parameters
    ----------
    path : path
        ENVI (either file of the pair), GeoTIFF, OME-TIFF, ImageJ or plain TIFF, Zeiss LSM, MATLAB,
        .npy, .npz, HDF5, netCDF, HyperSpy, Zarr, OME-Zarr, or a folder with one image a band.
        For a satellite or airborne product: its folder, its metadata file or its cube.
        A zip or tar file, or a folder, that holds one of these.
    band_axis : int or str, optional
        The axis that holds the bands: its index in the file's own order, or a name such as "Z".
    variable : str, optional
        Which array to read from a MATLAB, .npz, HDF5 or Zarr file that holds several. Names
        with commas between them are stacked as bands.
    series : int, optional
        Which image to read from a TIFF that holds several, counting from 0.
    image_shape : (rows, columns), optional
        The size of the image, for a matrix of bands and pixels.
    pixel_order : {"C", "F"}, optional
        Whether that matrix lists its pixels row by row, or column by column as MATLAB does.
    swath : bool
        Keep EMIT's pixels as they were measured, instead of putting them on the map.
    wavelengths, wavelength_unit, fwhm, good_bands, nodata, gain, offset, ceiling : optional
        Replace what the file says; see `Cube`. Lengths are turned into nanometres.
    crs : optional
        Anything that rasterio takes for a CRS, such as ``"EPSG:32633"``.
    transform : affine.Affine or six numbers, optional
        In rasterio's order, not GDAL's.
    pixel_size, pixel_units, axis_names : optional
        One for each image axis. A single size or unit stands for rows and columns.

    Returns
    -------
    Cube
        Bands last, with the values as stored. Its ``notes`` say what was assumed or left out, and
        its ``warnings`` what looked wrong.

    Raises
    ------
    ValueError
        If the file is damaged, ambiguous or no cube, or an option does not fit it.
    OSError
        If the file, or the other file of an ENVI pair, is missing or cannot be opened.
    """
    if image_shape is not None:
        sides = np.asarray(image_shape)
        if sides.ndim != 1 or sides.dtype.kind not in "iu" or (sides < 1).any():
            raise ValueError(f"image_shape must be positive whole numbers, got {image_shape!r}.")
        image_shape = tuple(map(int, image_shape))
    if pixel_order not in (None, "C", "F"):
        raise ValueError(f"pixel_order must be 'C' or 'F', got {pixel_order!r}.")
    for name, values in (("wavelengths", wavelengths), ("gain", gain), ("offset", offset)):
        if values is not None and not np.isfinite(np.asarray(values, float)).all():
            raise ValueError(f"{name} must be finite numbers.")
    if good_bands is not None and not np.isin(good_bands, (0, 1)).all():
        raise ValueError("good_bands must be True or False for each band, not a list of indices.")
    overrides = {
        "wavelengths": wavelengths,
        "wavelength_unit": wavelength_unit,
        "fwhm": fwhm,
        "good_bands": good_bands,
        "nodata": nodata,
        "gain": gain,
        "offset": offset,
        "ceiling": ceiling,
        "crs": None if crs is None else _as_crs(crs),
        "transform": None if transform is None else _as_transform(transform),
        "pixel_size": pixel_size,
        "pixel_units": pixel_units,
        "axis_names": axis_names,
    }
    file, kind = recognise(path)
    request = Request(band_axis, variable, series, image_shape, pixel_order, swath=swath or None)
    image = read_image(file, kind, request)
    describe_by_band_names(image)
    return to_cube(image, file, band_axis, {k: v for k, v in overrides.items() if v is not None})


def looks_like_cube(path: str | os.PathLike[str]) -> bool:
    """Tell cheaply whether `path` is a file for `read_cube`, rather than an ordinary picture.

    It never raises. A damaged cube may pass, so that `read_cube` can say what is wrong with it.
    """
    try:
        file, kind = recognise(path)
        return all_formats()[kind].is_cube(file)
    except (ValueError, OSError):
        return False


def _as_crs(crs: Any) -> Any:
    from rasterio.crs import CRS

    try:
        return CRS.from_user_input(crs)
    except ValueError as error:
        raise ValueError(f"crs {crs!r} is not a coordinate system: {error}") from error


def _as_transform(transform: Any) -> Any:
    from affine import Affine

    numbers = tuple(transform)
    if len(numbers) not in (6, 9) or Affine(*numbers[:6]).is_degenerate:
        raise ValueError(
            f"transform must be an Affine or its six numbers (a, b, c, d, e, f), got {numbers}."
        )
    return Affine(*numbers[:6])


def open_container(file: Path, kind: str) -> Any:
    """Open a file of named arrays, as a context manager; None if `kind` is no such format."""
    opener = all_formats()[kind].open_container
    return opener(file) if opener else None
