"""Nikon ND2, through nd2."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sparse_archetypes.io.readers.channels import (
    Channel,
    describe_channels,
    join_colours,
    set_step,
)
from sparse_archetypes.io.readers.errors import blaming
from sparse_archetypes.io.readers.formats import Format
from sparse_archetypes.io.readers.instruments.extras import import_extra
from sparse_archetypes.io.readers.instruments.series import choose_series
from sparse_archetypes.io.readers.lazy import BlockSource, window_shape
from sparse_archetypes.io.readers.stored import Axis, Request, StoredImage

_KIND = "a Nikon ND2 file"
_FRAME_AXES = ("C", "Y", "X", "S")
_CONTRAST_METHODS = {"brightfield", "diContrast", "phaseContrast"}


@dataclass(eq=False)
class _Frames(BlockSource):
    """The first `n_loops` axes count frames, each of which holds every channel."""

    kind = _KIND

    n_loops: int

    def read(self, window: tuple[slice, ...]) -> np.ndarray:
        from nd2 import ND2File

        loops, inside = window[: self.n_loops], window[self.n_loops :]
        counts, frame_shape = self.shape[: self.n_loops], self.shape[self.n_loops :]
        numbers = np.arange(np.prod(counts, dtype=int)).reshape(counts)[loops]
        block = np.empty(window_shape(window), self.dtype)
        with ND2File(self.path) as file:
            for index, number in np.ndenumerate(numbers):
                # A frame is a view of the open file, so it is copied at once.
                block[index] = file.read_frame(number).reshape(frame_shape)[inside]
        return block


def read_image(path: Path, request: Request) -> StoredImage:
    """Open one stage position of an ND2 file."""
    nd2 = import_extra("nd2", "microscopy", path, _KIND)
    with blaming(path, _KIND), nd2.ND2File(path) as file:
        sizes = dict(file.sizes)
        n_loops = sum(name not in _FRAME_AXES for name in sizes)
        source = _Frames(path, tuple(sizes.values()), np.dtype(file.dtype), n_loops)
        data = source.as_dask((*[1] * n_loops, *source.shape[n_loops:]))
        positions = [f"position {number + 1}" for number in range(sizes.get("P", 1))]
        position, notes = choose_series(path, positions, request.series)
        data = data[tuple(position if name == "P" else slice(None) for name in sizes)]
        image = StoredImage(data, [Axis(name) for name in sizes if name != "P"], notes=notes)
        image.band_axis = image.named_band_axis()
        _describe(image, file)
    return image


def _describe(image: StoredImage, file: Any) -> None:
    image.set_bit_depth(file.attributes.bitsPerComponentSignificant)
    channels = getattr(file.metadata, "channels", None) or []
    for volume in [channel.volume for channel in channels[:1]]:
        steps = zip("XYZ", volume.axesCalibration, volume.axesCalibrated, strict=True)
        for letter, step, is_calibrated in steps:
            set_step(image, letter, step if is_calibrated else None, "µm")
    for loop in file.experiment:
        if loop.type == "TimeLoop" and loop.parameters.periodMs:
            set_step(image, "T", loop.parameters.periodMs / 1000, "s")
    describe_channels(image, [_channel(each) for each in channels])
    join_colours(image)


def _channel(described: Any) -> Channel:
    flags = set(described.microscope.modalityFlags)
    is_contrast = bool(flags & _CONTRAST_METHODS) and "fluorescence" not in flags
    return Channel(
        described.channel.name,
        described.channel.emissionLambdaNm,
        is_transmitted=is_contrast or "transmitDetector" in flags,
    )


FORMAT = Format(
    "nd2", read_image, endings=(".nd2",), signatures=(b"\xda\xce\xbe\x0a",), options=("series",)
)
