"""Small building blocks of the panels."""

from collections.abc import Callable, Iterable
from typing import Any

from magicgui.widgets import ComboBox, PushButton
from qtpy.QtCore import QEvent, QObject, Qt
from qtpy.QtWidgets import (
    QAbstractSpinBox,
    QComboBox,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QMenu,
    QSizePolicy,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

_SPACING = 4
_LABEL_WIDTH = 84
_LEAST_LIST_WIDTH = 78


class _WheelGuard(QObject):
    """Scrolling the dock must not change each control that passes under the pointer."""

    def eventFilter(self, control: Any, event: QEvent) -> bool:
        if event.type() == QEvent.Type.Wheel and not control.hasFocus():
            event.ignore()
            return True
        return False


def named(control: Any, name: str, tooltip: str) -> Any:
    """Give a magicgui or Qt control its object name and tooltip, and return it."""
    native = getattr(control, "native", control)
    native.setObjectName(name)
    native.setProperty("purpose", tooltip)
    native.setToolTip(tooltip)
    if isinstance(native, QComboBox | QAbstractSpinBox):
        native.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        native.installEventFilter(_WheelGuard(native))
    if isinstance(native, QComboBox):
        # A long layer name must not widen the dock.
        native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        native.setMinimumWidth(_LEAST_LIST_WIDTH)
    return control


def disable_because(control: Any, reason: str) -> None:
    """Disable a control, and say why in its tooltip. An empty reason enables it."""
    native = getattr(control, "native", control)
    native.setEnabled(not reason)
    native.setToolTip("\n".join(filter(None, [native.property("purpose"), reason])))


def button(text: str, name: str, tooltip: str, on_click: Callable[[], object]) -> PushButton:
    """Return a button that calls `on_click`."""
    control = named(PushButton(text=text), name, tooltip)
    control.native.clicked.connect(lambda: on_click())
    return control


def menu_button(
    text: str,
    name: str,
    tooltip: str,
    entries: Callable[[], Iterable[tuple[str, Callable[[], object] | None]]],
) -> PushButton:
    """Return a button whose menu is filled as it opens. An entry without an action is a hint."""
    control = named(PushButton(text=f"{text} ▾"), name, tooltip)
    control.native.setStyleSheet("QPushButton::menu-indicator { width: 0px; }")
    menu = QMenu(control.native)

    def fill() -> None:
        menu.clear()
        for label, on_choice in entries():
            action = menu.addAction(label.replace("&", "&&"))
            action.setEnabled(on_choice is not None)
            action.triggered.connect(lambda _=False, on_choice=on_choice: on_choice())

    menu.aboutToShow.connect(fill)
    control.native.setMenu(menu)
    return control


def set_choices(control: Any, choices: list[tuple[str, Any]], value: Any) -> None:
    """Refill a list of choices, as if the user had not touched it."""
    with control.changed.blocked():
        control.choices = ()
        control.choices = choices
        if choices:
            control.value = value


def text_label(name: str) -> QLabel:
    """Return a label that wraps, can be copied, and never takes a name for markup."""
    label = QLabel()
    label.setObjectName(name)
    label.setTextFormat(Qt.TextFormat.PlainText)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.setWordWrap(True)
    label.setMinimumWidth(1)
    return label


def mark_with_bar(label: QLabel, color: str | None) -> None:
    """Put a coloured bar beside a text. The theme's alarm colours are too dim as text."""
    bar = f"border-left: 4px solid {color}; padding-left: 4px;" if color else ""
    label.setStyleSheet(f"QLabel {{ {bar} }}")


def column(panel: QWidget, *items: Any) -> QVBoxLayout:
    """Lay out controls and rows from top to bottom."""
    layout = QVBoxLayout(panel)
    _fill(layout, items)
    return layout


def row(*items: Any) -> QHBoxLayout:
    """Return controls side by side. A text stands for a label."""
    layout = QHBoxLayout()
    _fill(layout, items)
    return layout


def form(panel: QWidget, rows: Iterable[tuple[str, Any]]) -> QGridLayout:
    """Lay out labelled controls or rows, in line with the other panels. None makes a heading."""
    layout = QGridLayout(panel)
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(_SPACING)
    layout.setColumnMinimumWidth(0, _LABEL_WIDTH)
    layout.setColumnStretch(1, 1)
    for index, (text, item) in enumerate(rows):
        if item is None:
            heading = QLabel(text)
            heading.setStyleSheet("QLabel { font-weight: bold; padding-top: 4px; }")
            layout.addWidget(heading, index, 0, 1, 2)
            continue
        if text:
            layout.addWidget(QLabel(text), index, 0)
        if isinstance(item, QHBoxLayout):
            layout.addLayout(item, index, 1)
        else:
            layout.addWidget(getattr(item, "native", item), index, 1)
    return layout


def _fill(layout: Any, items: Iterable[Any]) -> None:
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(_SPACING)
    for item in items:
        if isinstance(item, QHBoxLayout):
            layout.addLayout(item)
        else:
            widget = QLabel(item) if isinstance(item, str) else getattr(item, "native", item)
            layout.addWidget(widget, int(isinstance(widget, QComboBox)))


class Fold(QToolButton):
    """A heading that shows and hides a widget."""

    def __init__(self, body: QWidget, name: str, tooltip: str) -> None:
        super().__init__()
        self._body, self._title = body, ""
        named(self, name, tooltip)
        self.setCheckable(True)
        self.setStyleSheet("QToolButton { background: transparent; border: none; padding: 0px; }")
        self.toggled.connect(self._refresh)
        body.hide()

    def set_title(self, title: str) -> None:
        """Change the heading."""
        self._title = title
        self._refresh()

    def _refresh(self) -> None:
        if self._body.parent() is not None:
            self._body.setVisible(self.isChecked())
        self.setText(f"{'▾' if self.isChecked() else '▸'} {self._title}")


class WordOrNumber:
    """A list of words, into which a number can be typed as well."""

    def __init__(self, label: str, words: dict[str, Any], kind: Callable[[str], Any]):
        self._label, self._words, self._kind = label, words, kind
        self._box = ComboBox(choices=list(words))
        self.native = self._box.native
        self.native.setEditable(True)
        self.native.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.native.lineEdit().setStyleSheet("background: transparent; padding: 0px;")

    @property
    def value(self) -> Any:
        """The meaning of the word, or the number. Anything else raises ValueError."""
        text = self.native.currentText().strip()
        for word, meaning in self._words.items():
            if word.casefold() == text.casefold():
                return meaning
        try:
            return self._kind(text)
        except ValueError:
            words = ", ".join(self._words)
            raise ValueError(
                f"{self._label} is {text!r}. Type a suitable number, or choose from: {words}."
            ) from None

    @value.setter
    def value(self, value: Any) -> None:
        words = (word for word, meaning in self._words.items() if meaning == value)
        self.native.setCurrentText(next(words, None) or self.as_text(value))

    def as_text(self, number: Any) -> str:
        """Return a number as the user would type it."""
        return str(number)
