"""Giving spare archetypes to materials that have none.

A small or dark material weighs next to nothing in the objective, so no fit would keep an archetype
on it. Its pixels are set aside, their mean is its spectrum, and the rest get one archetype fewer.
"""

from dataclasses import dataclass, replace

import numpy as np

from sparse_archetypes.progress import SILENT
from sparse_archetypes.solver.noise import Noise
from sparse_archetypes.solver.starts.race import CLEAR_GAIN, screen_starts
from sparse_archetypes.unmixing.learn.attempt import Attempt, Trial
from sparse_archetypes.unmixing.learn.contrast import Contrast
from sparse_archetypes.unmixing.learn.distinct import Group, distinctness, unfitted_groups
from sparse_archetypes.unmixing.learn.mixtures import angle_to_mixtures, unit_length
from sparse_archetypes.unmixing.learn.shapes import Shapes
from sparse_archetypes.unmixing.learn.spare import STANDS_OUT, Spare, find_spare, own_pixels
from sparse_archetypes.unmixing.prepare.pixels import FitPixels

_LIGHT = 0.02  # of the fit's weight; a heavier material can hold an archetype by itself


@dataclass(frozen=True)
class SetAside:
    """A small or dark material."""

    spectrum: np.ndarray
    pixels: FitPixels


@dataclass(frozen=True)
class Exchange:
    """The next fit, and the materials that it leaves out."""

    attempt: Attempt
    aside: list[SetAside]


def exchange_for(trial: Trial, earlier: list[SetAside]) -> Exchange | None:
    """Return a better use of the trial's spare spectra, if it has any and there is one."""
    attempt, spectra, spare, n_fixed = trial.attempt, trial.spectra, trial.spare, trial.n_fixed
    if spare is None:
        return None
    pixels, noise = attempt.pixels, attempt.noise
    weights = pixels.counts * pixels.lengths / (pixels.counts @ pixels.lengths)
    light = _light_archetypes(pixels, spectra, n_fixed, weights)
    light.pop(spare.index, None)
    spectra, has_heavy, groups = spectra.copy(), False, []
    for index, members in light.items():
        spectra[index] = _mean_of_purer_half(pixels[members], spectra[index])
    next_spare: Spare | None = spare
    while next_spare is not None and not has_heavy and next_spare.index not in light:
        index = next_spare.index
        groups = _groups(pixels, np.delete(spectra, index, axis=0), noise, earlier)
        if (group := _most_deserving(groups, spectra[index], next_spare.is_certain)) is None:
            break
        spectra[index], has_heavy = group.spectrum, weights[group.members].sum() > _LIGHT
        if not has_heavy:
            light[index] = group.members
            next_spare = find_spare(pixels, Shapes.of(pixels, spectra), n_fixed, noise)
    is_kept = np.ones(len(pixels), bool)
    for members in light.values():
        is_kept[members] = False
    if not (light or has_heavy):
        return _reseated(trial, spare, groups) if spare.is_certain else None
    if is_kept.sum() < len(spectra):
        return None
    k = len(spectra) - len(light)
    hints = attempt.recipe.hints[: k - n_fixed]
    if has_heavy:
        hints = np.delete(spectra, list(light), axis=0)[n_fixed:] / attempt.scales
    recipe = replace(attempt.recipe, k=k, hints=hints)
    aside = [SetAside(spectra[index], pixels[members]) for index, members in light.items()]
    return Exchange(replace(attempt, pixels=pixels[is_kept], recipe=recipe), aside)


def _groups(
    pixels: FitPixels, spectra: np.ndarray, noise: Noise, earlier: list[SetAside]
) -> list[Group]:
    """Search with what was set aside put back, or the edge of that would be a new material."""
    whole = FitPixels.joined([pixels, *(each.pixels for each in earlier)])
    found = unfitted_groups(
        whole, np.vstack([spectra, *(each.spectrum for each in earlier)]), noise
    )
    cut = (replace(group, members=group.members[group.members < len(pixels)]) for group in found)
    return [group for group in cut if len(group.members)]


def _reseated(trial: Trial, spare: Spare, groups: list[Group]) -> Exchange | None:
    """A split can also be a local optimum. Try the spare on each group, and ask the objective."""
    attempt, outcome = trial.attempt, trial.outcome
    starts = {"": outcome.archetypes}
    for number, group in enumerate(groups):
        start = starts[str(number)] = outcome.archetypes.copy()
        start[spare.index] = attempt.geometry.spectra(group.spectrum[None])[0]
    limit = attempt.recipe.settings.max_iter
    runners = screen_starts(outcome.sample, outcome.descent.problem, starts, SILENT, limit)
    best = min((runner.best for runner in runners.values()), key=lambda best: best.value)
    if best.value >= (1 - CLEAR_GAIN) * runners[""].best.value:
        return None
    recipe = replace(attempt.recipe, hints=best.archetypes[trial.n_fixed :] / attempt.scales)
    return Exchange(replace(attempt, recipe=recipe), [])


def _light_archetypes(
    pixels: FitPixels, spectra: np.ndarray, n_fixed: int, weights: np.ndarray
) -> dict[int, np.ndarray]:
    """Return the pixels of each light material that has an archetype, lest it lose that."""
    units, light, contrast = unit_length(spectra), {}, None
    for index, is_own in enumerate(own_pixels(pixels, units)):
        if index >= n_fixed and 0 < weights @ is_own <= _LIGHT:
            members, contrast = np.flatnonzero(is_own), contrast or Contrast(pixels)
            angle = angle_to_mixtures(units[index], np.delete(units, index, axis=0))
            deviations = contrast.deviations(members)
            if deviations > STANDS_OUT and distinctness(angle, deviations) > 1:
                light[index] = members
    return light


def _mean_of_purer_half(pixels: FitPixels, spectrum: np.ndarray) -> np.ndarray:
    """The fit holds a light material's archetype only loosely, and its edge is mixed."""
    cosines = pixels.values @ spectrum / pixels.lengths
    purer = pixels[cosines >= np.median(cosines)]
    return np.asarray(np.maximum(purer.counts @ purer.values / purer.counts.sum(), 0))


def _most_deserving(groups: list[Group], spare: np.ndarray, is_certain: bool) -> Group | None:
    """Return the most distinct material, or else a common one that stands out at all."""
    own = unit_length(spare[None])
    groups = [group for group in groups if angle_to_mixtures(group.spectrum, own) > group.angle / 2]
    for group in groups:
        if group.is_distinct:
            return group
    common = [group for group in groups if group.deviations > STANDS_OUT and group.share > _LIGHT]
    return max(common, key=lambda group: group.share) if common and is_certain else None
