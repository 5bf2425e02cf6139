"""A cube that is stored as one variable a band, as GDAL, SNAP and odc-stac write it."""

import re
from collections import defaultdict

import numpy as np

from sparse_archetypes.io.readers.blanking import blank_values
from sparse_archetypes.io.readers.conventions.band_tags import describe_by_band_tags
from sparse_archetypes.io.readers.conventions.packing import describe_packing
from sparse_archetypes.io.readers.conventions.values import folded_keys
from sparse_archetypes.io.readers.errors import UnreadableFile, listed
from sparse_archetypes.io.readers.labels import describe_by_labels, natural_order
from sparse_archetypes.io.readers.lazy import as_dask
from sparse_archetypes.io.readers.stored import Axis, StoredImage, named_axes
from sparse_archetypes.io.readers.variables import Container, Variable

# STAC's common names, by wavelength. Thermal, cirrus and panchromatic bands are not among them.
_COLOURS = (
    *("coastal", "blue", "green", "yellow", "red", "rededge", "rededge1", "rededge2", "rededge3"),
    *("nir", "nir08", "nir09", "swir1", "swir16", "swir2", "swir22"),
)
_NUMBERED = re.compile(r"((?:sr_)?b|(?:.*_)?(?:band|channel|ch)_?)\d+a?", re.IGNORECASE)
_AT_WAVELENGTH = re.compile(r"(.+_)(\d{3,4})(?:nm)?", re.IGNORECASE)
_WAVELENGTH_KEYS = {"wavelength", "radiation_wavelength", "central_wavelength", "center_wavelength"}
# Where a file has several quantities at each wavelength, these are the ones to unmix.
_SPECTRAL_QUANTITIES = ("rrs_", "rhos_", "rhow_")


def band_variables(container: Container) -> list[Variable]:
    """Return the largest family of equal arrays whose names or attributes mark them as bands."""
    families = defaultdict(list)
    for variable in container.variables:
        names = [axis.name for axis in named_axes(variable.axis_names or ())]
        is_plane = variable.rank == 2 or {"Y", "X"} <= set(names)
        has_bands = {"C", "E"} & set(names)
        family = _family(variable)
        if family and variable.is_real and any(names) and is_plane and not has_bands:
            families[family, variable.shape].append(variable)
    if not families:
        return []
    best = max(families, key=lambda key: (key[0] in _SPECTRAL_QUANTITIES, len(families[key])))
    found = sorted(families[best], key=lambda variable: natural_order(variable.leaf))
    if best[0] == "colours":
        found.sort(key=lambda variable: _COLOURS.index(variable.leaf.lower()))
    return found if len(found) > 1 else []


def stack(container: Container, variables: list[Variable]) -> StoredImage:
    """Return the variables as the bands of one image, which is its last axis."""
    import dask.array as da

    first = variables[0]
    if any((v.shape, v.axis_names) != (first.shape, first.axis_names) for v in variables):
        raise UnreadableFile(f"{container.path}: {listed(variables)} are not of one shape.")
    axes = named_axes(first.axis_names or [None] * len(first.shape))
    bands = [StoredImage((v.open_lazily or v.load)(), axes) for v in variables]
    for band, variable in zip(bands, variables, strict=True):
        describe_packing(band, variable.attributes)
    marks = [band.fields.get("nodata") for band in bands]
    share_nodata = len({str(mark) for mark in marks}) == 1
    for band, mark in zip(bands, marks, strict=True):
        if mark is not None and not share_nodata:
            blank_values(band, np.float64(mark).astype(band.data.dtype).__eq__)

    data = da.stack([as_dask(band.data) for band in bands], axis=-1)
    image = StoredImage(data, [*axes, Axis("C")], len(axes))
    if share_nodata and marks[0] is not None:
        image.fields["nodata"] = marks[0]
    names = [variable.leaf for variable in variables]
    image.notes.append(f"{len(names)} variables were stacked as bands: {listed(names)}.")
    image.warnings += dict.fromkeys(warning for band in bands for warning in band.warnings)
    for name, neutral in (("gain", 1.0), ("offset", 0.0)):
        if any(name in band.fields for band in bands):
            image.bands[name] = np.array([band.fields.get(name, neutral) for band in bands])
    if image.bands:
        image.notes.append("Values are scaled by each variable's own scale and offset.")
    describe_by_band_tags(image, {}, [variable.attributes for variable in variables])
    describe_by_labels(image, names)
    matches = list(filter(None, map(_AT_WAVELENGTH.fullmatch, names)))
    is_spectral = len(matches) == len(names) and matches[0][1].lower() in _SPECTRAL_QUANTITIES
    if is_spectral and "wavelengths" not in image.bands:
        image.describe_bands("wavelengths", [float(match[2]) for match in matches])
        image.bands["wavelength_unit"] = "nm"
    return image


def _family(variable: Variable) -> str | None:
    leaf = variable.leaf.lower()
    if leaf in _COLOURS:
        return "colours"
    if match := _NUMBERED.fullmatch(leaf) or _AT_WAVELENGTH.fullmatch(leaf):
        return match[1]
    if _WAVELENGTH_KEYS & folded_keys(variable.attributes).keys():
        return re.sub(r"\d+", "#", leaf) if re.search(r"\d", leaf) else "described"
    return None
