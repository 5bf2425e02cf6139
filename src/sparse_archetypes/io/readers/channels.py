"""A microscope's channels as bands: their names and wavelengths, less transmitted light."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sparse_archetypes.io.readers.errors import listed
from sparse_archetypes.io.readers.labels import describe_by_labels
from sparse_archetypes.io.readers.lazy import BlockSource
from sparse_archetypes.io.readers.stored import StoredImage
from sparse_archetypes.units import standard_unit

# What the makers' software calls such a channel, then perhaps its number or its track. The whole
# name must match: "trans-Golgi", "td-Tomato" and "S phase" are stains.
_TRANSMITTED = re.compile(
    r"(tl|pmt)?(tpmt|trans(mitted|mission)?(light|pmt)?|brightfield|bf|dic|phase(contrast)?"
    r"|darkfield|oblique|esid|chd|tld?|td)(t?\d)?"
)


@dataclass(frozen=True)
class Channel:
    """What a file says of one channel. `wavelength` is its centre and `width` its window."""

    name: str = ""
    wavelength: float | None = None
    width: float | None = None
    is_transmitted: bool = False
    unit: str = "nm"

    @classmethod
    def from_window(cls, name: str, low: float, high: float) -> "Channel":
        """Return the channel that detects from `low` to `high` nanometres."""
        return cls(name, round((low + high) / 2, 6), round(abs(high - low), 6))


def names_transmitted_light(name: str) -> bool:
    """Tell whether a channel's name, such as "T-PMT" or "Brightfield", means transmitted light."""
    return bool(_TRANSMITTED.fullmatch(re.sub(r"[\W_]", "", name.lower())))


def flag_transmitted_light(bands: dict[str, Any], names: Sequence[str]) -> list[str]:
    """Mark such channels as bad in the fields of a cube whose shape must stay. Return a note."""
    # Some readers call a channel "file :: scene :: channel".
    is_lamp = np.array([names_transmitted_light(name.rpartition("::")[2]) for name in names])
    if not is_lamp.any() or is_lamp.all():
        return []
    bands["good_bands"] = bands.get("good_bands", True) & ~is_lamp
    return [f"Taken as transmitted light: {listed(np.array(names)[is_lamp].tolist())}."]


def describe_channels(image: StoredImage, channels: Sequence[Channel]) -> None:
    """Leave out transmitted light along the axis C, and describe the bands if they lie along it.

    Transmitted light falls where the dyes rise, so it is no part of their spectra. An image that
    has nothing else keeps all its channels.
    """
    if "C" not in image.axis_names:
        return
    axis = image.axis_names.index("C")
    if len(channels) == image.data.shape[axis]:
        dropped = [c.is_transmitted or names_transmitted_light(c.name) for c in channels]
        if any(dropped) and not all(dropped):
            image.data = _take(image.data, np.flatnonzero(np.logical_not(dropped)), axis)
            called = [
                f"{index} ({channels[index].name})" if channels[index].name else index
                for index in np.flatnonzero(dropped).tolist()
            ]
            image.notes.append(
                f"Left out channel {listed(called)}, counting from 0, as transmitted light."
            )
            channels = [
                c for c, is_dropped in zip(channels, dropped, strict=True) if not is_dropped
            ]
    if axis != image.band_axis:
        return
    centres, units = [c.wavelength for c in channels], {c.unit for c in channels}
    if all(centres) and len(units) == 1 and (len(set(centres)) > 1 or len(channels) == 1):
        image.describe_bands("wavelengths", np.array(centres, float), "emission wavelengths")
        image.bands["wavelength_unit"] = units.pop()
        if all(c.width for c in channels):
            image.describe_bands("fwhm", np.array([c.width for c in channels], float))
    describe_by_labels(image, [c.name for c in channels])


def join_colours(image: StoredImage) -> None:
    """Make each colour of each channel a band, where a colour camera took several channels."""
    names = image.axis_names
    if "C" not in names or names[-1] != "S" or image.band_axis != names.index("C"):
        return
    axis, n_colours = names.index("C"), image.data.shape[-1]
    channels = image.bands.get("band_names") or range(image.data.shape[axis])
    data = np.moveaxis(image.data, axis, -2)
    image.data = data.reshape(*data.shape[:-2], -1)
    image.axes = [*image.axes[:axis], *image.axes[axis + 1 : -1], image.axes[axis]]
    image.band_axis = len(image.axes) - 1
    colours = "RGB"[:n_colours]
    image.bands = {"band_names": tuple(f"{name} {c}" for name in channels for c in colours)}
    image.notes.append("Each colour of each channel was taken as a band.")


def set_step(image: StoredImage, letter: str, step: Any, unit: str | None) -> None:
    """Record the distance between the entries of an axis, if the image has that axis."""
    for axis in image.axes:
        if axis.name == letter and step is not None:
            axis.step, axis.unit = float(step), standard_unit(unit)


@dataclass(eq=False)
class _Mapped(BlockSource):
    kind = "an image"

    offset: int

    def read(self, window: tuple[slice, ...]) -> np.ndarray:
        return np.array(np.memmap(self.path, self.dtype, "r", self.offset, self.shape)[window])


def _take(data: Any, kept: np.ndarray, axis: int) -> Any:
    """Keep some entries of an axis, without reading the file. A memory map must be whole."""
    before = (slice(None),) * axis
    if np.ptp(kept) == len(kept) - 1:
        return data[(*before, slice(int(kept[0]), int(kept[-1]) + 1))]
    if isinstance(data, np.memmap) and data.filename and data.flags.c_contiguous:
        # Picking from a memory map by a list would load it.
        source = _Mapped(Path(data.filename), data.shape, data.dtype, data.offset)
        data = source.as_dask((*[1] * (data.ndim - 1), data.shape[-1]), range(axis + 1, data.ndim))
    return data[(*before, kept)]
