"""From a scene's maps to the `Unmixing` that a user gets."""

from typing import Any

import numpy as np

from sparse_archetypes.cautions import Remarks
from sparse_archetypes.data_kind import guess_data_kind
from sparse_archetypes.result import Unmixing
from sparse_archetypes.settings import Settings
from sparse_archetypes.unmixing.audit.auditing import audited
from sparse_archetypes.unmixing.learn.learning import Doubts
from sparse_archetypes.unmixing.maps.mapping import Mapped
from sparse_archetypes.unmixing.maps.specks import without_specks


def assemble(
    mapped: Mapped,
    options: Settings,
    remarks: Remarks,
    skips_clipped: bool = False,
    doubts: Doubts | None = None,
    **fields: Any,
) -> Unmixing:
    """Return the audited result. `fields` are its names, its colours and how it was made."""
    scene, maps, tally = mapped.scene, mapped.maps, mapped.tally
    if not tally.n_used:
        raise scene.no_valid_pixels()
    cube, dark, remarks = scene.cube, scene.calibration.dark, scene.remarks + remarks
    result = Unmixing(
        spectra=scene.on_all_bands(mapped.spectra),
        abundances=maps.abundances,
        amounts=maps.amounts,
        labels=without_specks(maps.labels, options.min_region, maps.residual),
        residual=maps.residual,
        wavelengths=cube.wavelengths,
        wavelength_unit=cube.wavelength_unit,
        fwhm=cube.fwhm,
        band_names=cube.band_names,
        dark=None if dark is None else scene.on_all_bands(dark),
        band_weights=np.nan_to_num(scene.on_all_bands(scene.band_scales**2)),
        preparation=dict(scene.preparation),
        shares=tally.shares / tally.n_used,
        purest_pixels=np.column_stack(np.unravel_index(tally.purest, cube.image_shape)),
        explained_variance=tally.explained_variance,
        n_pixels=tally.n_used,
        notes=list(remarks.notes),
        warnings=list(remarks.warnings),
        data_kind=guess_data_kind(cube),
        source=cube.source,
        **cube.placement(),
        **fields,
    )
    return audited(result, mapped, options, skips_clipped, doubts or Doubts())
