"""The arrays of a MATLAB, NumPy, HDF5 or Zarr file."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sparse_archetypes.io.readers.attributes import (
    GOOD_BANDS,
    add_wavelengths,
    as_numbers,
    as_text,
    describe_by_attributes,
    stated_unit,
)
from sparse_archetypes.io.readers.errors import UnreadableFile, listed
from sparse_archetypes.io.readers.stored import StoredImage
from sparse_archetypes.units import names_spectral_axis, unit_in_label


@dataclass(eq=False)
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
    """The arrays of one file, its attributes, and those of each of its groups."""

    path: Path
    variables: list[Variable]
    attributes: Mapping[str, Any] = field(default_factory=dict)
    is_matlab: bool = False
    groups: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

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

    def only(self, found: list[Variable], what: str) -> Variable:
        """Return the one array in `found`, or say that the file has no single `what`."""
        if len(found) != 1:
            raise UnreadableFile(
                f"{self.path} holds no single {what}; it has "
                f"{listed(found or self.variables) or 'no arrays'}. Pick one with variable."
            )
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
        # A file may list more wavelengths than this array has; its own dimension's come first.
        own = [name for name in variable.axis_names or () if name and is_spectral_dimension(name)]
        vectors = self.vectors(own.__contains__, variable)
        for vector in (vectors or self.vectors(names_spectral_axis, variable))[:1]:
            unit = stated_unit(vector.attributes) or unit_in_label(vector.leaf)
            unit = unit or self.text("wavelength_unit", "wavelength_units")
            add_wavelengths(image, as_numbers(vector.load()), unit, vector.name)
        if image.band_axis is None:
            return
        for name, is_wanted in (
            ("fwhm", lambda leaf: leaf.lower().partition("_")[0] == "fwhm"),
            ("good_bands", lambda leaf: leaf.lower() in GOOD_BANDS),
        ):
            for vector in self.vectors(is_wanted, variable)[:1]:
                image.describe_bands(name, as_numbers(vector.load()), vector.name)


def is_spectral_dimension(name: str) -> bool:
    """Tell whether a dimension holds wavelengths, also if it is one of several: wavelength_3d."""
    return names_spectral_axis(name) or name.lower().startswith("wavelength_")
