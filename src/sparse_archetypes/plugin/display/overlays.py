"""The data and options that lay an array over the image that it was made from."""

from typing import Any

import numpy as np

from sparse_archetypes.adapters import layer_geometry as geometry
from sparse_archetypes.cube import Placement
from sparse_archetypes.plugin.display import pictures

_PLACEMENT_OPTIONS = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")


def label_style(name: str, names: list[str], colors: list[str]) -> dict[str, Any]:
    """The options of a Labels layer whose classes 1 to k have these names and colours."""
    # A dict of colours would make napari compile for seconds, in every process.
    from napari.utils.colormaps import CyclicLabelColormap

    return {
        "name": name,
        "colormap": CyclicLabelColormap(colors=["transparent", *colors]),
        "features": {"index": np.arange(len(names) + 1), "name": ["none", *names]},
        "opacity": 1.0,
    }


def levels_of(data: Any, plane_axes: Any, coarse: Any = None) -> tuple[Any, dict[str, Any]]:
    """The array or its pyramid. `coarse` is a level that is already in memory."""
    levels = pictures.pyramid(data, plane_axes)
    shapes = [level.shape for level in levels]
    if coarse is not None and coarse.shape in shapes[1:]:
        first = shapes.index(coarse.shape)
        levels[first:] = [
            pictures.thinned(coarse, plane_axes, 2**n) for n in range(len(levels) - first)
        ]
    return (levels if len(levels) > 1 else data), {"multiscale": len(levels) > 1}


def overlay(
    values: Any, image: Placement, n_image_axes: int, coarse: Any = None
) -> tuple[Any, dict[str, Any]]:
    """The data and options that lay an array of the image's shape over its source."""
    options, band_axis = overlay_options(geometry.placement_of_image(image, n_image_axes))
    if band_axis is not None:
        with_band_axis = (*[slice(None)] * band_axis, None)
        values, coarse = values[with_band_axis], None if coarse is None else coarse[with_band_axis]
    image_axes = [axis for axis in range(len(options["scale"])) if axis != band_axis]
    data, level_options = levels_of(values, image_axes[-2:], coarse)
    return data, options | level_options


def overlay_options(placement: dict[str, Any]) -> tuple[dict[str, Any], int | None]:
    """The options of a layer that lies over all bands, and the band axis if it must keep one.

    napari aligns layers by their last axes, so only a leading band axis can be dropped. Any
    other stays, as one step that is as thick as all the bands.
    """
    band_axis = placement["band_axis"]
    if band_axis is None or (band_axis == 0 and len(placement["scale"]) > 2):
        placement = geometry.without_band_axis(placement)
        return {name: placement[name] for name in _PLACEMENT_OPTIONS}, None
    options = {name: list(placement[name]) for name in _PLACEMENT_OPTIONS}
    options["translate"][band_axis] += options["scale"][band_axis] * (placement["n_bands"] - 1) / 2
    options["scale"][band_axis] *= placement["n_bands"]
    return options, band_axis
