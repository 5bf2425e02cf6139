"""Results as napari's (data, options, type) tuples. Nothing here needs a viewer or its thread."""

from collections.abc import Container
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from sparse_archetypes.adapters import layer_geometry as geometry
from sparse_archetypes.colors import to_rgb
from sparse_archetypes.data_kind import guess_data_kind, kind_in_settings
from sparse_archetypes.plugin.display import pictures, roles
from sparse_archetypes.plugin.display.overlays import label_style, overlay, overlay_options
from sparse_archetypes.plugin.display.overview import overview_of
from sparse_archetypes.plugin.display.roles import (
    CHANNELS,
    CLUSTERS,
    COMPOSITE,
    PUREST_PIXEL,
    RESIDUAL,
    RESULT,
    ROLE,
    SPECTRA,
    UNEXPLAINED,
    LayerData,
    Role,
)
from sparse_archetypes.plugin.display.spectra_layer import spectra_layer
from sparse_archetypes.result import Unmixing

_FRAME_SIDE = 5
# The ring around an unexplained material, as a share of the scene's longer side.
_RING_SHARE = 0.08
# Layers that are not given a blending would hide those below them in 3D.
_PLAIN_BLENDING = "translucent_no_depth"
_means: WeakKeyDictionary[Unmixing, dict[str | None, np.ndarray]] = WeakKeyDictionary()


def is_fluorescence(result: Unmixing) -> bool:
    """Return whether the archetypes are dyes, whose light adds up on black."""
    kind = kind_in_settings(result.settings) or result.data_kind or guess_data_kind(result)
    return kind == "fluorescence" and result.main_map == "signal"


def main_picture(result: Unmixing, maps: str | None) -> str:
    """Return the picture that a result opens on."""
    is_light = maps in ("signal", "amounts")
    return CHANNELS if is_light and is_fluorescence(result) else COMPOSITE


def result_layers(
    result: Unmixing, maps: str | None = None, only: Container[Role] | None = None
) -> dict[Role, LayerData]:
    """Return a result's layers by role, from the bottom up, or `only` some of them.

    The main picture, the spectra and any marks are visible. `maps` is the result's `main_map`
    unless given.
    """
    maps = maps or result.main_map
    if maps not in roles.MAP_KINDS:
        raise ValueError(f"maps is {maps!r}, but it must be one of {', '.join(roles.MAP_KINDS)}.")
    coarse = overview_of(result)
    fine_maps = getattr(result, maps)
    coarse_maps = fine_maps if coarse is result else getattr(coarse, maps)
    tops = np.ones(result.n_archetypes)
    if maps in ("signal", "amounts"):
        tops = pictures.peaks(pictures.sample_pixels(coarse_maps))
    _note_means(result, maps, coarse_maps)
    worst = pictures.peaks(pictures.sample_pixels(coarse.residual[..., None]))[0]

    def image(fine: Any, kept: Any, **style: Any) -> LayerData:
        data, options = overlay(fine, result, result.labels.ndim, kept)
        return data, {"rgb": False, "blending": _PLAIN_BLENDING, **options, **style}, "image"

    layers: dict[Role, LayerData] = {}
    layers[RESIDUAL] = image(
        result.residual,
        coarse.residual,
        name=RESIDUAL,
        colormap="magma",
        contrast_limits=(0, worst),
    )
    for index in reversed(range(result.n_archetypes)):
        color = result.colors[index]
        layers[index] = image(
            fine_maps[..., index],
            coarse_maps[..., index],
            name=result.names[index],
            colormap={"name": color, "colors": np.array([[0, 0, 0, 1], [*to_rgb(color), 1]])},
            contrast_limits=(0, tops[index]),
            blending="additive" if is_fluorescence(result) else _PLAIN_BLENDING,
        )
    data, options = overlay(result.labels, result, result.labels.ndim, coarse.labels)
    layers[CLUSTERS] = data, options | label_style(CLUSTERS, result.names, result.colors), "labels"
    if only is None or COMPOSITE in only:
        amounts = pictures.sample_pixels(coarse.amounts)
        blended = pictures.composite(result, maps, fine_maps, amounts)
        kept = None if coarse is result else pictures.composite(coarse, maps, coarse_maps, amounts)
        layers[COMPOSITE] = image(blended, kept, name=COMPOSITE, rgb=True, contrast_limits=(0, 255))
    if result.unexplained:
        layers[UNEXPLAINED] = _unexplained_layer(result)
    if only is None or SPECTRA in only:
        layers[SPECTRA] = spectra_layer(result)

    shown = roles_in(main_picture(result, maps), result)
    for role, (_, options, _) in layers.items():
        ours = {RESULT: result, ROLE: role, roles.MAPS: maps}
        options["metadata"] = options.get("metadata", {}) | ours
        options["metadata"][roles.STYLE] = _style_of(result, role, options)
        options["visible"] = role in (*shown, SPECTRA, UNEXPLAINED)
    return {role: data for role, data in layers.items() if only is None or role in only}


