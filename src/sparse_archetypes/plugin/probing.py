"""What there is to see at one pixel: its measured spectrum, its fitted one and its abundances."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sparse_archetypes.adapters.layer_geometry import pixel_at, placement_of_image
from sparse_archetypes.cube import Cube, Placement
from sparse_archetypes.plugin.pictures import without_nodata
from sparse_archetypes.result import MovieUnmixing, Unmixing


@dataclass
class Probe:
    """One pixel. A field is None where the cube or the result does not reach."""

    pixel: tuple[int, ...] | None = None
    measured: np.ndarray | None = None
    fitted: np.ndarray | None = None
    abundances: np.ndarray | None = None


def probe(cube: Cube | None, result: Unmixing | None, position: Any) -> Probe:
    """Read the pixel at a position in the viewer's world, in physical units."""
    found = Probe()
    if cube is not None and (pixel := _pixel_within(cube, cube.image_shape, position)):
        found.pixel, found.measured = pixel, without_nodata(cube.data[pixel], cube)
        if cube.gain is not None:
            found.measured *= cube.gain
        if cube.offset is not None:
            found.measured += cube.offset
    if result is not None and (pixel := _pixel_within(result, result.labels.shape, position)):
        found.pixel, found.abundances = pixel, np.asarray(result.abundances[pixel])
        found.fitted = np.asarray(result.amounts[pixel]) @ result.spectra
        if result.dark is not None:
            found.fitted += result.dark
        if isinstance(result, MovieUnmixing) and found.measured is not None:
            # Traces are above the pixel's baseline, which the result does not keep.
            found.fitted += np.median(found.measured - found.fitted)
    return found


def _pixel_within(image: Placement, shape: Any, position: Any) -> tuple[int, ...] | None:
    pixel = pixel_at(placement_of_image(image, len(shape)), position)
    is_inside = all(0 <= index < side for index, side in zip(pixel, shape, strict=True))
    return pixel if is_inside else None
