"""A result's layers in a viewer: adding, finding, updating and showing them."""

from typing import Any

from sparse_archetypes.adapters.layer_geometry import placement_of_image, position_of
from sparse_archetypes.plugin.layer_data import (
    COMPOSITE,
    MAPS,
    PUREST_PIXEL,
    RESULT,
    ROLE,
    SPECTRA,
    LayerData,
    purest_pixel_layer,
    result_layers,
)
from sparse_archetypes.plugin.opengl import guard_removals
from sparse_archetypes.result import Unmixing

_PIXELS_AROUND_PUREST = 48
_RESTYLED_OPTIONS = ("metadata", "colormap", "features")


def add_to_viewer(viewer: Any, result: Unmixing, *, maps: str | None = None) -> list[Any]:
    """Add a result to a napari viewer, on top of the image that it came from.

    The layers are the residual, one map an archetype, the cluster map, a colour composite of the
    maps, and the spectra below the scene. The last two are visible. Each layer has the result as
    ``layer.metadata["unmixing"]``. Lazy maps stay lazy, and large ones get a pyramid.

    Parameters
    ----------
    viewer : napari.Viewer
    result : Unmixing
    maps : {"abundances", "amounts"}, optional
        What the archetypes' maps show. By default abundances, and a movie's footprints.

    Returns
    -------
    list of napari layers
        From the bottom up.
    """
    guard_removals(viewer)
    layers = {role: add_layer(viewer, data) for role, data in result_layers(result, maps).items()}
    put_bands_on_a_slider(viewer, placement_of_image(result, result.labels.ndim))
    viewer.layers.selection.active = layers[COMPOSITE]
    viewer.fit_to_view()
    return list(layers.values())


def add_layer(viewer: Any, layer_data: LayerData) -> Any:
    """Add one layer to the viewer, and return it."""
    data, options, kind = layer_data
    return getattr(viewer, f"add_{kind}")(data, **options)


def layers_of(viewer: Any, result: Unmixing | None) -> dict[str | int, Any]:
    """Return the layers of a result that are still in the viewer, by role."""
    return {
        layer.metadata[ROLE]: layer
        for layer in reversed(viewer.layers)
        if result is not None and layer.metadata.get(RESULT) is result
    }


def shown_maps(viewer: Any, result: Unmixing | None) -> str | None:
    """Return whether a result's maps show its "abundances" or "amounts"; None without layers."""
    kinds = (layer.metadata.get(MAPS) for layer in layers_of(viewer, result).values())
    return next(filter(None, kinds), None)


def put_bands_on_a_slider(viewer: Any, placement: dict[str, Any]) -> None:
    """Turn the view to the image plane, if it now shows a band axis."""
    if placement["band_axis"] is None or len(placement["scale"]) < 3:
        return
    band_axis = placement["band_axis"] + viewer.dims.ndim - len(placement["scale"])
    if band_axis in viewer.dims.order[-2:]:
        others = (axis for axis in range(viewer.dims.ndim) if axis != band_axis)
        viewer.dims.order = (band_axis, *others)


def replace_result(viewer: Any, old: Unmixing, new: Unmixing) -> None:
    """Make the layers of one result show another, adding and removing layers as needed."""
    maps = shown_maps(viewer, old) if type(old) is type(new) else None
    layers = layers_of(viewer, old)
    same_place = old.labels.shape == new.labels.shape and old.layer_placement == new.layer_placement
    if not (layers and same_place):
        for layer in layers.values():
            viewer.layers.remove(layer)
        add_to_viewer(viewer, new, maps=maps)
        return
    wanted = result_layers(new, maps)
    for role in layers.keys() - wanted.keys():
        viewer.layers.remove(layers.pop(role))
    _update(layers, wanted, with_data=True)
    _add_missing(viewer, layers, wanted)
    show_only(viewer, new, COMPOSITE)


def restyle(viewer: Any, result: Unmixing, maps: str | None = None) -> None:
    """Bring a result's layers up to date with its names and colours, or switch its maps."""
    layers = layers_of(viewer, result)
    layers.pop(PUREST_PIXEL, None)
    wanted = result_layers(result, maps or shown_maps(viewer, result))
    _update(layers, wanted, with_data=maps is not None)


def show_only(viewer: Any, result: Unmixing, role: str | int | None) -> None:
    """Show one picture of a result and hide those of all results; None uncovers the source."""
    layers = layers_of(viewer, result)
    if PUREST_PIXEL in layers:
        viewer.layers.remove(layers.pop(PUREST_PIXEL))
        viewer.fit_to_view()
    if role is not None and role not in layers:
        wanted = result_layers(result, shown_maps(viewer, result))
        layers[role] = add_layer(viewer, wanted[role])
    shown = [layers.get(wanted) for wanted in (role, SPECTRA) if wanted is not None]
    for layer in viewer.layers:
        if RESULT in layer.metadata:
            layer.visible = any(layer is other for other in shown)
    if role is not None:
        viewer.layers.selection.active = layers[role]


def go_to_purest_pixel(viewer: Any, result: Unmixing, index: int) -> None:
    """Show an archetype's map, and zoom in on a frame around its purest pixel."""
    show_only(viewer, result, index)
    map_layer = layers_of(viewer, result)[index]
    add_layer(viewer, purest_pixel_layer(result, index))
    viewer.layers.selection.active = map_layer
    placement = placement_of_image(result, result.labels.ndim)
    point = list(viewer.dims.point)
    for axis, coordinate in position_of(placement, result.purest_pixels[index]).items():
        point[axis] = coordinate
    viewer.dims.point = tuple(point)
    viewer.fit_to_view()
    viewer.scene.camera.center = tuple(point[axis] for axis in viewer.dims.displayed)
    viewer.scene.camera.zoom *= max(1, max(result.labels.shape[-2:]) / _PIXELS_AROUND_PUREST)


def _update(
    layers: dict[str | int, Any], wanted: dict[str | int, LayerData], with_data: bool
) -> None:
    # napari would number a name that another map has not yet given up.
    renamed = [r for r in layers if isinstance(r, int) and layers[r].name != wanted[r][1]["name"]]
    for index in renamed:
        layers[index].name = f"{id(layers[index])}"
    for index in renamed:
        layers[index].name = wanted[index][1]["name"]

    for role, layer in layers.items():
        data, options, _ = wanted[role]
        if with_data or role in (COMPOSITE, SPECTRA):
            layer.data = data
            if "contrast_limits" in options:
                layer.contrast_limits_range = layer.contrast_limits = options["contrast_limits"]
        for name in _RESTYLED_OPTIONS:
            if name in options:
                setattr(layer, name, options[name])


def _add_missing(
    viewer: Any, layers: dict[str | int, Any], wanted: dict[str | int, LayerData]
) -> None:
    """Add the layers that a result lacks, each just below the one that belongs above it."""
    above = None
    for role in reversed(wanted):
        if role not in layers:
            layers[role] = add_layer(viewer, wanted[role])
            if above is not None:
                viewer.layers.move(len(viewer.layers) - 1, viewer.layers.index(above))
        above = layers[role]
