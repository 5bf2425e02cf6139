"""`Format`: how a kind of file is recognised and read, and finding the one that fits a path."""

import errno
import os
import pkgutil
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from sparse_archetypes.io.readers.errors import UnreadableFile
from sparse_archetypes.io.readers.stored import Request, StoredImage
from sparse_archetypes.io.readers.unread import why_unread

if TYPE_CHECKING:
    from sparse_archetypes.io.readers.variables import Container

# The options of `read_cube` that only some formats take. Each is a field of `Request`.
FORMAT_OPTIONS = ("variable", "image_shape", "pixel_order", "series", "swath")
_SIGNATURE_BYTES = 64


@dataclass(frozen=True)
class Format:
    """A kind of file. A module declares one as ``FORMAT``, or several as ``FORMATS``.

    A path goes to the format that `claims` it, else to the one whose signature it starts with,
    else to the one with its ending.

    Attributes
    ----------
    name : str
        Short, in lower case, and of no other format.
    read : callable
        Opens a path without loading its pixels.
    endings : tuple of str
        Endings that mean this format and no other, in lower case and with the dot.
    shared_endings : tuple of str
        Endings that its files have too, but which do not tell it. They are only listed.
    signatures : tuple of bytes
        What its files start with.
    claims : callable, optional
        For a format that endings and signatures cannot tell, such as a product inside HDF5. It is
        asked about every file and folder, so it must be quick. It returns the path to read, or
        None.
    priority : int
        Of two formats that claim a path, the higher wins. General formats are below zero.
    options : tuple of str
        Which of `FORMAT_OPTIONS` it takes.
    is_cube : callable
        Tells cheaply whether a file is worth offering as a cube, rather than as a picture.
    open_container : callable, optional
        For a format of named arrays: lists them.
    """

    name: str
    read: Callable[[Path, Request], StoredImage]
    endings: tuple[str, ...] = ()
    shared_endings: tuple[str, ...] = ()
    signatures: tuple[bytes, ...] = ()
    claims: Callable[[Path], Path | None] | None = None
    priority: int = 0
    options: tuple[str, ...] = ()
    is_cube: Callable[[Path], bool] = lambda path: True
    open_container: Callable[[Path], AbstractContextManager["Container"]] | None = None


@cache
def all_formats() -> dict[str, Format]:
    """Return the formats that the modules of this package declare, by name and by priority."""
    found: list[Format] = []
    for entry in pkgutil.walk_packages(import_module(__package__).__path__, f"{__package__}."):
        declared = vars(import_module(entry.name))
        found += [declared["FORMAT"]] if "FORMAT" in declared else declared.get("FORMATS", ())
    formats = {each.name: each for each in sorted(found, key=lambda each: -each.priority)}
    if len(formats) < len(found):
        raise RuntimeError(f"Two formats share a name: {sorted(each.name for each in found)}.")
    return formats


def all_endings() -> list[str]:
    """Return every ending that a readable file or folder usually has, such as ``".tif"``."""
    formats = all_formats().values()
    return sorted({ending for each in formats for ending in each.endings + each.shared_endings})


def format_by_ending(file: Path) -> Format | None:
    """Return the format that a file's ending stands for."""
    return next((f for f in all_formats().values() if file.suffix.lower() in f.endings), None)


def first_bytes(file: Path) -> bytes:
    """Return as much of a file as any signature needs."""
    with file.open("rb") as opened:
        return opened.read(_SIGNATURE_BYTES)


def recognise(
    path: str | os.PathLike[str], otherwise: str | None = None, *, general: bool = False
) -> tuple[Path, str]:
    """Return the path to read and its format's name.

    An unknown file counts as `otherwise`. With `general`, no product or instrument can claim it.
    """
    file = _existing(path)
    formats = all_formats().values()
    for each in formats:
        if each.claims and not (general and each.priority >= 0) and (claimed := each.claims(file)):
            _refuse_result(claimed)
            if each.name == "archive" and otherwise:
                break  # Only images are looked for in archives.
            return claimed, each.name
    start = first_bytes(file)
    signed = next((each for each in formats if start.startswith(each.signatures)), None)
    if signed:
        return file, signed.name
    by_ending = format_by_ending(file)
    if reason := why_unread(file, start, by_ending is not None, wants_spectra=otherwise == "table"):
        raise UnreadableFile(f"{file} {reason}")
    if kind := by_ending.name if by_ending else otherwise:
        return file, kind
    tried = " and ".join(dict.fromkeys([f"{file.name}.hdr", f"{file.stem}.hdr"]))
    raise UnreadableFile(
        f"{file} is in no format that is known. If it holds raw values, it has no ENVI header "
        f"beside it (tried {tried})."
    )


def read_image(file: Path, kind: str, request: Request) -> StoredImage:
    """Open what `recognise` returned, if its format takes the options of `request`."""
    declared = all_formats()[kind]
    check_options(file, request, declared.options)
    return declared.read(file, request)


def check_options(file: Path, request: Request, taken: tuple[str, ...]) -> None:
    """Refuse an option of `request` that is not among those `taken` for this file."""
    for option in FORMAT_OPTIONS:
        if getattr(request, option) is not None and option not in taken:
            hint = "; variable picks an array" if "variable" in taken else ""
            raise ValueError(f"{option} does not apply to a file such as {file}{hint}.")


def _existing(path: str | os.PathLike[str]) -> Path:
    """Return the path of a folder or of a file with data in it."""
    file = Path(path)
    if file.parts[:1] == ("~",):
        file = file.expanduser()
    if not file.exists():
        hint = ". Download it first: only local files are read" if "://" in str(path) else ""
        raise FileNotFoundError(errno.ENOENT, f"File not found{hint}", str(path))
    if file.is_dir():
        return file
    if not file.is_file() or not file.stat().st_size:
        raise UnreadableFile(f"{file} is empty.")
    if first_bytes(file).startswith(b"version https://git-lfs"):
        raise UnreadableFile(f"{file} is a Git LFS pointer, not the data. Run 'git lfs pull'.")
    return file


def _refuse_result(path: Path) -> None:
    if (path / "result.json").is_file():
        from sparse_archetypes.io.result_folder import is_result_folder

        if is_result_folder(path):
            raise UnreadableFile(f"{path} is a saved result, not an image. Open it with load.")
