"""PACE's ocean colour instrument at level 2: a swath of reflectances."""

import numpy as np

from sparse_archetypes.io.readers.conventions.values import as_numbers, as_text
from sparse_archetypes.io.readers.products import delivery, in_hdf5
from sparse_archetypes.io.readers.stored import Request, StoredImage
from sparse_archetypes.io.readers.variables import Container

_CUBES = ("geophysical_data/Rrs", "geophysical_data/rhos")
_AXES = {"number_of_lines": "Y", "pixels_per_line": "X"}
_CLOUD_FLAG = "CLDICE"


def read(container: Container, request: Request) -> StoredImage:
    """Open the reflectance of the water, or else that of the surface."""
    for variable in container.variables:
        if variable.axis_names:
            variable.axis_names = [_AXES.get(name or "", name) for name in variable.axis_names]
    cube = next(v for name in _CUBES for v in container.variables if v.name == name)
    image = in_hdf5.read_cube_or_named(container, request, cube)
    image.warn_of_no_grid("PACE's level 2 is a swath on no map grid")

    flags = container.find("l2_flags")
    attributes = flags.attributes if flags else {}
    meanings = (as_text(attributes.get("flag_meanings")) or "").split()
    bits = dict(zip(meanings, as_numbers(attributes.get("flag_masks")), strict=False))
    if flags and _CLOUD_FLAG in bits:
        bit = np.int64(bits[_CLOUD_FLAG])
        delivery.offer_clouds(image, flags.leaf, lambda: in_hdf5.lazily(flags) & bit != 0)
    return image


FORMAT = in_hdf5.hdf5_product("pace", lambda file: any(name in file for name in _CUBES), read)
