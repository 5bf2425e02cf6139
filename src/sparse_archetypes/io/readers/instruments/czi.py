"""Zeiss CZI, through czifile."""

import re
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from sparse_archetypes.io.readers.channels import (
    Channel,
    describe_channels,
    join_colours,
    set_step,
)
from sparse_archetypes.io.readers.errors import UnreadableFile, blaming
from sparse_archetypes.io.readers.formats import Format
from sparse_archetypes.io.readers.instruments.extras import import_extra, missing_extra
from sparse_archetypes.io.readers.instruments.series import choose_series
from sparse_archetypes.io.readers.lazy import BlockSource, window_shape
from sparse_archetypes.io.readers.stored import Axis, Request, StoredImage

_KIND = "a Zeiss CZI file"
# In CZI, S is the scene and 0 the colour.
_AXIS_NAMES = {"S": "scene", "0": "S"}
_ZSTD, _ZSTD_WITH_HEADER = 5, 6
_WINDOW = re.compile(r"\s*(\d+(?:\.\d+)?)\s*-\s*(\d+(?:\.\d+)?)\s*")


@dataclass(eq=False)
class _Tiles(BlockSource):
    """The tiles of one scene: where each is in the file, and its first and last corner."""

    kind = _KIND

    positions: np.ndarray
    starts: np.ndarray
    stops: np.ndarray

    def read(self, window: tuple[slice, ...]) -> np.ndarray:
        from czifile.czifile import Segment
        from tifffile import FileHandle

        origin = np.array([part.start for part in window])
        starts = np.maximum(self.starts, origin)
        stops = np.minimum(self.stops, [part.stop for part in window])
        block = np.zeros(window_shape(window), self.dtype)
        with FileHandle(self.path) as handle:
            for index in np.flatnonzero((starts < stops).all(axis=1)):
                tile = _decoded(Segment(handle, int(self.positions[index])).data())
                ends = np.array([starts[index], stops[index]])
                inside = tuple(map(slice, *(ends - self.starts[index])))
                block[tuple(map(slice, *(ends - origin)))] = tile[inside]
        return block


def _decoded(tile: Any) -> np.ndarray:
    """Decode a tile. czifile's last release for Python 3.11 lacks Zstandard, ZEN's default."""
    if tile.compression not in (_ZSTD, _ZSTD_WITH_HEADER):
        return tile.data()
    from imagecodecs import zstd_decode

    packed = tile.data(raw=True)
    header = packed[: packed[0]] if tile.compression == _ZSTD_WITH_HEADER else b""
    values = np.frombuffer(zstd_decode(packed[len(header) :]), np.uint8)
    if len(header) == 3 and header[2] & 1:  # All the low bytes come before all the high bytes.
        values = values.reshape(2, -1).T.ravel()
    # Colours are stored as blue, green, red.
    return values.view(np.dtype(tile.dtype).base).reshape(tile.shape)[..., ::-1]


def read_image(path: Path, request: Request) -> StoredImage:
    """Open one scene of a CZI file at full resolution, with its tiles put together."""
    czifile = import_extra("czifile", "microscopy", path, _KIND)
    if not czifile.__version__.startswith("2019"):  # Later releases have another interface.
        raise missing_extra(path, _KIND, "czifile 2019.7.2", "microscopy")
    with blaming(path, _KIND), czifile.CziFile(str(path)) as file:
        if not 0 < file.header.directory_position < path.stat().st_size:
            raise UnreadableFile(f"{path} is truncated: its list of tiles is missing.")
        scenes = _scenes(path, file.filtered_subblock_directory)
        sources = [_source(path, tiles) for tiles in scenes]
        described = [tuple(side for side in each.shape if side > 1) for each in sources]
        index, notes = choose_series(path, described, request.series)
        first, source = scenes[index][0], sources[index]
        data = source.as_dask(first.shape, [first.axes.index(letter) for letter in "YX"])
        kept = [side > 1 or name in "YX" for name, side in zip(first.axes, data.shape, strict=True)]
        names = [name for name, is_kept in zip(first.axes, kept, strict=True) if is_kept]
        data = data[tuple(slice(None) if is_kept else 0 for is_kept in kept)]
        image = StoredImage(
            data, [Axis(_AXIS_NAMES.get(name, name)) for name in names], notes=notes
        )
        if names[-1] == "0":
            image.data = data[..., :3]  # A fourth sample is transparency.
        image.band_axis = image.named_band_axis()
        _describe(image, ElementTree.fromstring(file.metadata() or "<none/>"))
    return image


def _scenes(path: Path, tiles: list[Any]) -> list[list[Any]]:
    """Group the tiles by scene, less the reduced copies that make a pyramid."""
    full = [tile for tile in tiles if tile.stored_shape == tile.shape]
    scenes = defaultdict(list)
    for tile in full or [tile for tile in tiles if not tile.pyramid_type]:
        if tile.file_part:
            raise UnreadableFile(f"{path} is split into several files. Save it as one in ZEN.")
        scenes[dict(zip(tile.axes, tile.start, strict=True)).get("S", 0)].append(tile)
    return [scenes[number] for number in sorted(scenes)]


def _source(path: Path, tiles: list[Any]) -> _Tiles:
    if len({(tile.axes, tile.shape[-1]) for tile in tiles}) > 1:
        raise UnreadableFile(
            f"{path} mixes colour and grey channels, or images with different axes. "
            "Save a subset of it in ZEN."
        )
    starts = np.array([tile.start for tile in tiles])
    starts -= starts.min(axis=0)
    stops = starts + [tile.shape for tile in tiles]
    dtype = np.result_type(*{np.dtype(tile.dtype).base for tile in tiles})
    positions = np.array([tile.file_position for tile in tiles])
    return _Tiles(path, tuple(stops.max(axis=0).tolist()), dtype, positions, starts, stops)


def _describe(image: StoredImage, root: ElementTree.Element) -> None:
    for letter in "XYZ":
        if metres := root.findtext(f"Metadata/Scaling/Items/Distance[@Id='{letter}']/Value"):
            set_step(image, letter, float(metres) * 1e6, "µm")
    about = "Metadata/Information/Image"
    set_step(image, "T", root.findtext(f"{about}/Dimensions/T//Interval/Increment") or None, "s")
    image.set_bit_depth(int(root.findtext(f"{about}/ComponentBitCount") or 0))
    channels = root.findall(f"{about}/Dimensions/Channels/Channel")
    describe_channels(image, [_channel(element) for element in channels])
    join_colours(image)


def _channel(element: ElementTree.Element) -> Channel:
    """The detector's window counts for more than the emission peak of the dye that was named."""
    name = element.get("Name", "")
    window = _WINDOW.fullmatch(element.findtext("DetectionWavelength/Ranges") or "")
    is_fluorescence = "Fluorescence" in (element.findtext("ContrastMethod") or "")
    if element.findtext("IlluminationType") == "Transmitted" and not is_fluorescence:
        return Channel(name, is_transmitted=True)
    if window:
        return Channel.from_window(name, float(window[1]), float(window[2]))
    return Channel(name, float(element.findtext("EmissionWavelength") or 0))


FORMAT = Format(
    "czi", read_image, endings=(".czi",), signatures=(b"ZISRAWFILE",), options=("series",)
)
