"""Which of a viewer's layers make one image, and which image a drawing lies on."""

from collections.abc import Sequence
from typing import Any

from sparse_archetypes.adapters.layer_masks import regions_from_layer
from sparse_archetypes.adapters.layers import (
    cube_from_layers,
    full_resolution,
    is_image,
    marks_its_bands,
)


def split_channels_of(layer: Any, layers: Sequence[Any]) -> list[Any]:
    """Return the layers that are the channels of one image with `layer`, or else it alone.

    napari lists the channels of a split image one after another, and adds each to the one below.
    That tells them from separate stacks of one shape, in which the first axis holds the bands.

    Parameters
    ----------
    layer : napari Image layer
    layers : sequence of napari layers
        The viewer's, from the bottom up, with `layer` among them.
    """
    images = [each for each in layers if is_image(each)]
    first = last = images.index(layer)
    while first > 0 and _is_next_channel(images[first - 1], images[first]):
        first -= 1
    while last + 1 < len(images) and _is_next_channel(images[last], images[last + 1]):
        last += 1
    return images[first : last + 1]


def image_under(drawing: Any, layers: Sequence[Any]) -> list[Any]:
    """Return the image that is seen under a drawing, as `cube_from_layers` takes it.

    Parameters
    ----------
    drawing : napari Labels, Shapes or Points layer
    layers : sequence of napari layers
        Those that may be meant, from the bottom up.

    Returns
    -------
    list of napari Image layers
        The topmost visible cube of which `drawing` marks a pixel: one layer, or all its channels.
        Empty if there is none.
    """
    for layer in reversed([each for each in layers if is_image(each) and each.visible]):
        image = split_channels_of(layer, layers)
        try:
            next(regions_from_layer(drawing, cube_from_layers(image)))
        except ValueError:  # It is no cube, or it lies elsewhere.
            continue
        return image
    return []


def _is_next_channel(below: Any, above: Any) -> bool:
    if marks_its_bands(below) or marks_its_bands(above):
        return False
    is_alike = full_resolution(below).shape == full_resolution(above).shape
    is_alike &= tuple(below.scale) == tuple(above.scale)
    path, other_path = below.source.path, above.source.path
    return is_alike and path == other_path and (above.blending == "additive" or path is not None)
