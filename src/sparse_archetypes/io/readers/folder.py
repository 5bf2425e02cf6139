"""A folder with one image a band."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sparse_archetypes.cube import Cube
from sparse_archetypes.io.readers.bands_last import to_cube
from sparse_archetypes.io.readers.errors import UnreadableFile, listed
from sparse_archetypes.io.readers.formats import Format, read_image, recognise
from sparse_archetypes.io.readers.labels import wavelengths_in
from sparse_archetypes.io.readers.lazy import BlockSource
from sparse_archetypes.io.readers.stored import Axis, Request, StoredImage

_SUFFIXES = (".tif", ".tiff", ".png", ".jpg", ".jpeg", ".bmp", ".pgm", ".jp2", ".img")
# What satellite products and cameras put beside their bands.
_NOT_A_BAND = re.compile(
    r"(^|[_. -])(qa|scl|tci|aot|wvp|f?mask|thumb|thumbnail|preview|quicklook|rgb)([_. -]|$)", re.I
)


@dataclass(eq=False)
class _Files(BlockSource):
    kind = "a folder of images"

    names: list[str]

    def read(self, window: tuple[slice, ...]) -> np.ndarray:
        planes = []
        for name in self.names[window[0]]:
            plane = read_file(self.path / name).data[(*window[1:], 0)]
            is_lazy = hasattr(plane, "compute")
            planes.append(plane.compute(scheduler="synchronous") if is_lazy else np.array(plane))
        return np.stack(planes)


def image_files(folder: Path) -> list[Path]:
    """Return a folder's images in the order of their numbers: band2 comes before band10."""

    def natural(file: Path) -> list[Any]:
        parts = re.split(r"(\d+)", file.stem.lower())
        return [int(part) if index % 2 else part for index, part in enumerate(parts)]

    files = (f for f in folder.iterdir() if f.suffix.lower() in _SUFFIXES and f.name[0] != ".")
    return sorted(sorted(filter(Path.is_file, files)), key=natural)


def read_file(path: Path) -> Cube:
    """Open one of a folder's images."""
    file, kind = recognise(path)
    return to_cube(read_image(file, kind, Request()), file, None, {})


def read_folder(folder: Path, request: Request) -> StoredImage:
    """Stack the images of a folder."""
    notes: list[str] = []
    files = _band_files(folder, notes)
    wavelengths, unit = _wavelengths_in_names([file.stem for file in files])
    if wavelengths is not None:
        files = [files[index] for index in np.argsort(wavelengths)]

    first = read_file(files[0])
    bands, dtypes, warnings = [], set(), []
    for file in files:
        cube = read_file(file)
        _check_fits(folder, file, cube, files[0], first)
        dtypes.add(cube.data.dtype)
        warnings += [f"{file.name}: {warning}" for warning in cube.warnings]
        # Without its pixels, so that thousands of memory maps are not held open.
        bands.append(cube.replace(data=np.zeros((1, 1))))

    shape = (len(files), *first.image_shape)
    source = _Files(folder, shape, np.result_type(*dtypes), [f.name for f in files])
    rows = first.data.chunksize[0] if hasattr(first.data, "chunksize") else 1
    data = source.as_dask((1, rows, shape[2]), (1, 2))
    fields = first.placement() | {"nodata": first.nodata, "ceiling": first.ceiling}
    fields = {name: value for name, value in fields.items() if value is not None}
    image = StoredImage(data, [Axis("C"), Axis("Y"), Axis("X")], 0, {}, fields, notes, warnings)
    for name in ("axis_names", "pixel_size", "pixel_units"):
        fields.pop(name, None)
    for axis, step, step_unit in zip(
        image.axes[1:], first.pixel_size or (), first.pixel_units or (), strict=False
    ):
        axis.step, axis.unit = step, step_unit
    notes.append(f"{len(files)} images were stacked, from {files[0].name} to {files[-1].name}.")
    image.describe_bands("band_names", [file.stem for file in files])
    _describe_bands(image, bands)
    if wavelengths is not None and "wavelengths" not in image.bands:
        image.bands |= {"wavelengths": np.sort(wavelengths), "wavelength_unit": unit}
        notes.append("Wavelengths were read from the names of the files.")
    _warn_of_two_counters(image, files)
    return image


def _band_files(folder: Path, notes: list[str]) -> list[Path]:
    found = image_files(folder)
    files = [file for file in found if not _NOT_A_BAND.search(file.stem)] or found
    if len(files) < 2:
        raise UnreadableFile(
            f"{folder} is neither a Zarr store nor a folder with one image a band: it has "
            f"{len(files)} such images. If it holds a cube, open that file itself."
        )
    suffix = Counter(file.suffix.lower()[:4] for file in files).most_common(1)[0][0]
    files = [file for file in files if file.suffix.lower().startswith(suffix)]
    if left_out := sorted({file.name for file in found} - {file.name for file in files}):
        notes.append(f"Left out as no bands, by their names or endings: {listed(left_out)}.")
    return files


def _wavelengths_in_names(stems: list[str]) -> tuple[np.ndarray | None, str | None]:
    """Only a number with a unit counts: a bare one is as likely a serial number."""
    wavelengths, unit = wavelengths_in(stems)
    return (wavelengths, unit) if unit else (None, None)


def _check_fits(folder: Path, file: Path, cube: Cube, first_file: Path, first: Cube) -> None:
    if cube.shape[2:] != (1,):
        raise UnreadableFile(
            f"{folder} must hold one single-band image a band, but {file.name} has shape "
            f"{cube.shape}. If that is the cube, open the file itself."
        )
    for what, own, expected in (
        ("size", cube.image_shape, first.image_shape),
        (
            "position",
            cube.transform and cube.transform[:6],
            first.transform and first.transform[:6],
        ),
        ("coordinate system", cube.crs, first.crs),
        ("no-data value", str(cube.nodata), str(first.nodata)),
    ):
        if own != expected:
            raise UnreadableFile(
                f"{folder}: the {what} of {file.name} is {own}, but that of {first_file.name} is "
                f"{expected}. All bands must agree; move the others out of the folder."
            )


def _describe_bands(image: StoredImage, bands: list[Cube]) -> None:
    """Gather what each file says about its own band."""
    image.bands["good_bands"] = np.array([band.good_bands[0] for band in bands])
    for name, neutral in (("gain", 1.0), ("offset", 0.0), ("wavelengths", None), ("fwhm", None)):
        each = [getattr(band, name) for band in bands]
        values = [neutral if value is None else value[0] for value in each]
        if None not in values and any(value is not None for value in each):
            image.describe_bands(name, values)
    if "wavelengths" in image.bands:
        image.bands["wavelength_unit"] = bands[0].wavelength_unit
    if "gain" in image.bands or "offset" in image.bands:
        image.notes.append("Values are scaled by each file's own gain and offset.")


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
    files = image_files(folder)
    return len(files) > 1 and read_file(files[0]).shape[2:] == (1,)


FORMAT = Format(
    "folder",
    read_folder,
    claims=lambda path: path if path.is_dir() else None,
    priority=-2,
    is_cube=_has_bands,
)
