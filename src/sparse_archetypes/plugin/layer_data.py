"""Cubes and results as napari's (data, options, type) tuples. Nothing here needs a viewer."""

from collections.abc import Callable
from functools import partial
from itertools import product
from operator import attrgetter
from pathlib import PurePath
from typing import Any

import numpy as np

from sparse_archetypes.adapters import layer_geometry as geometry
from sparse_archetypes.adapters.layers import layer_metadata
from sparse_archetypes.colors import to_rgb
from sparse_archetypes.cube import Cube, Placement
from sparse_archetypes.plugin import pictures
from sparse_archetypes.plugin.overview import overview_of
from sparse_archetypes.plugin.presets import REFLECTANCE, guess_preset
from sparse_archetypes.result import MovieUnmixing, Unmixing

LayerData = tuple[Any, dict[str, Any], str]

# Keys in a layer's metadata. A role is one of the names below, or the index of a map.
RESULT, ROLE, MAPS = "unmixing", "unmixing_role", "unmixing_maps"
COMPOSITE, CLUSTERS, RESIDUAL, SPECTRA = "Composite", "Clusters", "Residual", "Spectra"
COLOUR_VIEW, PUREST_PIXEL = "Colour view", "Purest pixel"

_PLACEMENT_OPTIONS = ("scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")
_FRAME_SIDE = 5
_CONTRAST_BANDS = 12
_LAZY_CONTRAST_BANDS = 3


