"""One fit of some pixels in one geometry, and what it shows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sparse_archetypes.blocks.job import Job
from sparse_archetypes.progress import Reporter
from sparse_archetypes.settings import Settings
from sparse_archetypes.solver.fitting import Fit, fit
from sparse_archetypes.solver.kernels.rows import Rows
from sparse_archetypes.solver.noise import Noise
from sparse_archetypes.solver.selection.auto_lambda import natural_lam
from sparse_archetypes.unmixing.learn.centring import centre_on_pure_pixels
from sparse_archetypes.unmixing.learn.scaling import Geometry
from sparse_archetypes.unmixing.learn.shapes import Shapes
from sparse_archetypes.unmixing.learn.spare import Spare, find_spare
from sparse_archetypes.unmixing.prepare.pixels import FitPixels


@dataclass(frozen=True)
class Recipe:
    """What is to be learned. Spectra are physical, on the bands in use."""

    k: int
    fixed: np.ndarray
    hints: np.ndarray
    settings: Settings


@dataclass(frozen=True)
class Attempt:
    """All that one fit depends on. Its pixels and their noise have the bands weighted."""

    pixels: FitPixels
    noise: Noise
    recipe: Recipe
    geometry: Geometry
    scales: np.ndarray
    loosens: bool = False

    def run(self, job: Job, report: Reporter) -> "Trial":
        """Fit the pixels."""
        recipe, geometry, settings = self.recipe, self.geometry, self.recipe.settings
        if not isinstance(settings.init, str):
            settings = replace(settings, init=geometry.spectra(settings.init * self.scales))
        outcome = fit(
            Rows(*geometry.rows(self.pixels), job.workers),
            recipe.k,
            settings,
            job.rng,
            fixed=geometry.spectra(recipe.fixed * self.scales),
            hints=geometry.spectra(recipe.hints * self.scales),
            loosens=self.loosens,
            scales=self.scales,
            report=report,
        )
        return Trial(self, outcome)


@dataclass(frozen=True)
class Trial:
    """An attempt and its fit."""

    attempt: Attempt
    outcome: Fit

    @property
    def n_fixed(self) -> int:
        """How many of the spectra were given."""
        return len(self.attempt.recipe.fixed)

    @property
    def was_loosened(self) -> bool:
        """Whether an automatic lambda let the spectra lie beyond the pixels."""
        natural = natural_lam(self.outcome.sample.total_weight, self.attempt.recipe.k)
        return self.attempt.recipe.settings.lam == "auto" and self.outcome.lam < natural / 2

    @cached_property
    def spectra(self) -> np.ndarray:
        """The spectra that follow from the fit, with their bands weighted."""
        attempt, spectra = self.attempt, self.outcome.archetypes.copy()
        settings, axes = attempt.recipe.settings, self.outcome.subspace.axes
        if settings.normalize and settings.lam == "auto" and not attempt.loosens:
            spectra = centre_on_pure_pixels(spectra, self.n_fixed, attempt.pixels, axes)
        spectra[: self.n_fixed] = attempt.recipe.fixed * attempt.scales
        return spectra

    @cached_property
    def shapes(self) -> Shapes:
        """The pixels as mixtures of the spectra."""
        return Shapes.of(self.attempt.pixels, self.spectra)

    @cached_property
    def spare(self) -> Spare | None:
        """The spectrum that only splits another material, if there is one."""
        return find_spare(self.attempt.pixels, self.shapes, self.n_fixed, self.attempt.noise)
