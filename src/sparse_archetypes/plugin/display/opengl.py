"""A guard against a crash in napari 0.9 that removing a layer, such as a mask, can lead to."""

import sys
from contextlib import suppress
from typing import Any


def guard_removals(viewer: Any) -> None:
    """Make the canvas's OpenGL context current whenever a layer is about to be removed.

    napari frees the layer's buffers in whichever context Qt used last. With Mesa's drivers, the
    first draw after another layer is added then crashes. Guarding a viewer twice does no harm.
    """
    viewer.layers.events.removing.connect(_make_canvas_current)


def _make_canvas_current() -> None:
    gloo = sys.modules.get("vispy.gloo")
    canvas = gloo and gloo.get_current_canvas()
    if canvas is not None:
        with suppress(RuntimeError, AttributeError):  # its window has been closed
            canvas.set_current()