def cube_layer(cube: Cube, name: str | None = None) -> LayerData:
    """Return an image layer with the bands on its first slider, and the cube's metadata."""
    ndim = len(cube.shape)
    good = np.flatnonzero(cube.good_bands) if cube.good_bands.any() else np.arange(cube.n_bands)
    n_sampled = _CONTRAST_BANDS if isinstance(cube.data, np.ndarray) else _LAZY_CONTRAST_BANDS
    sampled = np.unique(good[(2 * np.arange(n_sampled) + 1) * len(good) // (2 * n_sampled)])
    sample = pictures.without_nodata(pictures.sample_pixels(cube.data, sampled), cube)
    placement = geometry.placement_of_image(cube, ndim - 1)
    data, options = _levels(np.moveaxis(cube.data, -1, 0), range(max(1, ndim - 2), ndim))
    options |= {
        "name": name or short_name(cube.source),
        "rgb": False,
        "contrast_limits": pictures.contrast_limits(sample),
        # Radiance changes so much from band to band that one range would leave most bands flat.
        "auto_contrast": cube.nodata is None and guess_preset(cube) == REFLECTANCE,
        "metadata": layer_metadata(cube),
        **{option: placement[option] for option in ("scale", "units", "axis_labels")},
    }
    return data, options, "image"


def short_name(source: str | None) -> str:
    """Return a file's name without its folder and suffix."""
    return PurePath(source or "Cube").stem.removesuffix(".ome")


def colour_view_layer(cube: Cube, bands: list[int], name: str) -> LayerData:
    """Return three bands of a cube as a colour image that lies over it."""
    data, options = _overlay(pictures.colour_view(cube, bands), cube, len(cube.image_shape))
    return data, {**options, "name": name, "rgb": True, "metadata": {ROLE: COLOUR_VIEW}}, "image"


def labels_layer(
    labels: Any, image: Placement, name: str, names: list[str], colors: list[str]
) -> LayerData:
    """Return a map of classes 1 to k that lies over `image`, with their names and colours."""
    data, options = _overlay(labels, image, labels.ndim)
    return data, options | _label_style(name, names, colors), "labels"


def result_layers(result: Unmixing, maps: str | None = None) -> dict[str | int, LayerData]:
    """Return a result's layers by role, from the bottom up.

    Only the composite and the spectra are visible. `maps` is as in `add_to_viewer`.
    """
    maps = maps or ("amounts" if isinstance(result, MovieUnmixing) else "abundances")
    if maps not in ("abundances", "amounts"):
        raise ValueError(f"maps is {maps!r}, but it must be 'abundances' or 'amounts'.")
    coarse = overview_of(result)
    amounts = pictures.sample_pixels(coarse.amounts)
    tops = pictures.peaks(amounts) if maps == "amounts" else np.ones(result.n_archetypes)
    worst = pictures.peaks(pictures.sample_pixels(coarse.residual[..., None]))[0]

    def image(picture_of: Callable[[Unmixing], Any], **style: Any) -> LayerData:
        fine = picture_of(result)
        kept = None if coarse is result else picture_of(coarse)
        data, options = _overlay(fine, result, result.labels.ndim, kept)
        return data, {"rgb": False, **options, **style}, "image"

    layers: dict[str | int, LayerData] = {}
    layers[RESIDUAL] = image(
        attrgetter("residual"), name=RESIDUAL, colormap="magma", contrast_limits=(0, worst)
    )
    for index in reversed(range(result.n_archetypes)):
        color = result.colors[index]
        layers[index] = image(
            partial(_one_map, maps=maps, index=index),
            name=result.names[index],
            colormap={"name": color, "colors": np.array([[0, 0, 0, 1], [*to_rgb(color), 1]])},
            contrast_limits=(0, tops[index]),
        )
    data, options = _overlay(result.labels, result, result.labels.ndim, coarse.labels)
    layers[CLUSTERS] = data, options | _label_style(CLUSTERS, result.names, result.colors), "labels"
    blend = partial(pictures.composite, maps=maps, amounts=amounts)
    layers[COMPOSITE] = image(blend, name=COMPOSITE, rgb=True, contrast_limits=(0, 255))
    layers[SPECTRA] = _spectra_layer(result)
    for role, (_, options, _) in layers.items():
        options["metadata"] = {RESULT: result, ROLE: role, MAPS: maps}
        options["visible"] = role in (COMPOSITE, SPECTRA)
    return layers


def purest_pixel_layer(result: Unmixing, index: int) -> LayerData:
    """Return a small white frame around an archetype's purest pixel."""
    corner = np.array(result.purest_pixels[index])
    corner[-2:] -= _FRAME_SIDE // 2
    frame = np.full((*[1] * len(corner[:-2]), *[_FRAME_SIDE] * len(corner[-2:]), 4), 255, np.uint8)
    inside: Any = (..., *[slice(1, -1)] * len(corner[-2:]), slice(None))
    frame[inside] = 0
    data, options = _overlay(frame, result, len(corner))
    if data.ndim > frame.ndim:
        band_axis = geometry.placement_of_image(result, len(corner))["band_axis"]
        corner = np.insert(corner, band_axis, 0)
    shift = np.array(options["rotate"]) @ options["shear"] @ (options["scale"] * corner)
    options |= {
        "name": PUREST_PIXEL,
        "rgb": True,
        "translate": options["translate"] + shift,
        "metadata": {RESULT: result, ROLE: PUREST_PIXEL},
    }
    return data, options, "image"


def _one_map(result: Unmixing, maps: str, index: int) -> Any:
    return getattr(result, maps)[..., index]


def _label_style(name: str, names: list[str], colors: list[str]) -> dict[str, Any]:
    # A dict of colours would make napari compile for seconds, in every process.
    from napari.utils.colormaps import CyclicLabelColormap

    return {
        "name": name,
        "colormap": CyclicLabelColormap(colors=["transparent", *colors]),
        "features": {"index": np.arange(len(names) + 1), "name": ["none", *names]},
        "opacity": 1.0,
    }


def _levels(data: Any, plane_axes: Any, coarse: Any = None) -> tuple[Any, dict[str, Any]]:
    """The array or its pyramid. `coarse` is a level that is already in memory."""
    levels = pictures.pyramid(data, plane_axes)
    shapes = [level.shape for level in levels]
    if coarse is not None and coarse.shape in shapes[1:]:
        first = shapes.index(coarse.shape)
        levels[first:] = [
            pictures.thinned(coarse, plane_axes, 2**n) for n in range(len(levels) - first)
        ]
    return (levels if len(levels) > 1 else data), {"multiscale": len(levels) > 1}


def _overlay(
    values: Any, image: Placement, n_image_axes: int, coarse: Any = None
) -> tuple[Any, dict[str, Any]]:
    """The data and options that lay an array of the image's shape over its source."""
    options, band_axis = _overlay_options(geometry.placement_of_image(image, n_image_axes))
    if band_axis is not None:
        with_band_axis = (*[slice(None)] * band_axis, None)
        values, coarse = values[with_band_axis], None if coarse is None else coarse[with_band_axis]
    image_axes = [axis for axis in range(len(options["scale"])) if axis != band_axis]
    data, level_options = _levels(values, image_axes[-2:], coarse)
    return data, options | level_options


def _overlay_options(placement: dict[str, Any]) -> tuple[dict[str, Any], int | None]:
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


def _spectra_layer(result: Unmixing) -> LayerData:
    """A plot, upright below the scene."""
    shape = result.labels.shape
    placement = geometry.placement_of_image(result, len(shape))
    corners = [
        geometry.position_of(placement, corner) for corner in product(*((0, n - 1) for n in shape))
    ]
    if len(shape) == 1:
        corners = [{-2: corner[max(corner)], -1: corner[max(corner)]} for corner in corners]
    down, across = sorted(corners[0])[-2:]
    top, bottom = min(c[down] for c in corners), max(c[down] for c in corners)
    left, right = min(c[across] for c in corners), max(c[across] for c in corners)

    stretched, band_axis = _overlay_options(placement)
    scale = np.abs(stretched["scale"][down:])
    translate, pixel_height = np.zeros(-down), scale[down]
    if band_axis is not None and (axis := band_axis - len(stretched["scale"])) > down:
        to_world = geometry.world_matrix(stretched)
        scale[axis], translate[axis] = abs(to_world[band_axis, band_axis]), to_world[band_axis, -1]
    width = max(right - left + scale[across], 0.6 * (bottom - top))
    picture = pictures.spectra_picture(result)
    scale[[down, across]] = width / picture.shape[1]
    translate[[down, across]] = bottom + pixel_height + 0.02 * width, left
    if down == -3:
        picture = picture[:, None] if across == -1 else picture[:, :, None]
    options = {
        "name": SPECTRA,
        "rgb": True,
        "interpolation2d": "linear",
        "scale": scale.tolist(),
        "translate": translate.tolist(),
        "units": stretched["units"][down:],
        "axis_labels": stretched["axis_labels"][down:],
    }
    return picture, options, "image"
