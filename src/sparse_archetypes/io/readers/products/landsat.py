"""Landsat 1 to 9: one GeoTIFF a band, and their scaling in the MTL file."""

import math
import re
from pathlib import Path
from typing import NamedTuple

from sparse_archetypes.io.readers.band_files import has_bits, read_file, stack_files
from sparse_archetypes.io.readers.errors import UnreadableFile
from sparse_archetypes.io.readers.formats import Format
from sparse_archetypes.io.readers.products import delivery
from sparse_archetypes.io.readers.stored import Request, StoredImage

# A scene of Collection 1 or 2, or a tile of the analysis-ready data for the United States.
_SCENE = (
    r"L[COETM]\d\d_(?:L[12]\w\w_\d{6}_\d{8}_\d{8}_0[12]_\w\w|(?:CU|AK|HI)_\d{6}_\d{8}_\d{8}_02)"
)
# Cutting a scene often adds a word before or after each name.
_NAME = re.compile(
    rf"(?P<before>.*?)(?P<scene>{_SCENE})_(?:(?P<mtl>MTL)\.(?:txt|xml|json)|"
    r"(?:(?P<surface>SR_)?B(?P<band>[1-7])|(?P<flags>QA_PIXEL))(?P<after>[_. -].*?)??\.TIFF?)",
    re.IGNORECASE,
)
# Centre and width in nm, by the sensor's letter. Thermal, cirrus and panchromatic bands are absent.
OLI = {
    **{1: (443, 16), 2: (482, 60), 3: (561, 57), 4: (655, 37)},
    **{5: (865, 28), 6: (1609, 85), 7: (2201, 187)},
}
_TM = {1: (485, 70), 2: (560, 80), 3: (660, 60), 4: (830, 140), 5: (1650, 200), 7: (2215, 270)}
_MSS = ((550, 100), (650, 100), (750, 100), (950, 300))
_BANDS = {"C": OLI, "O": OLI, "T": _TM, "E": _TM | {4: (835, 130), 7: (2220, 260)}}
LEVEL_2_SCALING = 2.75e-5, -0.2
# Of QA_PIXEL: fill, dilated cloud, cirrus, cloud and cloud shadow.
_CLOUD_BITS = 0b11111


class _File(NamedTuple):
    path: Path
    name: re.Match[str]

    @property
    def copy(self) -> tuple[str, str]:
        """The words that were added to its name."""
        return self.name["before"], self.name["after"] or ""

    @property
    def band(self) -> int | None:
        """Its number, if it is a band of reflected light."""
        number = int(self.name["band"] or 0)
        return number if number in _bands_of(self.name["scene"]) else None


def read(path: Path, request: Request) -> StoredImage:
    """Open a scene from its folder or its MTL file, or one band from that band's file."""
    own = None if path.is_dir() else _NAME.fullmatch(path.name)
    files = _files_in(path.parent if own else path)
    files = [file for file in files if not own or file.name["scene"] == own["scene"]]
    is_one_band = bool(own and own["band"])
    bands = [file for file in files if file.band and (file.path == path or not is_one_band)]
    bands = [file for file in bands if not any(file.copy)] or bands
    delivery.check_one_scene(path, [file.name["scene"].join(file.copy) for file in bands])
    if not bands:
        raise UnreadableFile(f"{path} has no band files beside it, such as those ending in B4.TIF.")
    scene, numbers = bands[0].name["scene"], [int(file.name["band"]) for file in bands]
    files = [file for file in files if file.name["scene"] == scene]

    image = stack_files(path, [file.path for file in bands], [f"B{n}" for n in numbers], nodata=0)
    image.notes.append(
        "This is one band of a Landsat scene; open its folder for all of them."
        if is_one_band
        else "Of the Landsat scene, the bands of reflected light were read, and no others."
    )
    delivery.set_wavelengths(image, *zip(*map(_bands_of(scene).__getitem__, numbers), strict=True))
    is_level_2 = bool(bands[0].name["surface"])
    if is_level_2 and scene[5].upper() != "L":
        # Analysis-ready tiles have no MTL file.
        delivery.set_scaling(image, *LEVEL_2_SCALING, "the factors of Collection 2")
    else:
        mtl = next((file.path for file in reversed(files) if file.name["mtl"]), None)
        _scale(image, mtl, numbers, is_level_2)

    if flags := next((f.path for f in files if f.name["flags"] and f.copy == bands[0].copy), None):
        delivery.offer_clouds(image, "QA_PIXEL", lambda: has_bits(image, flags, _CLOUD_BITS))
    return image


def _files_in(folder: Path) -> list[_File]:
    return [_File(*each) for each in delivery.matching(folder, _NAME).items()]


def _bands_of(scene: str) -> dict[int, tuple[int, int]]:
    """Return the centre and the width of each band of reflected light, by its number."""
    if (sensor := scene[1].upper()) == "M":
        return dict(enumerate(_MSS, start=4 if int(scene[2:4]) <= 3 else 1))
    return _BANDS[sensor]


def _scale(image: StoredImage, mtl: Path | None, numbers: list[int], is_level_2: bool) -> None:
    if mtl is None:
        consequence = "the values are counts with an offset, not reflectance"
        if is_level_2:
            delivery.set_scaling(image, *LEVEL_2_SCALING, "the usual factors of Collection 2")
            consequence = "reflectance was taken to be 2.75e-05 times the stored value less 0.2"
        delivery.warn_of_missing_metadata(image, "MTL file", consequence)
        return
    text = delivery.read_metadata(mtl)
    # A level 2 file also lists the factors of level 1, under the same keys.
    group = "LEVEL2_SURFACE_REFLECTANCE_PARAMETERS" if is_level_2 else "RADIOMETRIC_RESCALING"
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
        return path if any(file.band for file in _files_in(path)) else None
    name = _NAME.fullmatch(path.name)
    if not name or name["mtl"]:
        return path if name else None
    # A stack may be named after its first band, as in B1-7.TIF.
    return path if _File(path, name).band and read_file(path).n_bands == 1 else None


FORMAT = Format(
    "landsat",
    read,
    shared_endings=(".txt", ".xml", ".json"),
    claims=_claims,
    priority=1,
    is_cube=lambda path: not path.suffix.lower().startswith(".tif"),
)
