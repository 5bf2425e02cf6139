"""The table of archetypes: their colours, names, figures and locks."""

import html
import re
from typing import Any

import numpy as np
from qtpy.QtCore import QSignalBlocker, Qt
from qtpy.QtGui import QColor, QIcon, QPixmap
from qtpy.QtWidgets import (
    QColorDialog,
    QHeaderView,
    QStyledItemDelegate,
    QTableWidget,
    QTableWidgetItem,
)

from sparse_archetypes.plugin.display.result_layers import mean_values
from sparse_archetypes.plugin.panels import controls
from sparse_archetypes.plugin.workbench.cursor import Cursor
from sparse_archetypes.plugin.workbench.draft import Archetype
from sparse_archetypes.plugin.workbench.presenting import publish
from sparse_archetypes.plugin.workbench.probing import Probe
from sparse_archetypes.plugin.workbench.state import State
from sparse_archetypes.report.findings import percent

COLOR, NAME, SHARE, HERE, BANDS, MATCH, LOCK = range(7)
_COLUMNS = {
    COLOR: ("", 22, "Double-click to change the colour."),
    NAME: ("Name", 0, "Double-click to rename."),
    SHARE: ("Mean", 46, "The mean of the archetype's map, over the pixels that were used."),
    HERE: ("Here", 46, "The value of its map in the pixel under the cursor."),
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
_WIDEST_NUMBER, _CELL_MARGINS = "99.99%", 10
_WIDEST_SHORT_NAME = 100
_MOST_ROWS_IN_VIEW = 6
_TALLEST_ROWS = 10 * _ROW_HEIGHT  # together, when their names take several lines


class _Wrapping(QStyledItemDelegate):
    """Lets a name such as Kaolinite_CM9_BECKb break, so that none of it is cut off."""

    def displayText(self, value: Any, _locale: Any) -> str:
        return _breakable(str(value))


def _briefly(value: float) -> str:
    """Write a number in the five characters or so that a narrow column holds."""
    for size, prefix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= max(0.9995 * size, 1e4):
            return f"{value / size:.3g}{prefix}"
    if abs(value) < 1:
        return f"{value:.3f}" if abs(value) >= 0.005 else f"{value:.0e}" if value else "0"
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _breakable(text: str) -> str:
    return re.sub(r"[_/]|[^\W_]{10}(?=\w{3})", "\\g<0>\u200b", text)


class TablePanel(QTableWidget):
    """One row for each archetype of the result, and for each that was added since."""

    def __init__(self, state: State, cursor: Cursor) -> None:
        super().__init__(0, len(_COLUMNS))
        self._state = state
        controls.named(
            self,
            "archetypes",
            "Choose a row to see its map and its spectrum, or several to merge them.",
        )
        self.setSelectionBehavior(QTableWidget.SelectionBehavior.SelectRows)
        self.setSelectionMode(QTableWidget.SelectionMode.ExtendedSelection)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setShowGrid(False)
        self.setItemDelegate(_Wrapping(self))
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

        header.sectionResized.connect(self._fit_rows)
        self.itemChanged.connect(self._on_edited)
        self.itemSelectionChanged.connect(self._on_row_chosen)
        self.cellDoubleClicked.connect(self._on_double_click)
        cursor.probed.connect(self._on_probe)
        state.draft_changed.connect(self._refill)
        state.mode_changed.connect(self._refill)
        state.selection_changed.connect(self._show_selection)
        self._refill()

    def _refill(self) -> None:
        rows, result = self._state.sheet.rows, self._state.result
        with QSignalBlocker(self):
            self.setRowCount(len(rows))
            for position, row in enumerate(rows):
                self._fill_row(position, row)
        sheet, is_movie = self._state.sheet, self._state.is_movie
        has_matches = result is not None and result.matches is not None
        self.setColumnHidden(MATCH, not has_matches)
        self.setColumnHidden(LOCK, bool(is_movie or sheet.groups or sheet.class_library))
        self.setColumnHidden(BANDS, is_movie or has_matches)
        self._fit_numbers()
        self._fit_names(has_matches)
        self._fit_rows()
        self.setVisible(bool(rows))
        self._show_selection()

    def _fit_numbers(self) -> None:
        """Make room for the widest number, in whichever font the viewer has."""
        width = self.fontMetrics().horizontalAdvance(_WIDEST_NUMBER) + _CELL_MARGINS
        for column in (SHARE, HERE):
            self.setColumnWidth(column, width)

    def _fit_names(self, has_matches: bool) -> None:
        """Leave to a library's names, which are long, the room that ours do not need."""
        modes, metrics = QHeaderView.ResizeMode, self.fontMetrics()
        widths = (metrics.horizontalAdvance(row.name) for row in self._state.sheet.rows)
        width = max(widths, default=0) + _CELL_MARGINS + 2
        is_fixed = has_matches and width < _WIDEST_SHORT_NAME
        self.horizontalHeader().setSectionResizeMode(
            NAME, modes.Fixed if is_fixed else modes.Stretch
        )
        if is_fixed:
            self.setColumnWidth(NAME, max(width, self.columnWidth(SHARE)))

    def _fit_rows(self) -> None:
        """Give a row with a long name a second line."""
        flags, metrics = Qt.TextFlag.TextWordWrap, self.fontMetrics()
        columns = [column for column in (NAME, MATCH) if not self.isColumnHidden(column)]
        for position in range(self.rowCount()):
            heights = [_ROW_HEIGHT]
            for column in columns:
                text = _breakable(self._item(position, column).text())
                room = max(self.columnWidth(column) - _CELL_MARGINS, 40)
                heights.append(metrics.boundingRect(0, 0, room, 0, flags, text).height() + 4)
            self.setRowHeight(position, max(heights))
        in_view = sum(map(self.rowHeight, range(min(self.rowCount(), _MOST_ROWS_IN_VIEW))))
        self.setFixedHeight(_ROW_HEIGHT + min(in_view, _TALLEST_ROWS) + 6)

    def _as_text(self, value: float) -> str:
        if not np.isfinite(value):
            return ""
        if self._state.sheet.maps not in ("signal", "amounts"):
            return percent(value)
        return _briefly(value)

    def _fill_row(self, position: int, row: Archetype) -> None:
        result = self._state.result
        texts = {NAME: row.name, SHARE: "new"}
        tips = {NAME: row.name}
        spectrum = row.spectrum
        if result is not None and row.index is not None:
            spectrum = result.spectra[row.index]
            means = mean_values(result, self._state.sheet.maps)
            texts[SHARE] = "" if means is None else self._as_text(means[row.index])
            parts = (result.entries or {}).get(row.name, {})
            used = [f"{percent(share)} {name}" for name, share in list(parts.items())[:5]]
            tips[NAME] = "\n".join(
                [row.name, *(used or [x.name for x in row.members if row.members[1:]])]
            )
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
            for position, row in enumerate(self._state.sheet.rows[: self.rowCount()]):
                value = np.nan
                if found.values is not None and row.index is not None:
                    value = found.values[row.index]
                self._item(position, HERE).setText(self._as_text(value))

    def _on_row_chosen(self) -> None:
        self._state.select(*self._chosen_rows())

    def _chosen_rows(self) -> list[Archetype]:
        positions = sorted(index.row() for index in self.selectionModel().selectedRows())
        return [self._state.sheet.rows[position] for position in positions]

    def _show_selection(self) -> None:
        if self._chosen_rows() != self._state.chosen:
            with QSignalBlocker(self):
                self.clearSelection()
                if self._state.selected in self._state.sheet.rows:
                    self.selectRow(self._state.sheet.rows.index(self._state.selected))

    def _on_edited(self, item: QTableWidgetItem) -> None:
        rows = self._state.sheet.rows
        row = rows[item.row()]
        if item.column() == LOCK:
            if self._state.runner.job is not None:
                self._state.tell("The run has begun with the locks as they were.")
            else:
                row.locked = item.checkState() == Qt.CheckState.Checked
                self._state.draft.is_corrected = True
            self._state.draft_changed.emit()
        elif item.column() == NAME:
            name = item.text().strip()
            if any(other.name == name for other in rows if other is not row):
                self._state.complain(f"Another archetype is already called {name!r}.")
            else:
                row.name = name or row.name
            publish(self._state)

    def _on_double_click(self, position: int, column: int) -> None:
        if column == COLOR:
            row = self._state.sheet.rows[position]
            color = QColorDialog.getColor(QColor(row.color), self, f"Colour of {row.name}")
            if color.isValid():
                row.color, row.has_own_color = color.name(), True
                publish(self._state, is_recolored=True)
