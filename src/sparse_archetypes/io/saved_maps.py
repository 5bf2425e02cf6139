"""Reading the maps of a result folder, at once or lazily. No file is kept open or mapped."""

import json
import math
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from sparse_archetypes.blocks.file_view import FileView
from sparse_archetypes.blocks.stamps import SourceChanged, Stamp
from sparse_archetypes.io.result_record import MAP_FIELDS, RECORD, Damaged

_CHUNK_BYTES = 32 * 2**20
_NAME = "saved-map-"


def read_maps(folder: Path, record: dict[str, Any], lazy_from_bytes: int) -> dict[str, Any]:
    """Return the maps by the names of their fields; as Dask arrays if they take too many bytes."""
    image_shape, k = tuple(map(int, record["image_shape"])), len(record["spectra"])
    files = {name: f"{name}.tif" for name in MAP_FIELDS}
    if record.get("has_class_signal"):
        files["class_signal"] = "signal.tif"
    maps = {}
    for name, file in files.items():
        shape = image_shape if name in ("labels", "residual") else (*image_shape, k)
        stamp = Stamp.of(folder / file)
        view = _locate(folder / file, shape, len(image_shape), record["files"][file])
        if (view.dtype.kind == "f") == (name == "labels"):
            raise Damaged.of(folder / file, f"holds {view.dtype} values")
        maps[name] = _SavedMap(view, len(image_shape), stamp)
    if sum(math.prod(each.shape) * each.dtype.itemsize for each in maps.values()) < lazy_from_bytes:
        return {name: each[()] for name, each in maps.items()}

    import dask.array as da

    wishes = ("auto",) * (len(image_shape) - 1) + (-1 if len(image_shape) > 1 else "auto", -1)
    chunks = da.core.normalize_chunks(wishes, (*image_shape, k), _CHUNK_BYTES, np.float32)
    return {
        name: da.from_array(each, chunks[: each.ndim], name=_NAME + each.identity, fancy=False)
        for name, each in maps.items()
    }


def identity_of(values: Any) -> str | None:
    """Return what identifies a lazy map that is exactly as `read_maps` gave it, else None."""
    name = str(getattr(values, "name", ""))
    return name.removeprefix(_NAME) if name.startswith(_NAME) else None


@dataclass(frozen=True, eq=False)
class _SavedMap:
    view: FileView
    n_image_axes: int
    stamp: Stamp

    shape = property(lambda self: self.view.shape)
    dtype = property(lambda self: self.view.dtype)
    ndim = property(lambda self: len(self.view.shape))

    @property
    def identity(self) -> str:
        return sha256(ascii(self.stamp).encode()).hexdigest()[:24]

    def __getitem__(self, index: tuple[int | slice, ...]) -> np.ndarray:
        view, stamp = (self.view, self.stamp) if self.stamp.holds() else self._as_saved_again()
        values = np.asarray(view.part(index).read(), order="C")
        if not stamp.holds():
            raise self._changed()
        return values

    def _as_saved_again(self) -> tuple[FileView, Stamp]:
        """A result that was saved over its own folder finds its maps in the new files."""
        path = Path(self.stamp.path)
        stamp = Stamp.of(path)
        try:
            copies = json.loads(path.with_name(RECORD).read_bytes())["copies"]
            if copies[path.name] == [self.identity, stamp.digest]:
                return _locate(path, self.shape, self.n_image_axes), stamp
        except (OSError, ValueError, LookupError, TypeError):
            pass
        raise self._changed()

    def _changed(self) -> SourceChanged:
        return SourceChanged(
            f"{self.stamp.path} has been changed, moved or deleted since the result was loaded, "
            "and the maps are read from it. Load the result again."
        )


def _locate(path: Path, shape: tuple[int, ...], n_image_axes: int, n_bytes: int = 0) -> FileView:
    """Return where a map lies in its TIFF, whose channels come just before rows and columns."""
    if not path.is_file():
        raise Damaged.of(path, "is missing")
    if (size := path.stat().st_size) < n_bytes:
        raise Damaged.of(path, f"has {size:,} of its {n_bytes:,} bytes")
    plane = (1, *shape[:n_image_axes])[-2:]
    try:
        with tifffile.TiffFile(path) as tiff:
            series, page = tiff.series[0], tiff.pages.first
            dtype, offset = series.dtype.newbyteorder(tiff.byteorder), series.dataoffset
            layout = page.imagelength, page.imagewidth, page.shaped[-1], series.size
    except PermissionError:
        raise
    except Exception as error:  # tifffile raises many kinds on a damaged file
        raise Damaged.of(path, f"cannot be read ({error})") from error
    if offset is None or layout != (*plane, 1, math.prod(shape)):
        raise Damaged.of(path, f"does not have the shape and layout that {RECORD} describes")
    axes = list(range(len(shape)))
    first_in_plane = max(n_image_axes - 2, 0)
    stored = axes[:first_in_plane] + axes[n_image_axes:] + axes[first_in_plane:n_image_axes]
    strides = [
        dtype.itemsize * math.prod(shape[inner] for inner in stored[stored.index(axis) + 1 :])
        for axis in axes
    ]
    return FileView(str(path.absolute()), offset, dtype, shape, tuple(strides))
