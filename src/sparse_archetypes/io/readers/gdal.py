"""What GDAL reads: GeoTIFF metadata, and formats such as JPEG 2000, ERDAS Imagine and PNG."""

import threading
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sparse_archetypes.io.readers.blanking import apply_alpha, blank
from sparse_archetypes.io.readers.conventions.band_tags import describe_by_band_tags
from sparse_archetypes.io.readers.envi.georeference import UNWARPED
from sparse_archetypes.io.readers.errors import UnreadableFile, blaming
from sparse_archetypes.io.readers.formats import Format
from sparse_archetypes.io.readers.labels import describe_by_labels
from sparse_archetypes.io.readers.lazy import BlockSource
from sparse_archetypes.io.readers.stored import Request, StoredImage, named_axes

_RASTERS = (".jp2", ".vrt", ".lan", ".pix")
_PICTURES = (".png", ".jpg", ".jpeg", ".bmp", ".pgm", ".webp")
# Warning filters are global, and blocks are read on many threads.
_FILTERS = threading.Lock()


def _open(path: Path) -> Any:
    import rasterio
    from rasterio.errors import NotGeoreferencedWarning

    with _FILTERS, warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
        return rasterio.open(path.absolute())


@dataclass(eq=False)
class _Raster(BlockSource):
    kind = "an image"

    def read(self, window: tuple[slice, ...]) -> np.ndarray:
        with _open(self.path) as dataset:
            return dataset.read(**_selection(window))


@dataclass(eq=False)
class _Masks(BlockSource):
    kind = "an image with a mask band"

    def read(self, window: tuple[slice, ...]) -> np.ndarray:
        with _open(self.path) as dataset:
            return dataset.read_masks(**_selection(window)) == 0


def _selection(window: tuple[slice, ...]) -> dict[str, Any]:
    from rasterio.windows import Window

    bands, rows, columns = window
    numbers = list(range(bands.start + 1, bands.stop + 1))
    return {"indexes": numbers, "window": Window.from_slices(rows, columns)}


def read_image(path: Path, request: Request) -> StoredImage:
    """Open a raster through GDAL."""
    with blaming(path, "an image"), _open(path) as dataset:
        if len(set(dataset.dtypes)) != 1:
            raise UnreadableFile(f"{path} has no bands, or bands of several data types.")
        shape = (dataset.count, dataset.height, dataset.width)
        together = dataset.count if dataset.profile.get("interleave") == "pixel" else 1
        source = _Raster(path, shape, np.dtype(dataset.dtypes[0]))
        data = source.as_dask((together, *dataset.block_shapes[0]), (1, 2))
        image = StoredImage(data, named_axes("CYX"), 0)
        _describe(image, path, dataset)
        marked = [index for index, role in enumerate(dataset.colorinterp) if role.name == "alpha"]
        apply_alpha(image, marked, is_certain=dataset.driver in ("PNG", "WEBP"))
    return image


def describe_geotiff(image: StoredImage, path: Path) -> None:
    """Give the image of a TIFF what GDAL finds in its tags and in the files beside it."""
    with blaming(path, "GeoTIFF"), _open(path) as dataset:
        _describe(image, path, dataset)


def _describe(image: StoredImage, path: Path, dataset: Any) -> None:
    if dataset.crs or not dataset.transform.is_identity:
        image.fields |= {"crs": dataset.crs or None, "transform": dataset.transform}
    elif dataset.gcps[0] or dataset.rpcs:
        image.warn_of_no_grid(UNWARPED)
    if dataset.nodata is not None:
        image.fields["nodata"] = dataset.nodata

    has_bands = image.band_axis is not None and image.data.shape[image.band_axis] == dataset.count
    if set(dataset.scales) != {1} or any(dataset.offsets):
        scaling = {"gain": np.array(dataset.scales), "offset": np.array(dataset.offsets)}
        if has_bands:
            image.bands |= scaling
        else:
            image.fields |= {name: values[0] for name, values in scaling.items()}
        image.notes.append("Values are scaled by the file's scale and offset.")
    if has_bands:
        _describe_bands(image, dataset)
    _apply_masks(image, path, dataset)


def _apply_masks(image: StoredImage, path: Path, dataset: Any) -> None:
    """Apply what one no-data value cannot say: a mask band, or a mask or a value for each band."""
    from rasterio.enums import MaskFlags

    flags = dataset.mask_flag_enums
    is_shared = flags[0] == [MaskFlags.per_dataset]
    if not is_shared and all(flags) and len(set(map(str, dataset.nodatavals))) == 1:
        return
    shape = (1 if is_shared else dataset.count, dataset.height, dataset.width)
    is_missing = _Masks(path, shape, np.dtype(bool)).as_dask((1, *dataset.block_shapes[0]), (1, 2))
    names = image.axis_names
    others = [index for index, name in enumerate(names) if name not in ("Y", "X")]
    if not others:
        is_missing = is_missing[0]
    elif len(others) == 1:
        is_missing = np.moveaxis(is_missing, 0, others[0])
    else:
        image.warnings.append("The file's mask band is not applied, since the image is a stack.")
        return
    if len(set(map(str, dataset.nodatavals))) > 1:
        image.fields.pop("nodata", None)
    blank(image, is_missing)
    image.notes.append("Pixels that the file's mask band leaves out are no-data.")


def _describe_bands(image: StoredImage, dataset: Any) -> None:
    shared = dataset.tags() | dataset.tags(ns="ENVI")
    each = [
        dataset.tags(index, ns="ENVI") | dataset.tags(index) | dataset.tags(index, ns="IMAGERY")
        for index in dataset.indexes
    ]
    describe_by_band_tags(image, shared, each)
    describe_by_labels(image, [text or "" for text in dataset.descriptions])
    bits = dataset.tags(1, ns="IMAGE_STRUCTURE").get("NBITS", "")
    if bits.isdecimal():
        image.set_bit_depth(int(bits))


FORMAT = Format(
    "gdal",
    read_image,
    endings=_RASTERS + _PICTURES,
    shared_endings=(".img",),
    signatures=(b"EHFA_HEADER_TAG",),
    is_cube=lambda path: path.suffix.lower() in (*_RASTERS, ".img"),
)
