"""`unmix`: the one call that takes an image to spectra and maps."""

import functools
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ParamSpec

from sparse_archetypes.blocks.job import ProgressOption
from sparse_archetypes.presets import with_preset
from sparse_archetypes.result import Unmixing
from sparse_archetypes.settings import Settings
from sparse_archetypes.unmixing.pipeline import run_unmixing

Arguments = ParamSpec("Arguments")


def _taking_presets(function: Callable[Arguments, Unmixing]) -> Callable[Arguments, Unmixing]:
    """Fill in a preset's options. Inside, a default that was typed looks like one that was not."""

    @functools.wraps(function)
    def call(*arguments: Arguments.args, **options: Arguments.kwargs) -> Unmixing:
        options.update(with_preset(options))
        return function(*arguments, **options)

    return call


@_taking_presets
def unmix(
    data: Any,
    n_archetypes: int | str,
    *,
    preset: str | None = Settings.preset,
    band_axis: int | str | None = Settings.band_axis,
    bands: Any = Settings.bands,
    wavelength_range: tuple[float, float] | None = Settings.wavelength_range,
    exclude_wavelengths: Any = Settings.exclude_wavelengths,
    exclude_zero_peak: bool = Settings.exclude_zero_peak,
    band_weights: Any = Settings.band_weights,
    wavelengths: Any = Settings.wavelengths,
    nodata: float | None = Settings.nodata,
    gain: Any = Settings.gain,
    offset: Any = Settings.offset,
    mask: Any = Settings.mask,
    mask_clouds: bool = Settings.mask_clouds,
    background: str | float | None = Settings.background,
    dark: Any = Settings.dark,
    white: Any = Settings.white,
    fill_gaps: bool = Settings.fill_gaps,
    despike: bool = Settings.despike,
    absorbance: bool = Settings.absorbance,
    baseline: str | Mapping[str, Any] | None = Settings.baseline,
    binning: int | str = Settings.binning,
    saturation: float | None = Settings.saturation,
    reject_outliers: bool = Settings.reject_outliers,
    normalize: bool = Settings.normalize,
    fixed_spectra: Any = Settings.fixed_spectra,
    start_spectra: Any = Settings.start_spectra,
    library: Any = Settings.library,
    smoothing: int | str | None = Settings.smoothing,
    label_by: str = Settings.label_by,
    min_purity: float = Settings.min_purity,
    min_region: int = Settings.min_region,
    resamples: int = Settings.resamples,
    density: float | str = Settings.density,
    max_nonzeros: int | None = Settings.max_nonzeros,
    lam: float | str = Settings.lam,
    init: Any = Settings.init,
    solver: str = Settings.solver,
    mip_solver: str = Settings.mip_solver,
    local_search: bool = Settings.local_search,
    tol: float = Settings.tol,
    max_iter: int = Settings.max_iter,
    n_jobs: int | None = Settings.n_jobs,
    scheduler: Any = Settings.scheduler,
    random_state: int | None = Settings.random_state,
    progress: ProgressOption = None,
) -> Unmixing:
    """Split an image into archetype spectra and maps of where each one is.

    Pixels that are NaN, infinite, masked, no-data or all zero are left out, and come back as NaN
    in the maps and 0 in the labels. Whatever is left out or assumed is listed in the result's
    `notes` and `warnings`. What an "auto" setting chooses may improve from release to release.

    Parameters
    ----------
    data : path, Cube, NumPy, Dask or xarray array, napari layer, or list of layers
        With any number of image axes. It is read block by block, and never changed.
    n_archetypes : int or "auto"
        How many materials to find, fixed ones included. See `suggest_n_archetypes`.
    preset : {"reflectance", "fluorescence", "brightfield", "raman", "counts", "paper"}, optional
        Sets the options that are not given, and a note lists them. "paper" runs the paper's three
        algorithms in turn.
    band_axis : int or str, optional
        By default from the file or the axis names; else last for an array, and first for a layer
        that is not RGB.
    bands : indices, slice or one bool a band, optional
        The bands to use, in place of those that the file calls good.
    wavelength_range : (float, float), optional
        Use only the bands in this range, in the cube's unit (nm for a length).
    exclude_wavelengths : list of (float, float), optional
        Leave out the bands in these ranges.
    exclude_zero_peak : bool
        Leave out the bands of a peak at 0 on the axis of `wavelengths`, if there is one: an X-ray
        detector's own pulses, or the electrons that lost no energy.
    band_weights : "auto", None or array of shape (bands,)
        The weight of each band's squared error, in the fit and in the maps. "auto" gives less to
        bands that are far noisier than the others, and leaves out a few that are mostly negative.
        None counts all alike. A weight of 0 leaves a band out.
    wavelengths, nodata, gain, offset : optional
        In place of the file's. A value is ``stored * gain + offset``, and `nodata` is compared with
        the stored numbers. ``nodata=nan`` says that no number stands for missing data.
    mask : array of the image's shape, path or napari layer, optional
        True where a pixel is to be used.
    mask_clouds : bool
        Also leave out the pixels that a product's own flags call cloud, cirrus or cloud shadow.
    background : {"auto", "otsu", "li", "triangle"} or float, optional
        Leave out pixels whose mean over the bands, once prepared, is at most this threshold.
        "auto" leaves out only what cannot be told from empty space, and keeps dim regions whole.
    dark, white : "auto", float, array of shape (bands,), or a reference scan or its path, optional
        A pixel becomes ``(value - dark) / (white - dark)``; either may be given alone. "auto"
        takes the level from the darkest or the brightest pixels. A scan has the image's columns
        and bands; its lines are averaged, and it is applied column by column.
    fill_gaps : bool
        Keep a pixel that lacks up to one band in 20, by filling them from the bands beside them.
    despike : bool
        Mend the spikes of cosmic rays. A narrow line that many pixels have is left alone.
    absorbance : bool
        Unmix ``-log10(value / white)``. Unless `white` is given, it is found as for "auto".
    baseline : "auto", str or dict, optional
        Take a smooth background off each pixel. Besides "auto" it may name a method of
        pybaselines, which is far slower, or be a dict such as ``{"method": "arpls", "lam": 1e6}``.
    binning : int or "auto"
        Learn the spectra from squares of this side; the maps keep full resolution. "auto" takes
        off as much noise as the fit needs, by bins and otherwise; 1 fits the pixels as they are.
    saturation : float, optional
        Leave out pixels that reach this stored value in any band.
    reject_outliers : bool
        Keep hot and saturated pixels out of the fit. They are still mapped.
    normalize : bool
        Compare the shapes of spectra, not their brightness. False is plain linear mixing.
    fixed_spectra : array of shape (j, bands), Spectra or path, optional
        Known spectra, which come first. Their scale matters only if `normalize` is False. With all
        of them fixed, nothing is fitted. See also `region_spectrum`.
    start_spectra : the same kinds, optional
        Guesses that the fit starts from and may move.
    library : Spectra or path, optional
        Name each archetype after its nearest entry, if that is within 15 degrees.
        See `match_library`.
    smoothing : "auto" or int, optional
        For quieter maps of noisy data, average each pixel with those up to this many pixels away
        that differ from it by no more than noise, so edges stay. "auto" goes as far as each pixel
        needs. The residual stays that of the single pixels.
    label_by : {"nearest", "abundance"}
        Label a pixel by its nearest archetype, or by its largest abundance.
    min_purity : float
        A pixel whose largest abundance is lower gets label 0.
    min_region : int
        Specks of fewer pixels, impure ones too, take their neighbours' label.
    resamples : int
        Fit this many bootstrap resamples too, and report how far each spectrum moves as `spread`.
    density, max_nonzeros, lam, init, solver, mip_solver, local_search, tol, max_iter
        As in `SparseAA`. A number for `lam` solves the paper's problem on the unit-length pixels,
        weighted by brightness, and nothing more.
    n_jobs : int, optional
        Threads; by default one a core. The result does not depend on it.
    scheduler : str, Dask cluster or Client, optional
        Run the passes over the pixels on this cluster.
    random_state : int or None
        The same seed gives the same result.
    progress : True or callable, optional
        True shows a bar. A function is given a `Progress` many times a second, and cancels by
        raising `Cancelled`.

    Returns
    -------
    Unmixing

    Raises
    ------
    ValueError
        If the data or an option cannot be used. The message names the cause.
    OSError
        If a file cannot be read, or the cluster does not answer.

    Examples
    --------
    >>> from sparse_archetypes import datasets, unmix
    >>> result = unmix(datasets.indian_pines(), 5)
    >>> result.spectra.shape, result.abundances.shape
    ((5, 200), (145, 145, 5))
    """
    arguments = locals()
    settings = Settings(**{name: arguments[name] for name in Settings.names()})
    return run_unmixing([data], n_archetypes, settings, progress)[0]


def unmix_together(
    images: Iterable[Any],
    n_archetypes: int | str,
    *,
    progress: ProgressOption = None,
    **options: Any,
) -> list[Unmixing]:
    """Learn one set of spectra from several images, and map each.

    Parameters
    ----------
    images : list of path, Cube, array or napari layer
        With the same bands, and of any sizes. A band that one lacks is left out of all.
    n_archetypes, progress, **options
        As in `unmix`.

    Returns
    -------
    list of Unmixing
        One for each image, all with the same spectra, names, colours and order.

    Raises
    ------
    ValueError, OSError
        If the images' bands differ, or as `unmix` does.
    """
    # One array would be taken apart into its rows.
    is_one_image = isinstance(images, str | os.PathLike) or hasattr(images, "shape")
    if is_one_image or not (inputs := list(images)):
        raise ValueError("unmix_together needs a list of one or more images.")
    return run_unmixing(inputs, n_archetypes, Settings.given(options), progress)
