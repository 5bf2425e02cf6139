"""Preparing pixels again as a result's were: one of them for a plot, or a whole other image."""

from typing import Any

import numpy as np

from sparse_archetypes.blocks.cutting import Block
from sparse_archetypes.cube import Cube
from sparse_archetypes.recording import unpacked
from sparse_archetypes.result import Unmixing
from sparse_archetypes.unmixing.prepare.adding_steps import (
    with_absorbance,
    with_references,
    with_step,
)
from sparse_archetypes.unmixing.prepare.calibration import Calibration, Status


def recorded_levels(result: Unmixing) -> dict[str, np.ndarray]:
    """Return the dark and the white that were used, each of shape (1 or columns, bands)."""
    levels = {} if result.dark is None else {"dark": result.dark[None]}
    recorded = result.preparation.keys() & {"dark", "white"}
    return levels | {name: unpacked(result.preparation[name]) for name in recorded}


def prepared_spectrum(result: Unmixing, cube: Cube, pixel: tuple[int, ...]) -> np.ndarray:
    """Return one pixel as it was unmixed, to compare with ``result.amounts[pixel] @ spectra``.

    Parameters
    ----------
    result : Unmixing
    cube : Cube
        The image that `result` was made from. Only the one pixel is read.
    pixel : tuple of int
        Its index on each image axis.

    Returns
    -------
    ndarray of shape (bands,)
        After the gain, the offset, the references and every step. NaN in bands left out, and in
        all bands if the pixel lacks some that were not filled.

    Raises
    ------
    ValueError
        If the cube does not have the result's bands and columns.
    """
    if (cube.image_shape[-1], cube.n_bands) != (result.labels.shape[-1], result.spectra.shape[1]):
        raise ValueError(f"The result was not made from {cube.source or 'this image'}.")
    calibration = _calibration_of(result, cube)
    indices = (range(side)[index] for index, side in zip(pixel, cube.image_shape, strict=True))
    box = tuple(slice(index, index + 1) for index in indices)
    pixels = calibration.read(Block(cube.data[box], None, box, cube.image_shape).loaded())
    spectrum = np.full(cube.n_bands, np.nan)
    if pixels.status[0] != Status.MISSING:
        spectrum[calibration.bands] = pixels.values[0]
    return spectrum


def _calibration_of(result: Unmixing, cube: Cube) -> Calibration:
    settings: dict[str, Any] = result.settings
    given = {name: settings.get(name) for name in ("wavelengths", "nodata", "gain", "offset")}
    cube = cube.replace(**{n: v for n, v in given.items() if not isinstance(v, str | None)})
    bands, levels = np.flatnonzero(np.isfinite(result.spectra).all(axis=0)), recorded_levels(result)
    calibration = with_references(
        Calibration.of(cube, bands), cube, levels.get("dark"), levels.get("white")
    )
    if settings.get("fill_gaps"):
        calibration = with_step(calibration, cube, fills_gaps=True)
    if "lines" in result.preparation:
        lines = np.isin(bands, result.preparation["lines"])
        calibration = with_step(calibration, cube, lines=lines)
    if settings.get("absorbance"):
        calibration = with_absorbance(calibration, cube)
    if settings.get("baseline") is not None:
        calibration = with_step(calibration, cube, baseline=settings["baseline"])
    return calibration
