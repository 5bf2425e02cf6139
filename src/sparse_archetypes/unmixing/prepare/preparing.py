"""The step that prepares: from opened scenes to ones that are ready to be fitted or mapped."""

from dataclasses import dataclass, replace

import numpy as np

from sparse_archetypes.cautions import Caution
from sparse_archetypes.progress import Reporter
from sparse_archetypes.settings import Settings
from sparse_archetypes.solver.noise import measure_noise
from sparse_archetypes.unmixing.prepare.inspection import check_size, inspect
from sparse_archetypes.unmixing.prepare.levels import usable_pilot, with_levels
from sparse_archetypes.unmixing.prepare.noticing import noticed
from sparse_archetypes.unmixing.prepare.scene import Scene
from sparse_archetypes.unmixing.prepare.signs import sign_warnings
from sparse_archetypes.unmixing.prepare.weights import (
    empty_bands,
    mostly_negative,
    noise_weights,
    weight_notes,
    with_given_weights,
)
from sparse_archetypes.unmixing.prepare.zero_peak import zero_peak_bands

_DIMMEST = 50  # times dimmer than the brightest scene: more likely another unit than less light


@dataclass(frozen=True, eq=False)
class Prepared:
    """A scene whose bands and levels are settled, and a random sample of its usable pixels."""

    scene: Scene
    pilot: np.ndarray  # (pixels, bands used), physical values
    positions: np.ndarray  # of those pixels, in the flattened image
    n_usable: float  # estimated from the pilot


def prepare(
    scenes: list[Scene],
    settings: Settings,
    seed: int,
    report: Reporter,
    spectra: np.ndarray | None = None,
) -> list[Prepared]:
    """Survey scenes that are to share spectra, and give all of them the same bands and weights.

    `spectra`, on all the bands, are any that will be mapped as they are.
    """
    for scene in scenes[1:]:
        _check_same_bands(scenes[0], scene)
    scenes = [with_given_weights(scene, settings.band_weights) for scene in scenes]
    inspected = [inspect(scene, seed, part) for scene, part in report.over(scenes)]
    unused = np.any([np.isnan(s.on_all_bands(s.calibration.gain)) for s, _ in inspected], axis=0)
    empty = empty_bands(inspected, unused, spectra) & (settings.bands is None)
    at_zero = zero_peak_bands(inspected) if settings.exclude_zero_peak else np.zeros_like(empty)
    prepared = []
    for scene, found in inspected:
        scene = scene.without_bands(unused, "not usable in every image")
        scene = scene.without_bands(at_zero, "in the peak at zero energy")
        scene = scene.without_bands(empty, "zero in every pixel")
        scene = with_levels(scene, found, settings, report.part(1, 1))
        pilot, positions = usable_pilot(scene, found)
        check_size(pilot, scene.name)
        notices = noticed(pilot, scene.cube, settings, scene.calibration.bands)
        scene = scene.remarking(warnings=notices)
        scene = replace(scene, noise=measure_noise(pilot, positions))
        prepared.append(
            Prepared(scene, pilot, positions, found.n_pixels * len(pilot) / len(found.pilot))
        )
    if isinstance(settings.band_weights, str):
        # Where no signal is 0, an empty band is rightly negative in most pixels.
        may_drop = settings.bands is None and not prepared[0].scene.calibration.sets_zero
        prepared = _weighted_by_noise(prepared, may_drop)
    prepared = [
        replace(each, scene=each.scene.remarking(warnings=sign_warnings(each.pilot, each.scene)))
        for each in prepared
    ]
    return _warning_of_dim_scenes(prepared) if settings.normalize and scenes[1:] else prepared


def _weighted_by_noise(prepared: list[Prepared], may_drop: bool) -> list[Prepared]:
    """Judge each band by the scene in which it is worst."""
    first = prepared[0].scene
    negative = mostly_negative([each.pilot for each in prepared]) & may_drop
    dropped = first.on_all_bands(negative) == 1
    scenes = [each.scene.without_bands(dropped, "negative in most pixels") for each in prepared]
    weights = np.min([noise_weights(scene.measured_noise) for scene in scenes], axis=0)
    notes = weight_notes(scenes[0].calibration.bands, weights)
    return [
        replace(
            each,
            scene=scene.weighted(weights).remarking(notes),
            pilot=each.pilot.compress(~negative, axis=1) if negative.any() else each.pilot,
        )
        for each, scene in zip(prepared, scenes, strict=True)
    ]


def _warning_of_dim_scenes(prepared: list[Prepared]) -> list[Prepared]:
    levels = np.array([np.abs(each.pilot).mean(dtype=float) for each in prepared])
    warned = []
    for each, ratio in zip(prepared, levels.max() / levels, strict=True):
        warning = Caution(
            "dim image",
            f"This image is {ratio:,.0f} times dimmer than the brightest, so it hardly counts in "
            "the fit.",
            "If their units differ, correct that with a gain.",
        )
        scene = each.scene.remarking(warnings=[warning] if ratio > _DIMMEST else [])
        warned.append(replace(each, scene=scene))
    return warned


def _check_same_bands(first: Scene, other: Scene) -> None:
    ours, theirs = first.cube.wavelengths, other.cube.wavelengths
    names, other_names = (scene.cube.band_names or () for scene in (first, other))
    problem = None
    if first.cube.n_bands != other.cube.n_bands:
        problem = f"they have {first.cube.n_bands} and {other.cube.n_bands} bands"
    elif names != other_names and sorted(names) == sorted(other_names):
        problem = "their channels are in different orders"
    elif ours is not None and theirs is not None and len(ours) > 1:
        shift = np.abs(ours - theirs).max()
        if shift > 0.25 * np.median(np.abs(np.diff(ours))):
            problem = f"their wavelengths differ by up to {shift:g}"
    if problem:
        raise ValueError(
            f"One set of spectra cannot serve both {first.name} and {other.name}: {problem}."
        )
