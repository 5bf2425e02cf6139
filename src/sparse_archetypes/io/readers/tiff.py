"""The TIFF family."""

from pathlib import Path

import tifffile

from .errors import blaming
from .stored import StoredImage, named_axes
from .tiff_pixels import open_pixels


def read_image(path: Path, series: int | None = None) -> StoredImage:
    """Open one image of a TIFF file."""
    with blaming(path, "TIFF"), tifffile.TiffFile(path) as file:
        chosen = file.series[series or 0]
        axes = named_axes(None if letter in "QI" else letter for letter in chosen.axes)
        return StoredImage(open_pixels(path, chosen), axes)
