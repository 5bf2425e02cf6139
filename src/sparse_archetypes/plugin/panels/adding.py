"""The Add menu: spectra from a file, from marked pixels or from control images, and classes."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from qtpy.QtWidgets import QWidget

import sparse_archetypes
from sparse_archetypes.adapters.layer_masks import mask_from_layer, regions_from_layer
from sparse_archetypes.adapters.layers import guess_band_axis
from sparse_archetypes.cube import Cube
from sparse_archetypes.limits import MAX_ARCHETYPES
from sparse_archetypes.plugin.panels import dialogs
from sparse_archetypes.plugin.panels.advanced_panel import AdvancedPanel
from sparse_archetypes.plugin.workbench.call import Call, Classes, Known
from sparse_archetypes.plugin.workbench.drawings import Marks, is_vector
from sparse_archetypes.plugin.workbench.library import class_columns
from sparse_archetypes.plugin.workbench.state import State
from sparse_archetypes.plugin.workbench.wording import in_dock_words
from sparse_archetypes.progress import ProgressCallback
from sparse_archetypes.result import Unmixing
from sparse_archetypes.spectra import Spectra

Entries = Iterator[tuple[str, Callable[[], None] | None]]
RunClasses = Callable[[Classes], None]

_MOST_TICKED_AT_FIRST = 12
_LIKE_A_CONTROL = re.compile(r"control|ctrl|single|only|unstained|\bref", re.IGNORECASE)
# How a pixel is read. A region and a control must be read as the image will be.
_READING_OPTIONS = (
    *("nodata", "gain", "offset", "saturation", "dark", "white"),
    *("absorbance", "baseline", "despike", "fill_gaps"),
)
_UNUSED_BAND_LEVELS = {"dark": 0.0, "white": 1.0}


class Adding:
    """The ways to give the next run a spectrum. Files and images are read in a job."""

    def __init__(
        self, state: State, parent: QWidget, advanced: AdvancedPanel, run_classes: RunClasses
    ) -> None:
        self._state, self._source, self._parent = state, state.source, parent
        self._advanced, self._run_classes = advanced, run_classes

    def entries(self) -> Entries:
        """Yield the entries of the menu."""
        yield "From a file of spectra…", partial(self.read_file, "Add known spectra", self._pick)
        drawings = [x for x in self._source.drawings() if not is_vector(x) or len(x.data)]
        for layer in drawings:
            yield from self._entries_for(layer)
        yield "From control images: files…", self._controls_from_files
        is_open = len(self._images_like_the_source()) > 1
        yield "From control images: open layers…", self._controls_from_layers if is_open else None
        yield "The classes of a library…", partial(self.read_file, "Map classes", self._map_classes)
        if not drawings:
            yield "From pixels: first mark them in a Points, Shapes or Labels layer", None

    def read_file(self, title: str, then: Callable[[Known], object]) -> None:
        """Ask for a file of spectra, read it with the unit and scale under Advanced, and go on."""
        path = dialogs.ask_for_file(self._parent, title, self._source.cube, dialogs.SPECTRA_FILES)
        with self._state.errors_as_messages():
            if path:
                call = Call("read_spectra", [path], self._advanced.reading_options())
                self._start("Reading the spectra", call.bind(), lambda x: then(Known(x, call)))

    def _start(self, title: str, work: Any, then: Callable[[Any], object]) -> None:
        state, sheet = self._state, self._state.sheet

        def on_done(outcome: Any) -> None:
            if state.sheet is not sheet:
                state.show(sheet)
            then(outcome)

        state.start(title, work, on_done, self._source.layers)

    def _pick(self, file: Known) -> None:
        file = self._on_our_bands(file)
        names = file.value.names
        chosen = list(range(len(names))) if len(names) <= _MOST_TICKED_AT_FIRST else []
        if len(names) > 1:
            question = "Tick the spectra that are in the image."
            chosen = dialogs.tick_some(self._parent, question, names, chosen)
        self._add([(names[i], file.value.values[i]) for i in chosen], file)

    def _on_our_bands(self, known: Known) -> Known:
        assert self._source.cube is not None
        return replace(known, value=_paired(known.value, self._source.cube))

    def _entries_for(self, layer: Any) -> Entries:
        images = [self._if_open(x) for x in self._state.drawings.images_under(layer)]
        own = [self._source.layers] * len(images)
        is_on_one = all(image == images[0] for image in images)
        mark = {"Points": "point", "Shapes": "shape"}.get(type(layer).__name__, "label")
        where = f" in “{images[0][0].name}”" if is_on_one else ", where it was drawn"
        where *= images != own
        mean, add = f"The mean under “{layer.name}”", partial(self._average, layer)
        if is_on_one:
            yield mean + where, partial(add, images, False)
        if not is_vector(layer) or len(layer.data) > 1:
            yield f"One for each {mark} of “{layer.name}”{where}", partial(add, images, True)
        if images != own:
            yield f"{mean} in “{own[0][0].name}”", partial(add, own, False)

    def _if_open(self, image: list[Any]) -> list[Any]:
        is_open = image and all(layer in self._state.viewer.layers for layer in image)
        return image if is_open else self._source.layers

    def _average(self, layer: Any, images: list[list[Any]], one_each: bool) -> None:
        source, result = self._source, self._state.result
        assert source.cube is not None
        target, bands = source.cube, source.used_bands
        with self._state.errors_as_messages():
            drawn, options = self._marks_by_image(layer, images), self._reading_options()

            def average(progress: ProgressCallback) -> list[tuple[str, np.ndarray]]:
                regions = list(islice(_regions(drawn, one_each), MAX_ARCHETYPES + 1))
                self._check_room(len(regions))
                found, settled = [], {}
                for name, cube, region in regions:
                    if cube not in settled:
                        more = {"bands": bands} if cube.n_bands == len(bands) else {}
                        own = result if cube is target else None
                        settled[cube] = _with_levels(options | more, cube, own, progress)
                    mean = sparse_archetypes.region_spectrum(
                        cube, region, progress=progress, **settled[cube]
                    )
                    if cube is not target:
                        mean = _paired(_spectrum_of(cube, mean), target).values[0]
                    found.append((name, np.maximum(mean, 0)))
                return found

            self._start("Averaging", average, self._add)

    def _marks_by_image(self, layer: Any, images: list[list[Any]]) -> list[tuple[str, Cube, Marks]]:
        """Return the name, the image and the marks: all at once, or each if their images differ."""
        source = self._source

        def cube_of(image: list[Any]) -> Cube:
            return source.cube if source.cube and image == source.layers else source.cube_of(image)

        if any(image != images[0] for image in images):
            self._check_room(len(images))
            return [
                (image[0].name, cube_of(image), Marks(layer, slice(index, index + 1)))
                for index, image in enumerate(images)
            ]
        name = layer.name if images[0] == source.layers else images[0][0].name
        return [(name, cube_of(images[0]), Marks(layer))]

    def _reading_options(self) -> dict[str, Any]:
        options = self._advanced.preset | self._advanced.values()
        return {name: options[name] for name in _READING_OPTIONS if name in options}

    def _images_like_the_source(self) -> list[list[Any]]:
        source, alike = self._source, []
        for image in source.images():
            with suppress(ValueError):
                if source.cube and source.cube_of(image).n_bands == source.cube.n_bands:
                    alike.append(image)
        return alike

    def _controls_from_files(self) -> None:
        if paths := dialogs.ask_for_files(
            self._parent, "Choose the single-stain images", self._source.cube
        ):
            self._measure(paths, paths)

    def _controls_from_layers(self) -> None:
        source, images = self._source, self._images_like_the_source()
        names = [image[0].name for image in images]
        offered = [i for i, name in enumerate(names) if _LIKE_A_CONTROL.search(name)]
        if len(offered) in (0, len(images)):
            offered = [i for i, image in enumerate(images) if image != source.layers]
        question = "Tick the controls: one dye in each, or unstained."
        ticked = [images[i] for i in dialogs.tick_some(self._parent, question, names, offered)]
        specimens = [image for image in images if image not in ticked]
        if source.layers in ticked and specimens:  # the last file opened was a control
            source.choose(specimens[-1])
            self._state.show_on_canvas()
        if ticked:
            cubes = [source.cube_of(image) for image in ticked]
            named = [
                x.replace(source=image[0].name) for x, image in zip(cubes, ticked, strict=True)
            ]
            is_plain = all(
                len(image) > 1 or source.band_axis_of(image) == guess_band_axis(image[0])
                for image in ticked
            )
            self._measure(named, [x if len(x) > 1 else x[0] for x in ticked] if is_plain else None)

    def _measure(self, images: list[Any], in_code: list[Any] | None) -> None:
        """Add the spectra of controls. `in_code` stands for them in a script, if anything can."""
        with self._state.errors_as_messages():
            options = self._reading_options()
            if options.get("dark") == "auto":  # a control's own background is taken off anyway
                del options["dark"]
            call = None if in_code is None else Call("control_spectra", [in_code], options)

            def add(spectra: Spectra) -> None:
                known = self._on_our_bands(Known(spectra, call))
                self._add(list(zip(spectra.names, known.value.values, strict=True)), known)

            work = Call("control_spectra", [images], options).bind()
            self._start("Reading the controls", work, add)

    def _map_classes(self, library: Known) -> None:
        spectra, column = library.value, None
        columns = class_columns(spectra)
        usual = [name for name in columns if spectra.attributes[name] == spectra.classes]
        if len(columns) > len(usual):
            names = [f"{name} ({count} classes)" for name, count in columns.items()]
            offered = list(columns).index(usual[0]) if usual else 0
            question = "Which column of the library holds the classes?"
            if (index := dialogs.choose_one(self._parent, question, names, offered)) is None:
                return
            column = list(columns)[index]
        self._run_classes((library, column))

    def _check_room(self, n_more: int) -> None:
        if len(self._state.draft.rows) + n_more > MAX_ARCHETYPES:
            raise ValueError(f"That would make more than {MAX_ARCHETYPES} archetypes.")

    def _add(self, spectra: list[tuple[str, np.ndarray]], origin: Known | None = None) -> None:
        """Add rows. Those with an `origin` are references, and are locked."""
        state = self._state
        self._check_room(len(spectra))
        for name, spectrum in spectra:
            is_shade = origin is not None and not np.nan_to_num(spectrum, nan=1).any()
            if not ((spectrum > 0).any() or is_shade):
                raise ValueError(f"{name!r} has no positive value in this image's bands.")
        for name, spectrum in spectra:
            state.draft.add(name, spectrum, origin is not None, origin)
        if spectra:
            state.draft_changed.emit()
            state.rows_added.emit(len(spectra))
            warnings = [f"⚠ {in_dock_words(x)}" for x in origin.value.warnings] if origin else []
            advice = f"Press Run to unmix with {'it' if len(spectra) == 1 else 'them'}."
            state.tell("\n".join([*warnings, advice]))


def _paired(spectra: Spectra, cube: Cube) -> Spectra:
    """The spectra on a cube's bands, with what there is to say of the pairing."""
    from sparse_archetypes.unmixing.references.known_spectra import on_bands_of

    known = on_bands_of(cube, spectra)
    return Spectra(known.values, names=known.names, notes=known.notes, warnings=known.warnings)


