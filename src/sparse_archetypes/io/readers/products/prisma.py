"""PRISMA, levels 1 to 2D: the cubes of its two detectors as one."""

from typing import Any

import numpy as np

from sparse_archetypes.io.readers.containers.finding import image_in
from sparse_archetypes.io.readers.conventions.values import as_numbers
from sparse_archetypes.io.readers.errors import UnreadableFile
from sparse_archetypes.io.readers.products import delivery, in_hdf5
from sparse_archetypes.io.readers.stored import Request, StoredImage
from sparse_archetypes.io.readers.variables import Container, Variable

_DETECTORS = {"VNIR_Cube": "Vnir", "SWIR_Cube": "Swir"}
_PIXEL_METRES = 30.0
_FULL_SCALE = 65535


def read(container: Container, request: Request) -> StoredImage:
    """Join both detectors by wavelength, or read the one that `variable` names."""
    # Level 1 also holds each cube before the detectors were aligned, in another group.
    cubes = [v for v in container.variables if v.leaf in _DETECTORS and "_HCO/" in v.name]
    for cube in cubes:
        in_hdf5.name_axes(container, cube, "YCX")
    if request.variable is not None:
        cubes = [v for v in cubes if request.variable.strip("/") in (v.name, v.leaf)]
    if not cubes or request.is_mask or request.image_shape:
        return image_in(container, request)

    table = np.hstack([_band_table(container, cube) for cube in cubes])
    image, order = delivery.join_detectors(list(map(in_hdf5.lazily, cubes)), "YCX", table[0])
    centres, widths, gain, offset = table[:, order]
    image.notes.append(
        f"PRISMA's {' and '.join(cube.leaf for cube in cubes)} gave {len(order)} bands, sorted by "
        f"wavelength; {table.shape[1] - len(order)} unused ones were dropped."
    )
    delivery.set_wavelengths(image, centres, widths)
    delivery.set_scaling(image, gain, offset, "the factors of each detector")
    _place(image, container.attributes)
    mask = next(
        (v for v in container.variables if v.name.endswith("_HCO/Data Fields/Cloud_Mask")), None
    )
    if mask:
        delivery.offer_clouds(image, mask.leaf, lambda: in_hdf5.lazily(mask) == 1)
    return image


def _band_table(container: Container, cube: Variable) -> np.ndarray:
    """Return a detector's centres, widths, gains and offsets, one row each."""
    detector = _DETECTORS[cube.leaf]

    def stated(key: str, size: int = 1) -> np.ndarray:
        values = as_numbers(container.attributes.get(key))
        if values.size != size:
            raise UnreadableFile(
                f"{container.path} is damaged: '{key}' has {values.size} values, not {size}."
            )
        return values

    if "_L1_" in cube.name:
        gain, offset = 1 / stated(f"ScaleFactor_{detector}"), -stated(f"Offset_{detector}")
    else:
        offset = stated(f"L2Scale{detector}Min")
        gain = (stated(f"L2Scale{detector}Max") - offset) / _FULL_SCALE
    lists = (stated(f"List_{kind}_{detector}", cube.shape[1]) for kind in ("Cw", "Fwhm"))
    return np.array(np.broadcast_arrays(*lists, gain, offset))


def _place(image: StoredImage, attributes: Any) -> None:
    west, north, east = (
        as_numbers(attributes.get(f"Product_{key}"))
        for key in ("ULcorner_easting", "ULcorner_northing", "LRcorner_easting")
    )
    if not (west.size and north.size and "Epsg_Code" in attributes):
        image.warn_of_no_grid("This PRISMA product is a swath, or does not state its map grid")
        return
    # The corners are the centres of pixels, unless they lie a whole image's width apart.
    are_edges = east.size and round((east[0] - west[0]) / _PIXEL_METRES) == image.data.shape[2]
    half = 0 if are_edges else _PIXEL_METRES / 2
    corner = west[0] - half, north[0] + half
    in_hdf5.place(image, attributes["Epsg_Code"], corner, (_PIXEL_METRES, _PIXEL_METRES))


def _is_prisma(file: Any) -> bool:
    return any(name.startswith("PRS_L") for name in file.get("HDFEOS/SWATHS", ()))


FORMAT = in_hdf5.hdf5_product("prisma", _is_prisma, read)
