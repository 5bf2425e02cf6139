"""The few questions that the dock asks: which files, which of a list, and which one."""

from collections.abc import Collection
from pathlib import Path

from qtpy.QtCore import Qt
from qtpy.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QFileDialog,
    QInputDialog,
    QLabel,
    QLineEdit,
    QListWidget,
    QListWidgetItem,
    QVBoxLayout,
    QWidget,
)

from sparse_archetypes.cube import Cube

SPECTRA_FILES = (
    "Spectra (*.csv *.tsv *.txt *.sli *.hdr *.xlsx *.xls *.ods *.asd *.sig *.sed);;All files (*)"
)
_FEWEST_TO_SEARCH = 12


def ask_for_file(parent: QWidget, title: str, near: Cube | None, kinds: str = "") -> str:
    """Return the path of one file, or "". The dialog opens beside the file of `near`."""
    return str(QFileDialog.getOpenFileName(parent, title, _folder_of(near), kinds)[0])


def ask_for_files(parent: QWidget, title: str, near: Cube | None) -> list[str]:
    """Return the paths of any number of files."""
    return list(QFileDialog.getOpenFileNames(parent, title, _folder_of(near))[0])


def choose_one(parent: QWidget, question: str, names: list[str], offered: int) -> int | None:
    """Return the index that the user picks; None if they cancel."""
    name, is_accepted = QInputDialog.getItem(parent, "Unmix", question, names, offered, False)
    return names.index(name) if is_accepted else None


def tick_some(
    parent: QWidget, question: str, names: list[str], offered: Collection[int]
) -> list[int]:
    """Return the indices that the user ticks, starting from those that are `offered`."""
    dialog = QDialog(parent)
    dialog.setWindowTitle("Unmix")
    listing, search = QListWidget(), QLineEdit()
    listing.setToolTip("Each ticked one is added, and locked.")
    search.setToolTip("Show only the names that contain this.")
    search.setPlaceholderText("Search")
    ticked, unticked = Qt.CheckState.Checked, Qt.CheckState.Unchecked
    items = [QListWidgetItem(name, listing) for name in names]
    for index, item in enumerate(items):
        item.setCheckState(ticked if index in offered else unticked)

    def show_only_matching(text: str) -> None:
        for item in items:
            item.setHidden(text.casefold() not in item.text().casefold())

    search.textChanged.connect(show_only_matching)
    choices = QDialogButtonBox.StandardButton
    buttons = QDialogButtonBox(choices.Ok | choices.Cancel)
    buttons.accepted.connect(dialog.accept)
    buttons.rejected.connect(dialog.reject)
    layout = QVBoxLayout(dialog)
    for widget in (QLabel(question), search, listing, buttons):
        layout.addWidget(widget)
    search.setVisible(len(names) >= _FEWEST_TO_SEARCH)
    is_accepted = dialog.exec()
    chosen = [index for index, item in enumerate(items) if item.checkState() == ticked]
    dialog.deleteLater()
    return chosen if is_accepted else []


def _folder_of(cube: Cube | None) -> str:
    source = None if cube is None else cube.source
    return str(Path(source).parent) if source and Path(source).is_absolute() else ""
