"""An array in memory with its description, as a `Cube`: by the same rules as a file."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sparse_archetypes.band_axis import resolve_band_axis
from sparse_archetypes.cube import Cube
from sparse_archetypes.io.readers.bands_last import to_cube
from sparse_archetypes.io.readers.stored import StoredImage


def cube_of(image: StoredImage, band_axis: int | str | None, source: str | None) -> Cube:
    """Return the cube of an object. Unlike a file's, it keeps the axes of length one."""
    shape, names = image.data.shape, image.axis_names
    chosen = resolve_band_axis(shape, names, band_axis, stated=image.band_axis)
    if chosen.index is None:
        raise ValueError("The array is a single plane: it has one band, and unmixing needs more.")
    image.notes += filter(None, [chosen.note if any(names) else None])
    image.warnings += filter(None, [chosen.warning])
    # `to_cube` drops such an axis if it has a name, unless that of rows or columns.
    others = [axis for axis in range(len(shape)) if axis != chosen.index]
    single = [axis for axis in others if shape[axis] == 1]
    axes = [replace(each, name="Y") if i in single else each for i, each in enumerate(image.axes)]
    label = Path(source or "The array")
    # The doubt about a header's unit advises an option that only `read_cube` has.
    has_wavelengths = chosen.index == image.band_axis and "wavelengths" in image.bands
    stated = {"wavelength_unit": image.bands.get("wavelength_unit")} if has_wavelengths else {}
    cube = to_cube(replace(image, axes=axes), label, chosen.index, stated)
    fields: dict[str, Any] = {"source": source, "axis_names": None}
    if any(names[axis] for axis in others):
        called = (names[axis] or f"axis {place}" for place, axis in enumerate(others))
        fields["axis_names"] = tuple(called)
    return cube.replace(**fields)


def sample_of(data: Any, n_values: int = 4096) -> np.ndarray:
    """Return the finite values of a small window in the middle of an array."""
    side = max(1, round(n_values ** (1 / data.ndim)))
    starts = [max(0, (length - side) // 2) for length in data.shape]
    values = np.asarray(data[tuple(slice(start, start + side) for start in starts)])
    return values[np.isfinite(values)]
