"""The white and dark references that a camera saves beside a scan."""

import re
from pathlib import Path

from sparse_archetypes.cautions import Caution
from sparse_archetypes.io.readers.envi.header import Header
from sparse_archetypes.io.readers.errors import listed
from sparse_archetypes.io.readers.stored import StoredImage

# WHITEREF_scan (Specim), whiteReference (Headwall), scan_White: but not white_oak or darkfield.
_NAMES = {
    role: re.compile(
        rf"(?<![a-z]){role}(?:[ _-]?(?:ref(?:erence)?|current|cal)|(?=[\d _-]*$))", re.I
    )
    for role in ("white", "dark")
}


def is_reference(path: Path) -> bool:
    """Tell by its name whether a file is a white or a dark reference."""
    return any(name.search(_stem(path)) for name in _NAMES.values())


def point_out_references(image: StoredImage, header: Header) -> None:
    """Warn if a scan of raw counts has references beside it, of its own width and bands."""
    is_raw = image.data.dtype.kind in "iu" and "gain" not in image.bands
    if not is_raw or is_reference(header.path):
        return
    headers = sorted(header.path.parent.glob("*.[hH][dD][rR]"))
    found = {}
    for role, name in _NAMES.items():
        fitting = [path for path in headers if name.search(_stem(path)) and _fits(path, header)]
        # Where several scans share a folder, each has references with its own name in theirs.
        own = [p for p in fitting if name.sub("", _stem(p)).strip(" _-") == _stem(header.path)]
        if own or fitting:
            found[role] = own or fitting
    if not found:
        return
    names = [path.name for paths in found.values() for path in paths]
    problem = (
        f"References lie beside the scan ({listed(names, 4)}). Without them its spectra include "
        "the lamp's, and its columns differ."
    )
    remedy = {role: str(paths[0]) for role, paths in found.items()}
    advice = "To apply them, set {remedy}" + ("." if len(names) == len(found) else ", or the like.")
    image.warnings.append(Caution("references", problem, advice, remedy))


def _stem(header_path: Path) -> str:
    return re.sub(r"(?i)\.(raw|bil|bip|bsq|img|dat)$", "", header_path.stem)


def _fits(path: Path, scan: Header) -> bool:
    try:
        other = Header(path)
        return all(other.integer(key) == scan.integer(key) for key in ("samples", "bands"))
    except (ValueError, OSError):
        return False
