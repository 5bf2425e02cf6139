"""WITec's MATLAB export: a "dataset object" with one row a pixel, and the size of the image."""

import dataclasses
import math
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from sparse_archetypes.io.readers.attributes import as_numbers, as_text
from sparse_archetypes.io.readers.containers import matlab
from sparse_archetypes.io.readers.errors import UnreadableFile, blaming, listed
from sparse_archetypes.io.readers.stored import Axis, Request, StoredImage, named_axes
from sparse_archetypes.units import standard_unit, unit_in_label

_FIELDS = ("data", "imagesize", "axisscale")
_HEADER_BYTES, _TAG_BYTES, _COMPRESSED = 128, 8, 15
# A variable starts with the names of its fields, which fit in this many bytes.
_NAMES_BYTES = 4096


def read_image(path: Path, request: Request) -> StoredImage:
    """Read the one map of a file, or the one that `variable` names."""
    import scipy.io

    with blaming(path, "WITec's MATLAB export"):
        maps = {
            name: {field: value[field].item() for field in value.dtype.names}
            for name, value in scipy.io.loadmat(path, appendmat=False).items()
            if _is_dataset(value)
        }
        name = _chosen(path, maps, request.variable)
        if name is None or request.band_axis is not None:
            variable = f"{name}.data" if name else request.variable
            return matlab.FORMAT.read(path, dataclasses.replace(request, variable=variable))
        return _image(path, maps[name], request)


def _is_dataset(value: Any) -> bool:
    is_single = isinstance(value, np.ndarray) and value.size == 1
    return is_single and set(_FIELDS) <= set(value.dtype.names or ())


def _chosen(path: Path, maps: dict[str, Any], variable: str | None) -> str | None:
    if variable is not None:
        name = variable.removesuffix(".data")
        return name if name in maps else None
    found = [name for name, fields in maps.items() if min(fields["data"].shape) > 1] or list(maps)
    if len(found) > 1:
        raise UnreadableFile(f"{path} holds several maps: {listed(found)}. Pick one with variable.")
    return found[0] if found else None


def _image(path: Path, fields: dict[str, Any], request: Request) -> StoredImage:
    data = fields["data"]
    sides = request.image_shape or tuple(int(side) for side in as_numbers(fields["imagesize"]))
    if not sides:  # A line scan or a series.
        image = StoredImage(data, [Axis(), Axis("E")], 1)
    elif math.prod(sides) != len(data):
        raise UnreadableFile(f"{path} has {len(data):,} spectra, not those of a map of {sides}.")
    else:
        # A dataset object unfolds its image as MATLAB does, column by column.
        folded = data.reshape((*sides, -1), order=request.pixel_order or "F")
        names = "YX" if len(sides) == 2 else [None] * len(sides)
        image = StoredImage(folded, [*named_axes(names), Axis("E")], len(sides))
        for axis, scale in zip(image.axes[:-1], fields.get("imageaxisscale", ()), strict=False):
            if (positions := as_numbers(scale[0])).size > 1:
                axis.step, axis.unit = np.diff(positions).mean(), _unit(scale[1])
    values, label = fields["axisscale"][1][:2]
    if np.size(values):
        image.describe_bands("wavelengths", as_numbers(values), "axisscale")
        image.bands["wavelength_unit"] = _unit(label)
    if "include" in fields and (included := as_numbers(fields["include"][1][0])).size:
        image.describe_bands("good_bands", np.isin(np.arange(data.shape[1]) + 1, included))
    return image


def _unit(label: Any) -> str | None:
    # The export writes µ as one byte, which SciPy cannot decode. A shift is in "rel. 1/cm".
    text = (as_text(label) or "").replace("\ufffd", "µ")
    return unit_in_label(text.removeprefix("rel. ")) or standard_unit(text)


def _claims(path: Path) -> Path | None:
    if path.suffix.lower() != ".mat" or not path.is_file():
        return None
    with path.open("rb") as file:
        header, tag, start = (file.read(n) for n in (_HEADER_BYTES, _TAG_BYTES, _NAMES_BYTES))
    if not header.startswith(b"MATLAB 5"):
        return None
    if _COMPRESSED in tag[:4]:
        try:
            start = zlib.decompressobj().decompress(start, _NAMES_BYTES)
        except zlib.error:
            return None
    return path if all(f"{name}\0".encode() in start for name in _FIELDS) else None


FORMAT = dataclasses.replace(
    matlab.FORMAT,
    name="witec",
    read=read_image,
    endings=(),
    shared_endings=(".mat",),
    signatures=(),
    claims=_claims,
    is_cube=lambda path: True,
)
