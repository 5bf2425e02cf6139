"""Akoya's QPTIFF: a TIFF in which each page describes its channel in XML."""

import dataclasses
import re
from pathlib import Path
from xml.etree import ElementTree

from sparse_archetypes.io.readers import tiff
from sparse_archetypes.io.readers.channels import Channel, describe_channels
from sparse_archetypes.io.readers.errors import UnreadableFile
from sparse_archetypes.io.readers.stored import Request, StoredImage
from sparse_archetypes.io.readers.tiff_pixels import open_tiff

_ENDINGS = (".qptiff", ".tif", ".tiff")


def read_image(path: Path, request: Request) -> StoredImage:
    """Open the image as any TIFF, and name its channels."""
    image = tiff.read_image(path, request)
    with open_tiff(path) as file:
        series = next((each for each in file.series if each.shape == image.data.shape), ())
        described = [_description(page.aspage().description) for page in series]
    names = [root.findtext("Name", "") for root in described]
    markers = [root.findtext("Biomarker", "").strip() for root in described]
    # A run of many cycles uses each filter again, and only the markers tell its channels apart.
    if len(set(names)) < len(names) and all(markers):
        names = markers
    describe_channels(image, [Channel(name) for name in names])
    return image


def _description(text: str) -> ElementTree.Element:
    try:  # The declaration claims UTF-16, which the text is not.
        return ElementTree.fromstring(re.sub(r"^<\?xml.*?\?>", "", text))
    except ElementTree.ParseError:
        return ElementTree.Element("unreadable")


def _claims(path: Path) -> Path | None:
    if path.suffix.lower() not in _ENDINGS or not path.is_file():
        return None
    try:
        with open_tiff(path) as file:
            return path if file.is_qpi else None
    except UnreadableFile:
        return None


FORMAT = dataclasses.replace(
    tiff.FORMAT,
    name="qptiff",
    read=read_image,
    endings=(),
    shared_endings=_ENDINGS,
    signatures=(),
    claims=_claims,
    priority=0,
)
