"""`StoredImage`: an array in its file's own axis order, with what the file says about it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sparse_archetypes.band_axis import axis_letter, marked_axis
from sparse_archetypes.cautions import Caution


@dataclass(frozen=True)
class Request:
    """Which image of a file the user asks for, and how it is laid out. See `read_cube`."""

    band_axis: int | str | None = None
    variable: str | None = None
    series: int | None = None
    image_shape: tuple[int, ...] | None = None
    pixel_order: str | None = None
    is_mask: bool = False
    swath: bool | None = None


@dataclass
class Axis:
    """One axis of a stored array: its letter, and the distance between its entries."""

    name: str | None = None
    step: float | None = None
    unit: str | None = None


@dataclass
class StoredImage:
    """What a reader found in a file.

    Attributes
    ----------
    data : array
        In the file's own axis order.
    axes : list of Axis
    band_axis : int or None
        The axis that the file says holds the bands.
    bands : dict
        The fields of `Cube` that describe that axis, with wavelengths in the file's unit.
    fields : dict
        The fields of `Cube` that hold whichever axis is taken for the bands.
    unfolded : bool
        The file holds a matrix, which the reader has reshaped around the requested band axis.
    """

    data: Any
    axes: list[Axis]
    band_axis: int | None = None
    bands: dict[str, Any] = field(default_factory=dict)
    fields: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    unfolded: bool = False

    @property
    def axis_names(self) -> list[str | None]:
        """The name of each axis; None where the file gives none."""
        return [axis.name for axis in self.axes]

    def named_band_axis(self) -> int | None:
        """Return the axis that its name marks as the bands, or the only one of Z and T."""
        shape, names = self.data.shape, self.axis_names
        others = [i for i, name in enumerate(names) if name not in ("Y", "X") and shape[i] > 1]
        if (marked := marked_axis(shape, names)) is not None:
            return marked
        return others[0] if len(others) == 1 and names[others[0]] in ("T", "Z") else None

    def set_bit_depth(self, bits: int) -> None:
        """Record the value at which a detector of so many bits saturates."""
        dtype = self.data.dtype
        if dtype.kind == "u" and 1 < bits <= 8 * dtype.itemsize:
            self.fields["ceiling"] = float(2**bits - 1)

    def warn_of_no_grid(self, cause: str) -> None:
        """Say that the file places its pixels in a way that results do not keep."""
        problem = f"{cause}, so the maps are not georeferenced."
        advice = "If they must be, warp the image to a map grid first, as gdalwarp can."
        self.forget_warning("no_grid")
        self.warnings.append(Caution("no_grid", problem, advice))

    def forget_warning(self, kind: str) -> None:
        """Drop the warning of a kind, which something else has settled."""
        self.warnings[:] = [each for each in self.warnings if getattr(each, "kind", None) != kind]

    def describe_bands(self, name: str, values: Any, called: str | None = None) -> None:
        """Keep one value a band as the field `name`, or warn that the file's list is unusable."""
        assert self.band_axis is not None
        n_bands = self.data.shape[self.band_axis]
        if len(values) != n_bands:
            problem = f"has {len(values)} values for {n_bands} bands"
        elif name != "band_names" and not np.isfinite(values).all():
            problem = "has values that are not finite numbers"
        elif name == "wavelengths" and n_bands > 1 and np.ptp(values) == 0:
            problem = "has the same value for every band"
        else:
            dtype = bool if name == "good_bands" else float
            self.bands[name] = tuple(values) if name == "band_names" else np.array(values, dtype)
            return
        instead = "; band numbers are used instead" if name == "wavelengths" else ""
        self.warnings.append(f"The file's '{called or name}' {problem} and was ignored{instead}.")


def named_axes(names: Any) -> list[Axis]:
    """Return an `Axis` for each name."""
    return [Axis(axis_letter(name) if name else None) for name in names]
