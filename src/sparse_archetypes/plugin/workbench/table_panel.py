"""The table of archetypes: their colours, names, figures and locks."""

import html

import numpy as np
from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtGui import QColor, QIcon, QPixmap
from qtpy.QtWidgets import QColorDialog, QHeaderView, QTableWidget, QTableWidgetItem

from sparse_archetypes.plugin.draft import Archetype, rename
from sparse_archetypes.plugin.layers import restyle
from sparse_archetypes.plugin.probing import Probe
from sparse_archetypes.plugin.workbench import controls
from sparse_archetypes.plugin.workbench.cursor import Cursor
from sparse_archetypes.plugin.workbench.state import State
from sparse_archetypes.report.findings import percent

COLOR, NAME, SHARE, HERE, BANDS, MATCH, LOCK = range(7)
_COLUMNS = {
    COLOR: ("", 22, "Double-click to change the colour."),
    NAME: ("Name", 0, "Double-click to rename."),
    SHARE: ("Share", 46, "The archetype's mean abundance over the image."),
    HERE: ("Here", 42, "Its abundance in the pixel under the cursor."),
    BANDS: ("Bands", 46, "In how many bands its spectrum is not zero."),
    MATCH: ("Match", 0, "The nearest entry of the library, and the angle to it."),
    LOCK: ("Lock", 38, "Tick to keep this spectrum as it is in the next run."),
}
# In the dark theme an empty tick box would be invisible.
_STYLE = """
QHeaderView::section { padding: 1px; }
QTableView::indicator:unchecked { border: 1px solid gray; width: 11px; height: 11px; }
"""
_ROW_HEIGHT = 20
_MOST_ROWS_IN_VIEW = 6


