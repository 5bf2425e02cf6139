"""Spectra that the user brings, from files, arrays or a region, on the bands of a cube."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from sparse_archetypes.adapters.inputs import as_cube, as_mask
from sparse_archetypes.blocks.cutting import Block
from sparse_archetypes.blocks.job import ProgressOption, start_job
from sparse_archetypes.cube import Cube
from sparse_archetypes.metrics import spectral_angles
from sparse_archetypes.settings import Settings
from sparse_archetypes.spectra import Spectra, joined, named_after_files
from sparse_archetypes.spectra.axes import Bands
from sparse_archetypes.spectra.pairing import paired
from sparse_archetypes.unmixing.prepare.calibration import Calibration
from sparse_archetypes.unmixing.prepare.inspection import check_size, inspect
from sparse_archetypes.unmixing.prepare.levels import pilot_values, with_levels
from sparse_archetypes.unmixing.prepare.pixels import usable_pixels
from sparse_archetypes.unmixing.prepare.scene import open_scene

_SAME_DEGREES = 1e-3


@dataclass(frozen=True)
class KnownSpectra:
    """Spectra on all of a cube's bands. The fields are those of `Spectra`."""

    values: np.ndarray  # NaN in bands that they do not cover
    names: list[str]
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    classes: list[str] | None = None
    attributes: dict[str, list[str]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def given_names(self) -> list[str | None]:
        """The names, with None for each that is only a number such as ``"spectrum 2"``."""
        return Spectra(self.values, names=self.names).given_names if len(self) else []


def on_bands_of(cube: Cube, *sources: Spectra) -> KnownSpectra:
    """Return spectra on the cube's bands, with their own remarks and those on the pairing.

    Each source is paired with the cube by itself, so none is resampled twice.

    Raises
    ------
    ValueError
        If the bands cannot be paired.
    """
    parts = []
    for spectra in sources:
        label = spectra.source or "The spectra"
        values, notes, warnings = paired(spectra.values, Bands.of(spectra), Bands.of(cube), label)
        parts.append(
            replace(
                spectra,
                values=values,
                wavelengths=None,
                fwhm=None,
                band_names=None,
                notes=(*spectra.notes, *notes),
                warnings=(*spectra.warnings, *warnings),
            )
        )
    whole = joined(parts)
    return KnownSpectra(
        whole.values, whole.names, whole.notes, whole.warnings, whole.classes, whole.attributes
    )


def known_spectra(option: str, source: Any, cube: Cube) -> KnownSpectra:
    """Return the spectra of `option` on the cube's bands. `source` is as for `as_sources`."""
    if source is None or (isinstance(source, list | tuple) and not source):
        return KnownSpectra(np.empty((0, cube.n_bands)), [])
    try:
        return on_bands_of(cube, *as_sources(source, cube))
    except ValueError as error:
        raise ValueError(f"{option}: {error}") from error


def as_sources(source: Any, cube: Cube | None = None) -> list[Spectra]:
    """Return a path, `Spectra`, an array of shape (j, bands), or a list of these, as `Spectra`.

    A bare array cannot say what its bands are, so it is taken to have those of `cube`.
    """
    if isinstance(source, Spectra):
        return [source]
    if isinstance(source, str | os.PathLike):
        from sparse_archetypes.io.spectra_files import read_spectra

        return [read_spectra(source)]
    if (
        isinstance(source, list | tuple)
        and source
        and not all(isinstance(item, Real) for item in source)
    ):
        parts = [part for item in source for part in as_sources(item, cube)]
        return named_after_files(parts) if len(source) > 1 else parts
    spectra = Spectra(source)
    axis = None if cube is None or cube.n_bands != spectra.n_bands else cube.wavelengths
    if cube is None or axis is None or not np.isfinite(axis).all():
        return [spectra]
    return [replace(spectra, wavelengths=axis, wavelength_unit=cube.wavelength_unit)]


def check_fixed(values: np.ndarray, names: Sequence[str | None], normalize: bool) -> None:
    """Raise ValueError if the fixed spectra, on the bands in use, cannot be told apart."""
    labels = [
        str(number) if name in (None, f"spectrum {number}") else f"{number} ({name!r})"
        for number, name in enumerate(names, 1)
    ]
    for label, spectrum in zip(labels, values, strict=True):
        if normalize and not spectrum.any():
            raise ValueError(f"Fixed spectrum {label} is zero in every band that is used.")
        if spectrum.min() < 0 and spectrum.max() <= 0:
            raise ValueError(f"Fixed spectrum {label} is negative, and archetypes cannot be.")
    if len(values) < 2:
        return
    if normalize:
        is_same = spectral_angles(values, values) < _SAME_DEGREES
    else:
        is_same = (values[:, None] == values).all(axis=2)
    for first, second in np.argwhere(np.triu(is_same, 1)):
        raise ValueError(
            f"Fixed spectra {labels[first]} and {labels[second]} are the same, so their shares "
            "cannot be told apart. Leave one of them out."
        )


def region_spectrum(
    data: Any, region: Any, *, progress: ProgressOption = None, **options: Any
) -> np.ndarray:
    """Return the mean spectrum of a region, to pass to `unmix` as a fixed or a start spectrum.

    Parameters
    ----------
    data : path, Cube, array or napari layer
    region : boolean array of the image's shape, or a Labels, Shapes or Points layer
    progress, **options
        As in `unmix`. With `dark`, give the numbers of the fit (``result.dark``), not "auto".

    Returns
    -------
    ndarray of shape (bands,)
        After gain and offset; NaN in bands left out. Pixels that `unmix` would leave out, all-zero
        ones among them, are not in the mean.

    Raises
    ------
    ValueError
        If the region holds no valid pixel.
    """
    settings = Settings.given(options)
    if settings.absorbance and settings.white is None:
        raise ValueError("A region's own brightest pixels are not white: give white as numbers.")
    if isinstance(settings.dark, str) and settings.dark == "auto":
        raise ValueError("A region's own darkest pixels are not dark: give dark as numbers.")
    with start_job(settings, progress) as job:
        cube = as_cube(data, settings.band_axis)
        masks = [as_mask(mask, cube) for mask in (region, settings.mask) if mask is not None]
        settings = replace(settings, band_axis=None, mask=np.all(np.array(masks), axis=0))
        scene = open_scene(cube, settings, job.runner)
        scene = replace(scene, blocks=[block for block in scene.blocks if np.any(block.mask)])
        if not scene.blocks:
            raise ValueError("The region covers no pixel of the image.")
        scene, found = inspect(scene, job.seed(), job.report.part(0, 0.5, "Reading"))
        scene = with_levels(scene, found, settings)
        check_size(pilot_values(scene, found), scene.name)
        summing = partial(_sum_and_count, scene.calibration)
        totals = np.sum(list(scene.run(summing, job.report.part(0.5, 1, "Reading"))), axis=0)
    return scene.on_all_bands(totals[:-1] / totals[-1])


def _sum_and_count(calibration: Calibration, block: Block) -> np.ndarray:
    tiles = usable_pixels(block, calibration, 1)
    sums = [np.append(pixels.values.sum(axis=0, dtype=float), len(pixels)) for pixels in tiles]
    return np.asarray(np.sum(sums, axis=0))
