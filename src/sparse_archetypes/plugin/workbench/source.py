"""The layers that are to be unmixed, followed by identity as the viewer's list changes."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from napari.layers import Image, Labels, Points, Shapes
from psygnal import Signal

from sparse_archetypes.adapters.layers import cube_from_layers, full_resolution, guess_band_axis
from sparse_archetypes.cube import Cube
from sparse_archetypes.plugin.display.roles import ROLE
from sparse_archetypes.plugin.workbench.channels import grouped_by_image
from sparse_archetypes.result import Unmixing

_CUBE_EVENTS = ("data", "scale", "translate", "rotate", "shear", "affine", "units", "axis_labels")


class Source:
    """The chosen layers, their band axis and bands, and the cube that they make.

    Attributes
    ----------
    cube : Cube or None
        None if the layers make none; `problem` then says why.
    used_bands : ndarray of bool
        The file's good bands, as the user has changed them.
    """

    choices_changed = Signal()
    switched = Signal()
    bands_changed = Signal()
    layer_added = Signal(object)
    layer_removed = Signal(object)
    layer_changed = Signal(object, str)

    def __init__(self, viewer: Any) -> None:
        self._list = viewer.layers
        self.layers: list[Any] = []
        self.band_axis: int | None = None
        self.cube: Cube | None = None
        self.used_bands = np.ones(0, bool)
        self.problem = ""
        self._chosen_axes: WeakKeyDictionary[Any, int] = WeakKeyDictionary()
        self._list.events.inserted.connect(self._on_inserted)
        self._list.events.removed.connect(self._on_removed)
        for layer in self._list:
            layer.events.connect(self._on_layer_event)
        self.choose(self.image_of(self._list.selection.active) or self._best_choice())

    def close(self) -> None:
        """Stop following the viewer."""
        self._list.events.inserted.disconnect(self._on_inserted)
        self._list.events.removed.disconnect(self._on_removed)
        for layer in self._list:
            layer.events.disconnect(self._on_layer_event)

    def stacks(self) -> list[Any]:
        """Return the layers that can be unmixed on their own."""
        return [layer for layer in self._own(Image) if full_resolution(layer).ndim > 2]

    def channels(self) -> list[Any]:
        """Return the layers that share their shape with another, so could be one band each."""
        grey = [layer for layer in self._own(Image) if not layer.rgb]
        shapes = [full_resolution(layer).shape for layer in grey]
        return [layer for layer, shape in zip(grey, shapes, strict=True) if shapes.count(shape) > 1]

    def likely_channels(self) -> list[Any]:
        """Return the selected channels, or else all that have the shape of the last one."""
        channels = self.channels()
        selected = [layer for layer in channels if layer in self._list.selection]
        if len(selected) > 1 or not channels:
            return selected
        shape = full_resolution(channels[-1]).shape
        alike = [layer for layer in channels if full_resolution(layer).shape == shape]
        return self._split_from_one(channels[-1]) or alike

    def image_of(self, layer: Any) -> list[Any]:
        """Return the layers of the image that a layer is, or is one channel of; else none."""
        return self._split_from_one(layer) or [layer] * (layer in self.stacks())

    def images(self) -> list[list[Any]]:
        """Return the layers of each image in the viewer."""
        stacks = self.stacks()
        return [x for x in grouped_by_image(self._own(Image)) if len(x) > 1 or x[0] in stacks]

    def masks(self) -> list[Any]:
        """Return the layers that can serve as a mask."""
        return self._own(Labels | Shapes)

    def drawings(self) -> list[Any]:
        """Return the layers that can mark the pixels of a new archetype."""
        return self._own(Labels | Shapes | Points)

    def find_layers_of(self, result: Unmixing) -> list[Any]:
        """Return the layers that a result names as its source; none if they are not open."""
        if self.cube is not None and self.cube.source == result.source:
            return list(self.layers)
        named = (x for x in self.stacks() if x.metadata.get("source", x.name) == result.source)
        return list(named)[-1:]

    @property
    def data(self) -> Any:
        """The layer or the layers, as `unmix` takes them."""
        return self.layers[0] if len(self.layers) == 1 else list(self.layers)

    def choose(self, layers: list[Any], band_axis: int | None = None) -> None:
        """Switch to other layers or another band axis. No pixel is read."""
        if len(layers) == 1 and band_axis is None and layers[0] in self.stacks():
            band_axis = self.band_axis_of(layers)
        elif band_axis is not None:
            self._chosen_axes[layers[0]] = band_axis
        self.layers, self.band_axis = list(layers), band_axis
        self._build_cube()
        self.used_bands = np.ones(0, bool) if self.cube is None else self.cube.good_bands.copy()
        self.switched.emit()

    def band_axis_of(self, layers: list[Any]) -> int | None:
        """Return the band axis that was last chosen for a stack, or else the likely one."""
        if len(layers) > 1:
            return None
        axis = self._chosen_axes.get(layers[0])
        return axis if axis in range(full_resolution(layers[0]).ndim) else guess_band_axis(*layers)

    def cube_of(self, layers: list[Any]) -> Cube:
        """Return the cube of an image, which need not be the chosen one."""
        return cube_from_layers(layers, self.band_axis_of(layers))

    def refresh(self) -> None:
        """Take in changes to the layers' data, position or metadata."""
        earlier = self.cube
        self._build_cube()
        if earlier is None or self.cube is None or earlier.shape != self.cube.shape:
            self.choose(self.layers)
        elif not np.array_equal(earlier.good_bands, self.cube.good_bands):
            self.use_bands(self.cube.good_bands.copy())
        elif not np.array_equal(earlier.wavelengths, self.cube.wavelengths):  # type: ignore[arg-type]
            self.bands_changed.emit()

    def use_bands(self, used: np.ndarray) -> None:
        """Set which bands are to be fitted."""
        self.used_bands = used
        self.bands_changed.emit()

    def _own(self, kind: Any) -> list[Any]:
        return [x for x in self._list if isinstance(x, kind) and ROLE not in x.metadata]

    def _best_choice(self) -> list[Any]:
        return next(reversed(self.images()), None) or self.likely_channels()

    def _split_from_one(self, layer: Any) -> list[Any]:
        """The channels of the image that a layer was split from; none if it stands alone."""
        groups = grouped_by_image(self._own(Image))
        return next((group for group in groups if layer in group and len(group) > 1), [])

    def _build_cube(self) -> None:
        self.cube, self.problem = None, ""
        if not self.layers:
            self.problem = "Open a cube or an image stack first, or try File > Open Sample."
            if self.stacks() or self.channels():
                self.problem = "Choose the layers to unmix first."
            elif planes := self._own(Image):
                self.problem = (
                    f"“{planes[-1].name}” has one band, and unmixing needs several. Open a cube, "
                    "a stack, or the other channels."
                )
            return
        try:
            self.cube = cube_from_layers(self.layers, self.band_axis)
        except ValueError as error:
            self.problem = str(error)

    def _on_inserted(self, event: Any) -> None:
        layer = event.value
        layer.events.connect(self._on_layer_event)
        # Readers add channels one by one, so a whole set that was chosen grows with them.
        is_growing = len(self.layers) > 1 and [*self.layers, layer] == self.channels()
        is_growing = is_growing and not self._split_from_one(self.layers[0])
        if is_growing:
            self.choose([*self.layers, layer])
        elif not self.layers:
            self.choose(self._best_choice())
        self.choices_changed.emit()
        self.layer_added.emit(layer)

    def _on_removed(self, event: Any) -> None:
        layer = event.value
        layer.events.disconnect(self._on_layer_event)
        self.layer_removed.emit(layer)
        if layer in self.layers:
            others = [other for other in self.layers if other is not layer]
            self.choose(others if len(others) > 1 else self._best_choice())
        self.choices_changed.emit()

    def _on_layer_event(self, event: Any) -> None:
        if event.type in _CUBE_EVENTS and event.source in self.layers:
            self.refresh()
        if event.type in ("name", "colormap", "visible"):
            self.layer_changed.emit(event.source, event.type)
        if event.type == "name" or (event.type == "data" and isinstance(event.source, Image)):
            self.choices_changed.emit()
