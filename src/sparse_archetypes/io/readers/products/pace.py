"""PACE's ocean colour instrument at levels 1B and 2: a swath of reflectances."""

import numpy as np

from sparse_archetypes.io.readers.containers.finding import image_in
from sparse_archetypes.io.readers.conventions.packing import describe_packing
from sparse_archetypes.io.readers.conventions.values import as_numbers, as_text
from sparse_archetypes.io.readers.errors import UnreadableFile, listed
from sparse_archetypes.io.readers.products import delivery, in_hdf5
from sparse_archetypes.io.readers.stored import Request, StoredImage
from sparse_archetypes.io.readers.variables import Container, Variable

_CUBES = ("geophysical_data/Rrs", "geophysical_data/rhos")
_AXES = {"number_of_lines": "Y", "pixels_per_line": "X", "scans": "Y", "pixels": "X"}
_DETECTORS = {f"observation_data/rhot_{name}": name for name in ("blue", "red", "SWIR")}
_CLOUD_FLAG = "CLDICE"


def read(container: Container, request: Request) -> StoredImage:
    """Open the reflectance of the water, else of the surface, else of the atmosphere's top."""
    for variable in container.variables:
        if variable.axis_names:
            variable.axis_names = [_AXES.get(name or "", name) for name in variable.axis_names]
    cube = next((v for name in _CUBES for v in container.variables if v.name == name), None)
    parts = [v for v in container.variables if v.name in _DETECTORS]
    parts = [v for v in parts if request.variable in (None, v.name, v.leaf)]
    if cube:
        image = in_hdf5.read_cube_or_named(container, request, cube)
    elif parts and not request.is_mask:
        image = _joined(container, parts)
    else:
        image = image_in(container, request)
    image.warn_of_no_grid("This PACE product is a swath on no map grid")

    flags = container.find("l2_flags")
    attributes = flags.attributes if flags else {}
    meanings = (as_text(attributes.get("flag_meanings")) or "").split()
    bits = dict(zip(meanings, as_numbers(attributes.get("flag_masks")), strict=False))
    if flags and _CLOUD_FLAG in bits:
        bit = np.int64(bits[_CLOUD_FLAG])
        delivery.offer_clouds(image, flags.leaf, lambda: in_hdf5.lazily(flags) & bit != 0)
    return image


def _joined(container: Container, parts: list[Variable]) -> StoredImage:
    """Level 1B has one array of floats for each detector."""
    lists = [container.named(f"{_DETECTORS[part.name]}_wavelength").load() for part in parts]
    if [len(each) for each in lists] != [part.shape[0] for part in parts]:
        raise UnreadableFile(f"{container.path} is damaged: its wavelengths do not fit its bands.")
    centres = np.concatenate(lists)
    image, order = delivery.join_detectors(list(map(in_hdf5.lazily, parts)), "CYX", centres)
    describe_packing(image, parts[0].attributes)
    image.describe_bands("wavelengths", centres[order])
    image.bands["wavelength_unit"] = "nm"
    image.notes.append(f"{listed([part.leaf for part in parts])} were joined by wavelength.")
    return image


FORMAT = in_hdf5.hdf5_product(
    "pace", lambda file: any(name in file for name in (*_CUBES, *_DETECTORS)), read
)
