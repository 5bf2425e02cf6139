"""A result's layers in a viewer: adding, updating and showing them.

napari takes a fifth of a second to add a layer. So whatever touches many layers is a generator
that pauses after each, and the dock lets the window answer in those pauses.
"""

import time
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from sparse_archetypes.adapters.layer_geometry import placement_of_image, position_of
from sparse_archetypes.colors import palette
from sparse_archetypes.plugin.display import roles, styles
from sparse_archetypes.plugin.display.companion import accompany
from sparse_archetypes.plugin.display.emission import emission_colors
from sparse_archetypes.plugin.display.result_layers import (
    main_picture,
    purest_pixel_layer,
    result_layers,
    roles_in,
)
from sparse_archetypes.plugin.display.roles import (
    COMPOSITE,
    PUREST_PIXEL,
    RESULT,
    ROLE,
    SPECTRA,
    LayerData,
    Role,
    layers_of,
    shown_maps,
)
from sparse_archetypes.plugin.display.spectra_layer import plot_layer_class
from sparse_archetypes.plugin.display.visibility import bring_forward, show_roles
from sparse_archetypes.result import MovieUnmixing, Unmixing

Steps = Iterator[None]

_PIXELS_AROUND_A_PLACE = 48
# napari collects all garbage after each batch of removals, which alone takes half a second.
_REMOVING_SECONDS = 0.15


def add_to_viewer(viewer: Any, result: Unmixing, *, maps: str | None = None) -> list[Any]:
    """Add a result to a napari viewer, on top of the image that it came from.

    The layers are the residual, one map an archetype, the cluster map, a colour composite of the
    maps, rings around anything unexplained, and the spectra below the scene. The composite is
    visible, or for the signal of dyes, all maps as additive channels; a result that still has the
    default colours is then given those of its emission. Each layer has the result as
    ``layer.metadata["unmixing"]``. Lazy maps stay lazy, and large ones get a pyramid.

    Parameters
    ----------
    viewer : napari.Viewer
    result : Unmixing
    maps : {"signal", "cover", "abundances", "amounts"}, optional
        What the archetypes' maps show. By default the result's `main_map` if it is a movie's, of
        classes, or made with a preset; else the abundances.

    Returns
    -------
    list of napari layers
        From the bottom up.

    Raises
    ------
    ValueError
        If `maps` is none of those.
    """
    knows_its_kind = result.settings.get("preset") or result.entries
    if maps is None and not (knows_its_kind or isinstance(result, MovieUnmixing)):
        maps = "abundances"
    is_uncolored = result.colors == palette(result.n_archetypes)
    if is_uncolored and main_picture(result, maps or result.main_map) == roles.CHANNELS:
        dyes = emission_colors(result, list(range(result.n_archetypes)), [])
        result.colors = [dyes.get(index, color) for index, color in enumerate(result.colors)]
    for _ in placing(viewer, result, result_layers(result, maps)):
        pass
    return list(reversed(layers_of(viewer, result).values()))


def make_layer(layer_data: LayerData) -> Any:
    """Return the layer for a (data, options, type) tuple."""
    from napari.layers import Layer

    data, options, kind = layer_data
    if options.get("metadata", {}).get(ROLE) == SPECTRA:
        return plot_layer_class()(data, **options)
    return Layer.create(data, options, kind)


def add_layer(viewer: Any, layer_data: LayerData) -> Any:
    """Add one layer on top, and return it."""
    return viewer.add_layer(make_layer(layer_data))


def put_bands_on_a_slider(viewer: Any, placement: dict[str, Any]) -> None:
    """Turn the view to the image plane, if it now shows a band axis."""
    if placement["band_axis"] is None or len(placement["scale"]) < 3:
        return
    band_axis = placement["band_axis"] + viewer.dims.ndim - len(placement["scale"])
    if band_axis >= 0 and band_axis in viewer.dims.order[-2:]:
        others = (axis for axis in range(viewer.dims.ndim) if axis != band_axis)
        viewer.dims.order = (band_axis, *others)


def hand_over(viewer: Any, old: Unmixing, new: Unmixing, heirs: Mapping[Any, Any]) -> None:
    """Make the layers of one result those of another, for `placing` to bring up to date.

    `heirs` tells which new archetype takes the map of each old one. The other maps are left over.
    """
    same_place = old.labels.shape == new.labels.shape and old.layer_placement == new.layer_placement
    for layer in [x for x in viewer.layers if x.metadata.get(RESULT) is old]:
        role = layer.metadata[ROLE]
        heir = heirs.get(role) if isinstance(role, int) else role
        is_free = heir not in (None, PUREST_PIXEL, roles.UNEXPLAINED, *layers_of(viewer, new))
        if same_place and is_free:
            layer.metadata.update({RESULT: new, ROLE: heir})
        else:
            del layer.metadata[RESULT]
            layer.metadata[ROLE] = roles.LEFTOVER


