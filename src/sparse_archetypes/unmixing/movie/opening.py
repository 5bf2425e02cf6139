"""Any movie as a `Cube` whose bands are its frames."""

import os
from typing import Any

import numpy as np

from sparse_archetypes.adapters.inputs import as_cube
from sparse_archetypes.cube import Cube

_TIME_NAMES = ("T", "TIME", "FRAME", "FRAMES")


def with_time_as_bands(data: Any, time_axis: int | str) -> Cube:
    """Return the cube. `unmix_movie` says which axis is taken as time."""
    is_file = isinstance(data, str | os.PathLike)
    if time_axis == 0:
        named = (str(name) for name in getattr(data, "dims", ()))
        time_axis = next((name for name in named if name.upper() in _TIME_NAMES), 0)
    cube = as_cube(data, None if is_file or isinstance(data, Cube) else time_axis)
    names = cube.axis_names or ()
    if is_file and "T" not in names and (time_axis != 0 or cube.band_axis_name is None):
        cube = as_cube(data, time_axis)
    elif "T" in names and (is_file or isinstance(data, Cube)):
        # The channels take the place of time among the image's axes.
        axis, kept = names.index("T"), cube.placement()
        for name, value in (("axis_names", "C"), ("pixel_size", 1.0), ("pixel_units", None)):
            if kept[name] is not None:
                kept[name] = (*kept[name][:axis], value, *kept[name][axis + 1 :])
        kept["layer_placement"] = None
        swapped = np.swapaxes(cube.data, axis, -1)
        # A gain that differs between the channels has no place once they are pixels.
        gain = cube.gain[0] if cube.gain is not None and np.ptp(cube.gain) == 0 else None
        cube = Cube(
            swapped,
            nodata=cube.nodata,
            gain=gain,
            source=cube.source,
            warnings=cube.warnings,
            **kept,
        )
    return cube.replace(notes=tuple(note for note in cube.notes if "band_axis" not in note))
