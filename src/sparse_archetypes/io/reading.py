"""`read_cube` and `read_spectra`: recognise a file and hand it to its reader."""

from pathlib import Path
from typing import Any

import numpy as np

from ..cube import Cube
from ..spectra import Spectra
from .readers import envi
from .readers.stored import StoredImage, named_axes, to_cube


def read_cube(
    path: str | Path,
    *,
    band_axis: int | str | None = None,
    variable: str | None = None,
    series: int | None = None,
    image_shape: tuple[int, ...] | None = None,
    **overrides: Any,
) -> Cube:
    """Open a cube without loading its pixels."""
    path = Path(path)
    if path.suffix.lower() in (".tif", ".tiff", ".lsm"):
        from .readers import tiff

        image = tiff.read_image(path, series)
    elif path.suffix.lower() in (".npy", ".npz"):
        data = np.load(path, mmap_mode="r")
        data = data[variable or "cube"] if path.suffix.lower() == ".npz" else data
        image = StoredImage(data, named_axes([None] * data.ndim))
    else:
        image = envi.read_image(path)
    return to_cube(image, path, band_axis, {k: v for k, v in overrides.items() if v is not None})


def read_spectra(path: str | Path) -> Spectra:
    """Read an ENVI spectral library."""
    return envi.read_library(Path(path))
