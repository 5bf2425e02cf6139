import gc
import os
import threading
import time

import dask.array as da
import npe2
import numpy as np
import pytest
from qtpy.QtCore import QEvent, QEventLoop, QPointF, QStandardPaths, Qt, QTimer
from qtpy.QtGui import QMouseEvent
from qtpy.QtWidgets import QApplication, QDialog, QFileDialog, QTableWidgetSelectionRange, QWidget

import sparse_archetypes
from sparse_archetypes import Progress
from sparse_archetypes.plugin.panels.table_panel import LOCK

os.environ["NAPARI_CONFIG"] = ""  # leave the developer's own napari settings alone


def wait_until(condition, seconds=180):
    """Like qtbot.waitUntil, which under PySide starves worker threads of the interpreter."""
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "Waited in vain."
        let_qt_work()


def let_qt_work():
    loop = QEventLoop()
    QTimer.singleShot(10, loop.quit)
    loop.exec()


class User:
    """Works the widget as a person would: by its named controls."""

    wait_until = staticmethod(wait_until)

    def __init__(self, viewer, qtbot, monkeypatch):
        self.viewer, self._qtbot, self._monkeypatch = viewer, qtbot, monkeypatch
        self.open_widget()

    def open_widget(self):
        self.dock, self.widget = self.viewer.window.add_plugin_dock_widget(
            "sparse-archetypes", "Unmix"
        )

    def close_widget(self):
        self.viewer.window.remove_dock_widget(self.dock)
        self.dock = None

    def __getitem__(self, name):
        control = self.widget.findChild(QWidget, name)
        assert control is not None, name
        return control

    @property
    def result(self):
        return self.widget.result

    @property
    def message(self):
        return self["message"].text()

    def click(self, name):
        assert self[name].isEnabled(), self[name].toolTip()
        self[name].click()

    def choose(self, name, text):
        index = self[name].findText(text, Qt.MatchFlag.MatchStartsWith)
        assert index >= 0, self.choices(name)
        self[name].setCurrentIndex(index)
        self.wait()

    def choices(self, name):
        return [self[name].itemText(index) for index in range(self[name].count())]

    def pick(self, name, text):
        menu = self[name].menu()
        menu.aboutToShow.emit()
        (action,) = [action for action in menu.actions() if text in action.text()]
        action.trigger()
        self.wait()

    def answer_dialogs_with(self, path, *more):
        self._monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: str(path))
        for dialog in ("getOpenFileName", "getSaveFileName"):
            self._monkeypatch.setattr(QFileDialog, dialog, lambda *_: (str(path), ""))
        paths = [str(each) for each in (path, *more)]
        self._monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: (paths, ""))
        self._monkeypatch.setattr(QDialog, "exec", lambda _: 1)

    def select_rows(self, *rows):
        table = self["archetypes"]
        table.clearSelection()
        for row in rows:
            whole_row = QTableWidgetSelectionRange(row, 0, row, table.columnCount() - 1)
            table.setRangeSelected(whole_row, True)

    def lock(self, row):
        self["archetypes"].item(row, LOCK).setCheckState(Qt.CheckState.Checked)

    def column(self, column):
        table = self["archetypes"]
        return [table.item(row, column).text() for row in range(table.rowCount())]

    def locks(self):
        table = self["archetypes"]
        states = [table.item(row, LOCK).checkState() for row in range(table.rowCount())]
        return [state == Qt.CheckState.Checked for state in states]

    def paste_call(self):
        """Copy the call, run it as the console would, and return its result."""
        self.click("copy_call")
        console = {"viewer": self.viewer}
        exec(QApplication.clipboard().text(), console)
        return console["result"]

    def wait(self):
        wait_until(lambda: not (self["cancel"].isEnabled() or self.widget.state.painter.is_busy))

    def run(self, k=None):
        if k is not None:
            self["n_archetypes"].setValue(k)
        earlier = self.result
        self.click("run")
        self.wait()
        assert self.result is not earlier, self.message
        return self.result

    def point_at(self, *position):
        self.viewer.cursor.position = tuple(map(float, position))
        pixel = ", ".join(map(str, position[1:]))
        wait_until(lambda: f"Pixel {pixel}:" in self["caption"].text())

    def drag_over_plot(self, start, end):
        plot, left = self["plot"], Qt.MouseButton.LeftButton
        self.widget.ensureWidgetVisible(plot)
        plot.grab()  # the view takes up its range when it is painted
        view, no_button = plot.getViewBox(), Qt.MouseButton.NoButton
        for kind, x, button, held in [
            (QEvent.Type.MouseMove, start, no_button, no_button),
            (QEvent.Type.MouseButtonPress, start, left, left),
            (QEvent.Type.MouseMove, (start + end) / 2, no_button, left),
            (QEvent.Type.MouseMove, end, no_button, left),
            (QEvent.Type.MouseButtonRelease, end, left, no_button),
        ]:
            point = plot.mapFromScene(view.mapViewToScene(QPointF(x, view.viewRect().center().y())))
            places = QPointF(point), QPointF(plot.viewport().mapToGlobal(point))
            event = QMouseEvent(kind, *places, button, held, Qt.KeyboardModifier.NoModifier)
            QApplication.sendEvent(plot.viewport(), event)
            time.sleep(0.02)  # pyqtgraph drops moves that come too fast

    def layer(self, role, result=None):
        (layer,) = [
            layer
            for layer in self.viewer.layers
            if layer.metadata.get("unmixing") is (result or self.result)
            and layer.metadata["unmixing_role"] == role
        ]
        return layer

    def visible_layers(self):
        return [layer.name for layer in self.viewer.layers if layer.visible]


