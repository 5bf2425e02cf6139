"""Where an ENVI image lies on the map."""

import math
import warnings
from contextlib import ExitStack
from typing import Any
from uuid import uuid4

from sparse_archetypes.io.readers.stored import StoredImage

UNWARPED = "The file is placed by tie points or RPCs"
_KEYS = ("map info", "projection info", "coordinate system string")


def add_georeference(image: StoredImage, header: dict[str, str]) -> None:
    """Give `image` the CRS and the transform that the entries of an ENVI header describe."""
    entries = {key: header[key].replace("\n", " ") for key in _KEYS if key in header}
    if "map info" not in header:
        if "geo points" in header or "rpc info" in header:
            image.warn_of_no_grid(UNWARPED)
        return
    transform = _transform(entries["map info"], image.notes)
    if transform is None:
        image.warnings.append(
            f"The header's 'map info' ({entries['map info'][:120]}) gives no usable position, "
            "so the image is not georeferenced."
        )
        return
    crs = _crs(entries)
    if crs is None:
        image.notes.append("The header gives a position, but no known coordinate system.")
    image.fields |= {"crs": crs, "transform": transform, "envi_georeference": entries}


def _transform(map_info: str, notes: list[str]) -> Any:
    from affine import Affine

    items = map_info.split(",")
    pairs = (item.lower().partition("=") for item in items)
    named = {name.strip(): value.strip() for name, equals, value in pairs if equals}
    try:
        numbers = [float(item) for item in [*items[1:7], named.get("rotation", "0")]]
        column, row, east, north, width, height, degrees = numbers
    except ValueError:
        return None
    if not all(map(math.isfinite, numbers)) or width == 0 or height == 0:
        return None

    if abs(degrees) == 180:
        a, b, d, e = width, 0.0, 0.0, height
        notes.append("'rotation=180' was read as rows that run northwards, as GDAL writes it.")
    else:
        cosine, sine = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
        a, b, d, e = width * cosine, height * sine, width * sine, -height * cosine
        if degrees and ((column, row) != (1, 1) or width != height):
            notes.append(
                "The image is rotated about its tie point without shear. GDAL and QGIS place "
                "this header differently, so there the maps may not overlay the source."
            )
    # The tie point counts from 1, at the outer corner of the first pixel.
    column, row = column - 1, row - 1
    return Affine(a, b, east - a * column - b * row, d, e, north - d * column - e * row)


def _crs(entries: dict[str, str]) -> Any:
    """Let GDAL, which knows ENVI's projections and datums, read the entries.

    It is shown a tiny file of our own, because it refuses or misreads many real headers.
    """
    from rasterio.crs import CRS
    from rasterio.errors import CRSError, RasterioError
    from rasterio.io import MemoryFile

    lines = ["ENVI", "samples = 2", "lines = 1", "bands = 1", "data type = 1", "interleave = bsq"]
    lines += [f"{key} = {{{value}}}" for key, value in entries.items()]
    files = {"pixel.hdr": "\n".join([*lines, ""]).encode(), "pixel.img": bytes(2)}
    folder = uuid4().hex
    with ExitStack() as stack:
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        _, data = (
            stack.enter_context(MemoryFile(content, dirname=folder, filename=name))
            for name, content in files.items()
        )
        try:
            crs = stack.enter_context(data.open(driver="ENVI")).crs
        except (RasterioError, CRSError, UnicodeDecodeError):
            return None
        if not crs or not (crs.is_projected or crs.is_geographic):
            return None
        code = crs.to_epsg(confidence_threshold=90)
        return CRS.from_epsg(code) if code else crs
