"""A result's spectra on another cube, without fitting."""

from typing import Any

import numpy as np

from sparse_archetypes.cube import Cube
from sparse_archetypes.result import MovieUnmixing, Unmixing
from sparse_archetypes.settings import Settings, SolverSettings
from sparse_archetypes.spectra import Spectra
from sparse_archetypes.unmixing.assembling import assemble, recorded_settings
from sparse_archetypes.unmixing.calibration import Status
from sparse_archetypes.unmixing.inputs import as_cube
from sparse_archetypes.unmixing.job import ProgressOption, start_job
from sparse_archetypes.unmixing.mapping import Tally, map_scene
from sparse_archetypes.unmixing.projection import Projection
from sparse_archetypes.unmixing.scene import Scene, open_scene

_INHERITED = ("normalize", "background", "saturation", "label_by", "min_purity", "min_region")
_FOR_FITTING = (
    *SolverSettings.names(),
    *("binning", "reject_outliers", "fixed_spectra", "start_spectra", "library", "resamples"),
)
_SURVEYED_VALUES = 2**22


def apply(
    result: Unmixing, other: Any, *, progress: ProgressOption = None, **options: Any
) -> Unmixing:
    """Do what `Unmixing.apply` documents. A large cube is read once, unless it springs a surprise."""
    if isinstance(result, MovieUnmixing):
        raise ValueError("A movie's traces belong to its own frames: unmix the other movie itself.")
    for name in options.keys() & _FOR_FITTING:
        raise ValueError(f"{name} steers a fit, and apply does not fit.")
    inherited = {name: result.settings[name] for name in _INHERITED if name in result.settings}
    cube = _as_cube_like(result, other, options.pop("band_axis", None))
    if options.get("wavelengths") is not None:
        cube = cube.replace(wavelengths=options["wavelengths"])
    spectra = _on_bands_of(cube, result, result.spectra)
    if result.dark is not None:
        inherited["dark"] = np.nan_to_num(_on_bands_of(cube, result, result.dark)[0])
    settings = Settings(**inherited | options)

    with start_job(settings, progress) as job:
        report = job.report.part(0, 1, "Making the maps")
        for survey_first in (False, True):
            scene = open_scene(cube, settings, job.runner)
            scene.leave_out_bands(np.isnan(spectra).any(axis=0), "not covered by the spectra")
            if survey_first or _needs_survey(scene):
                scene.inspect(job.seed(), report.part(0, 0.3))
            scene.settle_levels()
            used = spectra[:, scene.calibration.bands]
            projection = Projection.onto(
                used, settings.normalize, settings.label_by, settings.min_purity
            )
            maps, tally = map_scene(scene, projection, report.part(0.3 if scene.survey else 0, 1))
            if scene.survey or not _is_suspicious(tally):
                break
    return assemble(
        scene,
        used,
        maps,
        tally,
        names=list(result.names),
        colors=list(result.colors),
        n_fixed=result.n_archetypes,
        matches=result.matches,
        settings=recorded_settings(settings, n_archetypes=result.n_archetypes),
    )


def _needs_survey(scene: Scene) -> bool:
    automatic = isinstance(scene.settings.background, str) or isinstance(scene.settings.dark, str)
    return automatic or scene.cube.data.size <= _SURVEYED_VALUES


def _is_suspicious(tally: Tally) -> bool:
    """Whether the maps hint at a dead band or an undeclared fill value, which a survey finds."""
    is_mostly_missing = tally.by_status[Status.MISSING] > tally.n_used
    return bool(is_mostly_missing or tally.n_constant > 1)


def _as_cube_like(result: Unmixing, other: Any, band_axis: int | str | None) -> Cube:
    """An array is taken to be laid out like the one that was fitted."""
    if band_axis is None and isinstance(other, np.ndarray) and result.layer_placement is None:
        fitted_axis = result.settings.get("band_axis") if result.source is None else None
        n_bands = result.spectra.shape[1]
        if fitted_axis in range(-other.ndim, other.ndim) and other.shape[fitted_axis] == n_bands:
            band_axis = fitted_axis
    return as_cube(other, band_axis)


def _on_bands_of(cube: Cube, result: Unmixing, values: np.ndarray) -> np.ndarray:
    spectra = Spectra(
        values,
        wavelengths=result.wavelengths,
        wavelength_unit=result.wavelength_unit,
        fwhm=result.fwhm,
        source=f"The result cannot be applied to {cube.source or 'this image'}",
    )
    return spectra.resampled(cube.wavelengths, cube.wavelength_unit, cube.n_bands, cube.fwhm)
