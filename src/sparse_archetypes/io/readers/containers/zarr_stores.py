"""Zarr arrays and groups, as xarray and OME-Zarr write them too."""

import base64
import json
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sparse_archetypes.io.readers.containers.declaring import container_format
from sparse_archetypes.io.readers.errors import UnreadableFile, blaming, check_unpacked_size
from sparse_archetypes.io.readers.labels import describe_by_labels
from sparse_archetypes.io.readers.lazy import BlockSource
from sparse_archetypes.io.readers.stored import StoredImage
from sparse_archetypes.io.readers.variables import Container, Variable

_METADATA_FILES = ("zarr.json", ".zarray", ".zgroup")


@dataclass(eq=False)
class _Array(BlockSource):
    kind = "Zarr"

    def read(self, window: tuple[slice, ...]) -> np.ndarray:
        import zarr

        return np.asarray(zarr.open_array(self.path, mode="r")[window])


@contextmanager
def open_container(path: Path) -> Iterator[Container]:
    """List the arrays of a Zarr folder. Of an OME-Zarr image, only the finest level is listed."""
    with blaming(path, "Zarr"):
        root = _metadata(path)
        if root is None:
            raise UnreadableFile(f"{path} is not a Zarr folder: it has no zarr.json or .zarray.")
        attributes = {} if "shape" in root else root["attributes"]
        yield Container(path, list(_variables(path, "")), attributes)


def _metadata(folder: Path) -> dict[str, Any] | None:
    """Return a node's metadata with its attributes, as plain JSON: no codec is set up for it."""

    def document(name: str) -> Any:
        return json.loads((folder / name).read_bytes()) if (folder / name).is_file() else None

    for name in _METADATA_FILES:
        if (metadata := document(name)) is not None:
            attributes = metadata.get("attributes") or document(".zattrs") or {}
            return metadata | {"attributes": attributes | attributes.get("ome", {})}
    return None


def _variables(folder: Path, name: str) -> Iterator[Variable]:
    metadata = _metadata(folder)
    if metadata is None:
        return
    attributes = metadata["attributes"]
    if "multiscales" in attributes:
        yield _ome_level(folder, name, attributes, 0)
    elif "shape" not in metadata:
        for child in sorted(folder.iterdir()):
            if child.is_dir() and not child.is_symlink():
                yield from _variables(child, f"{name}/{child.name}".lstrip("/"))
    else:
        # The user may have opened one level of a pyramid, whose axes its parent describes.
        folder = folder.absolute()
        above = (_metadata(folder.parent) or {}).get("attributes", {}) if not name else {}
        levels = [
            item["path"] for item in (above.get("multiscales") or [{}])[0].get("datasets", [])
        ]
        if folder.name in levels:
            yield _ome_level(folder.parent, name, above, levels.index(folder.name))
        else:
            yield _variable(folder, name, metadata)


def _variable(folder: Path, name: str, metadata: dict[str, Any]) -> Variable:
    attributes = dict(metadata["attributes"])
    names = metadata.get("dimension_names") or attributes.get("_ARRAY_DIMENSIONS")
    # xarray keeps the no-data value as version 2's fill value, and in version 3 as base64.
    if "_ARRAY_DIMENSIONS" in attributes and metadata.get("fill_value"):
        attributes.setdefault("_FillValue", metadata["fill_value"])
    fill = attributes.get("_FillValue")
    if isinstance(fill, str) and fill.endswith("="):
        attributes["_FillValue"] = struct.unpack("<d", base64.b64decode(fill))[0]
    try:
        is_real = np.dtype(metadata.get("data_type", metadata.get("dtype"))).kind in "biuf"
    except (TypeError, ValueError):
        is_real = False
    return Variable(
        name,
        tuple(metadata["shape"]),
        is_real,
        partial(_load, folder, metadata),
        partial(_open_lazily, folder, metadata),
        attributes,
        names,
    )


def _open(folder: Path, metadata: dict[str, Any]) -> Any:
    import zarr

    codecs = [metadata.get(key) for key in ("codecs", "filters", "compressor")]
    if "pickle" in json.dumps(codecs).lower():
        raise UnreadableFile(
            f"{folder} holds pickled data, which is never loaded because it can run code."
        )
    return zarr.open_array(folder, mode="r")


def _load(folder: Path, metadata: dict[str, Any]) -> np.ndarray:
    array = _open(folder, metadata)
    check_unpacked_size(folder, 8 * max(array.size, int(np.prod(array.chunks))))
    return np.asarray(array[...])


def _open_lazily(folder: Path, metadata: dict[str, Any]) -> Any:
    array = _open(folder, metadata)
    return _Array(folder, array.shape, array.dtype).as_dask(array.chunks)


def _ome_level(folder: Path, name: str, attributes: dict[str, Any], index: int) -> Variable:
    pyramid = attributes["multiscales"][0]
    level = pyramid["datasets"][index]
    metadata = _metadata(folder / level["path"])
    if metadata is None:
        raise UnreadableFile(f"{folder} lacks its image, the array {level['path']!r}.")
    variable = _variable(folder / level["path"], name, metadata)
    # The first versions of OME-Zarr always have these five axes, and the next gives only names.
    axes = [a if isinstance(a, dict) else {"name": a} for a in pyramid.get("axes", "tczyx")]
    if len(axes) != len(variable.shape):
        raise UnreadableFile(f"{folder} names {len(axes)} axes for the shape {variable.shape}.")
    variable.axis_names = ["C" if a.get("type") == "channel" else a["name"] for a in axes]
    scales = [
        step["scale"]
        for owner in (level, pyramid)
        for step in owner.get("coordinateTransformations", [])
        if "scale" in step
    ]
    labels = [str(c.get("label", "")) for c in attributes.get("omero", {}).get("channels", [])]

    def describe(image: StoredImage) -> None:
        if scales:
            for axis, step, given in zip(image.axes, np.prod(scales, axis=0), axes, strict=True):
                axis.step, axis.unit = float(step), given.get("unit")
        if image.band_axis is not None and image.axes[image.band_axis].name == "C":
            describe_by_labels(image, labels)

    variable.describe = describe
    return variable


def _store_of(path: Path) -> Path | None:
    """Return the Zarr folder that `path` is, or that it holds the metadata of."""
    folder = path.parent if path.name in (*_METADATA_FILES, ".zattrs") else path
    has_metadata = any((folder / name).is_file() for name in _METADATA_FILES)
    return (
        folder if has_metadata or (folder.is_dir() and folder.suffix.lower() == ".zarr") else None
    )


FORMAT = container_format("zarr", open_container, shared_endings=(".zarr",), claims=_store_of)
