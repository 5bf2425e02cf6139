"""Choosing which of a result's pictures the viewer shows."""

from magicgui.widgets import CheckBox, ComboBox
from qtpy.QtWidgets import QWidget

from sparse_archetypes.adapters.layer_geometry import placement_of_image, position_of
from sparse_archetypes.plugin.layer_data import CLUSTERS, COMPOSITE, RESIDUAL
from sparse_archetypes.plugin.layers import go_to_purest_pixel, restyle, show_only, shown_maps
from sparse_archetypes.plugin.workbench import controls
from sparse_archetypes.plugin.workbench.state import State

ONE_MAP, SOURCE = "One map", "Source"


class ViewPanel(QWidget):
    """The row above the table."""

    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self.picture = controls.named(
            ComboBox(choices=[COMPOSITE, CLUSTERS, ONE_MAP, RESIDUAL, SOURCE]),
            "show",
            "Composite: all maps, each in its colour.\nClusters: each pixel's archetype.\n"
            "Residual: what the archetypes do not explain. A bright patch may be a missing one.",
        )
        self.amounts = controls.named(
            CheckBox(text="Amounts"),
            "amounts",
            "Show how much of each archetype there is, which grows with brightness.\n"
            "Unticked, the maps show abundances: shares of a pixel that add up to 1.",
        )
        self.purest = controls.button(
            "Purest pixel", "purest", "Go to the pixel most like the chosen archetype.", self._jump
        )
        controls.column(self, controls.row("Show", self.picture, self.amounts, self.purest))

        self.picture.changed.connect(self._on_picture)
        self.amounts.changed.connect(self._on_amounts)
        state.result_changed.connect(self._on_result)
        state.selection_changed.connect(self._on_selection)
        self._on_result()

    @property
    def _selected_index(self) -> int | None:
        return None if self._state.selected is None else self._state.selected.index

    def _on_result(self) -> None:
        self.setVisible(self._state.result is not None)
        with self.picture.changed.blocked(), self.amounts.changed.blocked():
            self.picture.value = COMPOSITE
            self.amounts.value = shown_maps(self._state.viewer, self._state.result) == "amounts"
        self._refresh_purest()

    def _on_picture(self, picture: str) -> None:
        state = self._state
        if picture == ONE_MAP:
            state.select(next((row for row in state.draft.rows if row.index is not None), None))
        elif state.result is not None:
            state.select(None)
            show_only(state.viewer, state.result, None if picture == SOURCE else picture)

    def _on_selection(self) -> None:
        self._refresh_purest()
        result, index = self._state.result, self._selected_index
        if result is None or (index is None and self.picture.value != ONE_MAP):
            return
        with self.picture.changed.blocked():
            self.picture.value = COMPOSITE if index is None else ONE_MAP
        show_only(self._state.viewer, result, COMPOSITE if index is None else index)

    def _on_amounts(self, ticked: bool) -> None:
        if self._state.result is not None:
            restyle(self._state.viewer, self._state.result, "amounts" if ticked else "abundances")

    def _refresh_purest(self) -> None:
        no_row = "Choose an archetype in the table first." if self._selected_index is None else ""
        controls.disable_because(self.purest, no_row)

    def _jump(self) -> None:
        state, result, index = self._state, self._state.result, self._selected_index
        assert result is not None and index is not None
        go_to_purest_pixel(state.viewer, result, index)
        placement = placement_of_image(result, result.labels.ndim)
        where = position_of(placement, result.purest_pixels[index])
        state.cursor_moved.emit(tuple(where.get(axis, 0.0) for axis in range(min(where) - 1, 0)))
