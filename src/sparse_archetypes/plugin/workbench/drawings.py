"""Which image each mark of a Points, Shapes or Labels layer was drawn on."""

from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

_ALL = slice(None)


class Drawings:
    """Notes the image in view whenever a mark is made.

    `image_in_view` returns the layers of the image that is seen at a place in the world, or on top.
    """

    def __init__(self, image_in_view: Callable[[Any], list[Any]]) -> None:
        self._image_in_view = image_in_view
        self._images: WeakKeyDictionary[Any, list[list[Any]]] = WeakKeyDictionary()

    def follow(self, layer: Any) -> None:
        """Take note of a layer's marks so far, and of those to come."""
        self._images[layer] = self._under_the_marks_from(0, layer)
        if is_vector(layer):
            layer.events.data.connect(self._on_data)
        else:
            layer.events.paint.connect(self._on_paint)

    def images_under(self, layer: Any) -> list[list[Any]]:
        """Return the image under each point or shape, or the one under all labels."""
        noted = self._images.get(layer, [])
        return noted if len(noted) == _count(layer) else self._under_the_marks_from(0, layer)

    def _under_the_marks_from(self, first: int, layer: Any) -> list[list[Any]]:
        """Marks that come at once are taken to lie on one image."""
        n_marks = _count(layer) - first
        if n_marks <= 0:
            return []
        if not is_vector(layer):
            return [self._image_in_view(None)]
        middle = layer.data_to_world(np.atleast_2d(layer.data[first]).mean(axis=0))
        return [self._image_in_view(np.asarray(middle))] * n_marks

    def _on_data(self, event: Any) -> None:
        layer, noted = event.source, self._images[event.source]
        action = str(getattr(event, "action", ""))
        if action == "removed":
            gone = set(event.data_indices)
            noted = [image for index, image in enumerate(noted) if index not in gone]
        elif action not in ("added", "changed"):
            return
        added = self._under_the_marks_from(len(noted), layer)
        self._images[layer] = [*noted, *added][: _count(layer)]

    def _on_paint(self, event: Any) -> None:
        self._images[event.source] = [self._image_in_view(None)]


class Marks:
    """A layer with `some` of its points or shapes as they are now, for another thread to read.

    Finding the pixels under a large shape takes too long for the main thread.
    """

    def __init__(self, layer: Any, some: slice = _ALL) -> None:
        self._layer = layer
        if is_vector(layer):
            self.data = [np.array(mark) for mark in layer.data[some]]
        if hasattr(layer, "shape_type"):
            self.shape_type = layer.shape_type[some]

    def __getattr__(self, name: str) -> Any:
        return getattr(self._layer, name)


def is_vector(layer: Any) -> bool:
    """Return whether a layer holds points or shapes, and not labels."""
    return not hasattr(layer, "selected_label")


def _count(layer: Any) -> int:
    return len(layer.data) if is_vector(layer) else 1
