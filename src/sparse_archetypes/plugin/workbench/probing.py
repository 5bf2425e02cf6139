"""What there is to see at one pixel: its measured spectrum, its fitted one and its maps."""

from dataclasses import dataclass
from typing import Any

import numpy as np

import sparse_archetypes
from sparse_archetypes.adapters.layer_geometry import pixel_at, placement_of_image
from sparse_archetypes.cube import Cube, Placement
from sparse_archetypes.plugin.display.pictures import sample_pixels, without_nodata
from sparse_archetypes.result import MovieUnmixing, Unmixing

_MEAN_SIDE, _MEAN_WINDOW = 64, 256


@dataclass
class Probe:
    """One pixel. A field is None where the cube or the result does not reach."""

    pixel: tuple[int, ...] | None = None
    measured: np.ndarray | None = None
    fitted: np.ndarray | None = None
    values: np.ndarray | None = None  # of the maps


def probe(cube: Cube | None, result: Unmixing | None, position: Any, maps: str | None) -> Probe:
    """Read the pixel at a position in the viewer's world: in physical units, or as unmixed."""
    found = Probe()
    if cube is not None and (pixel := _pixel_within(cube, cube.image_shape, position)):
        found.pixel, found.measured = pixel, _physical(cube.data[pixel], cube)
    if result is not None and (pixel := _pixel_within(result, result.labels.shape, position)):
        here = _one_pixel(result, pixel)
        found.pixel, found.values = pixel, getattr(here, maps or "abundances")[0]
        found.fitted = here.amounts[0] @ result.spectra
        if cube is not None and not isinstance(result, MovieUnmixing):
            found.measured = sparse_archetypes.prepared_spectrum(result, cube, pixel)
        elif found.measured is not None:
            # Traces are above the pixel's baseline, which the result does not keep.
            found.fitted += np.median(found.measured - found.fitted)
    return found


def mean_spectrum(cube: Cube) -> np.ndarray:
    """Return the mean of a sample of pixels; of a large lazy cube, from its middle."""
    sample = _physical(sample_pixels(cube.data, most_a_side=_MEAN_SIDE, window=_MEAN_WINDOW), cube)
    known = np.isfinite(sample)
    counts = known.sum(axis=0)
    return np.asarray(sample.sum(axis=0, where=known) / np.where(counts, counts, np.nan))


def _physical(stored: Any, cube: Cube) -> np.ndarray:
    values = without_nodata(stored, cube)
    if cube.gain is not None:
        values *= cube.gain
    if cube.offset is not None:
        values += cube.offset
    return values


def _one_pixel(result: Unmixing, pixel: tuple[int, ...]) -> Unmixing:
    """Signal and cover are worked out from whole maps, so the maps are cut down first."""
    import dask

    names = [x for x in ("abundances", "amounts", "class_signal") if getattr(result, x) is not None]
    values = dask.compute(*(getattr(result, name)[pixel] for name in names))
    return result.replace(**{name: x[None] for name, x in zip(names, values, strict=True)})


def _pixel_within(image: Placement, shape: Any, position: Any) -> tuple[int, ...] | None:
    pixel = pixel_at(placement_of_image(image, len(shape)), position)
    is_inside = all(0 <= index < side for index, side in zip(pixel, shape, strict=True))
    return pixel if is_inside else None
