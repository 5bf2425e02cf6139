"""The few settings of the first screen, and the library call that all settings add up to."""

from pathlib import Path
from typing import Any

import numpy as np
from magicgui.widgets import ComboBox, SpinBox
from qtpy.QtWidgets import QWidget

from sparse_archetypes.adapters.layers import guess_band_axis
from sparse_archetypes.limits import MAX_ARCHETYPES
from sparse_archetypes.plugin.panels import controls
from sparse_archetypes.plugin.panels.advanced_panel import AdvancedPanel
from sparse_archetypes.plugin.panels.mask_choice import MaskChoice
from sparse_archetypes.plugin.panels.option_controls import as_number, content_of, set_content
from sparse_archetypes.plugin.panels.suggestion_panel import SuggestionPanel
from sparse_archetypes.plugin.workbench import presets
from sparse_archetypes.plugin.workbench.call import (
    OPTIONS,
    Call,
    Classes,
    options_behind,
    steers_a_fit,
)
from sparse_archetypes.plugin.workbench.state import State
from sparse_archetypes.result import MovieUnmixing, Unmixing
from sparse_archetypes.settings import Settings

_FIRST_GUESS_OF_K = 4
_OF_BANDS = ("bands", "wavelength_range", "exclude_wavelengths")
_OF_OTHER_PANELS = ("mask", "fixed_spectra", "start_spectra", "library")


