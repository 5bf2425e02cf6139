"""The steps of `unmix` in their order: open, choose pixels, learn, scale, map, assemble."""

from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from sparse_archetypes.blocks.job import ProgressOption, start_job
from sparse_archetypes.colors import palette
from sparse_archetypes.limits import MAX_ARCHETYPES
from sparse_archetypes.presets import preset_notes
from sparse_archetypes.progress import Reporter
from sparse_archetypes.result import Match, Unmixing
from sparse_archetypes.settings import Settings, check_option
from sparse_archetypes.unmixing.assembling import assemble, recorded_settings
from sparse_archetypes.unmixing.learn.choosing_k import MAX_SUGGESTED, suggest_for
from sparse_archetypes.unmixing.learn.pixels import FitPixels
from sparse_archetypes.unmixing.learn.recipe import Learned, Recipe, learn
from sparse_archetypes.unmixing.learn.scaling import unit_length
from sparse_archetypes.unmixing.learn.training_set import choose_pixels
from sparse_archetypes.unmixing.maps.mapping import Tally, map_scene, reordered
from sparse_archetypes.unmixing.maps.projection import Maps, Projection
from sparse_archetypes.unmixing.prepare.bands import describe_bands
from sparse_archetypes.unmixing.prepare.scene import Scene, open_scene, prepare_scenes
from sparse_archetypes.unmixing.references.known_spectra import (
    KnownSpectra,
    check_fixed,
    known_spectra,
)
from sparse_archetypes.unmixing.references.library import (
    CLOSE_MATCH_DEGREES,
    MATCHES_KEPT,
    nearest_entries,
)

_PUREST_SHARE = 0.002
_MOST_PUREST = 50


def run_unmixing(
    inputs: list[Any], n_archetypes: int | str, settings: Settings, progress: ProgressOption
) -> list[Unmixing]:
    """Learn one set of spectra from all inputs, and map each."""
    check_option("n_archetypes", n_archetypes, ("auto",), kind=Integral, low=1, high=MAX_ARCHETYPES)
    with start_job(settings, progress) as job:
        report = job.report
        report.part(0, 0, "Reading")()
        scenes = [open_scene(data, settings, job.runner) for data in inputs]
        cube = scenes[0].cube
        fixed, hints, library = (
            known_spectra(option, getattr(settings, option), cube)
            for option in ("fixed_spectra", "start_spectra", "library")
        )
        uncovered = np.isnan(fixed.values).any(axis=0)
        prepare_scenes(scenes, job.seed(), report.part(0, 0.08, "Reading"), uncovered)

        notes = [
            *preset_notes(settings.preset, vars(settings)),
            *fixed.notes,
            *hints.notes,
            *library.notes,
        ]
        used = scenes[0].calibration.bands
        if len(library) and len(lacking := used[np.isnan(library.values[:, used]).all(axis=0)]):
            notes.append(f"The library lacks {describe_bands(lacking)}: matched on the rest.")
        if isinstance(n_archetypes, str):
            suggestion = suggest_for(scenes, MAX_SUGGESTED, job.rng, report.part(0.08, 0.1))
            k = max(suggestion.n_archetypes, len(fixed) + len(hints))
            notes.append(f"The number of archetypes was chosen automatically: {k}.")
        else:
            k = int(n_archetypes)
        recipe = _recipe(scenes[0], k, fixed, hints)
        # With nothing to learn, the pixels only set the brightness, and their choice is no news.
        fitted = scenes if len(fixed) < k else [scene.unannotated() for scene in scenes]
        training = choose_pixels(fitted, k, job.rng, report.part(0.1, 0.15, "Choosing pixels"))
        learned = Learned(recipe.fixed)
        if len(fixed) < k:
            training.check_variety(k, k - len(fixed), settings.normalize)
            learned = learn(training, recipe, job, report.part(0.15, 0.88))
        elif settings.resamples:
            notes.append("Nothing was resampled, since every spectrum is fixed.")

        spectra = learned.spectra
        if settings.normalize:
            spectra = _as_bright_as_purest(spectra, training.pixels)
        mapping = report.part(0.88, 1, "Making the maps")
        order, mapped = _map_in_order(scenes, spectra, len(fixed), mapping)
        spectra = spectra[order]

    matches = None
    if len(library):
        entries = [name or f"spectrum {i}" for i, name in enumerate(library.names, 1)]
        on_all_bands = scenes[0].on_all_bands(spectra)
        matches = nearest_entries(on_all_bands, library.values, entries, MATCHES_KEPT)
    results = []
    for scene, (maps, tally) in zip(scenes, mapped, strict=True):
        scene.notes += notes + learned.notes
        scene.warnings += learned.warnings
        results.append(
            assemble(
                scene,
                spectra,
                maps,
                tally,
                names=_names(k, fixed.names, matches),
                colors=palette(k),
                n_fixed=len(fixed),
                spread=None if learned.spread is None else learned.spread[order],
                matches=matches,
                fit=learned.summary,
                settings=recorded_settings(settings, n_archetypes=n_archetypes),
            )
        )
    return results


