"""The layout that EnMAP and DESIS share: <id>-SPECTRAL_IMAGE beside <id>-METADATA.XML."""

import re
from collections.abc import Callable
from pathlib import Path

from sparse_archetypes.cautions import Caution
from sparse_archetypes.io.readers.band_files import open_file
from sparse_archetypes.io.readers.errors import UnreadableFile, blaming
from sparse_archetypes.io.readers.formats import Format
from sparse_archetypes.io.readers.products import delivery
from sparse_archetypes.io.readers.stored import Request, StoredImage

_RASTER = r"(?:_COG)?\.(?:tiff?|geotiff|bsq|bil|bip|jp2)"
# The detector in level 1B, or a word that cutting the image has added.
_ADDED = r"(?:_\w+)?"
_DETECTOR = re.compile(r"(?<=SPECTRAL_IMAGE)_(VNIR|SWIR)", re.IGNORECASE)
_FILL = -32768
_REFLECTANCE_GAIN = 1e-4


def dlr_format(name: str, prefix: str, read: Callable[[Path, Request], StoredImage]) -> Format:
    """Declare a product whose files start with `prefix`. `read` is given its spectral image."""
    parts = re.compile(
        rf"({prefix}.*)-(?:METADATA\.XML|SPECTRAL_IMAGE{_ADDED}(?:{_RASTER}|(?:\.\w+)?\.hdr))",
        re.IGNORECASE,
    )

    def claims(path: Path) -> Path | None:
        if path.is_dir():
            found = delivery.matching(path, parts)
            delivery.check_one_scene(path, [match[1] for match in found.values()])
            # The metadata or the original image has the shortest name.
            path = min(found, key=lambda file: len(file.stem), default=path)
        if path.is_dir() or not parts.fullmatch(path.name):
            return None
        if re.search(f"{_RASTER}$", path.name, re.IGNORECASE):
            return path
        part = re.escape(path.name.rpartition("-")[2].partition(".")[0])
        if image := beside(path, part) or beside(path, "SPECTRAL_IMAGE"):
            return image
        if beside(path, "SPECTRAL_IMAGE_VNIR"):
            raise UnreadableFile(
                f"{path} is of level 1B, whose detectors do not see the same pixels. Open the "
                "SPECTRAL_IMAGE_VNIR or the SPECTRAL_IMAGE_SWIR file, or order level 1C or 2A."
            )
        if image := beside(path, f"SPECTRAL_IMAGE{_ADDED}"):
            return image
        raise UnreadableFile(f"{path} has no SPECTRAL_IMAGE file beside it. Open the image itself.")

    return Format(name, read, shared_endings=(".xml",), claims=claims, priority=1)


def beside(file: Path, part: str, ending: str = _RASTER) -> Path | None:
    """Return another file of the product that `file` belongs to."""
    scene = re.escape(file.name.rpartition("-")[0])
    pattern = re.compile(f"{scene}-{part}{ending}", re.IGNORECASE)
    return next(iter(delivery.matching(file.parent, pattern)), None)


def open_product(
    file: Path, describe_otherwise: Callable[[StoredImage], None] | None = None
) -> StoredImage:
    """Open a spectral image with what its XML file says, or else `describe_otherwise(image)`."""
    image = open_file(file)
    if image.band_axis is None:
        return image
    image.forget_warning("unused_header")
    xml = beside(file, "METADATA", r"\.XML")
    if not (xml and _describe_by_xml(image, xml, file)):
        if describe_otherwise:
            describe_otherwise(image)
        _doubt(image, file)
    if image.data.dtype.kind == "i":
        image.fields.setdefault("nodata", _FILL)
    return image


def _describe_by_xml(image: StoredImage, xml: Path, file: Path) -> bool:
    root = delivery.read_xml(xml)
    bands = root.findall(".//bandcharacterisation/*[wavelengthcenterofband]")
    if not bands:
        return False
    assert image.band_axis is not None
    n_bands = image.data.shape[image.band_axis]
    if detector := _DETECTOR.search(file.name):
        bands = bands[:n_bands] if detector[1].upper() == "VNIR" else bands[-n_bands:]
    if len(bands) != n_bands:
        if not {"wavelengths", "gain"} <= image.bands.keys():
            problem = f"{xml.name} was not used: it has {len(bands)} bands, the image {n_bands}."
            advice = "Open the original image, or give wavelengths and gain."
            image.warnings.append(Caution("missing_metadata", problem, advice))
        return True

    def column(*tags: str) -> list[float]:
        texts = [next(filter(None, map(band.findtext, tags)), None) for band in bands]
        if None in texts:
            raise UnreadableFile(f"{xml} is damaged: a band lacks its '{tags[0]}'.")
        with blaming(xml, "metadata"):
            return [float(str(text)) for text in texts]

    widths = column("fwhmofband", "wavelengthwidthofband")
    delivery.set_wavelengths(image, column("wavelengthcenterofband"), widths)
    delivery.set_scaling(image, column("gainofband"), column("offsetofband"), xml.name)
    if background := root.findtext(".//backgroundvalue"):
        with blaming(xml, "metadata"):
            image.fields.setdefault("nodata", float(background))
    return True


def _doubt(image: StoredImage, file: Path) -> None:
    """Say what is unknown without the XML file."""
    lacks = [] if "wavelengths" in image.bands else ["the bands have no wavelengths"]
    if "gain" not in image.bands and "L2A" in file.name.upper():
        delivery.set_scaling(image, _REFLECTANCE_GAIN, 0, "the usual factor of level 2A")
        lacks.append("reflectance was taken to be 0.0001 times the stored value")
    elif "gain" not in image.bands:
        lacks.append("the values are counts, without each band's gain and offset")
    if lacks:
        delivery.warn_of_missing_metadata(image, "METADATA.XML", " and ".join(lacks))
