"""Finding the one image in a folder that was downloaded, however deep it lies."""

import re
from pathlib import Path

from sparse_archetypes.io.readers.envi.references import is_reference
from sparse_archetypes.io.readers.errors import UnreadableFile, listed
from sparse_archetypes.io.readers.formats import all_formats, read_image, recognise
from sparse_archetypes.io.readers.stored import Request, StoredImage

# What satellite products and cameras put beside their bands.
_BESIDE_THE_BANDS = re.compile(
    r"(^|[_. -])(qa|quality|scl|tci|aot|wvp|f?mask|udm2?|thumb|thumbnail|preview|quicklook|rgb"
    r"|thermal|lwir\d*|st_b\d+|[sv][az]a)([_. -]|$)",
    re.IGNORECASE,
)
# The geometry that AVIRIS delivers with each flight line, as ENVI files of several bands.
_GEOMETRY = re.compile(r"_(glt|igm|loc|obs|h2o|uncert)(_|$)", re.IGNORECASE)
_LITTER = (".", "__MACOSX")
# No download has more, and a folder such as the user's home must not be searched through.
_MOST_ENTRIES = 1000


def is_ancillary(file: Path) -> bool:
    """Tell by its name whether a file is a preview, or a thermal or quality layer."""
    return bool(_BESIDE_THE_BANDS.search(file.stem))


def contents(folder: Path) -> list[Path]:
    """Return what a folder holds, without hidden files and those that macOS adds."""
    return sorted(path for path in folder.iterdir() if not path.name.startswith(_LITTER))


def read_only_image(folder: Path, request: Request, called: Path) -> StoredImage | None:
    """Open the one image in or below a folder, if there is one. Messages name it as `called`."""
    found = _images_below(folder)
    if not found:
        return None
    names = [str(path.relative_to(folder)) for path in found]
    if len(found) > 1:
        advice = "Open one of them" if called.is_dir() else "Unpack it, and open one of them"
        raise UnreadableFile(f"{called} holds {len(found)} images: {listed(names, 6)}. {advice}.")
    image = read_image(*recognise(found[0]), request)
    image.notes.insert(0, f"Of what {called.name} holds, {names[0]} was read.")
    return image


def _images_below(top: Path) -> list[Path]:
    """Return the cubes and products; if there are none, the archives; else the folders of bands."""
    found: dict[str, list[Path]] = {"cube": [], "archive": [], "folder": []}
    queue = contents(top)
    for path in queue:
        if len(queue) > _MOST_ENTRIES:
            return []
        is_extra = is_ancillary(path) or is_reference(path) or _GEOMETRY.search(path.stem)
        if path.is_file() and is_extra:
            continue
        try:
            file, kind = recognise(path)
        except (ValueError, OSError):  # Documents and saved results.
            continue
        try:
            is_image = all_formats()[kind].is_cube(file)
        except (ValueError, OSError):  # Reading it will say what is damaged.
            is_image = True
        images = found.get(kind, found["cube"])
        if is_image and not (kind == "envi" and path.suffix.lower() != ".hdr"):
            images += [] if file in images else [file]
        elif kind == "folder" and not path.is_symlink():
            queue += contents(path)
    return next(filter(None, found.values()), [])
