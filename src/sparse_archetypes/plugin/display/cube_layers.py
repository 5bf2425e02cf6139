"""Cubes as napari's (data, options, type) tuples. Nothing here needs a viewer."""

from pathlib import PurePath
from typing import Any

import numpy as np

from sparse_archetypes.adapters import layer_geometry as geometry
from sparse_archetypes.adapters.layers import layer_metadata
from sparse_archetypes.cube import Cube, Placement
from sparse_archetypes.data_kind import guess_data_kind
from sparse_archetypes.plugin.display import pictures
from sparse_archetypes.plugin.display.overlays import label_style, levels_of, overlay
from sparse_archetypes.plugin.display.roles import COLOUR_VIEW, OPENING_BAND, ROLE, LayerData
from sparse_archetypes.progress import ProgressCallback

# How many bands are sampled on opening. A band of a large chunked file can be slow to unpack.
_SAMPLED_BANDS, _SAMPLED_SLOW_BANDS = 16, 3
_LARGEST_QUICK_BYTES = 2**26


def cube_layer(cube: Cube, name: str | None = None) -> LayerData:
    """Return an image layer with the bands on its first slider, and the cube's metadata."""
    ndim = len(cube.shape)
    good = np.flatnonzero(cube.good_bands) if cube.good_bands.any() else np.arange(cube.n_bands)
    is_quick = isinstance(cube.data, np.ndarray) or cube.data.nbytes <= _LARGEST_QUICK_BYTES
    n_sampled = _SAMPLED_BANDS if is_quick else _SAMPLED_SLOW_BANDS
    sampled = np.unique(good[(2 * np.arange(n_sampled) + 1) * len(good) // (2 * n_sampled)])
    sample = pictures.without_nodata(pictures.sample_pixels(cube.data, sampled), cube)
    placement = geometry.placement_of_image(cube, ndim - 1)
    data, options = levels_of(np.moveaxis(cube.data, -1, 0), range(max(1, ndim - 2), ndim))
    best = pictures.most_telling(sample)
    is_radiance = guess_data_kind(cube) in ("reflectance", None)
    # Radiance changes so much from band to band that one range would leave most bands flat.
    # No-data would take over a range that follows the band, so there it fits the first one shown.
    options |= {
        "name": name or short_name(cube.source),
        "rgb": False,
        "contrast_limits": pictures.contrast_limits(sample[:, best]),
        "auto_contrast": cube.nodata is None and is_radiance,
        "metadata": layer_metadata(cube) | {OPENING_BAND: int(sampled[best])},
        **{option: placement[option] for option in ("scale", "units", "axis_labels")},
    }
    return data, options, "image"


def short_name(source: str | None) -> str:
    """Return a file's name without its folder and suffix."""
    return PurePath(source or "Cube").stem.removesuffix(".ome")


def colour_view_layer(
    cube: Cube, bands: list[int], name: str, progress: ProgressCallback
) -> LayerData:
    """Return three bands of a cube as a colour image that lies over it. No other band is read."""
    fine, coarse = pictures.colour_view(cube, bands, progress)
    data, options = overlay(fine, cube, len(cube.image_shape), coarse)
    style: dict[str, Any] = {"name": name, "rgb": True, "contrast_limits": (0, 255)}
    return data, {**options, **style, "metadata": {ROLE: COLOUR_VIEW}}, "image"


def labels_layer(
    labels: Any, image: Placement, name: str, names: list[str], colors: list[str]
) -> LayerData:
    """Return a map of classes 1 to k that lies over `image`, with their names and colours."""
    data, options = overlay(labels, image, labels.ndim)
    return data, options | label_style(name, names, colors), "labels"
