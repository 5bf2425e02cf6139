"""The control for a declared option, and what controls hold as plain values."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, FloatSpinBox, SpinBox
from qtpy.QtWidgets import QAbstractButton, QComboBox, QLineEdit

from sparse_archetypes.options import Kind, Option
from sparse_archetypes.plugin.panels.controls import WordOrNumber

FROM_A_FILE = "From a file…"

_LARGEST_COUNT = 2**31 - 1


class NumberOrFile(WordOrNumber):
    """A word, a number, or the path of a reference image, which `ask` lets the user pick."""

    def __init__(self, label: str, words: dict[str, Any], ask: Callable[[], str]) -> None:
        super().__init__(label, words | {FROM_A_FILE: FROM_A_FILE}, self._number_or_path)
        self._ask = ask
        self.native.currentIndexChanged.connect(self._on_index)

    @staticmethod
    def _number_or_path(text: str) -> float | str:
        return text if text and Path(text).exists() else as_number(text)

    def _on_index(self, index: int) -> None:
        if self.native.itemText(index) == FROM_A_FILE:
            self.native.setCurrentIndex(0)
            if path := self._ask():
                self.native.setEditText(path)


def as_number(text: str) -> float:
    """Return a number that was typed with a decimal point or a decimal comma."""
    return float(text.replace(",", "."))


def control_for(option: Option) -> Any:
    """Return the control that takes what `option` takes."""
    assert option.label is not None
    words = words_of(option)
    if option.kind is Kind.SWITCH:
        return CheckBox(text=option.label)
    if option.kind is Kind.WORD:
        return ComboBox(choices=list(words.items()))
    if option.kind is Kind.COUNT and not words:
        return SpinBox(min=int(option.low), max=int(min(option.high, _LARGEST_COUNT)))
    if not words and math.isfinite(option.high - option.low):
        return FloatSpinBox(min=option.low, max=option.high, step=(option.high - option.low) / 20)
    kinds: dict[Kind, Callable[[str], Any]] = {Kind.COUNT: int, Kind.TEXT: str}
    return WordOrNumber(option.label, words, kinds.get(option.kind, as_number))


def words_of(option: Option) -> dict[str, Any]:
    """Return what the list of a control shows, with the meaning of each entry."""
    return {word or option.unset: word for word in option.choices}


def can_show(control: Any, value: Any) -> bool:
    """Return whether a control can be set to a value."""
    is_plain = value is None or isinstance(value, str | int | float)
    return is_plain and value in getattr(control, "choices", [value])


def content_of(control: Any) -> Any:
    """Return what a control holds, even if that is no valid value."""
    native = control.native
    if isinstance(native, QComboBox):
        return native.currentText()
    if isinstance(native, QAbstractButton):
        return native.isChecked()
    return native.text() if isinstance(native, QLineEdit) else control.value


def set_content(control: Any, content: Any) -> None:
    """Put back what `content_of` returned."""
    if isinstance(control.native, QComboBox):
        control.native.setCurrentText(content)
    else:
        control.value = content
