"""The Spectra layer: a picture of the plot, which keeps out of the way of the data."""

from functools import cache
from itertools import product
from typing import Any

import numpy as np

from sparse_archetypes.adapters import layer_geometry as geometry
from sparse_archetypes.plugin.display import pictures
from sparse_archetypes.plugin.display.overlays import overlay_options
from sparse_archetypes.plugin.display.roles import SPECTRA, LayerData
from sparse_archetypes.result import Unmixing

# The layer's scale and position, by whether it is visible.
_PLACES = "unmixing_places"


def spectra_layer(result: Unmixing) -> LayerData:
    """Return a plot that stands upright below the scene."""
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

    stretched, band_axis = overlay_options(placement)
    scale = np.abs(stretched["scale"][down:])
    translate, pixel_height = np.zeros(-down), scale[down]
    if band_axis is not None and (axis := band_axis - len(stretched["scale"])) > down:
        to_world = geometry.world_matrix(stretched)
        scale[axis], translate[axis] = abs(to_world[band_axis, band_axis]), to_world[band_axis, -1]
    width = max(right - left + scale[across], 0.6 * (bottom - top))
    picture = pictures.spectra_picture(result)
    scale[[down, across]] = width / picture.shape[1]
    translate[[down, across]] = bottom + pixel_height + 0.02 * width, left
    inside = translate.copy()
    inside[[down, across]] = top, left
    shrunk = scale.copy()
    shrunk[[down, across]] = max(min(bottom - top, right - left), 1e-6) / picture.shape[1]
    places = {
        True: (scale.tolist(), translate.tolist()),
        False: (shrunk.tolist(), inside.tolist()),
    }
    if down == -3:
        picture = picture[:, None] if across == -1 else picture[:, :, None]
    options = {
        "name": SPECTRA,
        "rgb": True,
        "interpolation2d": "linear",
        "metadata": {_PLACES: places},
        "scale": scale.tolist(),
        "translate": translate.tolist(),
        "units": stretched["units"][down:],
        "axis_labels": stretched["axis_labels"][down:],
    }
    return picture, options, "image"


@cache
def plot_layer_class() -> Any:
    """Return the kind of image layer that shows what `spectra_layer` returns."""
    from napari import layers

    # napari takes a layer's type, as for its writers, from the name of its class.
    class Image(layers.Image):
        def __init__(self, data: Any, **options: Any) -> None:
            super().__init__(data, **options)
            self.events.visible.connect(self._take_place)
            self._take_place()

        @property
        def extent(self) -> Any:
            """The sliders take the finest step of all layers, so a plot counts as one step."""
            extent = layers.Image.extent.func(self)
            return extent._replace(step=extent.step * (extent.data[1] + 1))

        @extent.deleter
        def extent(self) -> None:
            pass

        def _take_place(self) -> None:
            """Hidden layers count towards the view too, so while hidden it lies on the scene."""
            self.scale, self.translate = self.metadata[_PLACES][self.visible]

    return Image
