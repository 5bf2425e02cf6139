"""The Unmix widget: its panels, stacked from top to bottom."""

from typing import Any

from qtpy.QtCore import QEvent, QSize, Qt
from qtpy.QtWidgets import QFrame, QScrollArea, QSizePolicy, QWidget

from sparse_archetypes.plugin.panels import controls
from sparse_archetypes.plugin.panels.correction_panel import CorrectionPanel
from sparse_archetypes.plugin.panels.finish_panel import FinishPanel
from sparse_archetypes.plugin.panels.plot_panel import PlotPanel
from sparse_archetypes.plugin.panels.run_panel import RunPanel
from sparse_archetypes.plugin.panels.settings_panel import SettingsPanel
from sparse_archetypes.plugin.panels.source_panel import SourcePanel
from sparse_archetypes.plugin.panels.table_panel import TablePanel
from sparse_archetypes.plugin.panels.verdict_panel import VerdictPanel
from sparse_archetypes.plugin.panels.view_panel import ViewPanel
from sparse_archetypes.plugin.workbench.cursor import Cursor
from sparse_archetypes.plugin.workbench.state import State
from sparse_archetypes.result import Unmixing

_WIDTH = 390
_HEIGHT = 2000


class UnmixWidget(QScrollArea):
    """Open, look, unmix, check, correct and export, in one dock."""

    def __init__(self, napari_viewer: Any) -> None:
        super().__init__()
        # napari hands plugins a proxy, behind which layers cannot be told apart by identity.
        viewer = getattr(napari_viewer, "__wrapped__", napari_viewer)
        self.state = state = State(viewer, self)
        self._cursor = cursor = Cursor(state, self)
        self.source_panel = SourcePanel(state)
        self.settings_panel = SettingsPanel(state)
        self.run_panel = RunPanel(state, self.settings_panel.call)
        self.verdict_panel = VerdictPanel(state, self.settings_panel, self.run_panel.run)
        self.plot_panel = PlotPanel(state, cursor)
        self.view_panel = ViewPanel(state)
        self.table_panel = TablePanel(state, cursor)
        self.correction_panel = CorrectionPanel(
            state, self.settings_panel.advanced, self.run_panel.run
        )
        self.finish_panel = FinishPanel(state)

        body = QWidget()
        layout = controls.column(
            body,
            self.source_panel,
            self.settings_panel,
            self.run_panel,
            self.settings_panel.advanced,
            self.verdict_panel,
            self.plot_panel,
            self.view_panel,
            self.table_panel,
            self.correction_panel,
            self.finish_panel,
        )
        layout.setContentsMargins(6, 4, 6, 4)
        layout.setStretchFactor(self.plot_panel, 1)
        self.setWidget(body)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Expanding)
        self.destroyed.connect(lambda: state.close())
        state.open()

    @property
    def result(self) -> Unmixing | None:
        """The result that the dock shows."""
        return self.state.result

    def sizeHint(self) -> QSize:
        return QSize(max(_WIDTH, self.minimumSizeHint().width()), _HEIGHT)

    def minimumSizeHint(self) -> QSize:
        body = self.widget()
        body_width = body.minimumSizeHint().width() if body else 0
        width = body_width + self.verticalScrollBar().sizeHint().width() + 2 * self.frameWidth()
        return QSize(width, super().minimumSizeHint().height())

    def event(self, event: QEvent) -> bool:
        kind = event.type()
        if kind == QEvent.Type.LayoutRequest:
            self.updateGeometry()
        # Closing the dock does not destroy its widget, but only takes it out.
        is_taken_out = kind == QEvent.Type.ParentChange and self.parent() is None
        if is_taken_out or kind == QEvent.Type.Close:
            self.state.close()
        return super().event(event)
