"""The demo: napari with Indian Pines unmixed."""

from typing import Any

from sparse_archetypes.datasets import DEMO_ARCHETYPES

_PLUGIN = "sparse-archetypes"
_WINDOW_SIZE = (1366, 860)
_TITLE_BAR = 28


def open_demo() -> None:
    """Open napari, unmix Indian Pines in the Unmix widget, and return when napari is closed."""
    import napari

    start_demo(napari.Viewer(title="Sparse Archetypes"))
    napari.run()


def start_demo(viewer: Any) -> Any:
    """Open Indian Pines and the widget in a viewer, press Run, and return the widget."""
    _make_room(viewer)
    viewer.open_sample(_PLUGIN, "indian_pines")
    _, widget = viewer.window.add_plugin_dock_widget(_PLUGIN, "Unmix")
    widget.settings_panel.n_archetypes.value = DEMO_ARCHETYPES
    widget.run_panel.run()
    return widget


def _make_room(viewer: Any) -> None:
    """napari's first window is too small for the dock with a result in it."""
    from qtpy.QtGui import QGuiApplication

    screen = QGuiApplication.primaryScreen().availableGeometry()
    width, height = map(max, _WINDOW_SIZE, viewer.window.geometry()[2:])
    viewer.window.resize(min(width, screen.width()), min(height, screen.height() - _TITLE_BAR))