class TablePanel(QTableWidget):
    """One row for each archetype of the result, and for each that was added since."""

    def __init__(self, state: State, cursor: Cursor) -> None:
        super().__init__(0, len(_COLUMNS))
        self._state = state
        controls.named(self, "archetypes", "Choose a row to see its map and its spectrum.")
        self.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        self.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setStyleSheet(_STYLE)
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(_ROW_HEIGHT)
        self.verticalHeader().setDefaultSectionSize(_ROW_HEIGHT)
        header = self.horizontalHeader()
        header.setMinimumSectionSize(_ROW_HEIGHT)
        header.setFixedHeight(_ROW_HEIGHT)
        header.setHighlightSections(False)
        for column, (title, width, tooltip) in _COLUMNS.items():
            heading = QTableWidgetItem(title)
            heading.setToolTip(tooltip)
            self.setHorizontalHeaderItem(column, heading)
            modes = QHeaderView.ResizeMode
            header.setSectionResizeMode(column, modes.Fixed if width else modes.Stretch)
            self.setColumnWidth(column, width)

        self.itemChanged.connect(self._on_edited)
        self.itemSelectionChanged.connect(self._on_row_chosen)
        self.cellDoubleClicked.connect(self._on_double_click)
        cursor.probed.connect(self._on_probe)
        state.draft_changed.connect(self._refill)
        state.mode_changed.connect(self._refill)
        state.selection_changed.connect(self._show_selection)
        self._refill()

    def _refill(self) -> None:
        rows, result = self._state.draft.rows, self._state.result
        with QSignalBlocker(self):
            self.setRowCount(len(rows))
            for position, row in enumerate(rows):
                self._fill_row(position, row)
        self.setColumnHidden(MATCH, result is None or result.matches is None)
        self.setColumnHidden(LOCK, self._state.is_movie)
        self.setColumnHidden(BANDS, self._state.is_movie)
        self.setFixedHeight(_ROW_HEIGHT * (1 + min(len(rows), _MOST_ROWS_IN_VIEW)) + 6)
        self.setVisible(bool(rows))
        self._show_selection()

    def _fill_row(self, position: int, row: Archetype) -> None:
        result = self._state.result
        texts = {NAME: row.name, SHARE: "new"}
        tips = {NAME: row.name}
        spectrum = row.spectrum
        if result is not None and row.index is not None:
            spectrum = result.spectra[row.index]
            texts[SHARE] = percent(result.shares[row.index])
            if result.spread is not None:
                tips[SHARE] = (
                    f"Its spectrum moved by {result.spread[row.index]:.1f}° over resamples."
                )
            if result.matches and result.matches[row.index]:
                matches = [f"{angle:.1f}° {name}" for name, angle in result.matches[row.index]]
                texts[MATCH], tips[MATCH] = matches[0], "\n".join(matches)
        texts[BANDS] = str(np.count_nonzero(np.nan_to_num(spectrum)))

        for column, (_, _, explanation) in _COLUMNS.items():
            item = self._item(position, column)
            item.setText(texts.get(column, ""))
            tip = "\n".join(filter(None, [tips.get(column), explanation]))
            item.setToolTip(f"<p style='white-space: pre'>{html.escape(tip)}</p>")
        swatch = QPixmap(12, 12)
        swatch.fill(QColor(row.color))
        icon = QIcon(swatch)
        icon.addPixmap(swatch, QIcon.Mode.Selected)
        self._item(position, COLOR).setIcon(icon)
        states = Qt.CheckState
        self._item(position, LOCK).setCheckState(states.Checked if row.locked else states.Unchecked)

    def _item(self, position: int, column: int) -> QTableWidgetItem:
        item = self.item(position, column)
        if item is None:
            item, flags = QTableWidgetItem(), Qt.ItemFlag
            extra = {NAME: flags.ItemIsEditable, LOCK: flags.ItemIsUserCheckable}
            usable = flags.ItemIsEnabled | flags.ItemIsSelectable
            item.setFlags(usable | extra.get(column, usable))
            if column == BANDS:
                item.setTextAlignment(Qt.AlignmentFlag.AlignCenter)
            elif column in (SHARE, HERE):
                item.setTextAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
            self.setItem(position, column, item)
        return item

    def _on_probe(self, found: Probe) -> None:
        with QSignalBlocker(self):
            for position, row in enumerate(self._state.draft.rows[: self.rowCount()]):
                share = np.nan
                if found.abundances is not None and row.index is not None:
                    share = found.abundances[row.index]
                self._item(position, HERE).setText(f"{share:.0%}" if np.isfinite(share) else "")

    def _on_row_chosen(self) -> None:
        chosen = self.selectionModel().selectedRows()
        self._state.select(self._state.draft.rows[chosen[0].row()] if chosen else None)

    def _show_selection(self) -> None:
        rows, selected = self._state.draft.rows, self._state.selected
        with QSignalBlocker(self):
            if selected is None or selected not in rows:
                self.clearSelection()
            elif not self.selectionModel().isRowSelected(rows.index(selected)):
                self.selectRow(rows.index(selected))

    def _on_edited(self, item: QTableWidgetItem) -> None:
        draft = self._state.draft
        row = draft.rows[item.row()]
        if item.column() == LOCK:
            row.locked = item.checkState() == Qt.CheckState.Checked
            draft.is_corrected = True
            self._state.draft_changed.emit()
        elif item.column() == NAME:
            name = item.text().strip()
            if any(other.name == name for other in draft.rows if other is not row):
                self._state.complain(f"Another archetype is already called {name!r}.")
            else:
                row.name = name or row.name
            self._publish(row)

    def _on_double_click(self, position: int, column: int) -> None:
        if column == COLOR:
            row = self._state.draft.rows[position]
            color = QColorDialog.getColor(QColor(row.color), self, f"Colour of {row.name}")
            if color.isValid():
                row.color = color.name()
                self._publish(row)

    def _publish(self, row: Archetype) -> None:
        """Pass a row's name and colour on to the result, and from there to its layers."""
        result = self._state.result
        if result is not None and row.index is not None:
            rename(result, [row.name if i == row.index else x for i, x in enumerate(result.names)])
            result.colors[row.index] = row.color
            restyle(self._state.viewer, result)
        self._state.draft_changed.emit()
