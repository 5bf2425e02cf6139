"""The fit of a movie's footprints, with the frames as the samples."""

from dataclasses import replace

import numpy as np

from sparse_archetypes.blocks.job import Job
from sparse_archetypes.progress import Reporter
from sparse_archetypes.settings import Settings
from sparse_archetypes.solver.fitting import Fit, fit
from sparse_archetypes.solver.kernels.active_set import solve_rows
from sparse_archetypes.solver.kernels.rows import Rows
from sparse_archetypes.solver.subspace import leading_axes
from sparse_archetypes.unmixing.movie.activity import Activity

# Lambda, for each frame an archetype. No frame shows one source alone at full strength, so the
# footprints must be nearly free of the hull.
_LOOSENESS = 0.006
_SIGNIFICANT = 2.5  # standard errors: fewer would let in specks of noise, more would cut the rims


def _denoised(frames: np.ndarray, rank: int, rng: np.random.Generator) -> np.ndarray:
    """Keep as many axes as the footprints can span, lest a frame's noise displace a faint cell."""
    axes = leading_axes(frames / np.abs(frames).max(), 2 * rank + 4, rng)[:rank].astype(
        frames.dtype
    )
    return np.asarray(frames @ axes.T @ axes)


def _start(signal: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """Return each seed's image, as bright as in its brightest frame."""
    seeds, images = seeds.astype(float), np.zeros((len(signal), len(seeds)))
    solve_rows(seeds @ seeds.T, signal @ seeds.T, images, False)
    return np.asarray(images.T * np.ptp(seeds, axis=1, keepdims=True))


def fit_footprints(
    activity: Activity, k: int, settings: Settings, job: Job, report: Reporter
) -> Fit:
    """Fit k footprints after one empty one: dense first, to learn how many pixels stand out."""
    frames = _denoised(np.ascontiguousarray(activity.signal.T), k, job.rng)
    rows = Rows(frames, np.ones(len(frames)), job.workers)
    empty = np.zeros((1, frames.shape[1]))
    if settings.lam == "auto":
        settings = replace(settings, lam=_LOOSENESS * len(frames) / (k + 1))
    report = report.converting(lambda _: None)  # footprints are no spectra to plot

    unbounded = replace(settings, density=1.0)
    if activity.seeds is not None:
        unbounded = replace(unbounded, init=_start(activity.signal, activity.seeds))
    dense = fit(rows, k + 1, unbounded, job.rng, fixed=empty, report=report.part(0, 0.7))
    if isinstance(settings.density, str):
        mixing = dense.descent.best.sums.mixing[1:, 1:]
        errors = np.sqrt(np.abs(np.linalg.pinv(mixing).diagonal()))[:, None] * activity.noise
        budget = int(np.count_nonzero(dense.archetypes[1:] > _SIGNIFICANT * errors))
    else:
        budget = int(settings.density * k * activity.n_pixels)
    bounded = replace(
        settings,
        density="auto",
        max_nonzeros=max(budget, 1),
        lam=dense.lam,
        init=dense.archetypes[1:],
    )
    sparse = fit(rows, k + 1, bounded, job.rng, fixed=empty, report=report.part(0.7, 1))
    return replace(sparse, start=dense.start)
