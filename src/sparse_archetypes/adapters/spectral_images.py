"""The images of Spectral Python as cubes: files that it has opened, and what it has loaded."""

from pathlib import Path
from typing import Any

import numpy as np

from sparse_archetypes.adapters.described import cube_of, sample_of
from sparse_archetypes.cube import Cube
from sparse_archetypes.io.readers.blanking import apply_alpha
from sparse_archetypes.io.readers.envi.files import describe_bands
from sparse_archetypes.io.readers.envi.georeference import add_georeference
from sparse_archetypes.io.readers.envi.header import Header
from sparse_archetypes.io.readers.stored import StoredImage, named_axes
from sparse_archetypes.io.reading import read_cube

_FACTOR = "reflectance scale factor"


def is_spectral_image(candidate: Any) -> bool:
    """Return whether something is an image of the package ``spectral``. Slices of one are not."""
    return all(hasattr(candidate, name) for name in ("nbands", "metadata", "read_subregion"))


def cube_from_spectral(spectral: Any, band_axis: int | str | None) -> Cube:
    """Return a SpyFile, a SubImage or an ImageArray as a cube, with what its header says."""
    if hasattr(spectral, "image"):  # A TransformedImage, whose bands are no longer the header's.
        rows, columns = ((0, side) for side in spectral.shape[:2])
        image = StoredImage(spectral.read_subregion(rows, columns), named_axes("YXC"), 2)
        return cube_of(image, band_axis, None)
    return cube_of(_image_of(spectral), band_axis, str(spectral.filename))


class _Metadata(Header):
    """The header as the image has it in memory, where the user may have changed it."""

    def __init__(self, spectral: Any) -> None:
        self.path = Path(spectral.filename)
        self.entries = {
            key.lower(): ", ".join(map(str, value)) if np.ndim(value) else str(value)
            for key, value in spectral.metadata.items()
        }


def _image_of(spectral: Any) -> StoredImage:
    if hasattr(spectral, "parent"):
        return _cropped(_image_of(spectral.parent), spectral)
    is_loaded, header = isinstance(spectral, np.ndarray), _Metadata(spectral)
    data = np.asarray(spectral) if is_loaded else _stored_values(spectral)
    image = StoredImage(data, named_axes("YXC"), 2)
    if getattr(spectral, "scale_factor", 1) != 1:
        header.entries[_FACTOR] = str(spectral.scale_factor)
    add_georeference(image, header.entries)
    describe_bands(image, header)
    if is_loaded and _FACTOR in header:
        _undo_scale_factor(image, header.number(_FACTOR))
    # LAN and AVIRIS files have no list of bands, so their users set one.
    for name, values in (("wavelengths", "centers"), ("fwhm", "bandwidths")):
        if (given := getattr(spectral.bands, values, None)) is not None:
            image.describe_bands(name, np.asarray(given, float), f"bands.{values}")
    if unit := getattr(spectral.bands, "band_unit", None):
        image.bands["wavelength_unit"] = unit
    apply_alpha(image, marked=())
    return image


def _stored_values(spectral: Any) -> Any:
    """Our own reader comes first: spectral takes an interleave such as "Bip" for BSQ."""
    try:
        cube = read_cube(spectral.filename)
    except (ValueError, OSError):
        cube = None
    if cube is not None and cube.shape == tuple(spectral.shape):
        return cube.data
    mapped = spectral.open_memmap(interleave="bip")
    return np.asarray(spectral.load(scale=False)) if mapped is None else mapped


def _undo_scale_factor(image: StoredImage, factor: float) -> None:
    """``load()`` divides by the factor, no-data included, unless it is told not to."""
    nodata = image.fields.get("nodata")
    sample = sample_of(image.data)
    sample = sample[(sample != 0) & (sample != nodata)]
    is_stored = image.data.dtype.kind != "f" or (sample.size and not (sample % 1).any())
    if is_stored or "gain" not in image.bands:
        return
    image.bands["gain"] = image.bands["gain"] * factor
    if nodata is not None:
        image.fields["nodata"] = float(np.array(nodata, image.data.dtype) / factor)


def _cropped(image: StoredImage, part: Any) -> StoredImage:
    row, column = part.row_offset, part.col_offset
    image.data = image.data[row : row + part.nrows, column : column + part.ncols]
    image.fields.pop("envi_georeference", None)
    if transform := image.fields.get("transform"):
        a, b, c, d, e, f = transform[:6]
        corner = c + a * column + b * row, f + d * column + e * row
        image.fields["transform"] = type(transform)(a, b, corner[0], d, e, corner[1])
    return image
