"""`unmix_movie`: sparse images and their time courses. And those images on another movie."""

from dataclasses import asdict, replace
from numbers import Integral
from typing import Any

import numpy as np

from sparse_archetypes.blocks.job import Job, ProgressOption, start_job
from sparse_archetypes.colors import palette
from sparse_archetypes.cube import Cube
from sparse_archetypes.limits import MAX_ARCHETYPES
from sparse_archetypes.movie_settings import MovieSettings
from sparse_archetypes.options import check_option
from sparse_archetypes.progress import Reporter
from sparse_archetypes.recording import recorded_settings
from sparse_archetypes.result import MovieUnmixing
from sparse_archetypes.settings import Settings
from sparse_archetypes.unmixing.movie.activity import Activity, measure_activity, most_active
from sparse_archetypes.unmixing.movie.borders import find_borders
from sparse_archetypes.unmixing.movie.checks import movie_warnings
from sparse_archetypes.unmixing.movie.footprints import fit_footprints
from sparse_archetypes.unmixing.movie.opening import with_time_as_bands
from sparse_archetypes.unmixing.movie.preparing import prepare_movie
from sparse_archetypes.unmixing.movie.reading import Movie
from sparse_archetypes.unmixing.movie.selecting import of_strongest_sources
from sparse_archetypes.unmixing.movie.traces import trace_footprints
from sparse_archetypes.unmixing.prepare.inspection import inspect
from sparse_archetypes.unmixing.prepare.scene import open_scene
from sparse_archetypes.wording import counted

_FOR_READING = {"mask", "nodata", "n_jobs", "random_state"}
# How a result was made that is older than these options.
_UNRECORDED: dict[str, Any] = {
    "polarity": "rising",
    "subtract_background": False,
    "cell_size": "auto",
}


