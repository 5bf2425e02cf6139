"""The pixels of TIFF pages, as a memory map or block by block."""

import logging
import math
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from sparse_archetypes.io.readers.errors import DEFLATE_RATIO, UnreadableFile, blaming
from sparse_archetypes.io.readers.lazy import BlockSource, window_shape

# By compression code (none, LZW, deflate twice, PackBits): how far it can shrink data at most.
_BEST_RATIOS = {1: 1, 5: 4096, 8: DEFLATE_RATIO, 32946: DEFLATE_RATIO, 32773: 64}


@contextmanager
def open_tiff(path: Path | str) -> Iterator[Any]:
    """Open a TIFF with tifffile's log silenced: we report damage ourselves, as errors."""
    import tifffile

    thread = threading.get_ident()

    def from_another_thread(record: logging.LogRecord) -> bool:
        return record.thread != thread

    tifffile.logger().addFilter(from_another_thread)
    try:
        with blaming(path, "TIFF"), tifffile.TiffFile(path) as file:
            yield file
    finally:
        tifffile.logger().removeFilter(from_another_thread)


def open_pixels(path: Path, series: Any) -> Any:
    """Return the pixels of a series without reading them."""
    offset = series.dataoffset
    if offset is None:
        return open_pages(path, list(series), series.shape)
    file = series.keyframe.parent
    _check_within(file, offset + series.nbytes)
    dtype = np.dtype(series.dtype).newbyteorder(file.byteorder)
    return np.memmap(file.filehandle.path, dtype, "r", offset, series.shape)


def open_pages(path: Path, pages: list[Any], shape: tuple[int, ...]) -> Any:
    """Return equal pages as one lazy array of `shape`."""
    first = pages[0].keyframe
    _check_codec(path, first)
    files: dict[str, int] = {}
    places = []
    for page in pages:
        _check_segments(page)
        file_number = files.setdefault(page.parent.filehandle.path, len(files))
        places.append((file_number, page.index if page.parent.is_lsm else page.offset))
    if len(pages) * first.size != math.prod(shape):
        raise UnreadableFile(
            f"{path} is truncated: it has {len(pages)} pages for an image of shape {shape}."
        )
    grid = shape[: len(shape) - first.ndim]
    if (*grid, *first.shape) != shape:
        grid = (len(pages),)
    source = _Pages(
        path,
        (*grid, *first.shape),
        np.dtype(first.dtype),
        list(files),
        np.array(places).reshape(*grid, 2),
        first.axes,
        first.parent.is_lsm,
        len({page.keyframe.hash for page in pages}) == 1,
    )
    segment = dict(zip("ZYX", _segment_shape(first), strict=True)) | {"S": first.shaped[-1]}
    chunks = (*[1] * len(grid), *(segment[letter] for letter in first.axes))
    plane_axes = tuple(len(grid) + first.axes.index(letter) for letter in "YX")
    return source.as_dask(chunks, plane_axes).reshape(shape)


def _check_codec(path: Path, page: Any) -> None:
    import tifffile

    if page.dtype is None:
        raise UnreadableFile(f"{path} has {page.bitspersample}-bit samples of an unknown type.")
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        name = getattr(page.compression, "name", page.compression)
        raise UnreadableFile(
            f"{path} is compressed as {name}, which cannot be decoded here. Install or update "
            "the package imagecodecs, or save the file with another compression."
        )


def _check_segments(page: Any) -> None:
    key = page.keyframe
    counts = page.databytecounts
    needed = math.prod(key.chunked)
    ratio = _BEST_RATIOS.get(key.compression, math.inf)
    # Empty strips are what a sparse GeoTIFF has in place of no-data.
    short = all(counts) and 8 * ratio * sum(counts) < key.size * key.bitspersample
    if min(len(page.dataoffsets), len(counts)) < needed or (short and not key.is_subsampled):
        raise UnreadableFile(
            f"{page.parent.filehandle.path} is damaged: a page holds less data than its shape "
            f"{key.shape} needs."
        )
    _check_within(page.parent, max(map(sum, zip(page.dataoffsets, counts, strict=False))))


def _check_within(file: Any, end: int) -> None:
    handle = file.filehandle
    if end > handle.size:
        raise UnreadableFile(
            f"{handle.path} is truncated: it has {handle.size:,} bytes, but its pixels run to "
            f"byte {end:,}."
        )


def _segment_shape(page: Any) -> tuple[int, int, int]:
    if page.is_tiled:
        return page.tiledepth, page.tilelength, page.tilewidth
    return 1, page.rowsperstrip, page.imagewidth


@dataclass(eq=False)
class _Pages(BlockSource):
    kind = "TIFF"

    files: list[str]
    places: np.ndarray
    page_axes: str
    is_lsm: bool
    encoded_alike: bool

    def read(self, window: tuple[slice, ...]) -> np.ndarray:
        split = self.places.ndim - 1
        places = self.places[window[:split]].reshape(-1, 2)
        within = dict(zip(self.page_axes, window[split:], strict=True))
        block = np.empty((len(places), *window_shape(window[split:])), self.dtype)
        for number in np.unique(places[:, 0]):
            with open_tiff(self.files[number]) as file:
                page = None
                for index in np.flatnonzero(places[:, 0] == number):
                    page = self._page(file, int(places[index, 1]), page)
                    block[index] = _read_window(page, within).reshape(block.shape[1:])
        return block.reshape(window_shape(window))

    def _page(self, file: Any, place: int, previous: Any) -> Any:
        import tifffile

        if self.is_lsm:
            # An LSM page's own offsets are wrong; tifffile mends them while opening the file.
            return file.pages[place]
        if previous is not None and self.encoded_alike:
            # A frame parses only its offsets, which is many times quicker.
            return tifffile.TiffFrame(file, index=0, offset=place, keyframe=previous.keyframe)
        file.filehandle.seek(place)
        return tifffile.TiffPage(file, index=0)


def _read_window(page: Any, within: dict[str, slice]) -> np.ndarray:
    """Decode only the strips or tiles under a window, given by axis letter."""
    key, handle = page.keyframe, page.parent.filehandle
    whole = slice(0, 1)
    samples = within.get("S", whole)
    planes, samples = (samples, whole) if key.shaped[0] > 1 else (whole, samples)
    window = (planes, *(within.get(letter, whole) for letter in "ZYX"))
    steps = (1, *_segment_shape(key))
    counts = [-(-side // step) for side, step in zip(key.shaped, steps, strict=False)]
    touched = [range(w.start // s, -(-w.stop // s)) for w, s in zip(window, steps, strict=True)]

    result = np.full(window_shape((*window, samples)), key.nodata, key.dtype)
    for position in product(*touched):
        index = int(np.ravel_multi_index(position, counts))
        if not page.databytecounts[index]:
            continue
        handle.seek(page.dataoffsets[index])
        raw = handle.read(page.databytecounts[index])
        segment = key.decode(raw, index, jpegtables=page.jpegtables)[0][np.newaxis]
        source, target = [], []
        for part, number, step in zip(window, position, steps, strict=True):
            start, stop = max(part.start, number * step), min(part.stop, (number + 1) * step)
            source.append(slice(start - number * step, stop - number * step))
            target.append(slice(start - part.start, stop - part.start))
        result[tuple(target)] = segment[(*source, samples)]
    return result
