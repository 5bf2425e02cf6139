"""What all products share: finding their files, their metadata, and their cloud flags."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from sparse_archetypes.cautions import Caution
from sparse_archetypes.cube import CloudFlags
from sparse_archetypes.io.readers.downloads import contents
from sparse_archetypes.io.readers.errors import UnreadableFile, blaming, listed
from sparse_archetypes.io.readers.stored import StoredImage, named_axes
from sparse_archetypes.io.readers.text import read_lines
from sparse_archetypes.limits import MAX_HEADER_BYTES

_SAMPLE_SIDE = 64
# Reflectance, even in percent, and radiance lie below this. Stored numbers are in the thousands.
_LEAST_STORED_NUMBER = 100


def entries(folder: Path) -> list[Path]:
    """Return what a folder holds. Unpacking often wraps a product in one folder more."""
    found = contents(folder)
    is_wrapper = len(found) == 1 and found[0].is_dir() and not found[0].is_symlink()
    return entries(found[0]) if is_wrapper else found


def matching(folder: Path, pattern: re.Pattern[str]) -> dict[Path, re.Match[str]]:
    """Return the files of a folder whose whole names match."""
    matches = {path: pattern.fullmatch(path.name) for path in entries(folder)}
    return {path: match for path, match in matches.items() if match and path.is_file()}


def check_one_scene(folder: Path, scenes: Sequence[object]) -> None:
    """Refuse a folder with several scenes, whose bands must not be mixed."""
    if len(distinct := sorted(set(map(str, scenes)))) > 1:
        raise UnreadableFile(
            f"{folder} holds {len(distinct)} scenes: {listed(distinct, 4)}. Open the metadata "
            "file or the cube of one, or give each a folder of its own."
        )


def read_metadata(path: Path) -> str:
    """Return the text of a metadata file."""
    return "\n".join(read_lines(path, MAX_HEADER_BYTES, "a metadata file"))


def read_xml(path: Path) -> ElementTree.Element:
    """Return the root of an XML file, with its tags in lower case and without namespaces."""
    text = read_metadata(path)
    if "<!ENTITY" in text:
        raise UnreadableFile(f"{path} defines XML entities, which no product's metadata does.")
    with blaming(path, "XML"):
        root = ElementTree.fromstring(text.strip())
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
    return root


def set_wavelengths(image: StoredImage, centres: Any, widths: Any) -> None:
    """Give the bands their centres and widths, in nanometres."""
    image.describe_bands("wavelengths", np.asarray(centres, float))
    image.describe_bands("fwhm", np.asarray(widths, float))
    image.bands["wavelength_unit"] = "nm"


def holds_stored_numbers(image: StoredImage, band: int | None = None) -> bool | None:
    """Tell whether the values are still the product's counts, which cutting often makes floats.

    Floats are judged by a patch of one band, by default the middle one. None if that is empty.
    """
    if image.data.dtype.kind != "f":
        return True
    window: list[Any] = []
    for axis, side in enumerate(image.data.shape):
        start = max(side - _SAMPLE_SIDE, 0) // 2
        middle = side // 2 if band is None else band
        window.append(middle if axis == image.band_axis else slice(start, start + _SAMPLE_SIDE))
    values = np.asarray(image.data[tuple(window)])
    values = values[(values > 0) & (values != image.fields.get("nodata"))]
    return bool(np.median(values) > _LEAST_STORED_NUMBER) if values.size else None


def set_scaling(image: StoredImage, gain: Any, offset: Any, source: str) -> None:
    """Replace the scaling of the bands with the product's, unless it has been applied."""
    is_stored = holds_stored_numbers(image)
    if not is_stored:
        problem = "The image holds floats, and was taken to be scaled already."
        if is_stored is None:
            advice = "If it is not, give gain and offset."
            image.warnings.append(Caution("product_scaling", problem, advice))
        else:
            image.notes.append(problem)
        return
    assert image.band_axis is not None
    n_bands = image.data.shape[image.band_axis]
    image.bands |= {
        "gain": np.full(n_bands, gain, float),
        "offset": np.full(n_bands, offset, float),
    }
    image.notes[:] = [note for note in image.notes if not note.startswith("Values are ")]
    image.notes.append(f"Values are scaled by {source}.")


def join_detectors(cubes: Sequence[Any], letters: str, centres: np.ndarray) -> tuple[Any, Any]:
    """Return Dask arrays as one image, sorted by wavelength, and the order of its bands.

    `letters` name the arrays' axes. A centre of 0 marks an unused band, which is dropped.
    """
    used = np.flatnonzero(centres > 0)
    order = used[np.argsort(centres[used], kind="stable")]
    axis = letters.index("C")
    # One block holds all bands, or the overlap of the detectors would cut it into slivers.
    joined: Any = np.concatenate(cubes, axis)
    joined = joined.rechunk({letters.index("Y"): "auto", axis: -1})
    return StoredImage(joined[(*[slice(None)] * axis, order)], named_axes(letters), axis), order


def warn_of_missing_metadata(image: StoredImage, name: str, consequence: str) -> None:
    """Say what may be wrong because a metadata file is not there."""
    problem = f"The product's {name} is missing, so {consequence}."
    image.warnings.append(Caution("missing_metadata", problem, "Put that file back in its place."))


def offer_clouds(image: StoredImage, source: str, is_cloudy: Callable[[], Any]) -> None:
    """Keep a product's cloud flags, which `is_cloudy` opens as a Dask array of (rows, columns)."""
    try:
        image.fields["clouds"] = CloudFlags(source, is_cloudy())
        image.notes.append(f"Clouds are flagged in {source}; mask_clouds leaves them out.")
    except UnreadableFile as error:  # The bands are of use without them.
        image.notes.append(f"The cloud flags cannot be used. {error}")
