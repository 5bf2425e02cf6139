"""The step that prepares: from opened scenes to ones that are ready to be fitted or mapped."""

from dataclasses import dataclass, replace

import numpy as np

from sparse_archetypes.cautions import Caution
from sparse_archetypes.progress import Reporter
from sparse_archetypes.settings import Settings
from sparse_archetypes.unmixing.prepare.inspection import check_size, inspect
from sparse_archetypes.unmixing.prepare.levels import pilot_values, sign_warnings, with_levels
from sparse_archetypes.unmixing.prepare.scene import Scene

_DIMMEST = 50  # times dimmer than the brightest scene: more likely another unit than less light


@dataclass(frozen=True, eq=False)
class Prepared:
    """A scene whose bands and levels are settled, and a random sample of its usable pixels."""

    scene: Scene
    pilot: np.ndarray  # (pixels, bands used), physical values
    n_usable: float  # estimated from the pilot


def prepare(scenes: list[Scene], settings: Settings, seed: int, report: Reporter) -> list[Prepared]:
    """Survey scenes that are to share spectra, and leave all of them with the same bands."""
    for scene in scenes[1:]:
        _check_same_bands(scenes[0], scene)
    inspected = [inspect(scene, seed, part) for scene, part in report.over(scenes)]
    unused = np.any([np.isnan(s.on_all_bands(s.calibration.gain)) for s, _ in inspected], axis=0)
    prepared = []
    for scene, found in inspected:
        scene = scene.without_bands(unused, "not usable in every image")
        scene = with_levels(scene, found, settings)
        pilot = pilot_values(scene, found)
        check_size(pilot, scene.name)
        scene = scene.remarking(warnings=sign_warnings(pilot, scene.name))
        prepared.append(Prepared(scene, pilot, found.n_pixels * len(pilot) / len(found.pilot)))
    return _warning_of_dim_scenes(prepared) if settings.normalize and scenes[1:] else prepared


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
    problem = None
    if first.cube.n_bands != other.cube.n_bands:
        problem = f"they have {first.cube.n_bands} and {other.cube.n_bands} bands"
    elif ours is not None and theirs is not None and len(ours) > 1:
        shift = np.abs(ours - theirs).max()
        if shift > 0.25 * np.median(np.abs(np.diff(ours))):
            problem = f"their wavelengths differ by up to {shift:g}"
    if problem:
        raise ValueError(
            f"One set of spectra cannot serve both {first.name} and {other.name}: {problem}."
        )
