"""From pixels to spectra: the recipe around the solver.

The first fit is on pixels of unit length, near the pixels. It is made again only for a reason: a
spare archetype can go to a material that has none, or the materials have no pure pixels.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sparse_archetypes.blocks.job import Job
from sparse_archetypes.cautions import Caution, Remarks
from sparse_archetypes.fit_summary import FitSummary
from sparse_archetypes.metrics import match_spectra, spectral_angles
from sparse_archetypes.progress import Reporter
from sparse_archetypes.settings import Settings
from sparse_archetypes.solver.fitting import Fit, fit
from sparse_archetypes.solver.kernels.rows import Rows
from sparse_archetypes.solver.kernels.simplex import simplex_weights
from sparse_archetypes.solver.selection.auto_lambda import natural_lam
from sparse_archetypes.solver.selection.evidence import PILED, lacks_pure_rows, piles
from sparse_archetypes.solver.subspace import principal_subspace
from sparse_archetypes.unmixing.learn.centring import centre_on_pure_pixels
from sparse_archetypes.unmixing.learn.exchange import SetAside, exchange_for
from sparse_archetypes.unmixing.learn.mixtures import amounts_of, shares_of, unit_length
from sparse_archetypes.unmixing.learn.scaling import Geometry
from sparse_archetypes.unmixing.learn.shapes import JUDGED_ON, Shapes
from sparse_archetypes.unmixing.learn.spare import Spare, find_spare
from sparse_archetypes.unmixing.learn.training_set import TrainingSet
from sparse_archetypes.unmixing.prepare.pixels import FitPixels
from sparse_archetypes.unmixing.prepare.scene import Scene
from sparse_archetypes.wording import counted

_MOST_EXCHANGES = 3  # each costs a fit, and may serve several materials


@dataclass(frozen=True)
class Recipe:
    """What is to be learned. Spectra are physical, on the bands in use."""

    k: int
    fixed: np.ndarray
    hints: np.ndarray
    settings: Settings


@dataclass(frozen=True)
class Fitted:
    """Spectra on the bands in use, fixed ones first, and what there is to say about the fit."""

    spectra: np.ndarray
    summary: FitSummary
    spread: np.ndarray | None
    remarks: Remarks
    spare: Spare | None
    purities: np.ndarray | None  # if lambda was loosened: each spectrum's highest share of a pixel


@dataclass(frozen=True)
class _Attempt:
    """All that one fit depends on. Its pixels and spectra have their bands weighted."""

    pixels: FitPixels
    recipe: Recipe
    geometry: Geometry
    scales: np.ndarray
    loosens: bool = False

    def run(self, job: Job, report: Reporter) -> tuple[Fit, np.ndarray]:
        """Return the fit, and the spectra that follow from it."""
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
        spectra, n_fixed = outcome.archetypes.copy(), len(recipe.fixed)
        if geometry.normalize and settings.lam == "auto" and not _was_loosened(outcome, settings):
            spectra = centre_on_pure_pixels(spectra, n_fixed, self.pixels, outcome.subspace.axes)
        spectra[:n_fixed] = recipe.fixed * self.scales
        return outcome, spectra


def fit_spectra(training: TrainingSet, recipe: Recipe, job: Job, report: Reporter) -> Fitted:
    """Fit the spectra that are not fixed."""
    settings, scene, noise = recipe.settings, training.scenes[0], training.noise
    pixels, n_fixed, share = training.pixels, len(recipe.fixed), 1 / (1 + settings.resamples)
    fitting = report.part(0, share).converting(partial(_as_plotted, scene, settings.normalize))
    attempt = _Attempt(
        pixels, recipe, Geometry.of(pixels, noise, settings.normalize), scene.band_scales
    )
    outcome, spectra = attempt.run(job, fitting.part(0, 0.7))
    shapes = Shapes.of(pixels, spectra)
    if settings.normalize and isinstance(settings.lam, str) and shapes.are_bent:
        attempt = replace(attempt, geometry=attempt.geometry.facing(pixels))
        outcome, spectra = attempt.run(job, fitting.part(0.7, 0.7))
        shapes = Shapes.of(pixels, spectra)
    spare = find_spare(pixels, shapes, n_fixed, noise)

    aside: list[SetAside] = []
    for _ in range(_MOST_EXCHANGES * _may_exchange(settings)):
        exchange = exchange_for(spare, attempt.pixels, spectra, n_fixed, noise) if spare else None
        if exchange is None:
            break
        aside += exchange.aside
        k = recipe.k - len(aside)
        hints = (
            recipe.hints[: k - n_fixed]
            if exchange.starts is None
            else exchange.starts / attempt.scales
        )
        attempt = replace(attempt, pixels=exchange.pixels, recipe=replace(recipe, k=k, hints=hints))
        outcome, spectra = attempt.run(job, fitting.part(0.7, 0.7))
        spare = find_spare(attempt.pixels, Shapes.of(attempt.pixels, spectra), n_fixed, noise)

    if isinstance(settings.lam, str) and (flat := _flat_if_impure(attempt, spectra, training, job)):
        attempt = replace(attempt, geometry=flat, loosens=True)
        outcome, spectra = attempt.run(job, fitting.part(0.7, 1))
        spare = spare and find_spare(
            attempt.pixels, Shapes.of(attempt.pixels, spectra), n_fixed, noise
        )
    purities = None
    if _was_loosened(outcome, settings):
        purities = np.append(_purities(attempt, outcome.archetypes), np.ones(len(aside)))
        spare = spare if spare and spare.is_noise else None  # no archetype has pure pixels here

    spread = None
    if settings.resamples:
        resampling = report.part(share, 1, "Resampling")
        spread = np.append(
            _spread(spectra, attempt, job, resampling),
            [_spread_of_mean(each.pixels, settings.resamples, job.rng) for each in aside],
        )
    free = np.vstack([spectra[n_fixed:], *(each.spectrum for each in aside)]) / attempt.scales
    summary = outcome.summary()
    if aside:
        summary = replace(summary, density=max(summary.density, float(np.mean(free != 0))))
    remarks = _remarks(outcome, len(aside), purities is not None)
    return Fitted(np.vstack([recipe.fixed, free]), summary, spread, remarks, spare, purities)


def _may_exchange(settings: Settings) -> bool:
    """With a start, a lambda or a budget of the user's, the fit is that problem's and no other."""
    words = (settings.init, settings.lam, settings.density)
    is_automatic = all(isinstance(word, str) and word == "auto" for word in words)
    return is_automatic and settings.max_nonzeros is None


def _remarks(outcome: Fit, n_aside: int, is_loosened: bool) -> Remarks:
    notes, warnings = [], []
    if n_aside:
        notes.append(
            f"Set aside {counted(n_aside, 'small or dark material')} with an archetype each, so "
            "that spare ones go there and do not split a common material."
        )
    if is_loosened:
        notes.append(
            "The pixels are mixtures with few or no pure ones, so the spectra were allowed to lie "
            "beyond them."
        )
    if outcome.mip is not None and outcome.mip.interrupted:
        warnings.append(Caution("interrupted", outcome.mip.message))
    return Remarks(notes, warnings)


def _flat_if_impure(
    attempt: _Attempt, spectra: np.ndarray, training: TrainingSet, job: Job
) -> Geometry | None:
    """Return a flat geometry if the pixels show that the materials lie beyond `spectra`."""
    pixels, geometry, k = attempt.pixels, attempt.geometry, len(spectra)
    if pixels.values.shape[1] < k + geometry.normalize:
        return None  # no direction is left in which the pixels' own error could be seen
    some = pixels[:: len(pixels) // JUDGED_ON + 1]
    flat, shares, noise = geometry, None, training.noise.variances
    if geometry.normalize:
        # On the plane a dark material's pile would be smeared out by the brighter ones.
        on_sphere, weights = geometry.rows(some)
        shares = shares_of(amounts_of(units := unit_length(spectra), on_sphere @ units.T))
        # A few piles that are no linear mixtures would tilt the regression as they happen to lie.
        may_regress = training.is_linear or piles(shares, weights).max() < PILED
        flat = geometry.flattened(pixels, spectra) if may_regress else geometry.through(spectra)
        noise = noise / np.average(some.lengths**2, weights=some.counts)
    rows = Rows(*flat.rows(some))
    subspace, corners = principal_subspace(rows, k + 3, job.rng), flat.spectra(spectra)
    is_impure = lacks_pure_rows(
        rows, subspace, corners, noise if training.is_linear else None, shares
    )
    return flat if is_impure else None


def _was_loosened(outcome: Fit, settings: Settings) -> bool:
    natural = natural_lam(outcome.sample.total_weight, len(outcome.archetypes))
    return settings.lam == "auto" and outcome.lam < natural / 2


def _purities(attempt: _Attempt, archetypes: np.ndarray) -> np.ndarray:
    rows = attempt.geometry.rows(attempt.pixels)[0]
    basis = np.linalg.qr(archetypes.T)[0]
    points = np.asarray(rows @ basis.astype(rows.dtype), float)
    return np.asarray(simplex_weights(points, archetypes @ basis).max(axis=0))


def _spread(spectra: np.ndarray, attempt: _Attempt, job: Job, report: Reporter) -> np.ndarray:
    """Return the mean angle between each spectrum and its twin in fits to bootstrap resamples."""
    pixels, count, k = attempt.pixels, attempt.recipe.settings.resamples, len(spectra)
    angles = []
    for done in range(count):
        report(done / count)
        drawn = np.bincount(job.rng.integers(len(pixels), size=len(pixels)), minlength=len(pixels))
        drawn[job.rng.permutation(len(pixels))[:k]] |= drawn.astype(bool).sum() < k
        resample = replace(pixels, counts=pixels.counts * drawn)[drawn > 0]
        ticking = Reporter(lambda _, done=done: report(done / count))  # type: ignore[misc]
        _, again = replace(attempt, pixels=resample).run(job, ticking)
        angles.append(spectral_angles(again[match_spectra(again, spectra)], spectra).diagonal())
    return np.asarray(np.nan_to_num(np.mean(angles, axis=0)))


def _spread_of_mean(pixels: FitPixels, count: int, rng: np.random.Generator) -> float:
    drawn = rng.multinomial(len(pixels), pixels.counts / pixels.counts.sum(), count)
    return float(
        spectral_angles(drawn @ pixels.values, (pixels.counts @ pixels.values)[None]).mean()
    )


def _as_plotted(scene: Scene, normalize: bool, archetypes: np.ndarray) -> np.ndarray:
    archetypes = archetypes / scene.band_scales
    return scene.on_all_bands(unit_length(archetypes) if normalize else archetypes)