class _Sparsity(controls.WordOrNumber):
    """Shown as the share of zeros in per cent; its value is the library's density."""

    def __init__(self) -> None:
        words = {"auto": "auto", "0%": 1.0, "25%": 0.75, "50%": 0.5, "75%": 0.25}
        super().__init__("Sparsity", words, self._density)

    def as_text(self, number: Any) -> str:
        return f"{100 * (1 - number):.6g}%"

    @staticmethod
    def _density(text: str) -> float:
        percent = as_number(text.removesuffix("%"))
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
            ComboBox(choices=presets.TITLES),
            "preset",
            "The kind of data, guessed from the layer. It chooses the kind of map, and sets\n"
            "options under Advanced. General assumes nothing; Paper runs the paper's algorithms.\n"
            "Movie takes the band axis as time, and finds footprints and their traces.",
        )
        self.sparsity = controls.named(
            _Sparsity(),
            "sparsity",
            "The share of the spectra's values that must be zero, in per cent.\n"
            "Auto takes as many zeros as the data allow.",
        )
        self.mask_choice = MaskChoice(state)
        self.suggestion = SuggestionPanel(state, self.n_archetypes)
        self.advanced = AdvancedPanel(state, self.mask_choice)
        kind_and_mask = controls.row(self.preset, "Mask", self.mask_choice.box)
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
        state.runner.busy_changed.connect(self._refresh)
        self._source.switched.connect(self._refresh)
        state.draft_changed.connect(self._refresh)
        state.leaving_sheet.connect(self._leave_sheet)
        state.sheet_changed.connect(self._enter_sheet)
        state.rows_added.connect(self._on_rows_added)

    def call(self, classes: Classes | None = None) -> Call:
        """Return the call that Run makes, or that maps `classes`. Bad settings raise ValueError."""
        state, source = self._state, self._source
        source.refresh()
        if source.cube is None:
            raise ValueError(source.problem)
        name = presets.name_of(self.preset.value)
        options: dict[str, Any] = {} if name is None else {"preset": name}
        options |= self._axis_option() | self.advanced.values() | self.mask_choice.option()
        if (classes := classes or state.sheet.class_library) and not state.is_movie:
            options = {name: value for name, value in options.items() if not steers_a_fit(name)}
            return Call("unmix_classes", [source.data, *filter(None, classes)], options)
        k = self.n_archetypes.value
        if self.sparsity.value != self.advanced.preset.get("density", Settings.density):
            options["density"] = self.sparsity.value
        if not state.is_movie and state.corrections_apply:
            options |= state.draft.options(k, source.cube)
        return Call("unmix_movie" if state.is_movie else "unmix", [source.data, k], options)

    def can_apply(self, options: dict[str, Any]) -> bool:
        """Return whether `apply` can set all of some options, so that a run takes them up."""
        if self._state.sheet.class_library and "n_archetypes" in options:
            return False
        return options.keys() <= {"n_archetypes", *OPTIONS} - set(_OF_OTHER_PANELS)

    def apply(self, options: dict[str, Any]) -> None:
        """Set the controls to options of `unmix`, such as a warning's remedy."""
        options = dict(options)
        if "preset" in options:
            self.preset.value = presets.title_of(options.pop("preset"))
        if isinstance(k := options.pop("n_archetypes", None), int):
            self.n_archetypes.value = min(max(k, 1), MAX_ARCHETYPES)
        if "density" in options:
            self.sparsity.value = options.pop("density")
        if (axis := options.pop("band_axis", None)) is not None:
            self._source.choose(self._source.layers, axis)
        if bands := {name: options.pop(name) for name in _OF_BANDS if name in options}:
            self._narrow_bands(bands)
        self.advanced.fill(options, options)

    def _narrow_bands(self, options: dict[str, Any]) -> None:
        from sparse_archetypes.unmixing.prepare.bands import chosen_bands

        cube, used = self._source.cube, self._source.used_bands
        assert cube is not None
        kept, _ = chosen_bands(cube.replace(good_bands=used), Settings(**options))
        self._source.use_bands(np.isin(np.arange(cube.n_bands), kept))

    def _axis_option(self) -> dict[str, Any]:
        axis = self._source.band_axis
        if axis is None:
            return {}
        if self._state.is_movie:
            return {"time_axis": axis}
        return {} if axis == guess_band_axis(self._source.data) else {"band_axis": axis}

    def _suggest(self) -> None:
        with self._state.errors_as_messages():
            options = self.call().options
            for unused in ("start_spectra", "resamples"):
                options.pop(unused, None)
            self.suggestion.start(Call("suggest_n_archetypes", [self._source.data], options))

    def _on_preset(self, title: str) -> None:
        self._state.is_movie = title == presets.MOVIE
        earlier, options = self.advanced.preset, presets.options_of(title)
        self.advanced.preset = options
        self.advanced.fill({}, earlier | options)
        if "density" in earlier | options:
            self.sparsity.value = options.get("density", Settings.density)
        self._refresh()
        self._state.mode_changed.emit()

    def _on_rows_added(self, n_added: int) -> None:
        state, k = self._state, self.n_archetypes.value
        rows = state.draft.rows
        if state.result is not None:
            k += n_added
        elif n_added > 1 and all(row.locked for row in rows):
            k = len(rows)  # a set of references is meant to be all that there is
        self.n_archetypes.value = min(max(k, len(rows), 1), MAX_ARCHETYPES)

    def _kept_controls(self) -> list[Any]:
        # The preset comes first, since it sets others.
        details = [control for _, control in self.mask_choice.details]
        first = [self.preset, self.n_archetypes, self.sparsity]
        return [*first, *self.advanced.options.values(), *details]

    def _leave_sheet(self) -> None:
        self._state.sheet.controls = {
            "contents": [content_of(control) for control in self._kept_controls()],
            "mask": self.mask_choice.chosen,
            "others": dict(self.advanced.others),
        }

    def _enter_sheet(self) -> None:
        sheet, cube = self._state.sheet, self._source.cube
        guess = None if cube is None else (presets.guess_preset(cube), cube.image_shape)
        if sheet.controls is not None:
            for control, content in zip(
                self._kept_controls(), sheet.controls["contents"], strict=True
            ):
                set_content(control, content)
            self.mask_choice.chosen = sheet.controls["mask"]
            self.advanced.others = dict(sheet.controls["others"])
        elif sheet.fitted is not None and self._state.corrections_apply:
            self._fill_from(sheet.fitted)
        elif guess is not None and guess != self._last_guess:
            # Ticking one more channel, or a second slide, must not undo the user's own choice.
            self.preset.value = guess[0]
            self.advanced.others = {}
        self._last_guess = guess or self._last_guess
        self.advanced.refresh()

    def _fill_from(self, result: Unmixing) -> None:
        """Set the controls as they were for a result, so that Run goes on from it."""
        sheet, options = self._state.sheet, options_behind(result)
        is_movie = isinstance(result, MovieUnmixing)
        self.preset.value = presets.MOVIE if is_movie else presets.title_of(options.get("preset"))
        if not is_movie and sheet.used_bands is None:
            self._source.use_bands(np.isfinite(result.spectra).any(axis=0))
        self.n_archetypes.value = max(len(sheet.draft.rows), 1)
        usual = self.advanced.preset.get("density", Settings.density)
        self.sparsity.value = options.get("density") or usual
        mask = options.get("mask") if sheet.call is None else sheet.call.options.get("mask")
        mask = mask.arguments[0] if isinstance(mask, Call) else mask
        if isinstance(mask, str) and not Path(mask).exists():
            mask = next((layer for layer in self._source.masks() if layer.name == mask), None)
        self.mask_choice.chosen = mask
        handled = {"preset", "density", "band_axis", "scheduler", *_OF_BANDS, *_OF_OTHER_PANELS}
        told = {name: x for name, x in options.items() if not str(x).startswith("an array")}
        self.advanced.fill(told, [name for name in OPTIONS if name not in handled])

    def _refresh(self) -> None:
        state = self._state
        of_classes = "The library's classes set this." if state.sheet.class_library else ""
        no_movie = "For a movie, count the cells by eye." if state.is_movie else ""
        controls.disable_because(self.suggest, state.why_not_run or no_movie or of_classes)
        controls.disable_because(self.n_archetypes, of_classes)
        controls.disable_because(self.sparsity, of_classes)
        self.advanced.refresh()
