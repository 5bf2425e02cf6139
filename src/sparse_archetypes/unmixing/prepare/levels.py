"""Settling how a scene's pixels are prepared: its references, its steps and its background."""

from dataclasses import replace
from typing import Any

import numpy as np

from sparse_archetypes.cautions import Caution
from sparse_archetypes.progress import SILENT, Reporter
from sparse_archetypes.recording import packed
from sparse_archetypes.settings import Settings
from sparse_archetypes.unmixing.prepare.adding_steps import (
    with_absorbance,
    with_references,
    with_step,
)
from sparse_archetypes.unmixing.prepare.background import background_level, estimate_dark
from sparse_archetypes.unmixing.prepare.calibration import Status
from sparse_archetypes.unmixing.prepare.empty_regions import find_emptiness
from sparse_archetypes.unmixing.prepare.reference_scans import read_levels
from sparse_archetypes.unmixing.prepare.scene import Scene
from sparse_archetypes.unmixing.prepare.steps import baseline, spikes
from sparse_archetypes.unmixing.prepare.steps.gaps import most_gaps
from sparse_archetypes.unmixing.prepare.survey import Survey
from sparse_archetypes.unmixing.prepare.white import estimate_white
from sparse_archetypes.wording import counted


def needs_survey(settings: Settings) -> bool:
    """Tell whether something is to be found from the pixels."""
    levels = settings.dark, _white_option(settings)
    return isinstance(settings.background, str) or settings.despike or any(map(_is_auto, levels))


def with_levels(
    scene: Scene, found: Survey | None, settings: Settings, report: Reporter = SILENT
) -> Scene:
    """Return the scene with all that the settings ask to be done to its pixels."""
    if settings.fill_gaps:
        scene = _stepping(scene, fills_gaps=True)
    scene = _with_references(scene, found, settings)
    if found is not None:
        scene = scene.remarking(_gap_notes(scene, found, settings))
    if settings.despike:
        scene = _despiking(scene, found)
    if settings.absorbance:
        scene = replace(scene, calibration=with_absorbance(scene.calibration, scene.cube))
        scene = scene.remarking(["Unmixed the absorbance, -log10(value / white)."])
    if settings.baseline is not None:
        baseline.check_method(settings.baseline)
        _check_bands(scene, "baseline", baseline.FEWEST_BANDS)
        scene = _stepping(scene, baseline=settings.baseline)
        scene = scene.remarking([f"Took a baseline ({settings.baseline}) off each pixel."])
    return _less_background(scene, found, settings.background, report)


def pilot_values(scene: Scene, found: Survey | None) -> np.ndarray:
    """Return the usable pixels of the survey's pilot, as the scene now reads them."""
    return usable_pilot(scene, found)[0]


def usable_pilot(scene: Scene, found: Survey | None) -> tuple[np.ndarray, np.ndarray]:
    """Return what `pilot_values` does, and those pixels' positions."""
    assert found is not None
    stored = found.pilot.compress(np.isin(found.bands, scene.calibration.bands), axis=1)
    pixels = scene.calibration.convert(np.ascontiguousarray(stored), found.positions)
    is_used = pixels.status == Status.USED
    if not is_used.any():
        raise scene.no_valid_pixels()
    return pixels.values[is_used], found.positions[is_used]


def _is_auto(value: Any) -> bool:
    return isinstance(value, str) and value == "auto"


def _white_option(settings: Settings) -> Any:
    return "auto" if settings.absorbance and settings.white is None else settings.white


def _stepping(scene: Scene, **step: Any) -> Scene:
    return replace(scene, calibration=with_step(scene.calibration, scene.cube, **step))


def _recording(scene: Scene, **entries: Any) -> Scene:
    return replace(scene, preparation={**scene.preparation, **entries})


def _check_bands(scene: Scene, option: str, fewest: int) -> None:
    if (n_bands := len(scene.calibration.bands)) < fewest:
        raise ValueError(
            f"{option} needs at least {fewest} bands to tell a peak from what lies around it, "
            f"and {scene.name} has {n_bands} in use. Turn {option} off."
        )


