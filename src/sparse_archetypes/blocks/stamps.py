"""Noticing that the files behind a lazy array are no longer what they were."""

import hashlib
import os
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sparse_archetypes.blocks.file_view import FileView

# A store of many thousand chunks takes long to list. Listing it for every block would take longer
# than reading it, so such a look is repeated only after some multiple of the time that it took.
_SLOW_LOOK_SECONDS = 0.05
_REST_AFTER_A_LOOK = 10
_trusted_until: dict["Stamp", float] = {}


class SourceChanged(OSError):
    """A file that lazy maps are read or made from has been changed, moved or deleted."""

    @classmethod
    def of(cls, path: str | Path) -> "SourceChanged":
        """Return the error for a cube's file."""
        return cls(
            f"{path} has been changed, moved or deleted since it was opened, and the maps are "
            "made from it. Unmix it again, and keep it as it is until the result is saved."
        )


@dataclass(frozen=True)
class Stamp:
    """The size and the time of change of a file, or of each file in a folder, as one digest."""

    path: str
    digest: str | None  # None if there is nothing at the path

    @classmethod
    def of(cls, path: str | Path) -> "Stamp":
        """Return the stamp that `path` has now."""
        path = Path(path).absolute()
        try:
            stats = [(file.parts[len(path.parts) :], file.stat()) for file in _files_at(path)]
        except (FileNotFoundError, NotADirectoryError):
            return cls(str(path), None)
        facts = [(name, stat.st_size, stat.st_mtime_ns) for name, stat in stats]
        return cls(str(path), hashlib.sha256(ascii(facts).encode()).hexdigest()[:16])

    def holds(self) -> bool:
        """Tell whether the path still has this stamp."""
        began = time.monotonic()
        if began < _trusted_until.get(self, 0):
            return True
        if Stamp.of(self.path) != self:
            return False
        if (took := time.monotonic() - began) > _SLOW_LOOK_SECONDS and Path(self.path).is_dir():
            _trusted_until[self] = time.monotonic() + _REST_AFTER_A_LOOK * took
        return True


def stamps_behind(data: Any, source: str | None = None) -> tuple[Stamp, ...]:
    """Return the stamps of the files that an array is read from; none if it is in memory.

    Another library's lazy array may hide its file, which is then taken to be `source`.
    """
    paths = set(_paths_behind(data))
    if not paths and source and not isinstance(data, np.ndarray):
        paths = {source} if os.path.isfile(source) else paths  # noqa: PTH113 (it may be no path)
    stamps = map(Stamp.of, sorted(paths))
    return tuple(stamp for stamp in stamps if stamp.digest is not None)


def check_unchanged(stamps: Iterable[Stamp]) -> None:
    """Raise `SourceChanged` unless every stamp holds."""
    for stamp in stamps:
        if not stamp.holds():
            raise SourceChanged.of(stamp.path)


def _files_at(path: Path) -> Iterator[Path]:
    if not path.is_dir():
        yield path
    for folder, inner, files in os.walk(path):
        # A result may be saved inside a store, and is no part of it.
        inner[:] = sorted(
            name
            for name in inner
            if not name.startswith(".") and not Path(folder, name, "result.json").exists()
        )
        yield from (Path(folder, name) for name in sorted(files))


def _paths_behind(data: Any) -> Iterator[str]:
    """Follow an array through Dask's graph and through wrappers, down to what holds a file."""
    if isinstance(data, np.ndarray):
        if view := FileView.of(np.ma.getdata(data)):
            yield view.path
    elif hasattr(data, "__dask_graph__"):
        for layer in data.__dask_graph__().layers.values():
            if layer.is_materialized():  # the others only compute
                for item in layer.values():
                    yield from _paths_behind(getattr(item, "value", item))
    elif hasattr(data, "wrapped"):
        yield from _paths_behind(data.wrapped)
    elif hasattr(data, "shape") and "array" in getattr(data, "__dict__", ()):
        yield from _paths_behind(data.array)
    elif hasattr(data, "shape"):
        places = [
            getattr(getattr(data, "file", None), "filename", None),  # h5py
            getattr(getattr(data, "store", None), "root", None),  # zarr
        ]
        if isinstance(own := getattr(data, "path", None), Path):  # our readers
            # Of a product's folder only the bands count: people keep their own files there too.
            places = getattr(data, "files", [own])
        yield from (os.fspath(place) for place in places if isinstance(place, str | Path))
