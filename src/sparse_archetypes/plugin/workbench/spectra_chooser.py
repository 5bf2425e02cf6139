"""Asking which of a file's spectra to use."""

from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QLabel,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QVBoxLayout,
    QWidget,
)

_MOST_TICKED_AT_FIRST = 12


def choose_spectra(parent: QWidget, names: list[str]) -> list[int]:
    """Return the indices that the user ticks. A single spectrum needs no question."""
    if len(names) == 1:
        return [0]
    dialog = QDialog(parent)
    dialog.setWindowTitle("Add known spectra")
    listing, search = QListWidget(), QLineEdit()
    listing.setToolTip("Ticked spectra are added, and locked.")
    search.setToolTip("Show only the names that contain this.")
    search.setPlaceholderText("Search")
    ticked, unticked = Qt.CheckState.Checked, Qt.CheckState.Unchecked
    items = [QListWidgetItem(name, listing) for name in names]
    for item in items:
        item.setCheckState(ticked if len(names) <= _MOST_TICKED_AT_FIRST else unticked)

    def show_only_matching(text: str) -> None:
        for item in items:
            item.setHidden(text.casefold() not in item.text().casefold())

    search.textChanged.connect(show_only_matching)
    choices = QDialogButtonBox.StandardButton
    buttons = QDialogButtonBox(choices.Ok | choices.Cancel)
    buttons.accepted.connect(dialog.accept)
    buttons.rejected.connect(dialog.reject)
    layout = QVBoxLayout(dialog)
    for widget in (QLabel("Tick the spectra that are in the image."), search, listing, buttons):
        layout.addWidget(widget)
    is_accepted = dialog.exec()
    chosen = [index for index, item in enumerate(items) if item.checkState() == ticked]
    dialog.deleteLater()
    return chosen if is_accepted else []