@pytest.fixture(scope="module")
def module_viewer(qapp, request):
    """One real viewer for a whole module. Drawing is slow, so it shows only if SHOW_VIEWER asks."""
    import napari

    from sparse_archetypes.plugin.panels.run_panel import warming_up

    warming_up().join()
    viewer = napari.Viewer(show=getattr(request.module, "SHOW_VIEWER", False))
    viewer.window.resize(1366, 740)
    gc.freeze()  # napari collects all garbage whenever a layer is removed
    yield viewer
    gc.unfreeze()
    viewer.close()
    del viewer
    let_qt_work()
    gc.collect()


@pytest.fixture
def viewer(module_viewer):
    yield module_viewer
    module_viewer.layers.clear()
    module_viewer.theme = "dark"


@pytest.fixture
def model():
    """A viewer without a window."""
    from napari.components import ViewerModel

    npe2.PluginManager.instance().discover()
    return ViewerModel()


@pytest.fixture
def user(viewer, qtbot, monkeypatch, tmp_path_factory):
    home = tmp_path_factory.mktemp("home")
    monkeypatch.setattr(QStandardPaths, "writableLocation", lambda _: str(home))
    user = User(viewer, qtbot, monkeypatch)
    yield user
    if user.dock is not None:
        user.close_widget()
    user.widget.deleteLater()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


@pytest.fixture
def stack(scene):
    """The scene with its bands first, as napari shows it."""
    return np.moveaxis(scene, -1, 0)


@pytest.fixture
def counted():
    """Wraps an array in a Dask array, and lists the chunks that are read."""

    def wrap(array, chunks):
        reads = []

        def read(block, block_id=None):
            reads.append(block_id)
            return block

        lazy = da.from_array(array, chunks).map_blocks(read, meta=array[(slice(0),) * array.ndim])
        return lazy, reads

    return wrap


class EndlessFit:
    """Stands in for a fit that is long enough to be interrupted, whatever the machine."""

    def __init__(self):
        self.started, self.stopped = threading.Event(), threading.Event()

    def __call__(self, cube, k, *, progress, **options):
        self.started.set()
        try:
            while True:
                progress(Progress("racing the starts", 0.5, np.ones((k, cube.n_bands))))
                time.sleep(0.005)
        finally:
            self.stopped.set()


@pytest.fixture
def endless_fit(monkeypatch):
    fit = EndlessFit()
    monkeypatch.setattr(sparse_archetypes, "unmix", fit, raising=False)
    yield fit
    monkeypatch.undo()
