"""Which layers are in view. What we hide to make room is shown again when the room is free."""

from collections.abc import Collection
from typing import Any
from weakref import WeakSet

from sparse_archetypes.plugin.display.roles import (
    CHANNELS,
    CLUSTERS,
    COMPOSITE,
    LEFTOVER,
    RESIDUAL,
    RESULT,
    ROLE,
    Role,
    layers_of,
)
from sparse_archetypes.result import Unmixing

_set_aside: WeakSet[Any] = WeakSet()


def is_picture(role: Role | None) -> bool:
    """Return whether a layer in this role covers the scene."""
    return isinstance(role, int) or role in (COMPOSITE, CLUSTERS, RESIDUAL)


def picture_on_show(viewer: Any, result: Unmixing | None) -> Role | None:
    """Return the topmost picture of a result that is visible; None if the source shows."""
    layers = layers_of(viewer, result)
    shown = [role for role, layer in layers.items() if is_picture(role) and layer.visible]
    n_maps = sum(isinstance(role, int) for role in shown)
    if n_maps > 1 and isinstance(shown[0], int) and layers[shown[0]].blending == "additive":
        return CHANNELS
    return next(iter(shown), None)


def show_roles(viewer: Any, result: Unmixing, shown: Collection[Role]) -> None:
    """Of a result's pictures, leave only some visible."""
    for role, layer in layers_of(viewer, result).items():
        if is_picture(role):
            _set_aside.discard(layer)
            _set_visible(layer, role in shown)


def bring_forward(viewer: Any, result: Unmixing | None, sources: Collection[Any] = ()) -> None:
    """Put a result in view as it was last seen, or with none, the `sources`.

    Other results are set aside, and so are images that would cover it or shine through it.
    """
    own = list(layers_of(viewer, result).values())
    for layer in own:
        _put_back(layer)
    shown = [x for x in own if x.visible and is_picture(x.metadata[ROLE])]
    is_on_black = bool(shown) and shown[-1].blending == "additive"
    subject = shown or [layer for layer in sources if layer in viewer.layers]
    top = max((viewer.layers.index(layer) for layer in subject), default=len(viewer.layers))
    for position, layer in enumerate(viewer.layers):
        if layer in own or layer.metadata.get(ROLE) == LEFTOVER:
            continue
        is_image = hasattr(layer, "rgb")
        # A colour view or a plain picture above a cube was put there to be seen.
        is_cover = position > top and (bool(shown) or layer.ndim > 2)
        if RESULT in layer.metadata or (is_image and (is_on_black or is_cover)):
            _set_away(layer)
        else:
            _put_back(layer)


def release(viewer: Any) -> None:
    """Show the images that were set aside for a result."""
    for layer in viewer.layers:
        if RESULT not in layer.metadata:
            _put_back(layer)


def _set_away(layer: Any) -> None:
    if layer.visible:
        _set_aside.add(layer)
        layer.visible = False


def _put_back(layer: Any) -> None:
    if layer in _set_aside:
        _set_aside.discard(layer)
        _set_visible(layer, True)


def _set_visible(layer: Any, is_visible: bool) -> None:
    # napari rebuilds its scene even if nothing changes.
    if layer.visible != is_visible:
        layer.visible = is_visible
