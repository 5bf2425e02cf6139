"""HyperSpy's signals as cubes. HyperSpy is never imported."""

from typing import Any

from sparse_archetypes.adapters.described import cube_of
from sparse_archetypes.cube import Cube
from sparse_archetypes.io.readers.signal_axes import image_of_signal


def cube_from_signal(signal: Any, band_axis: int | str | None) -> Cube:
    """Return a signal as a cube, with its one signal axis as the bands. A lazy one stays lazy."""
    manager = signal.axes_manager
    axes = sorted((*manager.navigation_axes, *manager.signal_axes), key=lambda a: a.index_in_array)
    keys = ("name", "units", "navigate", "scale", "offset", "axis")
    described = [{key: getattr(axis, key, None) for key in keys} for axis in axes]
    title = signal.metadata.get_item("General.title")
    return cube_of(image_of_signal(signal.data, described), band_axis, title or None)