def unmix_movie(
    data: Any,
    n_archetypes: int,
    *,
    time_axis: int | str = 0,
    polarity: str = MovieSettings.polarity,
    subtract_background: bool = MovieSettings.subtract_background,
    cell_size: float | str = MovieSettings.cell_size,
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

    The zeros that motion correction leaves at the edges are taken as missing. A background that
    changes, and each pixel's resting level, are subtracted. The frames are then fitted as mixtures
    of `n_archetypes` footprints and one empty image, which stands for the quiet frames.

    Parameters
    ----------
    data : path, Cube, array or napari layer
    n_archetypes : int
        How many footprints to find.
    time_axis : int or str
        Of an array, a layer, or a file that does not name its axes. Otherwise time is the axis
        named "T" (or "time" in xarray), or else the one that `read_cube` takes as the bands.
    polarity : {"auto", "rising", "falling"}
        Which way the signals go from rest. Traces are positive either way.
    subtract_background : bool
        Whether to take off bleaching, and changes that are far wider than a cell, if there are any.
    cell_size : float or "auto"
        A source's width at half its height, in pixels. It only sets how smooth the background is.
    density : float or "auto"
        The share of the footprints' pixels that may be non-zero. "auto" keeps as many as stand out
        from the noise.
    lam : float, "auto" or "validate"
        As in `SparseAA`, but "auto" is always small.
    mask, nodata, max_iter, n_jobs, random_state, progress
        As in `unmix`. With ``nodata=nan``, zeros at the edges are kept as measurements.

    Returns
    -------
    MovieUnmixing
        With `footprints` of shape (k, *image shape) and `traces` of shape (k, frames), strongest
        first. Pixels outside every footprint have label 0 and NaN abundances. Its `settings` hold
        the polarity and the cell size that were found.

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
    options = MovieSettings(
        polarity=polarity, subtract_background=subtract_background, cell_size=cell_size
    )
    k = int(n_archetypes)
    with start_job(settings, progress) as job:
        cube, report = with_time_as_bands(data, time_axis), job.report
        movie, activity, options = read_movie(cube, k, settings, options, job, report.part(0, 0.3))
        if k >= (n_frames := activity.signal.shape[1]):
            raise ValueError(
                f"n_archetypes={k} is too many for {movie.scene.name}: with "
                f"{counted(n_frames, 'frame')} the limit is {n_frames - 1}."
            )
        fitted = activity
        if settings.density == "auto" and not isinstance(options.cell_size, str):
            fitted = of_strongest_sources(movie, activity, options.cell_size, k)
        fitted = most_active(fitted, job.rng)
        activity = replace(activity, notes=fitted.notes)
        outcome = fit_footprints(fitted, k, settings, job, report.part(0.3, 0.9))
        footprints = outcome.archetypes[1:]
        amounts = np.zeros((np.prod(cube.image_shape), k), np.float32)
        amounts[fitted.positions] = footprints.T / (footprints.max(axis=1) + 1e-300)
        fields = trace_footprints(movie, amounts, report.part(0.9, 1, "Following the footprints"))

    density = float(np.count_nonzero(amounts) / (k * activity.n_pixels))
    return _result(
        movie,
        activity,
        **fields,
        names=[f"Archetype {number}" for number in range(1, k + 1)],
        colors=palette(k),
        settings=recorded_settings(
            settings, n_archetypes=k, time_axis=time_axis, **asdict(options)
        ),
        fit=replace(outcome.summary(), density=density),
    )


def apply_footprints(
    result: MovieUnmixing, other: Any, *, progress: ProgressOption = None, **given: Any
) -> MovieUnmixing:
    """Do what `Unmixing.apply` documents for a movie."""
    time_axis = given.pop("time_axis", given.pop("band_axis", None))
    if time_axis is None:
        time_axis = result.settings.get("time_axis", 0)
    used = {
        name: given.pop(name, result.settings.get(name, unrecorded))
        for name, unrecorded in _UNRECORDED.items()
    }
    for name in sorted(given.keys() - _FOR_READING):
        raise ValueError(f"{name} does not apply to following a movie's footprints.")
    given.setdefault("nodata", result.settings.get("nodata"))
    settings = Settings(**given)
    cube, k = with_time_as_bands(other, time_axis), result.n_archetypes
    if cube.image_shape != result.labels.shape:
        raise ValueError(
            f"The footprints are of shape {result.labels.shape}, but the frames of "
            f"{cube.source or 'this movie'} are {cube.image_shape}. It must show the same field, "
            "with time on the axis that time_axis names."
        )
    with start_job(settings, progress) as job:
        reading = job.report.part(0, 0.8)
        tracing = job.report.part(0.8, 1, "Following the footprints")
        movie, activity, options = read_movie(
            cube, k, settings, MovieSettings(**used), job, reading
        )
        footprints = np.nan_to_num(np.asarray(result.amounts)).reshape(-1, k)
        amounts = np.zeros_like(footprints)
        amounts[activity.positions] = footprints[activity.positions]
        fields = trace_footprints(movie, amounts, tracing, keep_order=True)
    return _result(
        movie,
        activity,
        **fields,
        names=list(result.names),
        colors=list(result.colors),
        settings=recorded_settings(
            settings, n_archetypes=k, time_axis=time_axis, **asdict(options)
        ),
    )


def read_movie(
    cube: Cube, k: int, settings: Settings, options: MovieSettings, job: Job, report: Reporter
) -> tuple[Movie, Activity, MovieSettings]:
    """Return the prepared movie, its activity, and the options with what was found."""
    scene = open_scene(cube, settings, job.runner)
    scene, found = inspect(scene, job.seed(), report.part(0, 0.15, "Reading"))
    keeps_zeros = settings.nodata is not None and np.isnan(settings.nodata)
    looking = report.part(0.15, 0.25, "Reading")
    movie = Movie(scene) if keeps_zeros else Movie(*find_borders(scene, looking))
    preparing = report.part(0.25, 0.8, "Finding the background")
    movie, options = prepare_movie(movie, found.n_pixels, k, options, job.rng, preparing)
    measuring = report.part(0.8, 1, "Finding activity")
    return *measure_activity(movie, found.n_pixels, measuring), options


def _result(movie: Movie, activity: Activity, **fields: Any) -> MovieUnmixing:
    cube, remarks = movie.scene.cube, movie.scene.remarks
    result = MovieUnmixing(
        **fields,
        wavelengths=np.arange(cube.n_bands, dtype=float),
        wavelength_unit="frame",
        notes=[*remarks.notes, *activity.notes],
        source=cube.source,
        **cube.placement(),
    )
    result.warnings = [*remarks.warnings, *movie_warnings(result, activity)]
    return result