def _recipe(scene: Scene, k: int, fixed: KnownSpectra, hints: KnownSpectra) -> Recipe:
    """Check the known spectra against k, and cut them to the bands in use."""
    settings, bands = scene.settings, scene.calibration.bands
    if len(fixed) + len(hints) > k:
        raise ValueError(
            f"n_archetypes={k} is too few for {len(fixed)} fixed and {len(hints)} start spectra: "
            "they count towards it."
        )
    check_fixed(fixed.values[:, bands], fixed.names, settings.normalize)
    if not isinstance(settings.init, str):
        start = known_spectra("init", settings.init, scene.cube)
        if len(start) != k:
            raise ValueError(f"init has {len(start)} spectra, but n_archetypes={k}.")
        settings = replace(settings, init=_gaps_filled(start.values[len(fixed) :, bands], scene))
    return Recipe(k, fixed.values[:, bands], _gaps_filled(hints.values[:, bands], scene), settings)


def _gaps_filled(starts: np.ndarray, scene: Scene) -> np.ndarray:
    """A start need only be rough, so where it has no value the scene's mean stands in."""
    return np.where(np.isnan(starts), scene.pilot.mean(axis=0), starts) if len(starts) else starts


def _as_bright_as_purest(spectra: np.ndarray, pixels: FitPixels) -> np.ndarray:
    units = unit_length(spectra)
    along = (units.astype(np.float32) @ pixels.values.T).astype(float)
    count = int(np.clip(_PUREST_SHARE * len(pixels), 1, _MOST_PUREST))
    purest = np.argpartition(-along / pixels.lengths, count - 1, axis=1)[:, :count]
    brightness = np.median(np.take_along_axis(along, purest, axis=1), axis=1)
    return units * np.where(brightness > 0, brightness, pixels.lengths.mean())[:, None]


def _map_in_order(
    scenes: list[Scene], spectra: np.ndarray, n_fixed: int, report: Reporter
) -> tuple[np.ndarray, list[tuple[Maps, Tally]]]:
    """Map the scenes, and put the free spectra in order of falling share."""
    settings = scenes[0].settings
    projection = Projection.onto(
        spectra, settings.normalize, settings.label_by, settings.min_purity
    )
    mapped = [
        map_scene(scene, projection, report.part(index / len(scenes), (index + 1) / len(scenes)))
        for index, scene in enumerate(scenes)
    ]
    shares = np.sum([tally.shares for _, tally in mapped], axis=0)
    order = np.r_[:n_fixed, n_fixed + np.argsort(-shares[n_fixed:], kind="stable")]
    return order, [(reordered(maps, order), tally.reordered(order)) for maps, tally in mapped]


def _names(k: int, given: list[str | None], matches: list[list[Match]] | None) -> list[str]:
    names: list[str] = []
    for index in range(k):
        name = given[index] if index < len(given) else None
        if not name and matches and matches[index][0].angle <= CLOSE_MATCH_DEGREES:
            name = matches[index][0].name
        name = name or f"Archetype {index + 1}"
        names.append(f"{name} ({index + 1})" if name in names else name)
    return names
