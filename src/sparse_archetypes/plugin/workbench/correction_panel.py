"""Correcting the archetypes before the next run: adding, dropping, and naming by a library."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from napari.layers import Points, Shapes
from qtpy.QtWidgets import QFileDialog, QWidget

import sparse_archetypes
from sparse_archetypes.adapters.layer_masks import mask_from_layer, regions_from_layer
from sparse_archetypes.limits import MAX_ARCHETYPES
from sparse_archetypes.plugin.draft import Draft
from sparse_archetypes.plugin.workbench import controls
from sparse_archetypes.plugin.workbench.spectra_chooser import choose_spectra
from sparse_archetypes.plugin.workbench.state import State
from sparse_archetypes.progress import ProgressCallback

_SPECTRA_FILES = "Spectra (*.csv *.tsv *.txt *.sli *.hdr);;All files (*)"


class CorrectionPanel(QWidget):
    """The row below the table. Known spectra can be added before there is a result."""

    def __init__(self, state: State) -> None:
        super().__init__()
        self._state, self._source = state, state.source
        self.add = controls.menu_button(
            "Add",
            "add",
            "Add an archetype: a known spectrum from a file, or one from pixels that you mark.",
            self._ways_to_add,
        )
        self.drop = controls.button(
            "Drop", "drop", "Leave the chosen archetype out of the next run.", self._drop
        )
        self.start_over = controls.button(
            "Start over",
            "start_over",
            "Undo adding, dropping and locking, so that the next run starts afresh.",
            self._start_over,
        )
        self.library = controls.button(
            "Library…", "library", "Compare the archetypes with a file of spectra.", self._match
        )
        controls.column(self, controls.row(self.add, self.drop, self.start_over, self.library))
        for changed in (
            state.runner.busy_changed,
            state.source.switched,
            state.mode_changed,
            state.draft_changed,
            state.selection_changed,
        ):
            changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        state = self._state
        blocked = state.why_not_run
        if state.is_movie:
            blocked = "A movie's footprints cannot be corrected."
        elif not state.corrections_apply:
            blocked = (
                blocked or "Open this result's own source, or pick a layer above to start anew."
            )
        no_row = "Choose an archetype in the table first." if state.selected is None else ""
        is_plain = not (state.draft.is_corrected or any(row.locked for row in state.draft.rows))
        controls.disable_because(self.add, blocked)
        controls.disable_because(self.drop, blocked or no_row)
        controls.disable_because(self.start_over, blocked or "Nothing was changed." * is_plain)
        no_movie = "A movie has no spectra to compare." if state.is_movie else ""
        controls.disable_because(self.library, state.why_busy or state.why_no_result or no_movie)
        self.add.text = "Add ▾" if state.draft.rows else "Add a known spectrum ▾"
        for control in (self.drop, self.start_over, self.library):
            control.native.setVisible(bool(state.draft.rows) or state.result is not None)

    def _ways_to_add(self) -> Iterator[tuple[str, Callable[[], None] | None]]:
        yield "From a file of spectra…", self._add_from_file
        drawings = [x for x in self._source.drawings() if len(x.data) or not _is_vector(x)]
        for layer in drawings:
            yield f"The mean under “{layer.name}”", partial(self._add_from_layer, layer, False)
            if not _is_vector(layer) or len(layer.data) > 1:
                mark = {Points: "point", Shapes: "shape"}.get(type(layer), "label")
                text = f"One for each {mark} of “{layer.name}”"
                yield text, partial(self._add_from_layer, layer, True)
        if not drawings:
            yield "From pixels: first mark them in a Points, Shapes or Labels layer", None

    def _add_from_file(self) -> None:
        path, _ = QFileDialog.getOpenFileName(self, "Add known spectra", "", _SPECTRA_FILES)
        cube = self._source.cube
        if not path or cube is None:
            return
        with self._state.errors_as_messages():
            spectra = sparse_archetypes.read_spectra(path)
            values = spectra.resampled(
                cube.wavelengths, cube.wavelength_unit, cube.n_bands, cube.fwhm
            )
            chosen = choose_spectra(self, spectra.names)
            self._add([(spectra.names[index], values[index]) for index in chosen], locked=True)

    def _add_from_layer(self, layer: Any, one_each: bool) -> None:
        cube, result = self._source.cube, self._state.result
        assert cube is not None
        with self._state.errors_as_messages():
            marked = regions_from_layer(layer, cube) if one_each else [mask_from_layer(layer, cube)]
            regions = list(islice(marked, MAX_ARCHETYPES + 1))
            self._check_room(len(regions))
            name = layer.name
            options = {
                "bands": self._source.used_bands,
                "dark": None if result is None else result.dark,
            }

            def average(progress: ProgressCallback) -> list[tuple[str, np.ndarray]]:
                found = []
                for number, region in enumerate(regions, 1):
                    mean = sparse_archetypes.region_spectrum(
                        cube, region, progress=progress, **options
                    )
                    found.append((f"{name} {number}" if one_each else name, np.maximum(mean, 0)))
                return found

            on_done = partial(self._add, locked=False)
            self._state.start("Averaging", average, on_done, self._source.layers)

    def _check_room(self, n_more: int) -> None:
        if len(self._state.draft.rows) + n_more > MAX_ARCHETYPES:
            raise ValueError(f"That would make more than {MAX_ARCHETYPES} archetypes.")

    def _add(self, spectra: list[tuple[str, np.ndarray]], locked: bool) -> None:
        self._check_room(len(spectra))
        for name, spectrum in spectra:
            if not (spectrum > 0).any():
                raise ValueError(f"{name!r} has no positive value in this image's bands.")
        for name, spectrum in spectra:
            self._state.draft.add(name, spectrum, locked)
        if spectra:
            self._changed(len(spectra), "Press Run to unmix with it." if len(spectra) == 1 else "")

    def _drop(self) -> None:
        state, row = self._state, self._state.selected
        assert row is not None
        state.select(None)
        state.draft.rows.remove(row)
        state.draft.is_corrected = True
        self._changed(-1, "Press Run to unmix without it.")

    def _start_over(self) -> None:
        state = self._state
        n_before = len(state.draft.rows)
        state.select(None)
        state.draft = Draft() if state.result is None else Draft.of(state.result)
        for row in state.draft.rows:
            row.locked = False
        self._changed(len(state.draft.rows) - n_before, "The next run starts afresh.")

    def _changed(self, n_added: int, advice: str) -> None:
        self._state.draft_changed.emit()
        self._state.rows_added.emit(n_added)
        self._state.tell(advice or "Press Run to unmix with them.")

    def _match(self) -> None:
        state, result = self._state, self._state.result
        path, _ = QFileDialog.getOpenFileName(self, "Choose a library", "", _SPECTRA_FILES)
        if not path or result is None:
            return

        def on_done(matches: Any) -> None:
            result.matches, state.library = matches, path
            state.draft_changed.emit()

        state.start(
            "Matching", lambda _: sparse_archetypes.match_library(result, path), on_done, []
        )


def _is_vector(layer: Any) -> bool:
    return isinstance(layer, Points | Shapes)
