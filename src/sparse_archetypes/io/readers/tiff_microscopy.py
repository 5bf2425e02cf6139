"""What ImageJ, OME and Zeiss LSM metadata say about a TIFF's axes and channels."""

import math
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from sparse_archetypes.io.readers.channels import Channel, describe_channels, set_step
from sparse_archetypes.io.readers.errors import UnreadableFile, listed
from sparse_archetypes.io.readers.labels import describe_by_labels
from sparse_archetypes.io.readers.stored import StoredImage
from sparse_archetypes.units import standard_unit

_MICROMETRES_IN_RESOLUTION_UNIT = {3: 1e4, 4: 1e3, 5: 1.0}
# OME's names for the ways of seeing a specimen that are not fluorescence.
_CONTRAST_METHODS = (
    *("Brightfield", "Phase", "DIC", "HoffmanModulation"),
    *("ObliqueIllumination", "PolarizedLight", "Darkfield"),
)
_LSM_BITS = {1: 8, 2: 12}


def describe_resolution(image: StoredImage, page: Any) -> None:
    """Take the pixel size from the resolution tags. Dots per inch are for printing, and ignored."""
    factor = _MICROMETRES_IN_RESOLUTION_UNIT.get(page.resolutionunit)
    for letter, resolution in zip("XY", page.resolution, strict=True):
        if factor and resolution not in (0, 1):
            set_step(image, letter, factor / resolution, "µm")


def check_imagej_is_whole(path: Path, metadata: dict[str, Any], series: Any) -> None:
    """Refuse a stack with fewer planes than it declares, of which tifffile would return some."""
    declared = metadata.get("images", 1)
    found = series.size // (series.keyframe.imagelength * series.keyframe.imagewidth)
    if found < declared:
        raise UnreadableFile(
            f"{path} is truncated: it declares {declared} planes, but not all of them are there."
        )


def describe_imagej(image: StoredImage, metadata: dict[str, Any], page: Any) -> None:
    """Read pixel sizes, the calibration of values, and slice labels."""
    unit = standard_unit(str(metadata.get("unit", "")))
    if unit:
        for letter, resolution in zip("XY", page.resolution, strict=True):
            own_unit = metadata.get(f"{letter.lower()}unit", unit)
            set_step(image, letter, 1 / resolution if resolution else None, own_unit)
        # ImageJ leaves out a spacing of one.
        set_step(image, "Z", metadata.get("spacing", 1.0), metadata.get("zunit", unit))
    set_step(image, "T", metadata.get("finterval"), metadata.get("tunit", "s"))

    if metadata.get("cf") == 0 and {"c0", "c1"} <= metadata.keys():
        # A straight line, which is also how ImageJ stores signed 16-bit values.
        image.fields |= {"gain": metadata["c1"], "offset": metadata["c0"]}
        image.notes.append("Values are scaled by the file's ImageJ calibration.")
    elif "cf" in metadata:
        image.warnings.append("The file's ImageJ calibration is not linear and is not applied.")

    labels, axis = metadata.get("Labels"), image.band_axis
    grid = [
        side
        for side, name in zip(image.data.shape, image.axis_names, strict=True)
        if name not in ("Y", "X", "S")
    ]
    if not isinstance(labels, list) or axis is None or axis >= len(grid):
        return
    if len(labels) == math.prod(grid):
        labels = labels[:: math.prod(grid[axis + 1 :])][: grid[axis]]
    if len(labels) != grid[axis]:
        return
    names = [label.partition("\n")[0].strip() for label in labels]
    if image.axes[axis].name == "C":
        describe_channels(image, [Channel(name) for name in names])
    else:
        describe_by_labels(image, names)


