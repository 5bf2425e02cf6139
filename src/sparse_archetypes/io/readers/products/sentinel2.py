"""Sentinel-2 L2A and L1C: one JPEG 2000 file a band, at 10, 20 or 60 m."""

import re
from pathlib import Path

import numpy as np

from sparse_archetypes.cautions import Caution
from sparse_archetypes.io.readers.band_files import layer_on, read_file, stack_files
from sparse_archetypes.io.readers.errors import UnreadableFile, blaming
from sparse_archetypes.io.readers.formats import Format
from sparse_archetypes.io.readers.products import delivery
from sparse_archetypes.io.readers.stored import Request, StoredImage

# Cutting a product often adds a word before or after each name.
_NAME = re.compile(
    r"(?:(?P<before>.*?)(?P<scene>T\d\d[A-Z]{3}_(?P<day>\d{8})T\d{6}_))?"
    r"(?P<band>B0[1-9]|B1[12]|B8A|SCL)(?:_(?P<metres>\d\d)m)?(?P<after>[_. -].*?)??\.(?:jp2|tiff?)"
)
_METADATA = ("MTD_MSIL2A.xml", "MTD_MSIL1C.xml")
_LISTINGS = ("manifest.safe", "MTD_TL.xml")
# From the top of a product, the bands lie in GRANULE/<tile>/IMG_DATA/R20m.
_WAY_DOWN = re.compile(r"GRANULE|L(1C|2A)_T\w+|IMG_DATA|R\d\dm")
_DEPTH = 4
# Centre and width in nm, in the order of the metadata's band_id. B10 only sees cirrus.
BANDS = {
    **{"B01": (443, 21), "B02": (492, 66), "B03": (560, 36), "B04": (665, 31), "B05": (704, 15)},
    **{"B06": (741, 15), "B07": (783, 20), "B08": (833, 106), "B8A": (865, 21), "B09": (945, 20)},
    **{"B10": (1374, 31), "B11": (1614, 91), "B12": (2202, 175)},
}
_USUAL_METRES = 20
# Since processing baseline 04.00, of this day, stored values are 1000 higher.
_OFFSET_BASELINE, _OFFSET_DAY = "0400", "20220125"
# Of the scene classes: cloud shadow, cloud of medium and of high probability, and cirrus.
_CLOUD_CLASSES = (3, 8, 9, 10)


def read(path: Path, request: Request) -> StoredImage:
    """Open a product from its XML file or any of its folders, or one band from that band's file."""
    folder = path if path.is_dir() else path.parent
    own = None if path.is_dir() else _NAME.fullmatch(path.name)
    files = _files_below(folder)
    if own:
        files = {file: name for file, name in files.items() if _copy(name) == _copy(own)}
    files = {f: name for f, name in files.items() if _copy(name) == (name["scene"] or "")} or files
    delivery.check_one_scene(path, [_copy(name) for name in files.values()])
    # Most bands come at several resolutions. Only 20 m has nearly all without repeated pixels.
    by_fit = sorted(files, key=lambda f: -abs(int(files[f]["metres"] or 0) - _USUAL_METRES))
    found = {files[file]["band"]: file for file in ([path] if own else by_fit)}
    bands = [band for band in BANDS if band in found]
    if not bands:
        raise UnreadableFile(f"{path} has no band files: GRANULE/*/IMG_DATA is missing or empty.")

    first = found[bands[0]]
    image = stack_files(path, [found[band] for band in bands], bands, nodata=0)
    image.notes.append(
        "This is one band of a Sentinel-2 product; open its folder for all of them."
        if own
        else "Of the Sentinel-2 product, the bands that see the ground were read, and no others."
    )
    delivery.set_wavelengths(image, *zip(*(BANDS[band] for band in bands), strict=True))
    if xml := _metadata_of(first):
        _describe(image, xml, bands)
    elif "gain" not in image.bands:
        _guess_scaling(image, first, files[first]["day"] or "")

    # The folder of 10 m has no scene classes of its own.
    nearby = files | (_files_below(first.parent.parent) if first.parent.name == "R10m" else {})
    classes = [f for f, name in nearby.items() if name["band"] == "SCL"]
    if scl := found.get("SCL") or min(classes, default=None):
        delivery.offer_clouds(
            image, "SCL", lambda: np.isin(layer_on(image, scl)[..., 0], _CLOUD_CLASSES)
        )
    return image


