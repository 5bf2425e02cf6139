"""Landsat 4 to 9, Collection 2: one GeoTIFF a band, and their scaling in the MTL file."""

import math
import re
from pathlib import Path

from sparse_archetypes.io.readers.band_files import layer_on, stack_files
from sparse_archetypes.io.readers.errors import UnreadableFile
from sparse_archetypes.io.readers.formats import Format
from sparse_archetypes.io.readers.products import delivery
from sparse_archetypes.io.readers.stored import Request, StoredImage

_NAME = re.compile(
    r"(?P<scene>L(?P<sensor>[COET])\d\d_L(?P<level>[12])\w\w_\d{6}_\d{8}_\d{8}_02_\w\w)_"
    r"(?:(?:SR_)?B(?P<band>[1-7])\.TIFF?|(?P<flags>QA_PIXEL)\.TIFF?|(?P<mtl>MTL)\.(?:txt|xml|json))",
    re.IGNORECASE,
)
# Centre and width in nm, by the sensor's letter. Thermal, cirrus and panchromatic bands are absent.
_OLI = {
    **{1: (443, 16), 2: (482, 60), 3: (561, 57), 4: (655, 37)},
    **{5: (865, 28), 6: (1609, 85), 7: (2201, 187)},
}
_TM = {1: (485, 70), 2: (560, 80), 3: (660, 60), 4: (830, 140), 5: (1650, 200), 7: (2215, 270)}
_BANDS = {"C": _OLI, "O": _OLI, "T": _TM, "E": _TM | {4: (835, 130), 7: (2220, 260)}}
_LEVEL_2_SCALING = 2.75e-5, -0.2
# Of QA_PIXEL: fill, dilated cloud, cirrus, cloud and cloud shadow.
_CLOUD_BITS = 0b11111


def read(path: Path, request: Request) -> StoredImage:
    """Open a scene from its folder or its MTL file, or one band from that band's file."""
    own = None if path.is_dir() else _NAME.fullmatch(path.name)
    files = delivery.matching(path.parent if own else path, _NAME)
    files = {file: name for file, name in files.items() if not own or name["scene"] == own["scene"]}
    delivery.check_one_scene(path, [name["scene"] for name in files.values() if name["band"]])
    is_one_band = bool(own and own["band"])
    found = {_band(name): file for file, name in files.items() if file == path or not is_one_band}
    numbers = sorted(filter(None, found))
    if not numbers:
        raise UnreadableFile(f"{path} has no band files beside it, such as those ending in B4.TIF.")
    scene = files[found[numbers[0]]]
    files = {file: name for file, name in files.items() if name["scene"] == scene["scene"]}

    image = stack_files(path, [found[n] for n in numbers], [f"B{n}" for n in numbers], nodata=0)
    image.notes.append(
        "This is one band of a Landsat scene; open its folder for all of them."
        if is_one_band
        else "Of the Landsat scene, the bands of reflected light were read, and no others."
    )
    table = _BANDS[scene["sensor"].upper()]
    delivery.set_wavelengths(image, *zip(*(table[number] for number in numbers), strict=True))
    mtl = next((file for file, name in reversed(files.items()) if name["mtl"]), None)
    _scale(image, mtl, numbers, is_level_2=scene["level"] == "2")

    if flags := next((file for file, name in files.items() if name["flags"]), None):
        delivery.offer_clouds(
            image, "QA_PIXEL", lambda: layer_on(image, flags)[..., 0] & _CLOUD_BITS != 0
        )
    return image


def _band(name: re.Match[str]) -> int | None:
    """Return the number of a band of reflected light."""
    number = int(name["band"] or 0)
    return number if number in _BANDS[name["sensor"].upper()] else None


def _scale(image: StoredImage, mtl: Path | None, numbers: list[int], is_level_2: bool) -> None:
    if mtl is None:
        consequence = "the values are counts with an offset, not reflectance"
        if is_level_2:
            delivery.set_scaling(image, *_LEVEL_2_SCALING, "the usual factors of Collection 2")
            consequence = "reflectance was taken to be 2.75e-05 times the stored value less 0.2"
        delivery.warn_of_missing_metadata(image, "MTL file", consequence)
        return
    text = delivery.read_metadata(mtl)
    # A level 2 file also lists the factors of level 1, under the same keys.
    group = (
        "LEVEL2_SURFACE_REFLECTANCE_PARAMETERS" if is_level_2 else "LEVEL1_RADIOMETRIC_RESCALING"
    )
    has_groups = "_REFLECTANCE_PARAMETERS" in text or "_RESCALING" in text
    within = text.partition(group)[2].partition(group)[0] if has_groups else text
    # Level 1 is not yet corrected for the height of the sun.
    sun = 1 if is_level_2 else math.sin(math.radians(_number(mtl, text, "SUN_ELEVATION")))
    if sun <= 0:
        raise UnreadableFile(f"{mtl} describes a scene at night, which has no reflectance.")
    gain, offset = (
        [_number(mtl, within, f"REFLECTANCE_{kind}_BAND_{number}") / sun for number in numbers]
        for kind in ("MULT", "ADD")
    )
    where = "the surface" if is_level_2 else "the top of the atmosphere"
    delivery.set_scaling(image, gain, offset, f"{mtl.name}, to reflectance at {where}")


def _number(mtl: Path, text: str, key: str) -> float:
    """Find an entry in any of the file's three forms: text, JSON and XML."""
    match = re.search(
        rf'\b{key}"?\s*[=:>]\s*"?([-+]?\d*\.?\d+(?:[eE][-+]?\d+)?)["<,}}\s]', text + " "
    )
    if not match:
        raise UnreadableFile(f"{mtl} is damaged: it gives no {key} for this level of the product.")
    return float(match[1])


def _claims(path: Path) -> Path | None:
    if path.is_dir():
        return path if any(map(_band, delivery.matching(path, _NAME).values())) else None
    name = _NAME.fullmatch(path.name)
    return path if name and (name["mtl"] or _band(name)) else None


FORMAT = Format(
    "landsat",
    read,
    shared_endings=(".txt", ".xml", ".json"),
    claims=_claims,
    priority=1,
    is_cube=lambda path: not path.suffix.lower().startswith(".tif"),
)
