"""All-or-nothing writing: files are made in a hidden folder, and moved into place together."""

import contextlib
import errno
import os
import secrets
import shutil
import time
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path

from sparse_archetypes.io.writers import locks

# GIS programs keep statistics and pyramids of a file in these. They would show the old picture.
CACHE_SUFFIXES = (".aux.xml", ".ovr", ".enp", ".sta")

_MARK = ".saving-"
_NEW, _OLD, _ARRIVALS, _LOCK = "new", "old", "arrivals", "lock"
# A process that is still alive needs milliseconds to swap, and not every disk can tell who is.
_MOST_WAITS, _WAIT_SECONDS = 5, 0.1


@contextlib.contextmanager
def staged(folder: Path, key: str, obsolete: Collection[str] = ()) -> Iterator[Path]:
    """Yield an empty folder to write in, and move its files into `folder` if all goes well.

    Files in `folder` that are neither replaced nor `obsolete` are not touched.

    Parameters
    ----------
    folder : Path
        It is made if it is not there.
    key : str
        The file that vouches for the others. It leaves first and arrives last, so that a reader
        never finds it beside a mixture of old and new files.
    obsolete : collection of str
        Files to remove from `folder` in the same step.

    Raises
    ------
    BlockingIOError
        If another save of `key` is at work in `folder`.
    """
    is_new = not folder.exists()
    missing_parents = [parent for parent in folder.parents if not parent.exists()]
    home, name = (folder.parent, folder.name) if is_new else (folder, key)
    work = home / f"{_prefix(name)}{secrets.token_hex(4)}"
    claim = contextlib.ExitStack()
    try:
        work.mkdir(parents=True)
        # Claimed before looking, so that of two saves at least one sees the other.
        claim.enter_context(locks.held(work / _LOCK))
        others = {*_work_folders(folder.parent, folder.name), *_work_folders(folder, key)} - {work}
        if any(map(_is_live, others)):
            raise BlockingIOError(
                f"Another save is writing to {folder}. Wait for it, or choose another place."
            )
        recover(folder, key)
        for abandoned in others:
            shutil.rmtree(abandoned, ignore_errors=True)
        (work / _NEW).mkdir()
        yield work / _NEW
        for path in (work / _NEW).iterdir():
            with path.open("r+b") as file:
                os.fsync(file.fileno())  # a network disk may report that it is full only now
        if is_new:
            (work / _NEW).rename(folder)
        else:
            _swap(work, folder, key, obsolete)
    finally:
        if _is_half_swapped(work, key):
            _roll_back(work, folder, key)
        claim.close()
        shutil.rmtree(work, ignore_errors=True)
        for parent in missing_parents:
            with contextlib.suppress(OSError):
                parent.rmdir()  # succeeds only if nothing was saved in it


@contextlib.contextmanager
def staged_file(path: Path, n_bytes: int = 0) -> Iterator[Path]:
    """Yield the place for a draft of one file. Files written beside it are moved with it."""
    check_writable(path.parent, n_bytes)
    with staged(path.parent, path.name) as work:
        yield work / path.name


def recover(folder: Path, key: str) -> None:
    """Put the earlier files back if a process was killed while it swapped them for new ones."""
    for work in _work_folders(folder, key):
        for _ in range(_MOST_WAITS):
            if _is_half_swapped(work, key):
                time.sleep(_WAIT_SECONDS)
        if _is_half_swapped(work, key) and not _is_live(work):
            _roll_back(work, folder, key)


def is_work_folder(path: Path) -> bool:
    """Tell whether `path` is one of the hidden folders of `staged`."""
    return path.name.startswith(_MARK)


def check_writable(folder: Path, n_bytes: int = 0) -> None:
    """Raise OSError unless `folder` can be made or written to, and has room for `n_bytes`."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise NotADirectoryError(f"Cannot write to {folder}: {nearest} is not a folder.")
    if not os.access(nearest, os.W_OK | os.X_OK):
        raise PermissionError(f"Cannot write to {folder}: no permission to write in {nearest}.")
    usage = shutil.disk_usage(nearest)
    if usage.total and n_bytes > usage.free:  # some network disks report no size at all
        raise OSError(
            errno.ENOSPC,
            f"Cannot write to {folder}: it takes {n_bytes / 1e6:,.0f} MB, "
            f"and the disk has {usage.free / 1e6:,.0f} MB free.",
        )


def _prefix(name: str) -> str:
    return f"{_MARK}{zlib.crc32(os.fsencode(name)):08x}-"  # the name itself may be too long


def _work_folders(home: Path, name: str) -> list[Path]:
    try:
        return [path for path in home.iterdir() if path.name.startswith(_prefix(name))]
    except (FileNotFoundError, NotADirectoryError, PermissionError):
        return []


def _is_live(work: Path) -> bool:
    return locks.is_held(work / _LOCK)


def _swap(work: Path, folder: Path, key: str, obsolete: Collection[str]) -> None:
    arriving = sorted((path.name for path in (work / _NEW).iterdir()), key=key.__eq__)
    replaced = {*arriving, *obsolete}
    leaving = replaced | {name + suffix for name in replaced for suffix in CACHE_SUFFIXES}
    for name in leaving:
        if (folder / name).is_dir():
            raise IsADirectoryError(f"Cannot write {folder / name}: a folder has that name.")
    (work / _OLD).mkdir()
    (work / _ARRIVALS).mkdir()
    for name in sorted(leaving, key=key.__ne__):
        if os.path.lexists(folder / name):
            (folder / name).replace(work / _OLD / name)
    for name in arriving:
        (work / _ARRIVALS / name).touch()
        (work / _NEW / name).replace(folder / name)


def _is_half_swapped(work: Path, key: str) -> bool:
    return (work / _ARRIVALS).is_dir() and (work / _NEW / key).exists()


def _roll_back(work: Path, folder: Path, key: str) -> None:
    """Undo `_swap`. It can itself be cut off at any point, and run again."""
    for marker in list((work / _ARRIVALS).iterdir()):
        (folder / marker.name).unlink(missing_ok=True)
        marker.unlink()
    for path in sorted((work / _OLD).iterdir(), key=lambda path: path.name == key):
        path.replace(folder / path.name)
    (work / _ARRIVALS).rmdir()
