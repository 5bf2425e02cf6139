"""The TIFF family: GeoTIFF, OME-TIFF, ImageJ, Zeiss LSM and plain stacks."""

import json
import math
import struct
from pathlib import Path
from typing import Any

from sparse_archetypes.cautions import Caution
from sparse_archetypes.io.readers import envi, tiff_microscopy
from sparse_archetypes.io.readers.attributes import describe_by_attributes
from sparse_archetypes.io.readers.blanking import apply_alpha
from sparse_archetypes.io.readers.envi.header import Header, header_beside, is_envi_header
from sparse_archetypes.io.readers.errors import UnreadableFile, listed
from sparse_archetypes.io.readers.formats import Format
from sparse_archetypes.io.readers.gdal import describe_geotiff
from sparse_archetypes.io.readers.stored import Request, StoredImage, named_axes
from sparse_archetypes.io.readers.tiff_pixels import open_pages, open_pixels, open_tiff

# GeoTIFF's pixel scale, tie points, transform and keys; GDAL's metadata and no-data; RPCs.
_GDAL_TAGS = (33550, 33922, 34264, 34735, 42112, 42113, 50844)
_WORLD_FILES = (".tfw", ".TFW", ".tifw", ".tiffw", ".wld")


def read_image(path: Path, request: Request) -> StoredImage:
    """Open one image of a TIFF file."""
    with open_tiff(path) as file:
        images = _images(path, file)
        if request.series is None and _are_loose_planes(images):
            series = images[0]
            pages = sorted((page for each in images for page in each), key=lambda page: page.index)
            data = open_pages(path, pages, (len(pages), *series.keyframe.shape))
            image = StoredImage(data, named_axes([None, "Y", "X"]))
            image.notes.append(f"The file's {len(pages)} separate planes were stacked.")
        else:
            notes: list[str] = []
            series = _chosen_series(path, images, request.series, notes)
            _check_is_whole(path, file, series)
            # tifffile's Q and I stand for axes that the file does not name.
            axes = named_axes(None if letter in "QI" else letter for letter in series.axes)
            image = StoredImage(open_pixels(path, series), axes, notes=notes)
        _describe(image, path, file, series)
    return image


def is_stack(path: Path) -> bool:
    """Tell whether a TIFF holds more than one plane or an ordinary colour picture."""
    with open_tiff(path) as file:
        images = _images(path, file)
        series, page = images[0], images[0].keyframe
        if series.size > page.size or _are_loose_planes(images):
            return True
        is_colour = page.samplesperpixel in (3, 4) and page.photometric in (2, 6)
        is_picture = is_colour and series.dtype.kind == "u" and not file.is_lsm
        return page.samplesperpixel > 1 and (not is_picture or file.is_geotiff)


def _images(path: Path, file: Any) -> list[Any]:
    """Return the series that are images in their own right: no thumbnails, overviews or masks."""
    found = file.series[:1] if file.is_lsm else file.series
    if not found:
        raise UnreadableFile(f"{path} holds no image; it may be truncated.")
    return [s for s in found if not (s.keyframe.is_reduced or s.keyframe.is_mask)] or found


def _are_loose_planes(images: list[Any]) -> bool:
    """Find planes that were appended one by one, or that differ only in their compression."""
    first = images[0]
    are_planes = all(each.axes == "YX" or each.kind == "generic" for each in images)
    kinds = {(each.keyframe.axes, each.keyframe.shape, each.dtype) for each in images}
    alike = kinds == {("YX", first.keyframe.shape, first.dtype)}
    return len(images) > 1 and are_planes and alike and first.kind != "ome"


def _chosen_series(path: Path, images: list[Any], index: int | None, notes: list[str]) -> Any:
    shapes = listed([f"{number}: {each.shape}" for number, each in enumerate(images)])
    if index is None:
        areas = [each.keyframe.imagelength * each.keyframe.imagewidth for each in images]
        index = areas.index(max(areas))
    elif not 0 <= index < len(images):
        raise UnreadableFile(f"{path} has no series {index}; it holds {shapes}.")
    if len(images) > 1:
        notes.append(
            f"The file holds {len(images)} images ({shapes}). Image {index} was read; "
            "series chooses another."
        )
    return images[index]


