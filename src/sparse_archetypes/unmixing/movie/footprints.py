"""`unmix_movie`: sparse images and their time courses, with the frames as the samples."""

import os
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from sparse_archetypes.adapters.inputs import as_cube
from sparse_archetypes.blocks.job import Job, ProgressOption, start_job
from sparse_archetypes.colors import palette
from sparse_archetypes.cube import Cube
from sparse_archetypes.limits import MAX_ARCHETYPES
from sparse_archetypes.options import check_option
from sparse_archetypes.progress import Reporter
from sparse_archetypes.recording import recorded_settings
from sparse_archetypes.result import MovieUnmixing
from sparse_archetypes.settings import Settings
from sparse_archetypes.solver.fitting import Fit, fit
from sparse_archetypes.solver.kernels.rows import Rows
from sparse_archetypes.solver.selection.auto_lambda import natural_lam
from sparse_archetypes.solver.subspace import leading_axes
from sparse_archetypes.unmixing.movie.activity import Activity, measure_activity, trace_footprints
from sparse_archetypes.unmixing.movie.checks import movie_warnings
from sparse_archetypes.unmixing.prepare.inspection import inspect
from sparse_archetypes.unmixing.prepare.scene import open_scene
from sparse_archetypes.wording import counted

# No frame shows one source alone at full strength, so the footprints must be free of the hull.
_LOOSENESS = 0.003
_TIME_NAMES = ("T", "TIME", "FRAME", "FRAMES")
_SIGNIFICANT = 3.0  # standard errors


def unmix_movie(
    data: Any,
    n_archetypes: int,
    *,
    time_axis: int | str = 0,
    mask: Any = Settings.mask,
    nodata: float | None = Settings.nodata,
    density: float | str = Settings.density,
    lam: float | str = Settings.lam,
    max_iter: int = Settings.max_iter,
    n_jobs: int | None = Settings.n_jobs,
    random_state: int | None = Settings.random_state,
    progress: ProgressOption = None,
) -> MovieUnmixing:
    """Split a movie into sparse images, such as cells, and the time course of each.

    Each pixel's resting level is subtracted. The frames are then fitted as mixtures of
    `n_archetypes` footprints and one empty image, which stands for the quiet frames.

    Parameters
    ----------
    data : path, Cube, array or napari layer
    n_archetypes : int
        How many footprints to find.
    time_axis : int or str
        Of an array, a layer, or a file that does not name its axes. Otherwise time is the axis
        named "T" (or "time" in xarray), or else the one that `read_cube` takes as the bands.
    density : float or "auto"
        The share of the footprints' pixels that may be non-zero. "auto" keeps as many as stand out
        from the noise.
    lam : float, "auto" or "validate"
        As in `SparseAA`, but "auto" is always small.
    mask, nodata, max_iter, n_jobs, random_state, progress
        As in `unmix`.

    Returns
    -------
    MovieUnmixing
        With `footprints` of shape (k, *image shape) and `traces` of shape (k, frames), strongest
        first. Pixels outside every footprint have label 0 and NaN abundances.

    Raises
    ------
    ValueError, OSError
        If the movie does not change, has too few frames, or as `unmix` does.
    """
    check_option("n_archetypes", n_archetypes, kind=Integral, low=1, high=MAX_ARCHETYPES)
    settings = Settings(
        mask=mask,
        nodata=nodata,
        density=density,
        lam=lam,
        max_iter=max_iter,
        n_jobs=n_jobs,
        random_state=random_state,
    )
    with start_job(settings, progress) as job:
        report = job.report
        scene = open_scene(_with_time_as_bands(data, time_axis), settings, job.runner)
        scene, found = inspect(scene, job.seed(), report.part(0, 0.05, "Reading"))
        activity = measure_activity(
            scene, found.n_pixels, job.rng, report.part(0.05, 0.15, "Finding activity")
        )
        if n_archetypes >= len(activity.frames):
            raise ValueError(
                f"n_archetypes={n_archetypes} is too many for {scene.name}: with "
                f"{counted(len(activity.frames), 'frame')} the limit is {len(activity.frames) - 1}."
            )
        outcome = _fit_footprints(activity, n_archetypes, settings, job, report.part(0.15, 0.9))
        footprints = outcome.archetypes[1:]
        footprints = footprints / (footprints.max(axis=1, keepdims=True) + 1e-300)
        tracing = report.part(0.9, 1, "Following the footprints")
        fields = trace_footprints(scene, activity, footprints, tracing)

    cube, k = scene.cube, int(n_archetypes)
    result = MovieUnmixing(
        **fields,
        names=[f"Archetype {number}" for number in range(1, k + 1)],
        colors=palette(k),
        wavelengths=np.arange(cube.n_bands, dtype=float),
        wavelength_unit="frame",
        notes=[*scene.remarks.notes, *activity.notes],
        settings=recorded_settings(settings, n_archetypes=k, time_axis=time_axis),
        fit=replace(
            outcome.summary(),
            density=float(np.count_nonzero(footprints) / (k * activity.n_pixels)),
        ),
        source=cube.source,
        **cube.placement(),
    )
    result.warnings = [*scene.remarks.warnings, *movie_warnings(result)]
    return result


def _with_time_as_bands(data: Any, time_axis: int | str) -> Cube:
    is_file = isinstance(data, str | os.PathLike)
    if time_axis == 0:
        named = (str(name) for name in getattr(data, "dims", ()))
        time_axis = next((name for name in named if name.upper() in _TIME_NAMES), 0)
    cube = as_cube(data, None if is_file or isinstance(data, Cube) else time_axis)
    names = cube.axis_names or ()
    if is_file and "T" not in names and (time_axis != 0 or cube.band_axis_name is None):
        cube = as_cube(data, time_axis)
    elif "T" in names and (is_file or isinstance(data, Cube)):
        # The channels take the place of time among the image's axes.
        axis, kept = names.index("T"), cube.placement()
        for name, value in (("axis_names", "C"), ("pixel_size", 1.0), ("pixel_units", None)):
            if kept[name] is not None:
                kept[name] = (*kept[name][:axis], value, *kept[name][axis + 1 :])
        kept["layer_placement"] = None
        swapped = np.swapaxes(cube.data, axis, -1)
        # A gain that differs between the channels has no place once they are pixels.
        gain = cube.gain[0] if cube.gain is not None and np.ptp(cube.gain) == 0 else None
        cube = Cube(
            swapped,
            nodata=cube.nodata,
            gain=gain,
            source=cube.source,
            warnings=cube.warnings,
            **kept,
        )
    return cube.replace(notes=tuple(note for note in cube.notes if "band_axis" not in note))


def _denoised(frames: np.ndarray, rank: int, rng: np.random.Generator) -> np.ndarray:
    """Keep as many axes as the footprints can span, lest a frame's noise displace a faint cell."""
    axes = leading_axes(frames / np.abs(frames).max(), 2 * rank + 4, rng)[:rank].astype(
        frames.dtype
    )
    return np.asarray(frames @ axes.T @ axes)


def _fit_footprints(
    activity: Activity, k: int, settings: Settings, job: Job, report: Reporter
) -> Fit:
    frames = _denoised(activity.frames, k, job.rng)
    rows = Rows(frames, np.ones(len(frames)), job.workers)
    empty = np.zeros((1, frames.shape[1]))
    if settings.lam == "auto":
        settings = replace(settings, lam=_LOOSENESS * natural_lam(len(frames), k + 1))
    report = report.converting(lambda _: None)  # footprints are no spectra to plot

    unbounded = replace(settings, density=1.0)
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
