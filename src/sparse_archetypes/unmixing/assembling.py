"""From a scene's maps to the `Unmixing` that a user gets."""

import dataclasses
import os
from typing import Any

import numpy as np

from sparse_archetypes.result import Unmixing
from sparse_archetypes.settings import Settings
from sparse_archetypes.spectra import Spectra
from sparse_archetypes.unmixing.audit.diagnostics import (
    pixel_notes,
    pixel_warnings,
    result_warnings,
)
from sparse_archetypes.unmixing.maps.mapping import Tally
from sparse_archetypes.unmixing.maps.projection import Maps
from sparse_archetypes.unmixing.maps.specks import without_specks
from sparse_archetypes.unmixing.prepare.scene import Scene

_MOST_RECORDED_VALUES = 100_000


def assemble(
    scene: Scene, spectra: np.ndarray, maps: Maps, tally: Tally, **fields: Any
) -> Unmixing:
    """Return the result for `spectra` on the bands in use. `fields` are its names, colours, etc."""
    if not tally.n_used:
        raise scene.no_valid_pixels()
    cube, settings = scene.cube, scene.settings
    result = Unmixing(
        spectra=scene.on_all_bands(spectra),
        abundances=maps.abundances,
        amounts=maps.amounts,
        labels=without_specks(maps.labels, settings.min_region, maps.residual),
        residual=maps.residual,
        wavelengths=cube.wavelengths,
        wavelength_unit=cube.wavelength_unit,
        fwhm=cube.fwhm,
        dark=scene.dark,
        shares=tally.shares / tally.n_used,
        purest_pixels=np.column_stack(np.unravel_index(tally.purest, cube.image_shape)),
        explained_variance=tally.explained_variance,
        n_pixels=tally.n_used,
        notes=[*scene.notes, *pixel_notes(scene, tally)],
        source=cube.source,
        **cube.placement(),
        **fields,
    )
    result.warnings = [
        *scene.warnings,
        *pixel_warnings(scene, tally),
        *result_warnings(result, tally, settings.normalize),
    ]
    return result


def recorded_settings(settings: Settings, **more: Any) -> dict[str, Any]:
    """Return the settings as plain numbers, text and lists. What is too large is described."""
    values = {item.name: getattr(settings, item.name) for item in dataclasses.fields(settings)}
    if not isinstance(settings.mask, str | os.PathLike | None):
        values["mask"] = getattr(settings.mask, "name", "an array")
    if not isinstance(settings.library, str | os.PathLike | None):
        values["library"] = getattr(settings.library, "source", None) or "spectra in memory"
    if not isinstance(settings.scheduler, str | None):
        values["scheduler"] = "a Dask cluster"
    return {name: _plain(value) for name, value in (more | values).items()}


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, slice):
        return repr(value)
    array = np.asarray(value.values if isinstance(value, Spectra) else value)
    if array.size > _MOST_RECORDED_VALUES or array.dtype.kind not in "biuf":
        return f"an array of shape {array.shape}"
    return array.tolist()
