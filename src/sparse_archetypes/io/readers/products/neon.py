"""The reflectance of NEON's airborne platform, as flight lines or tiles."""

import re
from itertools import islice
from typing import Any

import numpy as np

from sparse_archetypes.io.readers.conventions.grid_mapping import crs_of
from sparse_archetypes.io.readers.conventions.values import as_numbers, as_text
from sparse_archetypes.io.readers.products import delivery, in_hdf5
from sparse_archetypes.io.readers.stored import Request, StoredImage
from sparse_archetypes.io.readers.variables import Container, Variable

_CUBE = "Reflectance/Reflectance_Data"
# Every HDF5 file is asked, and some have thousands of groups.
_MOST_SITES = 8


def read(container: Container, request: Request) -> StoredImage:
    """Open the cube, without the bands in the windows that the file gives for water vapour."""
    cube = container.named("Reflectance_Data")
    in_hdf5.name_axes(container, cube, "YXC")
    image = in_hdf5.read_cube_or_named(container, request, cube)
    if (wavelengths := image.bands.get("wavelengths")) is not None:
        image.bands["wavelength_unit"] = image.bands["wavelength_unit"] or "nm"
        good = image.bands.setdefault("good_bands", np.ones(len(wavelengths), bool))
        for key, value in container.groups[cube.name.rpartition("/")[0]].items():
            if key.startswith("Band_Window") and (window := as_numbers(value)).size == 2:
                good &= (wavelengths < window[0]) | (wavelengths > window[1])
    code = container.find("epsg code")
    if "transform" not in image.fields:
        image.warn_of_no_grid("The file has no usable Map_Info")
    elif code and (crs := crs_of({"epsg_code": code.load()})):
        image.fields["crs"] = crs

    if (classes := container.find("haze_cloud_water_map")) and (cloudy := _cloud_classes(classes)):
        delivery.offer_clouds(image, classes.leaf, lambda: np.isin(in_hdf5.lazily(classes), cloudy))
    return image


def _cloud_classes(classes: Variable) -> list[int]:
    """The classes count from 0, and are named in one text or in a list."""
    texts = (as_text(each) or "" for each in np.ravel(classes.attributes.get("Class_Names", "")))
    names = re.split("[,;]", ",".join(texts))
    return [number for number, name in enumerate(names) if re.search("(?i)cloud|cirrus", name)]


def _is_neon(file: Any) -> bool:
    """The group at the top is named after the site."""
    return any(f"{site}/{_CUBE}" in file for site in islice(file, _MOST_SITES))


FORMAT = in_hdf5.hdf5_product("neon", _is_neon, read)