def _with_references(scene: Scene, found: Survey | None, settings: Settings) -> Scene:
    dark = white = None
    if settings.dark is not None:
        scene, dark = _levels(scene, "dark", settings.dark, found, settings)
        if not np.isfinite(dark[:, scene.calibration.bands]).any(axis=0).all():
            raise ValueError("dark must be finite in every band that is used.")
        mean = np.nanmean(dark[:, scene.calibration.bands])
        scene = scene.remarking([f"Subtracted a dark offset of {mean:.4g} on average{_how(dark)}."])
        scene = _recording(scene, dark=packed(dark)) if len(dark) > 1 else scene
    if (option := _white_option(settings)) is not None:
        scene, white = _levels(scene, "white", option, found, settings)
        scene = _where_lit(scene, white - (0 if dark is None else dark) > 0, settings)
        mean = np.nanmean(white[:, scene.calibration.bands])
        how = ", found in the brightest pixels" if _is_auto(option) else _how(white)
        scene = scene.remarking([f"Divided by a white level of {mean:.4g} on average{how}."])
        scene = _recording(scene, white=packed(white))
    if dark is None and white is None:
        return scene
    return replace(scene, calibration=with_references(scene.calibration, scene.cube, dark, white))


def _how(levels: np.ndarray) -> str:
    return ", column by column" if len(levels) > 1 else ""


def _levels(
    scene: Scene, name: str, option: Any, found: Survey | None, settings: Settings
) -> tuple[Scene, np.ndarray]:
    if _is_auto(option):
        pilot = pilot_values(scene, found)
        level = estimate_dark(pilot) if name == "dark" else estimate_white(pilot)
        if name == "white":  # a band without light is kept, as other images may need it
            level = np.where(level > 0, level, level.max())
        return scene, scene.on_all_bands(level)[None]
    levels, warnings = read_levels(name, option, scene.cube, settings)
    return scene.remarking(warnings=warnings), levels


def _where_lit(scene: Scene, is_lit: np.ndarray, settings: Settings) -> Scene:
    """Leave out the bands that the lamp does not reach, and tell of dead spots of the detector."""
    is_unlit = is_lit.mean(axis=0) < 0.5
    if is_unlit[scene.calibration.bands].all():
        raise ValueError(
            "white must be above dark, or above 0 where there is none, but in no band is it. "
            "Are the two swapped?"
        )
    scene = scene.without_bands(is_unlit, "no brighter in the white reference than in the dark")
    n_dead = int(np.count_nonzero(~is_lit[:, scene.calibration.bands].all(axis=1)))
    if not n_dead or settings.fill_gaps:
        return scene
    can_fill = most_gaps(len(scene.calibration.bands)) > 0
    warning = Caution(
        "dead columns",
        f"Left out {counted(n_dead, 'column')} in which some band of the white reference is no "
        "brighter than the dark.",
        "To keep those with few such bands, set {remedy}." if can_fill else "Leave that band out.",
        {"fill_gaps": True} if can_fill else None,
    )
    return scene.remarking(warnings=[warning])


def _gap_notes(scene: Scene, found: Survey, settings: Settings) -> list[str]:
    in_use = np.isin(found.bands, scene.calibration.bands)
    most = most_gaps(int(in_use.sum()))
    if not (most and found.n_missing[in_use].any()):
        return []
    lack = f"pixels that lack no more than {counted(most, 'band')}"
    if settings.fill_gaps:
        return [f"Filled the gaps of {lack} from the bands beside them."]
    return [f"To keep the {lack}, set fill_gaps=True."]


def _despiking(scene: Scene, found: Survey | None) -> Scene:
    _check_bands(scene, "despike", spikes.FEWEST_BANDS)
    pilot, bands = pilot_values(scene, found), scene.calibration.bands
    candidates = spikes.find_spikes(pilot)
    lines = spikes.real_lines(candidates, len(bands))
    lines |= np.isin(bands, scene.preparation.get("lines", ()))  # as the fitted image showed them
    share = len(np.unique(candidates.outside(lines).rows)) / len(pilot)
    scene = _recording(_stepping(scene, lines=lines), lines=bands[lines].tolist())
    return scene.remarking([f"Mended spikes, in about {share:.1%} of the pixels."])


def _less_background(
    scene: Scene, found: Survey | None, background: str | float | None, report: Reporter
) -> Scene:
    if not isinstance(background, str):
        return scene if background is None else scene.calibrated(background=float(background))
    pilot, positions = usable_pilot(scene, found)
    level = background_level(pilot, background)
    if background != "auto" or level == -np.inf:
        return scene.calibrated(background=level)
    emptiness = find_emptiness(scene, level, pilot, positions, report)
    if emptiness.dim is not None:
        scene = scene.remarking(["Dim regions that stand out from empty space were kept whole."])
    return scene.calibrated(background=emptiness.level, spared=emptiness.dim)
