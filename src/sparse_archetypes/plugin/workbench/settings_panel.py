"""The few settings of the first screen, and the library call that all settings add up to."""

from typing import Any

import numpy as np
from magicgui.widgets import ComboBox, SpinBox
from qtpy.QtWidgets import QWidget

from sparse_archetypes.adapters.layers import guess_band_axis
from sparse_archetypes.limits import MAX_ARCHETYPES
from sparse_archetypes.plugin.call import Call
from sparse_archetypes.plugin.presets import MOVIE, PRESETS, REFLECTANCE, guess_preset
from sparse_archetypes.plugin.workbench import controls
from sparse_archetypes.plugin.workbench.advanced_panel import AdvancedPanel
from sparse_archetypes.plugin.workbench.state import State
from sparse_archetypes.plugin.workbench.suggestion_panel import SuggestionPanel
from sparse_archetypes.result import MovieUnmixing
from sparse_archetypes.settings import Settings

_FIRST_GUESS_OF_K = 4
_PRESET_OPTIONS = sorted({name for preset in PRESETS.values() for name in preset} - {"density"})


class _Sparsity(controls.WordOrNumber):
    """Shown as the share of zeros in per cent; its value is the library's density."""

    def __init__(self) -> None:
        words = {"auto": "auto", "0%": 1.0, "25%": 0.75, "50%": 0.5, "75%": 0.25}
        super().__init__("Sparsity", words, self._density)

    def as_text(self, number: Any) -> str:
        return f"{100 * (1 - number):.6g}%"

    @staticmethod
    def _density(text: str) -> float:
        percent = float(text.removesuffix("%"))
        if not 0 <= percent < 100:
            raise ValueError(text)
        return round(1 - percent / 100, 8)


class SettingsPanel(QWidget):
    """The number of archetypes, the preset, sparsity and the mask. It also reads Advanced."""

    def __init__(self, state: State) -> None:
        super().__init__()
        self._state, self._source = state, state.source
        self._last_guess: tuple[str, tuple[int, ...]] | None = None
        self.n_archetypes = controls.named(
            SpinBox(value=_FIRST_GUESS_OF_K, min=1, max=MAX_ARCHETYPES),
            "n_archetypes",
            "How many materials, dyes or cells to look for.",
        )
        self.suggest = controls.button(
            "Suggest",
            "suggest",
            "Try several numbers, and pick where the gain ends.",
            self._suggest,
        )
        self.preset = controls.named(
            ComboBox(choices=list(PRESETS)),
            "preset",
            "The kind of data, guessed from the layer.\n"
            "Fluorescence sets Background and Dark level under Advanced.\n"
            "Movie takes the band axis as time, and finds footprints and their traces.",
        )
        self.sparsity = controls.named(
            _Sparsity(),
            "sparsity",
            "The share of the spectra's values that must be zero, in per cent.\n"
            "Auto takes as many zeros as the data allow.",
        )
        self.mask_layer = controls.named(
            ComboBox(), "mask", "Use only the pixels under a Labels or Shapes layer."
        )
        self.suggestion = SuggestionPanel(state, self.n_archetypes)
        self.advanced = AdvancedPanel(state)
        kind_and_mask = controls.row(self.preset, "Mask", self.mask_layer)
        kind_and_mask.setStretch(0, 3)
        kind_and_mask.setStretch(2, 2)
        self.n_archetypes.native.setStyleSheet("QSpinBox { min-width: 34px; padding: 1px 2px; }")
        rows = QWidget()
        controls.form(
            rows,
            [
                ("Preset", kind_and_mask),
                (
                    "Archetypes",
                    controls.row(self.n_archetypes, self.suggest, "Sparsity", self.sparsity),
                ),
            ],
        )
        controls.column(self, rows, self.suggestion)

        self.preset.changed.connect(self._on_preset)
        self._source.switched.connect(self._on_switched)
        self._source.choices_changed.connect(self._refresh_masks)
        state.runner.busy_changed.connect(self._refresh_suggest)
        state.result_adopted.connect(self._fill_from_result)
        state.rows_added.connect(self._on_rows_added)
        self._refresh_masks()
        self._on_switched()

    def call(self) -> Call:
        """Return the call that Run makes. A setting that makes no sense raises ValueError."""
        self._source.refresh()
        if self._source.cube is None:
            raise ValueError(self._source.problem)
        k, is_movie = self.n_archetypes.value, self._state.is_movie
        options = self._axis_option() | self.advanced.values()
        if self.mask_layer.value is not None:
            options["mask"] = self.mask_layer.value
        if self.sparsity.value != Settings.density:
            options["density"] = self.sparsity.value
        if not is_movie and self._state.corrections_apply:
            options |= self._state.draft.options(k)
        if not is_movie and self._state.library is not None:
            options["library"] = self._state.library
        return Call("unmix_movie" if is_movie else "unmix", self._source.data, k, options)

    def _axis_option(self) -> dict[str, int]:
        axis = self._source.band_axis
        if axis is None:
            return {}
        if self._state.is_movie:
            return {"time_axis": axis}
        return {} if axis == guess_band_axis(self._source.data) else {"band_axis": axis}

    def _suggest(self) -> None:
        with self._state.errors_as_messages():
            options = self.call().options
            for unused in ("start_spectra", "library", "resamples"):
                options.pop(unused, None)
            self.suggestion.start(Call("suggest_n_archetypes", self._source.data, None, options))

    def _on_switched(self) -> None:
        cube = self._source.cube
        if cube is not None:
            guess = guess_preset(cube), cube.image_shape
            # Ticking one more channel must not undo the user's own choice.
            if guess != self._last_guess:
                self._last_guess, self.preset.value = guess, guess[0]
        self._refresh_suggest()

    def _on_preset(self, preset: str) -> None:
        self._state.is_movie = preset == MOVIE
        self.advanced.fill(PRESETS[preset], only=_PRESET_OPTIONS)
        self.sparsity.value = PRESETS[preset].get("density", Settings.density)
        self._refresh_suggest()
        self._state.mode_changed.emit()

    def _on_rows_added(self, n_added: int) -> None:
        n_rows = len(self._state.draft.rows)
        is_fresh = self._state.result is None
        k = self.n_archetypes.value
        self.n_archetypes.value = min(
            max(k if is_fresh else k + n_added, n_rows, 1), MAX_ARCHETYPES
        )

    def _fill_from_result(self) -> None:
        """Set the controls as they were for the result on show, so that Run goes on from it."""
        result = self._state.result
        if result is None or not self._state.shows_result_of_source:
            return
        if isinstance(result, MovieUnmixing):
            self.preset.value = MOVIE
        else:
            if self._state.is_movie:
                self.preset.value = REFLECTANCE
            self._source.use_bands(np.isfinite(result.spectra).any(axis=0))
        self.n_archetypes.value = result.n_archetypes
        self.sparsity.value = result.settings.get("density") or Settings.density
        self.advanced.fill(result.settings)

    def _refresh_masks(self) -> None:
        masks = self._source.masks()
        chosen = (
            self.mask_layer.value
            if self.mask_layer.choices and self.mask_layer.value in masks
            else None
        )
        controls.set_choices(
            self.mask_layer, [("none", None), *((x.name, x) for x in masks)], chosen
        )
        controls.disable_because(
            self.mask_layer, "" if masks else "Add such a layer and draw on it first."
        )

    def _refresh_suggest(self) -> None:
        no_movie = "For a movie, count the cells by eye." if self._state.is_movie else ""
        controls.disable_because(self.suggest, self._state.why_not_run or no_movie)
