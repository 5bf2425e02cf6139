"""Choosing which of a result's pictures the viewer shows, and which kind of map."""

from magicgui.widgets import ComboBox
from qtpy.QtWidgets import QWidget

from sparse_archetypes.adapters.layer_geometry import placement_of_image, position_of
from sparse_archetypes.plugin.display.result_layers import is_fluorescence, main_picture
from sparse_archetypes.plugin.display.roles import (
    CHANNELS,
    CLUSTERS,
    COMPOSITE,
    MAP_KINDS,
    RESIDUAL,
    Role,
)
from sparse_archetypes.plugin.display.visibility import picture_on_show
from sparse_archetypes.plugin.layers import go_to_purest_pixel, show_picture
from sparse_archetypes.plugin.panels import controls
from sparse_archetypes.plugin.workbench.presenting import redraw
from sparse_archetypes.plugin.workbench.state import State
from sparse_archetypes.result import MovieUnmixing

ONE_MAP, SOURCE = "One map", "Source"


class ViewPanel(QWidget):
    """The row above the table."""

    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self.picture = controls.named(
            ComboBox(),
            "show",
            "Channels: each dye as a layer of its own, added up on black.\n"
            "Composite: all maps, each in its colour.\nClusters: each pixel's archetype.\n"
            "Residual: what the archetypes do not explain. A bright patch may be a missing one.",
        )
        self.maps = controls.named(
            ComboBox(),
            "maps",
            "Signal: how much there is, in the data's own units, such as counts.\n"
            "Cover: the share of the pixel's area.\n"
            "Abundances: the share of the pixel's shape, whatever the light.\n"
            "Amounts: the weights that rebuild the pixel. They hold for this image only.",
        )
        self.purest = controls.button(
            "Purest pixel", "purest", "Go to the pixel most like the chosen archetype.", self._jump
        )
        controls.column(self, controls.row("Show", self.picture, self.maps, self.purest))

        self.picture.changed.connect(self._on_picture)
        self.picture.native.activated.connect(self._on_picked)
        self.maps.changed.connect(self._on_maps)
        state.sheet_changed.connect(self._refresh)
        state.view_changed.connect(self._refresh)
        state.runner.busy_changed.connect(self._refresh)
        state.selection_changed.connect(self._on_selection)
        state.recolored.connect(self._on_recolored)
        self._refresh()

    @property
    def _selected_index(self) -> int | None:
        return None if self._state.selected is None else self._state.selected.index

    def _refresh(self) -> None:
        state, result = self._state, self._state.result
        self.setVisible(result is not None)
        if result is None:
            return
        shown = picture_on_show(state.viewer, result)
        picture = ONE_MAP if isinstance(shown, int) else shown or SOURCE
        pictures = [CHANNELS] * (is_fluorescence(result) or picture == CHANNELS)
        pictures += [COMPOSITE, CLUSTERS, ONE_MAP, RESIDUAL, SOURCE]
        controls.set_choices(self.picture, [(name, name) for name in pictures], picture)
        kinds = [(kind.capitalize(), kind) for kind in MAP_KINDS]
        if isinstance(result, MovieUnmixing):
            kinds = [("Footprints" if kind == "amounts" else name, kind) for name, kind in kinds]
        controls.set_choices(self.maps, kinds, state.sheet.maps or result.main_map)
        no_row = "Choose an archetype in the table first." if self._selected_index is None else ""
        controls.disable_because(self.purest, no_row)
        controls.disable_because(self.maps, state.why_busy)

    def _show(self, picture: Role | None) -> None:
        state = self._state
        assert state.result is not None
        with state.arranging():
            show_picture(state.viewer, state.result, picture, state.sheet.layers)
        self._refresh()

    def _on_picture(self, picture: str) -> None:
        state = self._state
        if picture == ONE_MAP:
            state.select(*[row for row in state.sheet.rows if row.index is not None][:1])
        else:
            self._show(None if picture == SOURCE else picture)
            state.select()

    def _on_picked(self) -> None:
        # Picking the same picture again uncovers it, if an image was opened on top.
        if self.picture.value != SOURCE:
            self._state.show_on_canvas()

    def _on_selection(self) -> None:
        state, index = self._state, self._selected_index
        if state.result is None:
            return
        if index is not None:
            self._show(index)
        elif self.picture.value == ONE_MAP:
            self._show(main_picture(state.result, state.sheet.maps))
        else:
            self._refresh()

    def _on_maps(self, kind: str) -> None:
        state, result = self._state, self._state.result
        assert result is not None
        was_main = self.picture.value == main_picture(result, state.sheet.maps)
        state.sheet.maps = kind
        redraw(state, with_maps=True)
        if was_main:
            self._show(main_picture(result, kind))

    def _on_recolored(self) -> None:
        redraw(self._state, with_maps=False)

    def _jump(self) -> None:
        state, result, index = self._state, self._state.result, self._selected_index
        assert result is not None and index is not None
        with state.arranging():
            go_to_purest_pixel(state.viewer, result, index)
        placement = placement_of_image(result, result.labels.ndim)
        where = position_of(placement, result.purest_pixels[index])
        state.cursor_moved.emit(tuple(where.get(axis, 0.0) for axis in range(min(where) - 1, 0)))
