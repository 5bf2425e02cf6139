"""Giving spare archetypes to materials that have none.

A small or dark material weighs next to nothing in the objective, so no fit would keep an archetype
on it. Its pixels are set aside, their mean is its spectrum, and the rest get one archetype fewer.
"""

from dataclasses import dataclass

import numpy as np

from sparse_archetypes.solver.noise import Noise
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
    """What the next fit is to be of."""

    pixels: FitPixels
    aside: list[SetAside]
    starts: np.ndarray | None  # of its free spectra, if a heavier material is to be among them


def exchange_for(
    spare: Spare, pixels: FitPixels, spectra: np.ndarray, n_fixed: int, noise: Noise
) -> Exchange | None:
    """Return a better use of `spare`, and of any further spare spectra, if there is one."""
    weights = pixels.counts * pixels.lengths / (pixels.counts @ pixels.lengths)
    light = _light_archetypes(pixels, spectra, n_fixed, weights)
    light.pop(spare.index, None)
    spectra, has_heavy = spectra.copy(), False
    next_spare: Spare | None = spare
    while next_spare is not None and not has_heavy and next_spare.index not in light:
        index = next_spare.index
        groups = unfitted_groups(pixels, np.delete(spectra, index, axis=0), noise)
        if (group := _most_deserving(groups, spectra[index], next_spare.is_certain)) is None:
            break
        spectra[index], has_heavy = group.spectrum, weights[group.members].sum() > _LIGHT
        if not has_heavy:
            light[index] = group.members
            next_spare = find_spare(pixels, Shapes.of(pixels, spectra), n_fixed, noise)
    is_kept = np.ones(len(pixels), bool)
    for members in light.values():
        is_kept[members] = False
    if not (light or has_heavy) or is_kept.sum() < len(spectra):
        return None
    aside = [SetAside(spectra[index], pixels[members]) for index, members in light.items()]
    starts = np.delete(spectra, list(light), axis=0)[n_fixed:] if has_heavy else None
    return Exchange(pixels[is_kept], aside, starts)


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


def _most_deserving(groups: list[Group], spare: np.ndarray, is_certain: bool) -> Group | None:
    """Return the most distinct material, or else a common one that stands out at all."""
    own = unit_length(spare[None])
    groups = [group for group in groups if angle_to_mixtures(group.spectrum, own) > group.angle / 2]
    for group in groups:
        if group.is_distinct:
            return group
    common = [group for group in groups if group.deviations > STANDS_OUT and group.share > _LIGHT]
    return max(common, key=lambda group: group.share) if common and is_certain else None
