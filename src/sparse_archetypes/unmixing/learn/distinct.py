"""Finding groups of pixels that are a material of their own, however small or dark.

The objective cannot tell: splitting a common material lowers it more than a rare one ever could.
So a group is asked two other things. How far is its shape from any mixture of the spectra? And how
far does it stand out from the scene without it?
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sparse_archetypes.solver.noise import Noise
from sparse_archetypes.unmixing.learn.contrast import Contrast
from sparse_archetypes.unmixing.learn.mixtures import (
    amounts_in,
    amounts_of,
    angle_to_mixtures,
    unit_length,
)
from sparse_archetypes.unmixing.prepare.pixels import FitPixels

LEAST_ANGLE = 3.0  # degrees; two samples of one material often differ by less
# Either alone makes a material, and so do parts of both that add up to one. Shores, shadows and
# other variations of a common material reach about two thirds of either.
_DISTINCT_DEVIATIONS, _DISTINCT_ANGLE = 28.0, 35.0
_DARK = 0.25  # of the usual pixel's length
_WIDESPREAD = 0.6  # degrees times the share of the scene: too much to be put down to variation
_FEWEST_PIXELS = 3  # one or two may be a fault of the detector
_FRUITLESS_TRIES, _MOST_MATERIALS = 6, 8  # bound the time
_CANDIDATES = 48  # of the worst fitted pixels, among which a try looks for some that are alike
_ALIKE = 0.7  # cosine of two errors
_CLEAR = 1 / (1 - _ALIKE)  # times its noise: an error from which on two can be seen to be alike
_WELL_FITTED_KEPT = 1500  # pixels; they only show how the scene varies


@dataclass(frozen=True)
class Group:
    """Pixels of one shape that the spectra do not stand for."""

    spectrum: np.ndarray
    members: np.ndarray  # rows of the pixels, the most like `spectrum` first
    angle: float  # in degrees, to the nearest mixture
    deviations: float  # from the scene without them
    share: float  # of the scene's pixels
    is_among_dark: bool  # it is dark, and so are the other pixels of the spectrum nearest to it

    @property
    def is_distinct(self) -> bool:
        """Whether it is so far from the spectra and from its scene that it is another material."""
        # Dark pixels differ widely in shape. Among those, a wide angle alone says nothing.
        angle = 0.0 if self.is_among_dark else self.angle
        return self.angle > LEAST_ANGLE and distinctness(angle, self.deviations) > 1

    @property
    def is_material(self) -> bool:
        """Whether it is beyond doubt that it is not the variation of another material."""
        is_far = self.angle > 2 * LEAST_ANGLE and not self.is_among_dark
        is_widespread = is_far and self.angle * self.share > _WIDESPREAD
        return is_widespread or (self.is_distinct and self.angle > 1.5 * LEAST_ANGLE)


def distinctness(angle: float, deviations: float) -> float:
    """Return how clearly pixels are a material of their own: above 1 for certain."""
    return deviations / _DISTINCT_DEVIATIONS + angle / _DISTINCT_ANGLE


def unfitted_groups(pixels: FitPixels, spectra: np.ndarray, noise: Noise) -> list[Group]:
    """Return groups that no mixture of the spectra fits, by falling angle. Some are materials."""
    units = unit_length(spectra[spectra.any(axis=1)])
    search = _Search(pixels, units, noise)
    if search.is_open.sum() < _FEWEST_PIXELS:
        return []
    step = np.count_nonzero(~search.is_open) // _WELL_FITTED_KEPT + 1
    kept = np.flatnonzero(search.is_open | (np.arange(len(pixels)) % step == 0))
    if step > 1:
        counts = pixels.counts * np.where(search.is_open, 1, step)
        search = _Search(replace(pixels, counts=counts)[kept], units, noise)
    groups: list[Group] = []
    for attempt in range(_FRUITLESS_TRIES + _MOST_MATERIALS):
        if attempt - sum(group.is_material for group in groups) == _FRUITLESS_TRIES:
            break
        if (group := search.next_group(attempt)) is not None:
            groups.append(replace(group, members=kept[group.members]))
            if group.is_material:
                search.explain_with(group.spectrum)
    return sorted(groups, key=lambda group: -group.angle)


class _Search:
    """The pixels' errors, and which of them may yet seed a group. Energies are in `unit`."""

    def __init__(self, pixels: FitPixels, units: np.ndarray, noise: Noise) -> None:
        self.pixels, self.unit = pixels, float(np.average(pixels.lengths, weights=pixels.counts))
        self.energies = np.square(pixels.lengths / self.unit) + 1e-30
        self.noise = noise.energies(pixels.values) / self.unit**2
        self._model = noise
        self.is_open = ~pixels.at_ceiling
        self.units, self.products = units, self._products(units)
        self._unmix()

    def explain_with(self, spectrum: np.ndarray) -> None:
        """Add a spectrum, so that its mixtures are not found as further groups."""
        unit = unit_length(spectrum[None])
        self.units = np.concatenate([self.units, unit])
        self.products = np.hstack([self.products, self._products(unit)])
        self._unmix()

    def next_group(self, attempt: int) -> Group | None:
        """Grow a group from the worst fitted pixels that are left, if some of them are alike."""
        if not len(company := self._company(attempt)):
            return None
        values, counts = self.pixels.values, self.pixels.counts
        is_clear = self.errors[company[0]] > _CLEAR * self.noise[company[0]]
        spectrum = values[company[:1] if is_clear else company].mean(axis=0, dtype=float)
        for step in range(3):
            # A member is fitted better by this one spectrum than by all the others together.
            along = np.maximum(self._products(unit_length(spectrum[None]))[:, 0], 0)
            gains = np.where(self.pixels.at_ceiling, 0, self.errors - self.energies + along**2)
            core = np.flatnonzero(gains > np.maximum(self.errors - self.noise, 0) / 2)
            if len(core) < _FEWEST_PIXELS and not step:
                core = company
            if len(core) < _FEWEST_PIXELS:
                return None
            weights = counts[core] / counts[core].sum()
            spectrum = weights @ values[core]
        # What is negative no archetype could fit, and it is no sign of another material.
        spectrum = np.maximum(spectrum, 0)
        members = np.flatnonzero(gains > 0)
        self.is_open[members] = False
        if not self._is_beyond_noise(spectrum, counts[core].sum() / counts.sum()):
            return None
        noise_of_mean = np.square(weights) @ self.noise[core]
        return Group(
            spectrum,
            members[np.argsort(-(along[members] ** 2) / self.energies[members])],
            angle_to_mixtures(spectrum / self.unit, self.units, noise_of_mean),
            self._contrast.deviations(members),
            float(counts[members].sum() / counts.sum()),
            self._is_among_dark(spectrum, gains <= 0),
        )

    def _is_among_dark(self, spectrum: np.ndarray, is_other: np.ndarray) -> bool:
        if np.linalg.norm(spectrum) > _DARK * self.unit:
            return False
        host = amounts_in(spectrum, self.units).argmax()
        others = is_other & (self.amounts.argmax(axis=1) == host)
        is_dark = self.energies < (2 * _DARK) ** 2
        return bool(self.pixels.counts @ (others & is_dark) > self.pixels.counts @ others / 2)

    def _is_beyond_noise(self, spectrum: np.ndarray, share: float) -> bool:
        """Pixels picked for their like noise have a mean error too, larger if they are few."""
        error = spectrum - amounts_in(spectrum, self.units) @ self.units
        variance = self._model.along(unit_length(error[None]), spectrum[None])[0]
        by_chance = np.sqrt(2 * np.log(1 / min(share, 1)))
        return bool(error @ error > (by_chance + 1) ** 2 * variance)

    def _company(self, attempt: int) -> np.ndarray:
        """Return badly fitted pixels that are alike: by oddness, by angle and by error in turn."""
        rows = np.flatnonzero(self.is_open)
        if len(rows) < _FEWEST_PIXELS:
            return rows[:0]
        excess = self.errors[rows] - 2 * self.noise[rows]
        scores = (self._oddness[rows], excess / self.energies[rows], excess)[attempt % 3]
        rows = rows[np.argsort(-scores)[:_CANDIDATES]]
        errors = unit_length(self.pixels.values[rows] / self.unit - self.amounts[rows] @ self.units)
        is_alike = errors @ errors.T > _ALIKE
        first = int(np.argmax([*(is_alike.sum(axis=1) >= _FEWEST_PIXELS), True]))
        self.is_open[rows[:first]] = False
        if first < len(rows):
            company = np.append(rows[first], np.setdiff1d(rows[is_alike[first]], rows[first]))
        else:  # noise can hide that they are alike, which their mean still shows
            is_noisy = self.errors[rows] < _CLEAR * self.noise[rows]
            company = rows[is_noisy] if is_noisy.mean() > 0.5 and len(rows) > 4 else rows[:0]
        self.is_open[company] = False
        return company

    @cached_property
    def _contrast(self) -> Contrast:
        return Contrast(self.pixels)

    @cached_property
    def _oddness(self) -> np.ndarray:
        return self._contrast.oddness()

    def _unmix(self) -> None:
        self.amounts = amounts_of(self.units, self.products)
        self.errors = self.energies - np.einsum("ij,ij->i", self.amounts, self.products)
        least = np.sin(np.radians(LEAST_ANGLE)) ** 2
        self.is_open &= self.errors - self.noise > least * self.energies

    def _products(self, spectra: np.ndarray) -> np.ndarray:
        return np.asarray(self.pixels.values @ (spectra.T / self.unit).astype(np.float32), float)
