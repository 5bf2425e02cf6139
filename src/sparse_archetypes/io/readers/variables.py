"""Finding the cube among the arrays of a MATLAB, NumPy, HDF5 or Zarr file."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from sparse_archetypes.io.readers.attributes import (
    add_wavelengths,
    as_numbers,
    as_text,
    describe_by_attributes,
    stated_unit,
)
from sparse_archetypes.io.readers.bands_last import requested_axis
from sparse_archetypes.io.readers.envi.georeference import add_georeference
from sparse_archetypes.io.readers.errors import UnreadableFile, listed
from sparse_archetypes.io.readers.stored import Axis, Request, StoredImage, axis_letter, named_axes
from sparse_archetypes.units import names_spectral_axis, unit_in_label

# What benchmarks store beside a cube, with as many axes as it has.
_ANNOTATION = re.compile(
    r"(^|_)(abundances?|gt|truth|groundtruth|labels?|masks?|rgb|quality|uncertainty)(_|$)", re.I
)
# The variables that give a matrix its image size, and the pixel order that goes with them.
# None is the order of the language that wrote the file.
_SIZES = (
    ("nrow", "ncol", "F"),
    ("h", "w", "C"),
    ("nrows", "ncols", None),
    ("rows", "cols", None),
    ("rows", "columns", None),
    ("lines", "cols", None),
    ("lines", "columns", None),
    ("lines", "samples", None),
    ("nl", "nc", None),
    ("height", "width", None),
)
_PIXEL_MATRICES = ("Y", "V")
_SEQUENCES = ("images", "frames", "movie", "video")
_GOOD_BANDS = ("bbl", "good_bands", "good_wavelengths")


@dataclass
class Variable:
    """One array of a file that can hold several. Nothing is read until `load` is called.

    `open_lazily` is for an array that may be large, and `describe` adds what only its own format
    knows about it.
    """

    name: str
    shape: tuple[int, ...]
    is_real: bool
    load: Callable[[], Any]
    open_lazily: Callable[[], Any] | None = None
    attributes: Mapping[str, Any] = field(default_factory=dict)
    axis_names: Sequence[str | None] | None = None
    describe: Callable[[StoredImage], None] | None = None

    @property
    def leaf(self) -> str:
        """The name without the groups or structs that it lies in."""
        return re.split(r"[/.]", self.name)[-1]

    @property
    def rank(self) -> int:
        """The number of axes longer than one."""
        return sum(side > 1 for side in self.shape)

    @property
    def size(self) -> int:
        """The number of values."""
        return math.prod(self.shape)

    def __str__(self) -> str:
        return f"{self.name or 'an array of shape'} {self.shape}"


@dataclass
class Container:
    """The arrays of one file."""

    path: Path
    variables: list[Variable]
    attributes: Mapping[str, Any] = field(default_factory=dict)
    is_matlab: bool = False

    def named(self, name: str) -> Variable:
        """Return the array of real numbers that the user named, in full or by its last part."""
        found = [v for v in self.variables if v.name == name.strip("/")]
        found = found or [v for v in self.variables if v.leaf == name]
        if len(found) != 1:
            raise UnreadableFile(
                f"{self.path} has no single variable {name!r}; it holds "
                f"{listed(found or self.variables)}."
            )
        if not found[0].is_real:
            raise UnreadableFile(f"{self.path}: {name!r} is not an array of real numbers.")
        return found[0]

    def find(self, *leaves: str) -> Variable | None:
        """Return the first variable with one of these lower-case names."""
        return next((v for v in self.variables if v.leaf.lower() in leaves), None)

    def text(self, *leaves: str) -> str | None:
        """Return the text of the first variable with one of these lower-case names."""
        variable = self.find(*leaves)
        return as_text(variable.load()) if variable and variable.size == 1 else None

    def vectors(self, is_wanted: Callable[[str], Any], beside: Variable) -> list[Variable]:
        """Return the lists of numbers with a wanted name, those nearest to `beside` first."""
        found = [v for v in self.variables if v.is_real and v.rank == 1 and is_wanted(v.leaf)]
        group = beside.name.removesuffix(beside.leaf)
        return sorted(found, key=lambda v: (v.size not in beside.shape, v.name != group + v.leaf))

    def describe_bands(self, image: StoredImage, variable: Variable) -> None:
        """Give the image of `variable` what its attributes and the arrays beside it say."""
        describe_by_attributes(image, {**self.attributes, **variable.attributes})
        for vector in self.vectors(names_spectral_axis, variable)[:1]:
            unit = stated_unit(vector.attributes) or unit_in_label(vector.leaf)
            unit = unit or self.text("wavelength_unit", "wavelength_units")
            add_wavelengths(image, as_numbers(vector.load()), unit, vector.name)
        if image.band_axis is None:
            return
        for name, is_wanted in (
            ("fwhm", lambda leaf: leaf.lower().partition("_")[0] == "fwhm"),
            ("good_bands", lambda leaf: leaf.lower() in _GOOD_BANDS),
        ):
            for vector in self.vectors(is_wanted, variable)[:1]:
                image.describe_bands(name, as_numbers(vector.load()), vector.name)


def image_in(container: Container, request: Request) -> StoredImage:
    """Return the one cube of a file, or the one that the user named."""
    sizes, order = _image_size(container, request)
    notes = []
    if request.variable is not None:
        variable = container.named(request.variable)
    elif request.is_mask:
        variable = _only_mask(container)
    else:
        variable = _only_cube(container, sizes)
        if sum(other.rank > 1 for other in container.variables) > 1:
            notes.append(f"Of the file's arrays, {variable} was read; variable chooses another.")

    data = (variable.open_lazily or variable.load)()
    names = variable.axis_names or [None] * data.ndim
    if not any(names) and data.ndim == 3 and variable.leaf in _SEQUENCES:
        names = names if container.is_matlab else [None, "Y", "X"]
    image = StoredImage(data, named_axes(names), notes=notes)
    image.band_axis = image.named_band_axis()
    if variable.describe:
        variable.describe(image)
    is_plane = request.is_mask or {"Y", "X"} <= set(image.axis_names)
    is_described = is_plane or image.band_axis is not None
    if data.ndim == 2 and (request.image_shape or not is_described):
        _unfold(image, container, variable, request, sizes, order)
    elif request.image_shape:
        raise UnreadableFile(f"{container.path}: image_shape is for a matrix, not for {variable}.")
    if not is_plane or data.ndim > 2:
        container.describe_bands(image, variable)
    else:
        describe_by_attributes(image, variable.attributes)
    _describe_position(image, container, variable)
    return image


def _image_size(container: Container, request: Request) -> tuple[tuple[int, ...] | None, str]:
    """Return the size of the image that a matrix unfolds to, and the order of its pixels."""
    sizes, order = request.image_shape, request.pixel_order
    for *names, usual_order in _SIZES:
        found = [container.find(name) for name in names]
        values = [as_numbers(v.load())[0] for v in found if v and v.is_real and v.size == 1]
        if len(values) == 2 and all(value >= 1 and value.is_integer() for value in values):
            sizes, order = sizes or tuple(map(int, values)), order or usual_order
            break
    return sizes, order or ("F" if container.is_matlab else "C")


def _only_cube(container: Container, sizes: tuple[int, ...] | None) -> Variable:
    arrays = [v for v in container.variables if v.is_real and v.size and len(v.shape) > 1]
    matrices = [v for v in arrays if len(v.shape) == 2 and v.rank == 2]
    matrices = [v for v in matrices if v.leaf in _PIXEL_MATRICES] or matrices
    found = [v for v in arrays if len(v.shape) > 2 and v.rank > 1]
    found += [v for v in matrices if sizes and math.prod(sizes) in v.shape]
    found = (
        [v for v in found if not _ANNOTATION.search(v.leaf)]
        or [v for v in matrices if v.leaf in _PIXEL_MATRICES]
        or found
        or matrices
    )
    lengths = {v.size for v in container.variables if v.rank == 1 and names_spectral_axis(v.leaf)}
    found = [v for v in found if lengths & set(v.shape)] or found
    if len(found) == 1:
        return found[0]
    if any(len(v.shape) > 2 for v in found):
        raise UnreadableFile(
            f"{container.path} holds several arrays that could be the cube: {listed(found)}. "
            "Pick one with variable."
        )
    advice = " For a matrix of bands and pixels, give variable and image_shape." if found else ""
    raise UnreadableFile(
        f"{container.path} holds no cube of real numbers; it has "
        f"{listed(container.variables) or 'no arrays'}.{advice}"
    )


def _only_mask(container: Container) -> Variable:
    arrays = [v for v in container.variables if v.is_real and v.rank > 1]
    found = [v for v in arrays if v.rank == 2] or arrays
    if len(found) != 1:
        raise UnreadableFile(
            f"{container.path} holds no single array that could be the mask; it has "
            f"{listed(container.variables) or 'no arrays'}."
        )
    return found[0]


def _unfold(
    image: StoredImage,
    container: Container,
    variable: Variable,
    request: Request,
    sizes: tuple[int, ...] | None,
    order: str,
) -> None:
    """Turn a matrix of bands and pixels, either way round, into an image."""
    path, shape = container.path, variable.shape
    allowed = [0, 1]
    if request.band_axis is not None:
        allowed = [requested_axis(image, path, request.band_axis)]
        if sizes is None:
            image.band_axis = allowed[0]
            return
    if sizes is None:
        raise UnreadableFile(
            f"{path} holds {variable}, but not the size of its image. Give image_shape "
            "(rows, columns), or band_axis to read it as a plain list of spectra."
        )
    size_text = " x ".join(map(str, sizes))
    fitting = [axis for axis in allowed if shape[1 - axis] == math.prod(sizes)]
    if not fitting:
        raise UnreadableFile(
            f"{path}: {variable} does not have the {math.prod(sizes):,} pixels of a {size_text} "
            "image. Check image_shape."
        )
    pixels = image.data.T if fitting[0] == 0 else image.data
    ndim = len(sizes)
    if order == "F":
        image.data = pixels.reshape(*sizes[::-1], -1).transpose(*range(ndim)[::-1], ndim)
    else:
        image.data = pixels.reshape(*sizes, -1)
    image.axes = [*named_axes("YX" if ndim == 2 else [None] * ndim), Axis("C")]
    image.band_axis, image.unfolded = ndim, True
    way = "column by column" if order == "F" else "row by row"
    image.notes.append(
        f"The matrix {shape} was unfolded to {size_text} pixels, {way}; pixel_order changes that."
    )


def _describe_position(image: StoredImage, container: Container, variable: Variable) -> None:
    """Take pixel sizes from coordinates such as ``x`` or ``y_um``, and a map position if any."""
    grids = {}
    for vector in container.vectors(lambda leaf: _coordinate_letter(leaf) in "ZYX", variable):
        letter, values = _coordinate_letter(vector.leaf), as_numbers(vector.load())
        steps = np.diff(values)
        if letter not in grids and np.allclose(steps, steps.mean(), rtol=1e-2, atol=0):
            unit = stated_unit(vector.attributes) or unit_in_label(vector.leaf)
            grids[letter] = (values, float(steps.mean()), unit)
    sides = image.data.shape
    if not any(image.axis_names) and len(sides) == 3 and {"Y", "X"} <= grids.keys():
        bands = 2 if image.band_axis is None else image.band_axis
        others = [axis for axis in range(3) if axis != bands]
        for letters in ("YX", "XY"):
            if [sides[axis] for axis in others] == [len(grids[name][0]) for name in letters]:
                for index, letter in zip(others, letters, strict=True):
                    image.axes[index].name = letter
                break
    for axis, side in zip(image.axes, sides, strict=True):
        if axis.name in grids and len(grids[axis.name][0]) == side and axis.step is None:
            _, axis.step, axis.unit = grids[axis.name]

    if map_info := container.text("map_info"):
        entries = {"map info": map_info}
        if system := container.text("coordinate_system_string"):
            entries["coordinate system string"] = system
        add_georeference(image, entries)
    systems = (as_text(v.attributes.get("crs_wkt")) for v in container.variables)
    wkt = next(filter(None, systems), None)
    if wkt and [a.name for a in image.axes if a.name in grids and a.step] == ["Y", "X"]:
        from affine import Affine
        from rasterio.crs import CRS

        # Coordinates are those of the pixels' centres.
        (x, width, _), (y, height, _) = grids["X"], grids["Y"]
        transform = Affine(width, 0, x[0] - width / 2, 0, height, y[0] - height / 2)
        image.fields |= {"crs": CRS.from_wkt(wkt), "transform": transform}


def _coordinate_letter(leaf: str) -> str:
    return axis_letter(leaf.partition("_")[0] if unit_in_label(leaf) else leaf) or "?"
