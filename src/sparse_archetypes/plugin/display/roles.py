"""How our layers are told apart: the keys of their metadata, and the roles that they play."""

from typing import Any

from sparse_archetypes.result import Unmixing

LayerData = tuple[Any, dict[str, Any], str]
# One of the names below, or the index of an archetype's map.
Role = str | int

RESULT, ROLE, MAPS, STYLE = "unmixing", "unmixing_role", "unmixing_maps", "unmixing_style"
OPENING_BAND = "opening_band"

COMPOSITE, CLUSTERS, RESIDUAL, SPECTRA = "Composite", "Clusters", "Residual", "Spectra"
COLOUR_VIEW, PUREST_PIXEL, UNEXPLAINED = "Colour view", "Purest pixel", "Unexplained"
# A map whose archetype is gone, and which is about to be removed.
LEFTOVER = "Leftover"
# Not a layer but a picture: all maps at once, added up.
CHANNELS = "Channels"

MAP_KINDS = ("signal", "cover", "abundances", "amounts")


def layers_of(viewer: Any, result: Unmixing | None) -> dict[Role, Any]:
    """Return the layers of a result that are still in the viewer, by role."""
    return {
        layer.metadata[ROLE]: layer
        for layer in reversed(viewer.layers)
        if result is not None and layer.metadata.get(RESULT) is result
    }


def shown_maps(viewer: Any, result: Unmixing | None) -> str | None:
    """Return which of `MAP_KINDS` a result's maps show; None if it has no layers."""
    kinds = (layer.metadata.get(MAPS) for layer in layers_of(viewer, result).values())
    return next(filter(None, kinds), None)
