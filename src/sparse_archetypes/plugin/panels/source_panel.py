"""Choosing what to unmix: the layer or layers, the band axis, and a colour view of it."""

from collections.abc import Callable, Iterator
from functools import partial

from magicgui.widgets import ComboBox, Select
from qtpy.QtWidgets import QWidget

from sparse_archetypes.adapters.layers import full_resolution
from sparse_archetypes.plugin.display.cube_layers import colour_view_layer
from sparse_archetypes.plugin.display.pictures import colour_views
from sparse_archetypes.plugin.display.roles import COLOUR_VIEW, ROLE, LayerData
from sparse_archetypes.plugin.layers import add_layer, put_bands_on_a_slider
from sparse_archetypes.plugin.panels import controls
from sparse_archetypes.plugin.workbench.state import State

SEVERAL = "Several layers, one a band"


class SourcePanel(QWidget):
    """The first two rows of the dock."""

    def __init__(self, state: State) -> None:
        super().__init__()
        self._state, self._source = state, state.source
        self._wants_several = False
        self.layer = controls.named(ComboBox(), "layer", "The cube or image stack to unmix.")
        self.channels = controls.named(
            Select(), "channels", "The layers that make the stack. Ctrl-click adds or removes one."
        )
        self.channels.native.setFixedHeight(84)
        self.band_axis = controls.named(
            ComboBox(), "band_axis", "The axis along which a pixel's spectrum runs, and its length."
        )
        self.colour_view = controls.menu_button(
            "Colour view", "colour_view", "Show three bands as red, green and blue.", self._views
        )
        controls.form(
            self,
            [
                ("Layer", self.layer),
                ("", self.channels),
                ("Band axis", controls.row(self.band_axis, self.colour_view)),
            ],
        )
        self.layer.changed.connect(self._on_layer)
        self.layer.native.activated.connect(self._on_layer_picked)
        self.channels.changed.connect(self._on_channels)
        self.band_axis.changed.connect(self._on_band_axis)
        self._source.choices_changed.connect(self._refresh)
        self._source.switched.connect(self._refresh)
        state.runner.busy_changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        source = self._source
        stacks, channels = source.stacks(), source.channels()
        is_one = len(source.layers) == 1 and source.layers[0] in stacks
        is_several = bool(channels) and (self._wants_several or not is_one)
        choices = [(layer.name, layer) for layer in stacks] + [(SEVERAL, SEVERAL)] * bool(channels)
        chosen = source.layers[0] if is_one else next(iter(stacks), None)
        controls.set_choices(self.layer, choices, SEVERAL if is_several else chosen)
        controls.disable_because(self.layer, "" if choices else source.problem)

        listed = [(layer.name, layer) for layer in channels]
        ticked = [layer for layer in source.layers if layer in channels]
        if [name for name, _ in listed] != self._listed_names() or ticked != self._ticked():
            controls.set_choices(self.channels, listed, ticked)
        self.channels.native.setVisible(is_several)

        if is_one and not is_several:
            controls.set_choices(self.band_axis, self._axes(), source.band_axis)
            controls.disable_because(self.band_axis, "")
        else:
            count = [(f"{len(source.layers)} layers", 0)] if source.cube is not None else []
            controls.set_choices(self.band_axis, count, 0)
            controls.disable_because(self.band_axis, source.problem or "Each layer is one band.")
        controls.disable_because(self.colour_view, self._state.why_not_run)

    def _listed_names(self) -> list[str]:
        listing = self.channels.native
        return [listing.item(index).text() for index in range(listing.count())]

    def _ticked(self) -> list[object]:
        return [layer for layer in self._source.channels() if layer in self.channels.value]

    def _axes(self) -> list[tuple[str, int]]:
        layer = self._source.layers[0]
        labels = [*layer.axis_labels, "colour"]
        return [
            (f"{axis}: {label} ({side})" if label[:1].isalpha() else f"{axis} ({side} long)", axis)
            for axis, (label, side) in enumerate(
                zip(labels, full_resolution(layer).shape, strict=False)
            )
        ]

    def _on_layer(self, choice: object) -> None:
        self._wants_several = choice == SEVERAL
        self._source.choose(self._source.likely_channels() if self._wants_several else [choice])
        self._state.show_on_canvas()

    def _on_layer_picked(self) -> None:
        # Picking a layer, even the same one, puts away a result whose own source is not open.
        self._state.turn_to_source()
        self._state.show_on_canvas()

    def _on_channels(self) -> None:
        self._wants_several = True
        self._source.choose(self._ticked())

    def _on_band_axis(self, axis: int) -> None:
        self._source.choose(self._source.layers, axis)
        cube = self._source.cube
        if cube is not None and cube.layer_placement is not None:
            put_bands_on_a_slider(self._state.viewer, cube.layer_placement)

    def _views(self) -> Iterator[tuple[str, Callable[[], None] | None]]:
        cube = self._source.cube
        if cube is None:
            return
        for name, bands in colour_views(cube.replace(good_bands=self._source.used_bands)).items():
            where = f"bands {', '.join(map(str, bands))}"
            if cube.wavelengths is not None:
                centres = ", ".join(f"{value:.4g}" for value in cube.wavelengths[bands])
                where = f"{centres} {cube.wavelength_unit or ''}".strip()
            yield f"{name} ({where})", partial(self._show_view, name, bands)

    def _show_view(self, name: str, bands: list[int]) -> None:
        assert self._source.cube is not None
        work = partial(colour_view_layer, self._source.cube, bands, name)
        self._state.start("Reading three bands", work, self._placing_view, self._source.layers)

    def _placing_view(self, view: LayerData) -> Iterator[None]:
        viewer = self._state.viewer
        for layer in [x for x in viewer.layers if x.metadata.get(ROLE) == COLOUR_VIEW]:
            viewer.layers.remove(layer)
            yield
        add_layer(viewer, view)
