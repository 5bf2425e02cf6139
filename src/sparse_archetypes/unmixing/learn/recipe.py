"""From pixels to spectra: the recipe around the solver.

The first fit is on pixels of unit length, near the pixels. It is made again only for a reason: unit
length has bent the mixtures, a spare archetype can go to a material that has none, or the materials
have no pure pixels.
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
from sparse_archetypes.solver.fitting import Fit
from sparse_archetypes.solver.kernels.rows import Rows
from sparse_archetypes.solver.kernels.simplex import simplex_weights
from sparse_archetypes.solver.selection.evidence import PILED, lacks_pure_rows, piles
from sparse_archetypes.solver.subspace import principal_subspace
from sparse_archetypes.unmixing.learn.attempt import Attempt, Recipe, Trial
from sparse_archetypes.unmixing.learn.exchange import SetAside, exchange_for
from sparse_archetypes.unmixing.learn.mixtures import amounts_of, shares_of, unit_length
from sparse_archetypes.unmixing.learn.scaling import Geometry
from sparse_archetypes.unmixing.learn.shapes import judged
from sparse_archetypes.unmixing.learn.spare import Spare
from sparse_archetypes.unmixing.learn.training_set import TrainingSet
from sparse_archetypes.unmixing.prepare.pixels import FitPixels
from sparse_archetypes.unmixing.prepare.scene import Scene
from sparse_archetypes.wording import counted

_MOST_EXCHANGES = 3  # each costs a fit, and may serve several materials


@dataclass(frozen=True)
class Fitted:
    """Spectra on the bands in use, fixed ones first, and what there is to say about the fit."""

    spectra: np.ndarray
    summary: FitSummary
    spread: np.ndarray | None
    remarks: Remarks
    spare: Spare | None
    purities: np.ndarray | None  # if lambda was loosened: each spectrum's highest share of a pixel


def fit_spectra(training: TrainingSet, recipe: Recipe, job: Job, report: Reporter) -> Fitted:
    """Fit the spectra that are not fixed."""
    settings, scene, pixels = recipe.settings, training.scenes[0], training.pixels
    share, chooses_lam = 1 / (1 + settings.resamples), isinstance(settings.lam, str)
    fitting = report.part(0, share).converting(partial(_as_plotted, scene, settings.normalize))
    geometry = Geometry.of(pixels, training.noise, settings.normalize)
    attempt = Attempt(pixels, training.noise, recipe, geometry, scene.band_scales)
    trial = attempt.run(job, fitting.part(0, 0.7))
    if settings.normalize and chooses_lam and trial.shapes.are_bent:
        del trial  # here and below: its rows would stay in memory all through the next fit
        trial = replace(attempt, geometry=geometry.facing(pixels)).run(job, fitting.part(0.7, 0.7))

    aside: list[SetAside] = []
    for _ in range(_MOST_EXCHANGES * _may_exchange(settings)):
        if (exchange := exchange_for(trial, aside)) is None:
            break
        aside += exchange.aside
        del trial
        trial = exchange.attempt.run(job, fitting.part(0.7, 0.7))

    spare, purities = trial.spare, None
    if chooses_lam and (flat := _flat_if_impure(trial, training, job)):
        attempt = replace(trial.attempt, geometry=flat, loosens=True)
        del trial
        trial = attempt.run(job, fitting.part(0.7, 1))
        spare = spare and trial.spare
    if trial.was_loosened:
        purities = np.append(_purities(trial), np.ones(len(aside)))
        spare = spare if spare and spare.is_noise else None  # no archetype has pure pixels here

    spread = None
    if settings.resamples:
        spread = np.append(
            _spread(trial, job, report.part(share, 1, "Resampling")),
            [_spread_of_mean(each.pixels, settings.resamples, job.rng) for each in aside],
        )
    free = np.vstack([trial.spectra[trial.n_fixed :], *(each.spectrum for each in aside)])
    summary = trial.outcome.summary()
    if aside:
        summary = replace(summary, density=max(summary.density, float(np.mean(free != 0))))
    spectra = np.vstack([recipe.fixed, free / scene.band_scales])
    remarks = _remarks(trial.outcome, len(aside), trial.was_loosened)
    return Fitted(spectra, summary, spread, remarks, spare, purities)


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


def _flat_if_impure(trial: Trial, training: TrainingSet, job: Job) -> Geometry | None:
    """Return a flat geometry if the pixels show that the materials lie beyond the spectra."""
    pixels, geometry, spectra = trial.attempt.pixels, trial.attempt.geometry, trial.spectra
    k = len(spectra)
    if pixels.values.shape[1] < k + geometry.normalize:
        return None  # no direction is left in which the pixels' own error could be seen
    some = judged(pixels)
    flat, purity, noise = geometry, None, training.noise.variances
    if geometry.normalize:
        # On the plane a dark material's pile would be smeared out by the brighter ones.
        scaled, weights = geometry.rows(some)
        purity = shares_of(amounts_of(units := unit_length(spectra), scaled @ units.T)), weights
        del scaled
        # A few piles that are no linear mixtures would tilt the regression as they happen to lie.
        may_regress = training.is_linear or piles(*purity).max() < PILED
        flat = geometry.flattened(pixels, spectra) if may_regress else geometry.through(spectra)
        noise = noise / np.average(some.lengths**2, weights=some.counts)
    rows = Rows(*flat.rows(some))
    subspace, corners = principal_subspace(rows, k + 3, job.rng), flat.spectra(spectra)
    is_impure = lacks_pure_rows(
        rows, subspace, corners, noise if training.is_linear else None, purity
    )
    return flat if is_impure else None


def _purities(trial: Trial) -> np.ndarray:
    attempt, archetypes = trial.attempt, trial.outcome.archetypes
    rows = attempt.geometry.rows(attempt.pixels)[0]
    basis = np.linalg.qr(archetypes.T)[0]
    points = np.asarray(rows @ basis.astype(rows.dtype), float)
    return np.asarray(simplex_weights(points, archetypes @ basis).max(axis=0))


def _spread(trial: Trial, job: Job, report: Reporter) -> np.ndarray:
    """Return the mean angle between each spectrum and its twin in fits to bootstrap resamples."""
    attempt, spectra = trial.attempt, trial.spectra
    pixels, count, k = attempt.pixels, attempt.recipe.settings.resamples, len(spectra)
    angles = []
    for done in range(count):
        report(done / count)
        drawn = np.bincount(job.rng.integers(len(pixels), size=len(pixels)), minlength=len(pixels))
        drawn[job.rng.permutation(len(pixels))[:k]] |= drawn.astype(bool).sum() < k
        resample = replace(pixels, counts=pixels.counts * drawn)[drawn > 0]
        ticking = Reporter(lambda _, done=done: report(done / count))  # type: ignore[misc]
        again = replace(attempt, pixels=resample).run(job, ticking).spectra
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