def _check_is_whole(path: Path, file: Any, series: Any) -> None:
    if file.is_ome:
        tiff_microscopy.check_ome_is_whole(path, file.ome_metadata, series)
    elif file.is_imagej:
        tiff_microscopy.check_imagej_is_whole(path, file.imagej_metadata, series)
    elif (shape := _own_metadata(series).get("shape")) and math.prod(shape) > series.size:
        raise UnreadableFile(
            f"{path} is truncated: it declares the shape {tuple(shape)} but holds {series.shape}."
        )


def _check_last_page_is_last(path: Path, file: Any) -> None:
    """Each page points to the next, so a pointer out of the file means that pages are lost."""
    handle, layout = file.filehandle, file.tiff
    handle.seek(file.pages.next_page_offset)
    pointer = handle.read(layout.offsetsize)
    if len(pointer) < layout.offsetsize or struct.unpack(layout.offsetformat, pointer)[0]:
        raise UnreadableFile(f"{path} is truncated: it breaks off after page {len(file.pages)}.")


def _own_metadata(series: Any) -> dict[str, Any]:
    """Return what ``tifffile.imwrite(..., metadata=...)`` stored."""
    text = series.keyframe.shaped_description or ""
    return json.loads(text) if text.startswith("{") else {}


def _describe(image: StoredImage, path: Path, file: Any, series: Any) -> None:
    page = series.keyframe
    if series.kind in ("generic", "uniform") or image.data.size > series.size:
        _check_last_page_is_last(path, file)
    image.band_axis = image.named_band_axis()
    if page.bitspersample not in (8, 16, 32, 64) and isinstance(page.bitspersample, int):
        image.set_bit_depth(page.bitspersample)
    tiff_microscopy.describe_resolution(image, page)

    if series.kind == "lsm":
        tiff_microscopy.describe_lsm(image, path, file.lsm_metadata, series)
    elif series.kind == "ome":
        tiff_microscopy.describe_ome(image, file.ome_metadata, series, file.series.index(series))
    elif file.is_imagej:
        tiff_microscopy.describe_imagej(image, file.imagej_metadata, page)
    else:
        describe_by_attributes(image, _own_metadata(series))
    if file.is_ome and series.kind != "ome":
        image.warnings.append("The OME metadata does not describe these pages and was ignored.")

    sidecars = [path.with_name(path.name + ending) for ending in (".aux.xml", ".msk")]
    has_sidecar = any(map(Path.is_file, [*sidecars, *map(path.with_suffix, _WORLD_FILES)]))
    has_mask = any(each.keyframe.is_mask for each in file.series)
    if has_sidecar or has_mask or any(code in page.tags for code in _GDAL_TAGS):
        describe_geotiff(image, path)
    _describe_by_envi_header(image, path)
    apply_alpha(image, _marked_as_alpha(image, page))


def _describe_by_envi_header(image: StoredImage, path: Path) -> None:
    """ENVI keeps the wavelengths of a TIFF in a header beside it, with ``file type = TIFF``."""
    header_path = header_beside(path)
    if header_path and image.band_axis is not None and is_envi_header(header_path):
        header = Header(header_path)
        if header.describes_tiff:
            envi.describe_bands(image, header)
            image.notes.append(f"The bands are described by {header_path.name}.")
        elif "wavelength" in header and "wavelengths" not in image.bands:
            problem = (
                f"{header_path.name} lists wavelengths, but was not used, since it does not say "
                "that it describes a TIFF."
            )
            advice = "If it does, write 'file type = TIFF' in it."
            image.warnings.append(Caution("unused_header", problem, advice))


def _marked_as_alpha(image: StoredImage, page: Any) -> list[int]:
    if image.band_axis is None or image.axes[image.band_axis].name != "S":
        return []
    first = page.samplesperpixel - len(page.extrasamples)
    return [first + index for index, role in enumerate(page.extrasamples) if role in (1, 2)]


def _described_by(path: Path) -> Path | None:
    """Return the TIFF whose bands the ENVI header at `path` describes."""
    is_header = path.suffix.lower() == ".hdr" and path.is_file() and is_envi_header(path)
    return Header(path).tiff_beside() if is_header else None


FORMAT = Format(
    "tiff",
    read_image,
    endings=(".tif", ".tiff", ".btf", ".tf8", ".lsm", ".qptiff", ".gtif"),
    signatures=(b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    claims=_described_by,
    priority=-1,
    options=("series",),
    is_cube=is_stack,
)
