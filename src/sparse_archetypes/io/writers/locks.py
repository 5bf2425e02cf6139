"""Locks that the system lifts when their process ends, however it ends."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path

if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int, is_trial: bool) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_NBLCK if is_trial else msvcrt.LK_LOCK, 1)

else:
    import fcntl

    def _lock(descriptor: int, is_trial: bool) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB if is_trial else fcntl.LOCK_EX)


@contextlib.contextmanager
def held(path: Path) -> Iterator[None]:
    """Make the file `path`, and hold its lock."""
    with path.open("wb") as file:
        with contextlib.suppress(OSError):  # some network disks have no locks, and can still save
            _lock(file.fileno(), is_trial=False)
        yield


def is_held(path: Path) -> bool:
    """Tell whether some thread or process is inside `held` for `path`."""
    with contextlib.suppress(OSError), path.open("rb") as file:
        try:
            _lock(file.fileno(), is_trial=True)
        except (BlockingIOError, PermissionError):
            return True
    return False
