"""The error for a file that cannot be read, and the checks that every reader shares."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from sparse_archetypes.limits import MAX_UNPACKED_BYTES

# No deflate stream unpacks to more than this many times its size.
DEFLATE_RATIO = 1032


class UnreadableFile(ValueError):
    """A file does not hold what was asked of it. The message names the file and the cause."""


@contextmanager
def blaming(path: Path | str, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into an error that names the file."""
    try:
        yield
    except (UnreadableFile, FileNotFoundError, PermissionError):
        raise
    except Exception as error:
        cause = str(error).rstrip(".") or type(error).__name__
        raise UnreadableFile(f"{path} cannot be read as {kind}: {cause}.") from error


def check_unpacked_size(path: Path | str, n_bytes: int) -> None:
    """Refuse data that would have to be unpacked in one piece above the limit."""
    if n_bytes > MAX_UNPACKED_BYTES:
        raise UnreadableFile(
            f"{path} would unpack to {math.ceil(n_bytes / 2**30):,} GiB in one piece; the limit "
            f"is {MAX_UNPACKED_BYTES // 2**30} GiB. Store it uncompressed, or in small chunks."
        )


def listed(items: Sequence[object], most: int = 12) -> str:
    """Join items for a message, counting those beyond the first few."""
    rest = f" and {len(items) - most} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + rest
