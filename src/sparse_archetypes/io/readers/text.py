"""Decoding text files, whichever system wrote them."""

import codecs
import re
from pathlib import Path

from sparse_archetypes.io.readers.errors import UnreadableFile
from sparse_archetypes.io.readers.formats import Format
from sparse_archetypes.io.readers.stored import Request, StoredImage

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# From the stand-ins that Python gives to bytes that are not UTF-8.
_WINDOWS_1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}


def decode(raw: bytes) -> str:
    """Decode by the byte-order mark if there is one, else as UTF-8 with stray Windows-1252."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding, errors="replace")
    even, odd = raw[0:8:2], raw[1:8:2]
    if len(raw) >= 8 and not (any(even) and any(odd)):
        return raw.decode("utf-16-le" if any(even) else "utf-16-be", errors="replace")
    return raw.decode("utf-8-sig", errors="surrogateescape").translate(_WINDOWS_1252)


def read_lines(path: Path, limit: int, kind: str) -> list[str]:
    """Return the lines of a text file of at most `limit` bytes."""
    size = path.stat().st_size
    if size > limit:
        raise UnreadableFile(
            f"{path} has {size:,} bytes; the limit for {kind} is {limit // 2**20} MiB."
        )
    # DOS programs end a file with Ctrl-Z, and some instruments pad it with zeros.
    return re.split(r"\r*\n|\r", decode(path.read_bytes()).rstrip("\x1a\0"))


def _refuse_as_image(path: Path, request: Request) -> StoredImage:
    raise UnreadableFile(f"{path} is a text table, not an image. It may serve as spectra.")


FORMAT = Format(
    "table", _refuse_as_image, endings=(".csv", ".tsv", ".txt"), is_cube=lambda path: False
)
