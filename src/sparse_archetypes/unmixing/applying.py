"""A result's spectra on another cube, without fitting."""

from dataclasses import replace
from typing import Any

import numpy as np

from sparse_archetypes.adapters.inputs import as_cube
from sparse_archetypes.adapters.layers import is_layer
from sparse_archetypes.blocks.job import ProgressOption, start_job
from sparse_archetypes.cautions import Remarks
from sparse_archetypes.cube import Cube
from sparse_archetypes.options import FITTING_TOPICS
from sparse_archetypes.progress import Reporter
from sparse_archetypes.recording import recorded_settings
from sparse_archetypes.result import MovieUnmixing, Unmixing
from sparse_archetypes.settings import Settings
from sparse_archetypes.solver.noise import measure_noise
from sparse_archetypes.spectra import Spectra
from sparse_archetypes.unmixing.assembling import assemble
from sparse_archetypes.unmixing.maps.mapping import Mapped, Tally, map_spectra
from sparse_archetypes.unmixing.maps.smoothing import smoothed
from sparse_archetypes.unmixing.movie.pipeline import apply_footprints
from sparse_archetypes.unmixing.prepare.calibration import Status
from sparse_archetypes.unmixing.prepare.inspection import DETECTOR_CEILINGS
from sparse_archetypes.unmixing.prepare.levels import needs_survey, with_levels
from sparse_archetypes.unmixing.prepare.preparing import prepare
from sparse_archetypes.unmixing.prepare.scene import Scene, open_scene
from sparse_archetypes.unmixing.prepare.weights import (
    mostly_negative,
    noise_weights,
    with_given_weights,
)
from sparse_archetypes.unmixing.references.known_spectra import KnownSpectra, on_bands_of
from sparse_archetypes.unmixing.repeating import recorded_levels

_INHERITED = (
    *("normalize", "background", "saturation", "label_by", "min_purity", "min_region"),
    *("fill_gaps", "despike", "absorbance", "baseline", "smoothing"),
)
_FOR_FITTING = {
    name for name, option in Settings.options().items() if option.topic in FITTING_TOPICS
} - {"normalize"}
_SURVEYED_VALUES = 2**22
_NOISE_PIXELS = 2000
# A band keeps the fitted image's weight unless it is twice as noisy here, so that two measurements
# of the same noise give the same maps.
_FAR_LIGHTER = 1 / 16


def apply(
    result: Unmixing, other: Any, *, progress: ProgressOption = None, **options: Any
) -> Unmixing:
    """Do what `Unmixing.apply` documents. A large cube is read once, barring surprises."""
    if isinstance(result, MovieUnmixing):
        return apply_footprints(result, other, progress=progress, **options)
    if result.entries is not None:
        raise ValueError(
            "One spectrum for each class cannot stand in for a library. Give the other image to "
            "unmix_classes, with the same library and classes."
        )
    if result.class_signal is not None:
        raise ValueError(
            "One spectrum for each class cannot stand in for the archetypes that were merged. "
            "Apply the result from before the merge, and merge that in the same way."
        )
    for name in options.keys() & _FOR_FITTING:
        raise ValueError(f"{name} steers a fit, and apply does not fit.")
    inherited = {name: result.settings[name] for name in _INHERITED if name in result.settings}
    if result.settings.get("band_weights", "auto") is None:
        inherited["band_weights"] = None
    band_axis = options.pop("band_axis", None)
    if band_axis is None:
        band_axis = _band_axis_like(result, other)
    cube = as_cube(other, band_axis)
    calibration = _calibration_like(result, cube, options)
    if options.get("wavelengths") is not None:
        cube = cube.replace(wavelengths=options["wavelengths"])
    known = _on_bands_of(cube, result, result.spectra)
    spectra = known.values
    for name, levels in recorded_levels(result).items():
        if len(levels) == 1:
            levels = _on_bands_of(cube, result, levels).values[0]
        inherited[name] = np.nan_to_num(levels) if levels.ndim == 1 else levels
    settings = Settings(**inherited | calibration | options)

    with start_job(settings, progress) as job:
        report = job.report.part(0, 1, "Making the maps")
        scene = open_scene(cube, settings, job.runner)
        scene = scene.without_bands(np.isnan(spectra).any(axis=0), "not covered by the spectra")
        weights = _weights_like(result, cube, settings)
        if settings.despike and cube.n_bands == result.spectra.shape[1]:
            scene = replace(scene, preparation={"lines": result.preparation.get("lines", [])})
        mapped = None
        if not (needs_survey(settings) or settings.smoothing) and cube.data.size > _SURVEYED_VALUES:
            trusted = with_levels(with_given_weights(scene, settings.band_weights), None, settings)
            mapped = _mapped(trusted, spectra, weights, settings, report)
            mapped = replace(mapped, scene=_with_noise_of_witnesses(mapped))
        if (
            mapped is None
            or _is_suspicious(mapped.scene, mapped.tally)
            or _has_worse_bands(mapped, settings)
        ):
            (prepared,) = prepare([scene], settings, job.seed(), report.part(0, 0.3), spectra)
            mapped = _mapped(prepared.scene, spectra, weights, settings, report.part(0.3, 1))
        mapped = smoothed(mapped, settings, report.part(1, 1, "Smoothing the maps"))
    notes = [f"Used the {' and '.join(calibration)} given for the fitted image."]
    return assemble(
        mapped,
        settings,
        Remarks(notes if calibration else []) + Remarks(known.notes, known.warnings),
        names=list(result.names),
        colors=list(result.colors),
        n_fixed=result.n_archetypes,
        matches=result.matches,
        settings=recorded_settings(
            replace(settings, band_axis=band_axis), n_archetypes=result.n_archetypes
        ),
    )


