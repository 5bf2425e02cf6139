"""Finishing: saving the result, applying it to another layer, and exporting."""

import re
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from qtpy.QtCore import QStandardPaths
from qtpy.QtWidgets import QApplication, QFileDialog, QMessageBox, QWidget

from sparse_archetypes.plugin.display.cube_layers import short_name
from sparse_archetypes.plugin.panels import controls
from sparse_archetypes.plugin.workbench.call import Call
from sparse_archetypes.plugin.workbench.jobs import Work
from sparse_archetypes.plugin.workbench.presenting import present
from sparse_archetypes.plugin.workbench.script import Script
from sparse_archetypes.plugin.workbench.sheet import Sheet
from sparse_archetypes.plugin.workbench.state import State
from sparse_archetypes.progress import ProgressCallback
from sparse_archetypes.result import Unmixing

_Entries = Iterator[tuple[str, Callable[[], None] | None]]
_OF_ONE_IMAGE = ("mask", "mask_clouds", "bands", "band_axis")


class FinishPanel(QWidget):
    """The last row of the dock."""

    def __init__(self, state: State) -> None:
        super().__init__()
        self._state = state
        self._last_folder = Path()
        self.save = controls.button(
            "Save…",
            "save",
            "Save the spectra, the maps and a report in a folder.\n"
            "QGIS and Fiji open the maps. Drop the folder on napari to get the result back.",
            self._save,
        )
        self.export = controls.menu_button(
            "Export", "export", "Save the plot, the spectra alone, or ENVI files.", self._exports
        )
        self.apply = controls.menu_button(
            "Apply to",
            "apply",
            "Map these spectra on another layer, or follow these footprints in another movie.",
            self._others,
        )
        self.copy = controls.button(
            "Copy call", "copy_call", "Copy the Python code that repeats this run.", self._copy
        )
        controls.column(self, controls.row(self.save, self.export, self.apply, self.copy))
        state.sheet_changed.connect(self._refresh)
        state.runner.busy_changed.connect(self._refresh)
        self._refresh()

    @property
    def _result(self) -> Unmixing:
        assert self._state.result is not None
        return self._state.result

    @property
    def _stem(self) -> str:
        return re.sub(r"[^\w.-]+", "_", short_name(self._result.source))

    def _refresh(self) -> None:
        state = self._state
        self.setVisible(state.result is not None)
        blocked = state.why_no_result or state.why_busy
        unknown = "The call behind this result is not fully known. See result.settings."
        controls.disable_because(self.save, blocked)
        controls.disable_because(self.export, blocked)
        controls.disable_because(self.apply, blocked)
        controls.disable_because(self.copy, "" if self._call() else unknown)

    def _save(self, envi: bool = False) -> None:
        from sparse_archetypes.io.result_folder import is_result_folder

        title = "Choose a folder for the result"
        chosen = QFileDialog.getExistingDirectory(self, title, str(self._last_folder))
        if not chosen:
            return
        with self._state.errors_as_messages():
            folder = Path(chosen)
            if folder.is_dir() and any(folder.iterdir()) and not is_result_folder(folder):
                folder /= f"{self._stem}_unmixed"
            overwrite = is_result_folder(folder)
            if overwrite and not self._may_replace(folder):
                return
            result = self._result
            self._write(folder, lambda p: result.save(folder, overwrite, envi=envi, progress=p))

    def _may_replace(self, folder: Path) -> bool:
        question = f"{folder} already holds a result. Replace it?"
        return QMessageBox.question(self, "Save", question) == QMessageBox.StandardButton.Yes

    def _exports(self) -> _Entries:
        yield "The plot (PNG, SVG or PDF)…", self._export_plot
        yield "The spectra (CSV or ENVI library)…", self._export_spectra
        yield "The result folder with ENVI copies…", partial(self._save, envi=True)

    def _export_plot(self) -> None:
        from sparse_archetypes.io.writers.plot import save_spectra_plot

        result = self._result
        if path := self._ask_for_file("Export the plot", ("png", "svg", "pdf")):
            self._write(path, lambda _: save_spectra_plot(result, path))

    def _export_spectra(self) -> None:
        from sparse_archetypes.io.exporting import write_spectra

        result = self._result
        if path := self._ask_for_file("Export the spectra", ("csv", "sli")):
            self._write(path, lambda _: write_spectra(path, result))

    def _ask_for_file(self, title: str, suffixes: tuple[str, ...]) -> Path | None:
        kinds = {f"{suffix.upper()} (*.{suffix})": suffix for suffix in suffixes}
        offered = self._last_folder / f"{self._stem}_spectra.{suffixes[0]}"
        chosen, kind = QFileDialog.getSaveFileName(self, title, str(offered), ";;".join(kinds))
        if not chosen:
            return None
        return Path(chosen if Path(chosen).suffix else f"{chosen}.{kinds.get(kind, suffixes[0])}")

    def _write(self, path: Path, work: Callable[[ProgressCallback], Any]) -> None:
        self._last_folder = path.parent
        self._state.start("Saving", work, lambda _: self._state.tell(f"Saved {path}"), [])

    def _others(self) -> _Entries:
        source, own = self._state.source, self._state.sheet.layers
        targets = [image for image in source.images() if not set(image) & set(own)]
        channels = [layer for layer in source.channels() if layer not in own]
        selected = [layer for layer in channels if layer in self._state.viewer.layers.selection]
        for layers in (channels, selected):
            if len(layers) == self._result.spectra.shape[1] > 1 and layers not in targets:
                targets.append(layers)
        for layers in targets:
            more = f" and {len(layers) - 1} more" if len(layers) > 1 else ""
            yield layers[0].name + more, partial(self._apply, layers)
        if not targets:
            yield "Open another cube first", None

    def _apply(self, layers: list[Any]) -> None:
        state, basis = self._state, self._state.sheet
        assert basis.fitted is not None
        with state.errors_as_messages():
            cube, call = state.source.cube_of(layers), None
            work: Work = partial(_applied, basis.fitted, cube)
            if basis.class_library and basis.call:
                # One mean spectrum a class would map less well than the library itself.
                data = layers if len(layers) > 1 else layers[0]
                options = {k: v for k, v in basis.call.options.items() if k not in _OF_ONE_IMAGE}
                call = Call("unmix_classes", [data, *basis.call.arguments[1:]], options)
                work = call.bind(cube)

            def on_done(applied: Unmixing) -> None:
                sheet = Sheet.of(applied, layers, call=call, maps=basis.maps)
                sheet.library, sheet.class_library = basis.library, basis.class_library
                if call is not None:
                    sheet.draft = basis.draft.pass_on(applied)
                for row in basis.draft.rows if call is None else ():
                    if row.index is not None:
                        sheet.draft.rows[row.index].identity = row.identity
                sheet.group_like(basis.groups)
                present(state, sheet)

            state.start("Applying", work, on_done, layers)

    def _call(self) -> Call | None:
        sheet = self._state.sheet
        if sheet.call is None and sheet.fitted is not None:
            return Call.behind(sheet.fitted, sheet.layers)
        return sheet.call

    def _copy(self) -> None:
        state, call = self._state, self._call()
        assert call is not None
        home = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.GenericDataLocation)
        with state.errors_as_messages():
            script = Script(state.sheet, call, state.viewer.layers, Path(home, "sparse-archetypes"))
            QApplication.clipboard().setText(script.text)
            arrays = "" if script.file is None else f" It reads its arrays from {script.file}"
            state.tell(f"Copied. Paste it into napari's console.{arrays}")


def _applied(result: Unmixing, cube: Any, progress: ProgressCallback) -> Unmixing:
    return result.apply(cube, progress=progress)
