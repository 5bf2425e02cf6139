"""What GDAL reads: GeoTIFF metadata, and formats such as JPEG 2000, ERDAS Imagine and PNG."""

import threading
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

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
        from rasterio.windows import Window

        bands, rows, columns = window
        with _open(self.path) as dataset:
            numbers = list(range(bands.start + 1, bands.stop + 1))
            return dataset.read(numbers, window=Window.from_slices(rows, columns))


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
        if dataset.driver in ("PNG", "WEBP") and dataset.colorinterp[-1].name == "alpha":
            image.bands["good_bands"] = np.arange(dataset.count) < dataset.count - 1
            image.notes.append("The last band is transparency and was left out.")
        _describe(image, dataset)
    return image


def describe_geotiff(image: StoredImage, path: Path) -> None:
    """Give the image of a TIFF what GDAL finds in its tags and in the files beside it."""
    with blaming(path, "GeoTIFF"), _open(path) as dataset:
        _describe(image, dataset)


def _describe(image: StoredImage, dataset: Any) -> None:
    from rasterio.enums import MaskFlags

    if dataset.crs or not dataset.transform.is_identity:
        image.fields |= {"crs": dataset.crs or None, "transform": dataset.transform}
    elif dataset.gcps[0] or dataset.rpcs:
        image.notes.append(UNWARPED)
    if dataset.nodata is not None:
        image.fields["nodata"] = dataset.nodata
    if dataset.mask_flag_enums[0] == [MaskFlags.per_dataset]:
        image.warnings.append(
            "The file has a mask band, which is not applied. Pass it as mask, or give nodata."
        )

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


def _describe_bands(image: StoredImage, dataset: Any) -> None:
    def lower(*dictionaries: dict[str, str]) -> dict[str, str]:
        return {k.lower().replace(" ", "_"): v for tags in dictionaries for k, v in tags.items()}

    shared = lower(dataset.tags(), dataset.tags(ns="ENVI"))
    each = [lower(dataset.tags(i), dataset.tags(i, ns="IMAGERY")) for i in dataset.indexes]

    def describe(name: str, key: str) -> bool:
        texts = [tags[key] for tags in each if key in tags]
        if not texts and key in shared:
            texts = shared[key].strip("{}[] ").replace(",", " ").split()
        if texts:
            try:
                image.describe_bands(name, np.array(texts, float), key)
            except ValueError:
                image.warnings.append(f"The file's '{key}' is not numbers and was ignored.")
        return name in image.bands

    if describe("wavelengths", "wavelength") or describe("wavelengths", "wavelengths"):
        tags = shared | each[0]
        image.bands["wavelength_unit"] = tags.get("wavelength_units", tags.get("wavelength_unit"))
        describe("fwhm", "fwhm")
    elif describe("wavelengths", "central_wavelength_um"):
        image.bands["wavelength_unit"] = "µm"
        describe("fwhm", "fwhm_um")
    describe("good_bands", "bbl")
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
