"""Planet's Tanager: reflectance or radiance in HDF-EOS, on a grid or as a swath."""

import re
from typing import Any

from sparse_archetypes.io.readers.blanking import blank_pixels
from sparse_archetypes.io.readers.containers.finding import image_in
from sparse_archetypes.io.readers.conventions.values import as_numbers
from sparse_archetypes.io.readers.products import delivery, in_hdf5
from sparse_archetypes.io.readers.stored import Request, StoredImage
from sparse_archetypes.io.readers.variables import Container, Variable

_GRID, _SWATH = "HDFEOS/GRIDS/HYP", "HDFEOS/SWATHS/HYP"
_REFLECTANCE = ("surface_reflectance", "ortho_surface_reflectance")
_RADIANCE = ("toa_radiance", "ortho_radiance")
_CLOUD_MASKS = ("beta_cloud_mask", "beta_cirrus_mask")


def read(container: Container, request: Request) -> StoredImage:
    """Open the cube, whose own attributes describe its bands."""
    cube = container.find(*_REFLECTANCE) or container.find(*_RADIANCE)
    if cube is None:
        return image_in(container, request)
    in_hdf5.name_axes(container, cube, "CYX")
    image = in_hdf5.read_cube_or_named(container, request, cube)
    if "wavelengths" in image.bands:
        image.bands["wavelength_unit"] = image.bands["wavelength_unit"] or "nm"
    gaps = container.find("nodata_pixels")
    if gaps and gaps.shape == cube.shape[1:] and image.data.shape == cube.shape:
        blank_pixels(image, in_hdf5.lazily(gaps) == 1)
    _place(image, container, cube)
    masks = list(filter(None, map(container.find, _CLOUD_MASKS)))

    def is_cloudy() -> Any:
        return sum(in_hdf5.lazily(mask) == 1 for mask in masks) > 0

    if masks:
        delivery.offer_clouds(image, ", ".join(mask.leaf for mask in masks), is_cloudy)
    return image


def _place(image: StoredImage, container: Container, cube: Variable) -> None:
    structure = next((v for v in container.variables if "StructMetadata" in v.name), None)
    text = str(structure.load().item()) if structure else ""

    def entry(key: str) -> Any:
        match = re.search(rf"{key}\s*=\s*\(?([-+.,\de ]+)", text)
        return as_numbers(match[1].split(",") if match else None)

    first, last, zone = entry("UpperLeftPointMtrs"), entry("LowerRightMtrs"), entry("ZoneCode")
    if not cube.name.startswith(_GRID) or first.size != 2 or last.size != 2:
        image.warn_of_no_grid("This Tanager product is a swath on no map grid")
        return
    # HDF-EOS counts the southern zones of UTM as negative.
    by_zone = (32600 if zone[0] > 0 else 32700) + abs(zone[0]) if zone.size else None
    epsg = container.groups.get(_GRID, {}).get("epsg_code", by_zone)
    steps = (last[0] - first[0]) / cube.shape[2], (first[1] - last[1]) / cube.shape[1]
    in_hdf5.place(image, epsg, first, steps)


FORMAT = in_hdf5.hdf5_product("tanager", lambda file: _GRID in file or _SWATH in file, read)
