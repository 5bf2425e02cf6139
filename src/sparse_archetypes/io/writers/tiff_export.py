"""Maps as GeoTIFF when they have a place on Earth, and otherwise as OME-TIFF.

Both are uncompressed planes in one run of bytes, so they are written in stripes, and read back
through a memory map.
"""

import io
import math
import warnings
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile

from sparse_archetypes.cube import Placement
from sparse_archetypes.io.writers.stripes import PlaneFile, Raster
from sparse_archetypes.units import standard_unit
from sparse_archetypes.wording import one_line

UNCLASSIFIED = "Unclassified"

# Classic TIFF ends at 4 GiB; the rest is left for tags.
_BIGTIFF_FROM = 2**32 - 2**28
_TAG_BYTES_A_PAGE = 512
_STRIP_BYTES = 2**18
_GEO_TAGS = (33550, 33922, 34264, 34735, 34736, 34737)
_GDAL_METADATA, _GDAL_NODATA = 42112, 42113
_METRES = {"Å": 1e-10, "pm": 1e-12, "nm": 1e-9, "µm": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0}
_TIME_UNITS = ("ns", "µs", "ms", "s", "min", "h", "d")


def create_tiff(path: Path, raster: Raster, placement: Placement) -> PlaneFile:
    """Write the tags of a TIFF, and return the empty place for its pixels."""
    if _is_on_a_map(raster, placement):
        options = _geotiff_options(path, raster, placement)
    else:
        options = _ome_options(raster, placement)
    if raster.is_labels:
        colormap = np.zeros((3, 256**raster.dtype.itemsize), np.uint16)
        colormap[:, 1 : len(raster.names) + 1] = 257 * raster.rgb().T.astype(np.uint16)
        options["colormap"] = colormap
    options["extratags"].append((_GDAL_NODATA, "s", 0, raster.nodata, True))
    n_pages = math.prod(raster.image_shape[:-2]) * raster.n_channels
    location = tifffile.imwrite(
        path,
        dtype=raster.dtype,
        byteorder="<",
        bigtiff=raster.n_bytes + n_pages * _TAG_BYTES_A_PAGE >= _BIGTIFF_FROM,
        photometric="palette" if raster.is_labels else "minisblack",
        rowsperstrip=max(_STRIP_BYTES // (raster.plane_shape[1] * raster.dtype.itemsize), 1),
        software="sparse-archetypes",
        returnoffset=True,
        **options,
    )
    assert location is not None  # uncompressed planes are always contiguous
    return PlaneFile(path, location[0], raster)


def _is_on_a_map(raster: Raster, placement: Placement) -> bool:
    is_placed = placement.crs is not None or placement.transform is not None
    return is_placed and math.prod(raster.image_shape[:-2]) == 1


def _geotiff_options(path: Path, raster: Raster, placement: Placement) -> dict[str, Any]:
    tags, unstored_crs = _geo_tags(placement)
    if unstored_crs or raster.is_labels:
        _write_gdal_sidecar(path, raster, unstored_crs)
    metadata = ElementTree.Element("GDALMetadata")
    for band, name in enumerate(["Cluster"] if raster.is_labels else raster.names):
        item = {"name": "DESCRIPTION", "sample": str(band), "role": "description"}
        # GDAL unescapes this text twice.
        ElementTree.SubElement(metadata, "Item", item).text = one_line(name).replace("&", "&amp;")
    tags.append((_GDAL_METADATA, "s", 0, ElementTree.tostring(metadata, "utf-8"), True))
    if raster.n_channels == 1:
        layout: dict[str, Any] = {"shape": raster.plane_shape}
    else:
        layout = {"shape": (raster.n_channels, *raster.plane_shape), "planarconfig": "separate"}
    return {**layout, "metadata": None, "ome": False, "extratags": tags}


def _geo_tags(placement: Placement) -> tuple[list[tuple[Any, ...]], str | None]:
    """Let GDAL encode the georeferencing; also return the CRS as WKT if tags cannot hold it."""
    import rasterio
    from rasterio.errors import NotGeoreferencedWarning

    crs = placement.crs and rasterio.CRS.from_user_input(placement.crs)
    one_pixel = {"driver": "GTiff", "width": 1, "height": 1, "count": 1, "dtype": "uint8"}
    with warnings.catch_warnings(), rasterio.Env(GDAL_PAM_ENABLED="NO"):
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        with rasterio.MemoryFile() as memory:
            memory.open(crs=crs, transform=placement.transform, **one_pixel).close()
            with memory.open() as template:
                unstored_crs = crs.to_wkt() if crs and template.crs != crs else None
            encoded = memory.read()
    with tifffile.TiffFile(io.BytesIO(encoded)) as tiff:
        found = [tag for tag in tiff.pages.first.tags if tag.code in _GEO_TAGS]
        # As bytes, since the keys point into the text by position.
        raw = [encoded[tag.valueoffset : tag.valueoffset + tag.valuebytecount] for tag in found]
    tags = [(tag.code, tag.dtype, tag.count, v, True) for tag, v in zip(found, raw, strict=True)]
    return tags, unstored_crs


def _write_gdal_sidecar(path: Path, raster: Raster, crs: str | None) -> None:
    """Write what GeoTIFF has no tag for where GDAL looks for it: class names, an unusual CRS."""
    dataset = ElementTree.Element("PAMDataset")
    if crs:
        ElementTree.SubElement(dataset, "SRS").text = crs
    if raster.is_labels:
        band = ElementTree.SubElement(dataset, "PAMRasterBand", band="1")
        categories = ElementTree.SubElement(band, "CategoryNames")
        for name in (UNCLASSIFIED, *raster.names):
            ElementTree.SubElement(categories, "Category").text = one_line(name)
    path.with_name(f"{path.name}.aux.xml").write_bytes(ElementTree.tostring(dataset, "utf-8"))


def _ome_options(raster: Raster, placement: Placement) -> dict[str, Any]:
    leading = _leading_axes(raster.image_shape[:-2], placement.axis_names)
    shape = (*(side for side, _ in leading.values()), raster.n_channels, *raster.plane_shape)
    metadata: dict[str, Any] = {"axes": "".join(leading) + "CYX"}
    if raster.is_labels:
        legend = (f"{label}: {one_line(name)}" for label, name in enumerate(raster.names, 1))
        metadata.update(Channel={"Name": ["Cluster"]}, Description="; ".join(legend))
    else:
        rgba = [int.from_bytes(bytes([*rgb, 255]), signed=True) for rgb in raster.rgb()]
        metadata["Channel"] = {"Name": [one_line(name) for name in raster.names], "Color": rgba}
    n_axes = len(raster.image_shape)
    image_axis_of = {letter: axis for letter, (_, axis) in leading.items()}
    image_axis_of.update(X=n_axes - 1, Y=n_axes - 2 if n_axes > 1 else None)
    per_centimetre = {}
    for letter, axis in image_axis_of.items():
        if axis is None or not placement.pixel_size or not placement.pixel_units:
            continue
        step = abs(float(placement.pixel_size[axis]))
        unit = standard_unit(placement.pixel_units[axis]) or ""
        if step and unit in (_TIME_UNITS if letter == "T" else _METRES):
            key = "TimeIncrement" if letter == "T" else f"PhysicalSize{letter}"
            metadata.update({key: step, f"{key}Unit": unit})
            if letter in "XY":
                per_centimetre[letter] = 0.01 / (step * _METRES[unit])
    options = {"shape": shape, "metadata": metadata, "ome": True, "extratags": []}
    if len(per_centimetre) == 2 and all(1e-6 < n < 2**31 for n in per_centimetre.values()):
        # For programs that open the planes without reading the OME-XML.
        resolution = per_centimetre["X"], per_centimetre["Y"]
        options.update(resolution=resolution, resolutionunit="CENTIMETER")
    return options


def _leading_axes(
    shape: tuple[int, ...], names: tuple[str, ...] | None
) -> dict[str, tuple[int, int | None]]:
    """Give the axes before Y and X the letters T and Z, each with its length and its index.

    OME has no others, so further axes are folded into the first, which then has no index.
    """
    if not shape:
        return {}
    last = len(shape) - 1
    given = [name.upper() for name in names or ("",) * len(shape)]
    inner, outer = "TZ" if given[last] in ("T", "TIME") or given[:last] == ["Z"] else "ZT"
    axes: dict[str, tuple[int, int | None]] = {}
    if last > 0:
        axes[outer] = (math.prod(shape[:last]), 0 if last == 1 else None)
    axes[inner] = (shape[last], last)
    return axes
