"""Zip and tar files, which are unpacked to a temporary folder that lasts as long as the process."""

import shutil
import tarfile
import tempfile
import threading
import zipfile
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath
from typing import IO

from sparse_archetypes.cautions import Caution
from sparse_archetypes.io.readers.downloads import read_only_image
from sparse_archetypes.io.readers.errors import UnreadableFile, blaming
from sparse_archetypes.io.readers.formats import (
    FORMAT_OPTIONS,
    Format,
    all_formats,
    read_image,
    recognise,
)
from sparse_archetypes.io.readers.stored import Request, StoredImage

_ENDINGS = (".zip", ".tar", ".tgz", ".tar.gz", ".tar.bz2", ".tar.xz")
# EnMAP's orders are a zip file in a tar file. Nothing is delivered in more layers.
_MOST_LAYERS = 2
_PREFIX = "sparse-archetypes-unpacked-"
_UNPACKING = threading.Lock()


def read(path: Path, request: Request) -> StoredImage:
    """Open the one product, cube or set of bands in an archive."""
    if sum(part.startswith(_PREFIX) for part in path.parts) >= _MOST_LAYERS:
        raise UnreadableFile(f"{path.name} is an archive deep inside others. Unpack them first.")
    status = path.stat()
    with _UNPACKING:
        holder = _unpacked(path.resolve(), status.st_size, status.st_mtime_ns)
    folder, kind = recognise(holder.name)
    if kind != "folder" or all_formats()[kind].is_cube(folder):
        return read_image(folder, kind, request)
    if image := read_only_image(folder, request, path):
        image.warnings[:] = [_without_paths(each, holder.name, path) for each in image.warnings]
        return image
    raise UnreadableFile(f"{path} is an archive with no cube in it. Unpack it, and open one file.")


def _without_paths(warning: str, folder: str, archive: Path) -> str:
    """Advice must not name a file that will be gone by the next command."""
    if isinstance(warning, Caution) and any(folder in str(v) for v in warning.remedy.values()):
        return Caution(warning.kind, warning.problem, f"Unpack {archive.name}, and open that.")
    return warning


@cache
def _unpacked(path: Path, *version: int) -> tempfile.TemporaryDirectory[str]:
    # An inner archive is unpacked beside itself, so that its path tells how deep it lies.
    is_inner = any(part.startswith(_PREFIX) for part in path.parts)
    holder = tempfile.TemporaryDirectory(
        prefix=_PREFIX, dir=_hidden_beside(path) if is_inner else None, ignore_cleanup_errors=True
    )
    try:
        with blaming(path, "an archive"):
            for name, size, content in _files_in(path):
                _write(path, Path(holder.name), name, size, content)
    except BaseException:
        holder.cleanup()
        raise
    return holder


def _hidden_beside(path: Path) -> Path:
    (folder := path.with_name(".unpacked")).mkdir(exist_ok=True)
    return folder


def _files_in(path: Path) -> Iterator[tuple[str, int, IO[bytes]]]:
    """Yield the name, the size and the content of each plain file. Links are passed over."""
    if path.suffix.lower() == ".zip":
        with zipfile.ZipFile(path) as zipped:
            for entry in zipped.infolist():
                if not entry.is_dir():
                    yield entry.filename, entry.file_size, zipped.open(entry)
    else:
        with tarfile.open(path) as tar:
            for member in tar:
                if member.isfile() and (content := tar.extractfile(member)):
                    yield member.name, member.size, content


def _write(archive: Path, folder: Path, name: str, size: int, content: IO[bytes]) -> None:
    parts = PurePosixPath(name.replace("\\", "/").lstrip("/")).parts
    target = folder.joinpath(*parts)
    if not target.resolve().is_relative_to(folder.resolve()):
        raise UnreadableFile(f"{archive} holds {name}, which would lie outside its folder.")
    if size > shutil.disk_usage(folder).free:
        raise UnreadableFile(
            f"{archive} cannot be unpacked: {folder.parent} has no room for it. Unpack it "
            "elsewhere, or set the environment variable TMPDIR to a larger disk."
        )
    target.parent.mkdir(parents=True, exist_ok=True)
    with content, target.open("wb") as file:
        shutil.copyfileobj(content, file, 2**20)


FORMAT = Format(
    "archive",
    read,
    shared_endings=(".zip", ".tar", ".tgz", ".gz"),
    claims=lambda path: path if path.name.lower().endswith(_ENDINGS) and path.is_file() else None,
    priority=-1,
    options=FORMAT_OPTIONS,
)
