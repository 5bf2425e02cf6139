"""A folder with one image a band."""

import re
from collections import Counter
from pathlib import Path

import numpy as np

from sparse_archetypes.io.readers.band_files import read_file, stack_files
from sparse_archetypes.io.readers.downloads import is_ancillary, read_only_image
from sparse_archetypes.io.readers.errors import UnreadableFile, listed
from sparse_archetypes.io.readers.formats import FORMAT_OPTIONS, Format, check_options
from sparse_archetypes.io.readers.labels import natural_order, wavelengths_in
from sparse_archetypes.io.readers.stored import Request, StoredImage

_SUFFIXES = (".tif", ".tiff", ".png", ".jpg", ".jpeg", ".bmp", ".pgm", ".jp2", ".img")


def image_files(folder: Path) -> list[Path]:
    """Return a folder's images in the order of their numbers: band2 comes before band10."""
    files = (f for f in folder.iterdir() if f.suffix.lower() in _SUFFIXES and f.name[0] != ".")
    return sorted(sorted(filter(Path.is_file, files)), key=lambda file: natural_order(file.stem))


def read_folder(folder: Path, request: Request) -> StoredImage:
    """Stack the images of a folder, or else open the one cube in it or below it."""
    notes: list[str] = []
    files = _band_files(folder, notes)
    if len(files) < 2:
        if image := read_only_image(folder, request, folder):
            return image
        raise UnreadableFile(
            f"{folder} is neither a Zarr store nor a folder with one image a band: it has "
            f"{len(files)} such images. If it holds a cube, open that file itself."
        )
    check_options(folder, request, ())
    wavelengths, unit = _wavelengths_in_names([file.stem for file in files])
    if wavelengths is not None:
        files = [files[index] for index in np.argsort(wavelengths)]
    image = stack_files(folder, files, [file.stem for file in files])
    notes.append(f"{len(files)} images were stacked, from {files[0].name} to {files[-1].name}.")
    image.notes[:0] = notes
    if wavelengths is not None and "wavelengths" not in image.bands:
        image.bands |= {"wavelengths": np.sort(wavelengths), "wavelength_unit": unit}
        image.notes.append("Wavelengths were read from the names of the files.")
    _warn_of_two_counters(image, files)
    return image


def _band_files(folder: Path, notes: list[str]) -> list[Path]:
    found = image_files(folder)
    files = [file for file in found if not is_ancillary(file)] or found
    if not files:
        return []
    suffix = Counter(file.suffix.lower()[:4] for file in files).most_common(1)[0][0]
    files = [file for file in files if file.suffix.lower().startswith(suffix)]
    if left_out := sorted({file.name for file in found} - {file.name for file in files}):
        notes.append(f"Left out as no bands, by their names or endings: {listed(left_out)}.")
    return files


def _wavelengths_in_names(stems: list[str]) -> tuple[np.ndarray | None, str | None]:
    """Only a number with a unit counts: a bare one is as likely a serial number."""
    wavelengths, unit = wavelengths_in(stems)
    return (wavelengths, unit) if unit else (None, None)


def _warn_of_two_counters(image: StoredImage, files: list[Path]) -> None:
    """Names such as t1_c1, t1_c2, t2_c1 are a stack of more than one axis."""
    numbers = [re.findall(r"\d+", file.stem) for file in files]
    if len({len(each) for each in numbers}) == 1:
        counts = [len(set(column)) for column in zip(*numbers, strict=True)]
        if len(files) not in counts and sum(count > 1 for count in counts) > 1:
            image.warnings.append(
                f"The file names count along more than one axis ({files[0].name} to "
                f"{files[-1].name}), but all {len(files)} images were taken as bands."
            )


def _has_bands(folder: Path) -> bool:
    files = _band_files(folder, [])
    return len(files) > 1 and read_file(files[0]).shape[2:] == (1,)


FORMAT = Format(
    "folder",
    read_folder,
    claims=lambda path: path if path.is_dir() else None,
    priority=-2,
    options=FORMAT_OPTIONS,
    is_cube=_has_bands,
)