def _spectrum_of(cube: Cube, values: np.ndarray) -> Spectra:
    axis = {name: getattr(cube, name) for name in ("wavelengths", "wavelength_unit", "band_names")}
    return Spectra(values, source=cube.source, **axis)


def _with_levels(
    options: dict[str, Any], cube: Cube, result: Unmixing | None, progress: ProgressCallback
) -> dict[str, Any]:
    """Replace "auto" with the levels of the whole image: a region has no dark or white itself."""
    from sparse_archetypes.unmixing.repeating import recorded_levels

    asked = {"white": "auto"} | options if options.get("absorbance") else options
    automatic = {name for name in _UNUSED_BAND_LEVELS if asked.get(name) == "auto"}
    levels = {} if result is None else recorded_levels(result)
    if not automatic <= levels.keys():
        levels = recorded_levels(sparse_archetypes.unmix(cube, 1, progress=progress, **options))
    found = {name: levels[name][0] for name in automatic & levels.keys()}
    return {name: value for name, value in options.items() if name not in automatic} | {
        name: np.nan_to_num(level, nan=_UNUSED_BAND_LEVELS[name]) for name, level in found.items()
    }


def _regions(
    drawn: list[tuple[str, Cube, Marks]], one_each: bool
) -> Iterator[tuple[str, Cube, np.ndarray]]:
    """Yield the name, the image and the pixels of each region."""
    for name, cube, marks in drawn:
        if one_each and len(drawn) == 1:
            for number, region in enumerate(regions_from_layer(marks, cube), 1):
                yield f"{name} {number}", cube, region
        else:
            yield name, cube, mask_from_layer(marks, cube)
