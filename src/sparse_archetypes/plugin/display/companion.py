"""What a viewer does for our layers, whether or not the dock is open."""

import weakref
from typing import Any

import numpy as np

from sparse_archetypes.plugin.display.opengl import guard_removals
from sparse_archetypes.plugin.display.roles import OPENING_BAND, RESULT, ROLE, SPECTRA
from sparse_archetypes.plugin.display.styles import follow_edits
from sparse_archetypes.plugin.display.visibility import bring_forward, release

# Our own text overlay, so that the viewer's stays free for the user.
_OVERLAY = "band_on_show"
_companions: weakref.WeakKeyDictionary[Any, "_Companion"] = weakref.WeakKeyDictionary()


def accompany(viewer: Any = None) -> None:
    """Start looking after a viewer, by default the current one. Twice does no harm."""
    if viewer is None:
        import napari

        viewer = napari.current_viewer()
    viewer = getattr(viewer, "__wrapped__", viewer)
    if viewer is not None and viewer not in _companions:
        _companions[viewer] = _Companion(viewer)


def top_image(viewer: Any, place: Any = None) -> Any:
    """Return the topmost visible layer that covers the scene, or a `place` in the world."""
    for layer in reversed(viewer.layers):
        is_ours = ROLE in layer.metadata
        covers = hasattr(layer, "rgb") or (is_ours and hasattr(layer, "selected_label"))
        if layer.visible and covers and layer.metadata.get(ROLE) != SPECTRA:
            if place is None:
                return layer
            extent = layer.extent
            (low, high), margin = extent.world[:, -2:], np.abs(extent.step[-2:])
            if np.all((low - margin <= place[-2:]) & (place[-2:] <= high + margin)):
                return layer
    return None


def band_on_show(viewer: Any, layer: Any, axis: int | None) -> int | None:
    """Return where a layer's slider along `axis` stands; None if it has none, or is off the end."""
    if axis is None or axis >= layer.ndim or layer.ndim > viewer.dims.ndim:
        return None
    if axis + viewer.dims.ndim - layer.ndim in viewer.dims.displayed:
        return None
    band = round(float(layer.world_to_data(viewer.dims.point)[axis]))
    return band if 0 <= band < layer.level_shapes[0][axis] else None


class _Companion:
    """Opens a cube on a good band, names the band on show, and keeps plots out of 3D views."""

    def __init__(self, viewer: Any) -> None:
        self._viewer = weakref.proxy(viewer)
        self._hidden_plots: weakref.WeakSet[Any] = weakref.WeakSet()
        guard_removals(viewer)
        viewer.layers.events.inserted.connect(self._on_inserted, position="last")
        viewer.layers.events.removed.connect(self._on_removed, position="last")
        viewer.layers.events.reordered.connect(self._name_the_band)
        viewer.dims.events.point.connect(self._name_the_band)
        for event in (viewer.dims.events.ndisplay, viewer.dims.events.order):
            event.connect(self._on_view_turned)
        for layer in viewer.layers:
            self._follow(layer)
        self._name_the_band()

    def _follow(self, layer: Any) -> None:
        layer.events.visible.connect(self._name_the_band)
        follow_edits(layer)

    def _on_inserted(self, event: Any) -> None:
        layer, viewer = event.value, self._viewer
        self._follow(layer)
        band = layer.metadata.get(OPENING_BAND)
        shares_slider = any(x is not layer and x.ndim >= layer.ndim for x in viewer.layers)
        if band is not None and is_whole_cube(layer) and not shares_slider:
            where = layer.data_to_world([band, *[0] * (layer.ndim - 1)])[0]
            viewer.dims.set_point(viewer.dims.ndim - layer.ndim, where)
        if layer.metadata.get(ROLE) == SPECTRA:
            self._on_view_turned()
            # A result's last layer: one that a reader gives is now complete.
            if layer.source.reader_plugin:
                bring_forward(viewer, layer.metadata[RESULT])
        self._name_the_band()

    def _on_removed(self, event: Any) -> None:
        event.value.events.visible.disconnect(self._name_the_band)
        if not any(RESULT in layer.metadata for layer in self._viewer.layers):
            release(self._viewer)
        self._name_the_band()

    def _on_view_turned(self) -> None:
        dims = self._viewer.dims
        for layer in self._viewer.layers:
            if layer.metadata.get(ROLE) == SPECTRA:
                sides = np.flatnonzero(layer.level_shapes[0][: layer.ndim] > 1)
                faces_us = set(dims.displayed) == set(sides + dims.ndim - layer.ndim)
                is_flat = faces_us and dims.ndisplay == 2
                if layer.visible and not is_flat:
                    self._hidden_plots.add(layer)
                    layer.visible = False
                elif is_flat and layer in self._hidden_plots:
                    self._hidden_plots.discard(layer)
                    layer.visible = True
        self._name_the_band()

    def _name_the_band(self) -> None:
        overlays, text = self._viewer.canvas.overlays, self._band_name()
        if text and _OVERLAY not in overlays:
            from napari.components.overlays import TextOverlay

            overlays[_OVERLAY] = TextOverlay(position="top_left", font_size=11)
        if _OVERLAY in overlays:
            overlays[_OVERLAY].text, overlays[_OVERLAY].visible = text, bool(text)

    def _band_name(self) -> str:
        layer = top_image(self._viewer)
        if layer is None or not is_whole_cube(layer):
            return ""
        metadata = layer.metadata
        band = band_on_show(self._viewer, layer, metadata["band_axis"])
        if band is None:
            return ""
        n_bands = layer.level_shapes[0][metadata["band_axis"]]
        parts = []
        if np.shape(metadata.get("wavelengths")) == (n_bands,):
            parts = [f"{metadata['wavelengths'][band]:.5g}", metadata.get("wavelength_unit")]
        elif np.shape(metadata.get("band_names")) == (n_bands,):
            parts = [metadata["band_names"][band]]
        return " ".join(filter(None, parts))


def is_whole_cube(layer: Any) -> bool:
    """Return whether a layer is a cube. A projection keeps the metadata, but has lost an axis."""
    n_axes = len(layer.metadata.get("image_shape", range(layer.ndim - 1))) + 1
    is_image = hasattr(layer, "rgb")
    return (
        is_image and layer.metadata.get("band_axis") in range(layer.ndim) and n_axes == layer.ndim
    )