def placing(viewer: Any, result: Unmixing, wanted: dict[Role, LayerData]) -> Steps:
    """Give a result the layers that are `wanted`: update those that it has, and add the rest."""
    accompany(viewer)
    had_layers = bool(layers_of(viewer, result))
    yield from updating(viewer, result, wanted, wanted)
    yield from _removing_leftovers(viewer)
    styles.update_names(_maps_of(viewer, result))
    picture = main_picture(result, wanted[COMPOSITE][1]["metadata"][roles.MAPS])
    shown = roles_in(picture, result)
    missing = [role for role in reversed(wanted) if role not in layers_of(viewer, result)]
    has_begun = had_layers
    for role in sorted(missing, key=lambda role: role not in shown):
        layers = layers_of(viewer, result)
        if has_begun and not layers:  # the user has deleted them meanwhile
            return
        if role not in layers:
            viewer.layers.insert(_place_of(role, viewer, layers, wanted), make_layer(wanted[role]))
        if not has_begun:
            put_bands_on_a_slider(viewer, placement_of_image(result, result.labels.ndim))
            bring_forward(viewer, result)
        has_begun = True
        yield
    if had_layers:
        yield from _sorting_maps(viewer, result)
    show_roles(viewer, result, shown)
    bring_forward(viewer, result)
    if (layers := layers_of(viewer, result)) and shown[0] in layers:
        viewer.layers.selection.active = layers[shown[0]]
        if not had_layers:
            viewer.fit_to_view()


def updating(
    viewer: Any, result: Unmixing, wanted: dict[Role, LayerData], with_data: Collection[Role]
) -> Steps:
    """Bring a result's layers up to date with what is `wanted`; some get its data too."""
    kind = next(iter(wanted.values()))[1]["metadata"][roles.MAPS]
    for layer in layers_of(viewer, result).values():
        layer.metadata[roles.MAPS] = kind
    for role in reversed(wanted):
        if layer := layers_of(viewer, result).get(role):
            styles.update_layer(layer, wanted[role], role in with_data)
            yield


def update_names(viewer: Any, result: Unmixing) -> None:
    """Give the maps and the clusters the names that a result now has."""
    styles.update_names(_maps_of(viewer, result))
    if clusters := layers_of(viewer, result).get(roles.CLUSTERS):
        names = ["none", *result.names]
        clusters.features = {"index": list(range(len(names))), "name": names}


def show_picture(
    viewer: Any, result: Unmixing, picture: Role | None, sources: Collection[Any] = ()
) -> None:
    """Show one picture of a result, and none of other results. None uncovers the `sources`."""
    layers, shown = layers_of(viewer, result), roles_in(picture, result)
    if PUREST_PIXEL in layers:
        viewer.layers.remove(layers.pop(PUREST_PIXEL))
        viewer.fit_to_view()
    if missing := [role for role in shown if role not in layers]:
        for role, data in result_layers(result, shown_maps(viewer, result), missing).items():
            layers[role] = add_layer(viewer, data)
    show_roles(viewer, result, shown)
    bring_forward(viewer, result, sources)
    if shown:
        viewer.layers.selection.active = layers[shown[0]]
    else:
        for layer in sources:
            layer.visible = True


def go_to_purest_pixel(viewer: Any, result: Unmixing, index: int) -> None:
    """Show an archetype's map, and zoom in on a frame around its purest pixel."""
    show_picture(viewer, result, index)
    add_layer(viewer, purest_pixel_layer(result, index))
    viewer.layers.selection.active = layers_of(viewer, result)[index]
    go_to_pixel(viewer, result, result.purest_pixels[index])


def go_to_pixel(viewer: Any, result: Unmixing, pixel: Any) -> None:
    """Move the sliders to a pixel of a result, and zoom in on it."""
    placement = placement_of_image(result, result.labels.ndim)
    point = list(viewer.dims.point)
    for axis, coordinate in position_of(placement, pixel).items():
        point[axis] = coordinate
    viewer.dims.point = tuple(point)
    viewer.fit_to_view()
    viewer.scene.camera.center = tuple(point[axis] for axis in viewer.dims.displayed)
    viewer.scene.camera.zoom *= max(1, max(result.labels.shape[-2:]) / _PIXELS_AROUND_A_PLACE)


def _maps_of(viewer: Any, result: Unmixing) -> list[Any]:
    return [layer for role, layer in layers_of(viewer, result).items() if isinstance(role, int)]


def _removing_leftovers(viewer: Any) -> Steps:
    def leftovers() -> list[Any]:
        return [x for x in viewer.layers if x.metadata.get(ROLE) == roles.LEFTOVER]

    while layers := leftovers():
        deadline = time.monotonic() + _REMOVING_SECONDS
        with viewer.layers.batched_update():
            while layers and time.monotonic() < deadline:
                viewer.layers.remove(layers.pop())
        yield


def _place_of(role: Role, viewer: Any, layers: dict[Role, Any], wanted: Collection[Role]) -> int:
    """Where in the list a layer goes: just below the nearest one that belongs above it."""
    order = list(wanted)
    for above in order[order.index(role) + 1 :]:
        if above in layers:
            return int(viewer.layers.index(layers[above]))
    return 1 + int(max(map(viewer.layers.index, layers.values()), default=len(viewer.layers) - 1))


def _sorting_maps(viewer: Any, result: Unmixing) -> Steps:
    """Put the maps in the table's order, with the first on top."""
    for rank in range(result.n_archetypes):
        rest = _maps_of(viewer, result)[rank:]
        first = min(rest, key=lambda layer: layer.metadata[ROLE], default=None)
        if rest and first is not rest[0]:
            viewer.layers.move(viewer.layers.index(first), viewer.layers.index(rest[0]) + 1)
            yield