def _copy(name: re.Match[str]) -> str:
    """Return what the names of one scene's files share."""
    return "".join(filter(None, name.group("before", "scene", "after")))


def _files_below(folder: Path) -> dict[Path, re.Match[str]]:
    files = delivery.matching(folder, _NAME)
    for inner in delivery.entries(folder):
        if _WAY_DOWN.fullmatch(inner.name) and inner.is_dir():
            files |= _files_below(inner)
    return files


def _metadata_of(band: Path) -> Path | None:
    above = band.absolute().parents[: _DEPTH + 1]
    return next((f / name for f in above for name in _METADATA if (f / name).is_file()), None)


def _describe(image: StoredImage, xml: Path, bands: list[str]) -> None:
    root = delivery.read_xml(xml)

    def numbers(*tags: str) -> dict[str | None, float]:
        found = (element for element in root.iter() if element.tag.removeprefix("l2a_") in tags)
        return {element.get("band_id"): float(element.text or "") for element in found}

    ids = [str(list(BANDS).index(band)) for band in bands]
    with blaming(xml, "Sentinel-2 metadata"):
        divisor = numbers("boa_quantification_value", "quantification_value").get(None)
        offsets = numbers("boa_add_offset", "radio_add_offset")
        centres = {
            band.get("bandId"): float(centre)
            for band in root.iter("spectral_information")
            if (centre := band.findtext("wavelength/central"))
        }
    if not divisor or (offsets and not set(ids) <= offsets.keys()):
        raise UnreadableFile(f"{xml} is damaged: it lacks the scale or the offset of a band.")
    delivery.set_scaling(image, 1 / divisor, [offsets.get(i, 0) / divisor for i in ids], xml.name)
    if set(ids) <= centres.keys():
        image.describe_bands("wavelengths", [centres[i] for i in ids])


def _guess_scaling(image: StoredImage, file: Path, day: str) -> None:
    """Older scenes were processed again with the offset, so their date alone does not settle it."""
    baseline = re.search(r"_MSIL(?:2A|1C)_\w{15}_N(\d{4})_", str(file.absolute()))
    has_offset = baseline[1] >= _OFFSET_BASELINE if baseline else day >= _OFFSET_DAY
    delivery.set_scaling(image, 1e-4, -0.1 if has_offset else 0, "the usual factors of Sentinel-2")
    if "gain" not in image.bands:
        return
    is_level_1 = re.search(r"_MSIL1C_|L1C_T\d\d", str(file.absolute()))
    xml, key = (_METADATA[1], "RADIO") if is_level_1 else (_METADATA[0], "BOA")
    problem = (
        f"The product's {xml} is missing, so its {key}_ADD_OFFSET was taken to be "
        f"{-1000 if has_offset else 0}."
    )
    case = "the offset has been taken off" if has_offset else "it is of baseline 04.00 or later"
    advice = f"Put that file beside the bands, or set {{remedy}} if {case}."
    remedy = {"offset": 0.0 if has_offset else -0.1}
    image.warnings.append(Caution("missing_metadata", problem, advice, remedy))


def _claims(path: Path) -> Path | None:
    is_listing = path.name in _LISTINGS and _files_below(path.parent)
    if path.name in _METADATA or is_listing:
        return path
    files = _files_below(path) if path.is_dir() else {path: _NAME.fullmatch(path.name)}
    for file, name in files.items():
        # Any camera's band may be called B02, but only Sentinel-2 has a B8A.
        is_band = name and name["band"] != "SCL" and (name["scene"] or not name["after"])
        if name and is_band and (name["scene"] or name["band"] == "B8A" or _metadata_of(file)):
            # A stack may be named after its first band.
            return path if path.is_dir() or read_file(path).n_bands == 1 else None
    return None


FORMAT = Format(
    "sentinel2",
    read,
    shared_endings=(".xml",),
    claims=_claims,
    priority=1,
    is_cube=lambda path: not _NAME.fullmatch(path.name),
)