def _mapped(
    scene: Scene,
    spectra: np.ndarray,
    inherited: np.ndarray | None,
    settings: Settings,
    report: Reporter,
) -> Mapped:
    bands = scene.calibration.bands
    if inherited is not None:
        own = scene.band_scales**2
        scene = scene.weighted(
            np.where(own < _FAR_LIGHTER * inherited[bands], own, inherited[bands])
        )
    return map_spectra(scene, spectra[:, bands], settings, report, with_witnesses=True)


def _weights_like(result: Unmixing, cube: Cube, settings: Settings) -> np.ndarray | None:
    """Return the result's weights on the cube's bands, unless others were asked for."""
    if not isinstance(settings.band_weights, str):
        return None
    weights = np.where(result.band_weights > 0, result.band_weights, np.nan)
    if np.nanmin(weights) == np.nanmax(weights):
        return np.ones(cube.n_bands)
    resampled = _on_bands_of(cube, result, weights).values[0]
    return np.asarray(np.clip(np.nan_to_num(resampled), np.nanmin(weights), np.nanmax(weights)))


def _with_noise_of_witnesses(mapped: Mapped) -> Scene:
    """With no survey, the noise is measured on the ordinary ones among the pixels drawn."""
    drawn = mapped.witnesses
    if drawn is None or not len(drawn):
        return mapped.scene
    ordinary = np.flatnonzero(drawn.counts >= np.median(drawn.counts))
    ordinary = ordinary[:: -(-len(ordinary) // _NOISE_PIXELS)]
    noise = measure_noise(drawn.values[ordinary], drawn.positions[ordinary])
    return replace(mapped.scene, noise=noise)


def _has_worse_bands(mapped: Mapped, settings: Settings) -> bool:
    """Whether a band is empty, negative, or far noisier than in the image that was fitted."""
    scene, drawn = mapped.scene, mapped.witnesses
    assert drawn is not None
    is_empty = np.ptp(drawn.values, axis=0) == 0
    if is_empty.any() or not isinstance(settings.band_weights, str):
        return bool(is_empty.any())
    is_noisier = noise_weights(scene.measured_noise) < _FAR_LIGHTER * scene.band_scales**2
    return bool(is_noisier.any() or mostly_negative([drawn.values]).any())


def _is_suspicious(scene: Scene, tally: Tally) -> bool:
    """Whether the maps hint at what a survey finds: a dead band, a fill value, or clipping."""
    if tally.by_status[Status.MISSING] >= tally.n_used or tally.explained_variance < 0.5:
        return True
    depth, highest = tally.extremes
    calibration = scene.calibration
    stored = np.round(
        (highest - calibration.offset) / np.where(calibration.gain, calibration.gain, 1)
    )
    may_be_clipped = not tally.n_clipped and not DETECTOR_CEILINGS.isdisjoint(stored)
    return bool(may_be_clipped or depth > 0.1 * highest)


def _band_axis_like(result: Unmixing, other: Any) -> int | None:
    """An array without names for its axes is taken to be laid out like the one that was fitted."""
    is_array = hasattr(other, "dtype") and not (hasattr(other, "dims") or is_layer(other))
    if not is_array or result.source is not None or result.layer_placement is not None:
        return None
    axis, n_bands = result.settings.get("band_axis"), result.spectra.shape[1]
    return axis if axis in range(-other.ndim, other.ndim) and other.shape[axis] == n_bands else None


def _calibration_like(result: Unmixing, cube: Cube, options: dict[str, Any]) -> dict[str, Any]:
    """Return what the user said of the fitted image's numbers, where nothing is said of these."""
    calibration = {}
    for names in (("gain", "offset"), ("nodata",)):
        if all(getattr(cube, name) is None and name not in options for name in names):
            for name in names:
                value: Any = result.settings.get(name)
                is_given = not isinstance(value, str | None)
                if is_given and np.shape(value) in ((), (cube.n_bands,)):
                    calibration[name] = value
    return calibration


def _on_bands_of(cube: Cube, result: Unmixing, values: np.ndarray) -> KnownSpectra:
    spectra = Spectra(
        values,
        wavelengths=result.wavelengths,
        wavelength_unit=result.wavelength_unit,
        fwhm=result.fwhm,
        band_names=result.band_names,
        source=f"Applying the result to {cube.source or 'this image'}",
    )
    return on_bands_of(cube, spectra)
