"""Telling the channels that one image was split into from separate stacks of one shape."""

from typing import Any

from sparse_archetypes.adapters.layers import full_resolution
from sparse_archetypes.plugin.display.companion import is_whole_cube

_BAND_LABELS = ("c", "channel", "band", "wavelength")


def grouped_by_image(images: list[Any]) -> list[list[Any]]:
    """Return image layers, from the bottom up, with the channels of each image in one list.

    napari lists the channels of a split image one after another, and adds each to the one below.
    """
    groups: list[list[Any]] = []
    for layer in images:
        if groups and _is_next_channel(groups[-1][0], layer):
            groups[-1].append(layer)
        else:
            groups.append([layer])
    return groups


def _is_next_channel(first: Any, layer: Any) -> bool:
    # A reader may make all its channels additive, but those of two files stay apart.
    return (
        layer.blending == "additive"
        and layer.source.path == first.source.path
        and full_resolution(layer).shape == full_resolution(first).shape
        and not (_has_bands(first) or _has_bands(layer))
    )


def _has_bands(layer: Any) -> bool:
    is_labelled = any(str(label).casefold() in _BAND_LABELS for label in layer.axis_labels)
    return layer.rgb or is_labelled or is_whole_cube(layer)
