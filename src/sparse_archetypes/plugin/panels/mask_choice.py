"""The Mask control: none, a layer or a file, and under Advanced what in a file counts."""

import re
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, LineEdit

from sparse_archetypes.plugin.panels import controls
from sparse_archetypes.plugin.panels.dialogs import ask_for_file
from sparse_archetypes.plugin.panels.option_controls import FROM_A_FILE
from sparse_archetypes.plugin.workbench.call import Call
from sparse_archetypes.plugin.workbench.state import State


class MaskChoice:
    """`box` goes on the first screen, and `details` under Advanced."""

    def __init__(self, state: State) -> None:
        self._source = state.source
        self._chosen: Any = None
        self.box = controls.named(
            ComboBox(),
            "mask",
            "Use only the pixels under a Labels or Shapes layer, or those that a file marks:\n"
            "an image, a quality layer, GeoJSON, a shapefile or a GeoPackage.",
        )
        self.values = controls.named(
            LineEdit(),
            "mask_values",
            "The values of the mask's file that mark a pixel, as in 4, 5.",
        )
        self.bits = controls.named(
            LineEdit(), "mask_bits", "Mark the pixels with any of these bits set; 0 is the lowest."
        )
        self.invert = controls.named(
            CheckBox(text="Invert the mask's file"),
            "mask_invert",
            "Use the pixels that the file does not mark, as for a layer that flags clouds.",
        )
        self.details = [("Mask values", self.values), ("Mask bits", self.bits), ("", self.invert)]
        self.box.changed.connect(self._on_choice)
        self._source.choices_changed.connect(self._refresh)
        self._refresh()

    @property
    def chosen(self) -> Any:
        """A layer, the path of a file, or None."""
        return self._chosen

    @chosen.setter
    def chosen(self, chosen: Any) -> None:
        self._chosen = chosen
        self._refresh()

    def option(self) -> dict[str, Any]:
        """Return the `mask` of the call, if it has one. Bad values or bits raise ValueError."""
        if not isinstance(self._chosen, str):
            return {} if self._chosen is None else {"mask": self._chosen}
        details = {
            "values": _whole_numbers("Mask values", self.values.value),
            "bits": _whole_numbers("Mask bits", self.bits.value),
            "invert": self.invert.value,
        }
        if given := {name: value for name, value in details.items() if value}:
            return {"mask": Call("read_mask", [self._chosen], {"like": self._source.data, **given})}
        return {"mask": self._chosen}

    def _on_choice(self, choice: Any) -> None:
        if choice == FROM_A_FILE:
            choice = (
                ask_for_file(self.box.native, "Choose a mask", self._source.cube) or self._chosen
            )
        self.chosen = choice

    def _refresh(self) -> None:
        choices = [("none", None), *((layer.name, layer) for layer in self._source.masks())]
        if is_file := isinstance(self._chosen, str):
            choices.append((Path(self._chosen).name, self._chosen))
        elif self._chosen not in self._source.masks():
            self._chosen = None
        controls.set_choices(self.box, [*choices, (FROM_A_FILE, FROM_A_FILE)], self._chosen)
        for _, control in self.details:
            controls.disable_because(control, "" if is_file else "Choose a file as the Mask first.")


def _whole_numbers(label: str, text: str) -> list[int]:
    try:
        return [int(word) for word in re.split(r"[,;\s]+", text) if word]
    except ValueError:
        raise ValueError(f"{label} is {text!r}. Type whole numbers, as in 3, 4.") from None