def check_ome_is_whole(path: Path, xml: str, series: Any) -> None:
    """Refuse an image with missing planes, which tifffile would fill with zeros."""
    absent = sum(page is None for page in series)
    if not absent and series.kind == "ome":
        return
    names = {item.get("FileName") for item in ElementTree.fromstring(xml).iterfind(".//{*}UUID")}
    missing = sorted(name for name in names if name and not (path.parent / name).exists())
    if missing and len(names) > 1:
        raise UnreadableFile(f"{path} has planes in files that are missing: {listed(missing)}.")
    if absent:
        raise UnreadableFile(f"{path} is truncated: {absent} of {len(series)} planes are missing.")


def describe_ome(image: StoredImage, xml: str, series: Any, index: int) -> None:
    """Read pixel sizes, bit depth, and the channels' names and emission wavelengths."""
    root = ElementTree.fromstring(xml)
    images = root.findall("{*}Image")
    named = [item for item in images if item.get("Name") == series.name]
    element = named[0] if len(named) == 1 else images[index]
    pixels = element.findall("{*}Pixels")[0]
    for letter in "XYZ":
        key = f"PhysicalSize{letter}"
        set_step(image, letter, pixels.get(key), pixels.get(f"{key}Unit", "µm"))
    set_step(image, "T", pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s"))
    image.set_bit_depth(int(pixels.get("SignificantBits", 0)))

    if image.band_axis is not None and image.axes[image.band_axis].name == "E":
        _describe_lambda_axis(image, root)
    describe_channels(image, [_ome_channel(each) for each in pixels.iterfind("{*}Channel")])


def _ome_channel(element: ElementTree.Element) -> Channel:
    method, emission = element.get("ContrastMethod"), element.get("EmissionWavelength")
    is_lit_from_behind = element.get("IlluminationType") == "Transmitted"
    return Channel(
        element.get("Name", ""),
        float(emission) if emission else None,
        is_transmitted=method in _CONTRAST_METHODS or (is_lit_from_behind and not method),
        unit=element.get("EmissionWavelengthUnit", "nm"),
    )


def _describe_lambda_axis(image: StoredImage, root: ElementTree.Element) -> None:
    """Read the wavelengths of an axis that OME folds into Z, T or C as a "modulo" annotation."""
    for modulo in root.iterfind(".//{*}Modulo/*[@Type='lambda']"):
        values = np.array([label.text for label in modulo.iterfind("{*}Label")], float)
        if not values.size:
            steps = np.arange(image.data.shape[image.band_axis])
            values = float(modulo.get("Start", 0)) + float(modulo.get("Step", 1)) * steps
        if values.min() > 0:  # Otherwise they only count the planes.
            image.describe_bands("wavelengths", values, "Modulo")
            image.bands["wavelength_unit"] = modulo.get("Unit")


def describe_lsm(image: StoredImage, path: Path, metadata: dict[str, Any], series: Any) -> None:
    """Read voxel sizes, bit depth and detector ranges, and drop channels that have no range."""
    for letter in "XYZ":
        set_step(image, letter, metadata[f"VoxelSize{letter}"] * 1e6, "µm")
    set_step(image, "T", metadata.get("TimeIntervall"), "s")
    tracks = metadata.get("ScanInformation", {}).get("Tracks", [])
    depths = [c.get("BitsPerSample", 0) for track in tracks for c in track.get("DataChannels", [])]
    image.set_bit_depth(_LSM_BITS.get(metadata.get("DataType", 0)) or max(depths, default=0))

    if "C" not in image.axis_names:
        return
    axis = image.band_axis = image.axis_names.index("C")
    n_channels = image.data.shape[axis]
    names = list(metadata.get("ChannelColors", {}).get("ColorNames", []))
    ranges = np.reshape(metadata.get("ChannelWavelength", []), (-1, 2)) * 1e9
    if len(ranges) != n_channels or not (ranges > 0).all(axis=1).any():
        describe_channels(image, [Channel(name) for name in names])
        return
    # Only transmitted light has no range of wavelengths.
    names = names if len(names) == n_channels else [""] * n_channels
    channels = [
        Channel.from_window(name, *ends) if min(ends) > 0 else Channel(name, is_transmitted=True)
        for name, ends in zip(names, ranges, strict=True)
    ]
    describe_channels(image, channels)
