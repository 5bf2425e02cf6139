"""From scenes to spectra: the recipe around the solver."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sparse_archetypes.blocks.job import Job
from sparse_archetypes.cautions import Remarks
from sparse_archetypes.fit_summary import FitSummary
from sparse_archetypes.metrics import match_spectra, spectral_angles
from sparse_archetypes.progress import Reporter
from sparse_archetypes.settings import Settings
from sparse_archetypes.solver.fitting import Fit, fit
from sparse_archetypes.solver.kernels.rows import Rows
from sparse_archetypes.solver.selection.auto_lambda import natural_lam
from sparse_archetypes.unmixing.learn.centring import centre_on_pure_pixels
from sparse_archetypes.unmixing.learn.scaling import Geometry, choose_geometry, unit_length
from sparse_archetypes.unmixing.learn.streaming import StreamedRows, Weighing
from sparse_archetypes.unmixing.learn.training_set import TrainingSet
from sparse_archetypes.unmixing.prepare.pixels import FitPixels
from sparse_archetypes.unmixing.prepare.scene import Scene

_FULL_PASSES = 3
_WORTHWHILE_GAIN = 1e-3
_MANY_DIM_PIXELS = 0.2
_HEAVIEST_SHARE = 0.002  # of all the weight, for one pixel


@dataclass(frozen=True)
class Fitted:
    """Spectra on the bands in use, fixed ones first, and what there is to say about the fit."""

    spectra: np.ndarray
    summary: FitSummary
    spread: np.ndarray | None
    remarks: Remarks


@dataclass(frozen=True)
class Recipe:
    """What is to be  Spectra are physical, on the bands in use."""

    k: int
    fixed: np.ndarray
    hints: np.ndarray
    settings: Settings


def fit_spectra(training: TrainingSet, recipe: Recipe, job: Job, report: Reporter) -> Fitted:
    """Fit the spectra that are not fixed."""
    settings, pixels = recipe.settings, training.pixels
    share = 1 / (1 + settings.resamples)
    fitting = report.part(0, share).converting(
        partial(_as_plotted, training.scenes[0], settings.normalize)
    )
    is_automatic = isinstance(settings.lam, str)
    geometry = choose_geometry(pixels, recipe.k, settings.normalize, is_automatic, job.rng)
    in_memory = 1.0 if training.is_complete else 0.4
    outcome, weighing = _fit(pixels, recipe, geometry, job, fitting.part(0, in_memory))
    if not training.is_complete and settings.solver == "exact":
        refining = fitting.part(in_memory, 1, "Refining on all pixels")
        outcome = _refine(outcome, training, weighing, refining)
    spectra, spread = _finished(outcome, pixels, recipe, geometry), None
    notes, warnings = [], []
    if _was_loosened(outcome, settings):
        notes.append(
            "The pixels are mixtures with few or no pure ones, so the spectra were allowed to lie "
            "beyond them."
        )
    dim = np.average(pixels.lengths < geometry.noise, weights=pixels.counts)
    if dim > _MANY_DIM_PIXELS and settings.background is None:
        warnings.append(
            f"{dim:.0%} of the pixels are no brighter than the noise, so their abundances and "
            "labels mean little. To leave them out, set background='auto'."
        )
    if outcome.mip is not None and outcome.mip.interrupted:
        warnings.append(outcome.mip.message)
    if settings.resamples:
        resampling = report.part(share, 1, "Resampling")
        spread = _spread(spectra, pixels, recipe, geometry, job, resampling)
    return Fitted(spectra, outcome.summary(), spread, Remarks(notes, warnings))


def _fit(
    pixels: FitPixels, recipe: Recipe, geometry: Geometry, job: Job, report: Reporter
) -> tuple[Fit, Weighing]:
    settings = recipe.settings
    values, weights = geometry.rows(pixels.values, pixels.lengths)
    total = weights @ pixels.counts
    heaviest = max(_HEAVIEST_SHARE * total, 5 * total / pixels.counts.sum())
    weights = np.minimum(weights, heaviest) * pixels.counts
    # The weights sum to the number of pixels, which is the m that a numeric lambda refers to.
    weighing = Weighing(geometry, heaviest, pixels.counts.sum() / weights.sum())
    if not isinstance(settings.init, str):
        settings = replace(settings, init=geometry.spectra(settings.init))
    outcome = fit(
        Rows(values, weights * weighing.factor, job.workers),
        recipe.k,
        settings,
        job.rng,
        fixed=geometry.spectra(recipe.fixed),
        hints=geometry.spectra(recipe.hints),
        report=report,
    )
    return outcome, weighing


def _refine(outcome: Fit, training: TrainingSet, weighing: Weighing, report: Reporter) -> Fit:
    """Go on from the sample's optimum with a few sweeps over every pixel."""
    centre = outcome.descent.rows.centre
    rows = StreamedRows(training.scenes, training.screens, weighing, centre, report)
    descent = outcome.descent.continued(rows)
    for done in range(_FULL_PASSES):
        rows.report = report.part(done / _FULL_PASSES, (done + 1) / _FULL_PASSES)
        descent.run(0, 1, rows.report.part(1, 1))
        if done and descent.history[-1] > (1 - _WORTHWHILE_GAIN) * descent.history[0]:
            break
    return replace(outcome, archetypes=descent.best.archetypes, objective=descent.best.value)


def _was_loosened(outcome: Fit, settings: Settings) -> bool:
    natural = natural_lam(outcome.sample.total_weight, len(outcome.archetypes))
    return settings.lam == "auto" and outcome.lam < natural / 2


def _finished(outcome: Fit, pixels: FitPixels, recipe: Recipe, geometry: Geometry) -> np.ndarray:
    archetypes, settings = outcome.archetypes.copy(), recipe.settings
    is_curved = geometry.normalize and geometry.normal is None
    if is_curved and settings.lam == "auto" and not _was_loosened(outcome, settings):
        n_fixed, axes = len(recipe.fixed), outcome.subspace.axes
        archetypes = centre_on_pure_pixels(archetypes, n_fixed, pixels, axes)
    archetypes[: len(recipe.fixed)] = recipe.fixed
    return archetypes


def _spread(
    spectra: np.ndarray,
    pixels: FitPixels,
    recipe: Recipe,
    geometry: Geometry,
    job: Job,
    report: Reporter,
) -> np.ndarray:
    """Return the mean angle between each spectrum and its twin in fits to bootstrap resamples."""
    count, angles = recipe.settings.resamples, []
    for done in range(count):
        report(done / count)
        drawn = np.bincount(job.rng.integers(len(pixels), size=len(pixels)), minlength=len(pixels))
        drawn[job.rng.permutation(len(pixels))[: recipe.k]] |= drawn.astype(bool).sum() < recipe.k
        resample = replace(pixels, counts=pixels.counts * drawn)[drawn > 0]
        ticking = Reporter(lambda _, done=done: report(done / count))  # type: ignore[misc]
        outcome, _ = _fit(resample, recipe, geometry, job, ticking)
        again = _finished(outcome, resample, recipe, geometry)
        angles.append(spectral_angles(again[match_spectra(again, spectra)], spectra).diagonal())
    return np.asarray(np.nan_to_num(np.mean(angles, axis=0)))


def _as_plotted(scene: Scene, normalize: bool, archetypes: np.ndarray) -> np.ndarray:
    if normalize:
        archetypes = unit_length(archetypes)
    return scene.on_all_bands(archetypes)