def mean_values(result: Unmixing, maps: str | None) -> np.ndarray | None:
    """Return the mean of each map, if `result_layers` had its values in memory."""
    return result.shares if maps == "abundances" else _means.get(result, {}).get(maps)


def _note_means(result: Unmixing, maps: str, values: Any) -> None:
    if isinstance(values, np.ndarray) and mean_values(result, maps) is None:
        axes, known = tuple(range(values.ndim - 1)), np.isfinite(values)
        sums = values.sum(axis=axes, dtype=float, where=known)
        _means.setdefault(result, {})[maps] = sums / np.maximum(known.sum(axis=axes), 1)


def roles_in(picture: Role | None, result: Unmixing) -> list[Role]:
    """Return the layers that make up a picture."""
    if picture == CHANNELS:
        return list(range(result.n_archetypes))
    return [] if picture is None else [picture]


def _style_of(result: Unmixing, role: Role, options: dict[str, Any]) -> dict[str, Any]:
    """What we give a layer. Whatever differs from it later was set by the user."""
    style = {key: value for key, value in options.items() if key in ("contrast_limits", "blending")}
    style["maps"] = options["metadata"][roles.MAPS] if isinstance(role, int) else None
    if isinstance(role, int):
        style |= {"name": result.names[role], "color": result.colors[role]}
    return style


def _unexplained_layer(result: Unmixing) -> LayerData:
    """A ring around each material that no archetype stands for."""
    options, band_axis = overlay_options(geometry.placement_of_image(result, result.labels.ndim))
    points = np.array([material.position for material in result.unexplained], float)
    options |= {
        "name": UNEXPLAINED,
        "size": max(_RING_SHARE * max(result.labels.shape[-2:]), _FRAME_SIDE),
        "face_color": "transparent",
        "border_color": "white",
        "border_width": 0.1,
        "blending": _PLAIN_BLENDING,
    }
    return points if band_axis is None else np.insert(points, band_axis, 0, 1), options, "points"


def purest_pixel_layer(result: Unmixing, index: int) -> LayerData:
    """Return a small white frame around an archetype's purest pixel."""
    corner = np.array(result.purest_pixels[index])
    corner[-2:] -= _FRAME_SIDE // 2
    frame = np.full((*[1] * len(corner[:-2]), *[_FRAME_SIDE] * len(corner[-2:]), 4), 255, np.uint8)
    inside: Any = (..., *[slice(1, -1)] * len(corner[-2:]), slice(None))
    frame[inside] = 0
    data, options = overlay(frame, result, len(corner))
    if data.ndim > frame.ndim:
        band_axis = geometry.placement_of_image(result, len(corner))["band_axis"]
        corner = np.insert(corner, band_axis, 0)
    shift = np.array(options["rotate"]) @ options["shear"] @ (options["scale"] * corner)
    options |= {
        "name": PUREST_PIXEL,
        "rgb": True,
        "blending": _PLAIN_BLENDING,
        "translate": options["translate"] + shift,
        "metadata": {RESULT: result, ROLE: PUREST_PIXEL},
    }
    return data, options, "image"
