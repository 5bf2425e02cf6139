"""The text header of an ENVI file, and finding the other file of a pair."""

from pathlib import Path

import numpy as np

from sparse_archetypes.io.readers.errors import UnreadableFile, listed
from sparse_archetypes.io.readers.text import decode, read_lines
from sparse_archetypes.limits import MAX_HEADER_BYTES

DATA_SUFFIXES = (
    *("", ".img", ".dat", ".raw", ".bsq", ".bil", ".bip", ".cube", ".sli"),
    *(".bin", ".envi", ".hyspex", ".float", ".rfl"),
)
# Two different values for one of these would give two different pictures.
_LAYOUT_KEYS = (
    *("samples", "lines", "bands", "data type"),
    *("interleave", "byte order", "header offset"),
)


class Header:
    """The entries of an ENVI header, by lower-case key, with their braces removed."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.entries: dict[str, str] = {}
        lines = read_lines(path, MAX_HEADER_BYTES, "an ENVI header")
        if not is_envi_header(path):
            raise self.error("it does not start with the word ENVI, so it is no ENVI header")
        remaining = (
            line.replace("\0", "").strip() for line in lines if not line.lstrip().startswith(";")
        )
        for line in remaining:
            key, equals, value = line.partition("=")
            if not equals:
                continue
            key, value = " ".join(key.lower().split()), value.strip()
            if value.startswith("{"):
                parts = [value[1:]]
                depth = value.count("{") - value.count("}")
                while depth > 0:
                    following = next(remaining, None)
                    if following is None:
                        raise self.error(f"the {{ after '{key}' is never closed")
                    parts.append(following)
                    depth += following.count("{") - following.count("}")
                value = "\n".join(parts).rpartition("}")[0].strip()
            else:
                value = value.partition(";")[0].strip()
            if key in _LAYOUT_KEYS and self.entries.get(key, value).lower() != value.lower():
                raise self.error(f"'{key}' is given twice, as {self.entries[key]} and {value}")
            if value:
                self.entries[key] = value

    def __contains__(self, key: str) -> bool:
        return key in self.entries

    @property
    def describes_tiff(self) -> bool:
        """Whether the pixels are in a TIFF file, of which the header only describes the bands."""
        return "tiff" in self.text("file type").lower()

    def tiff_beside(self) -> Path | None:
        """Return the TIFF file that this header describes, if it describes one."""
        return data_beside(self.path, ("", ".tif", ".tiff")) if self.describes_tiff else None

    def error(self, cause: str) -> UnreadableFile:
        """Return the error to raise for a fault in this header."""
        return UnreadableFile(f"{self.path}: {cause}.")

    def text(self, key: str) -> str:
        """Return an entry, or an empty text if there is none."""
        return self.entries.get(key, "")

    def items(self, key: str) -> list[str]:
        """Return the items of a list. A comma after the last one adds nothing."""
        items = [" ".join(item.split()) for item in self.text(key).split(",")]
        return items if items[-1] else items[:-1]

    def numbers(self, key: str) -> np.ndarray:
        """Return a list of numbers, which commas or spaces may separate."""
        numbers = []
        for item in self.text(key).replace(",", " ").split():
            try:
                numbers.append(float(item.replace("\u2212", "-")))
            except ValueError:
                raise self.error(f"'{key}' holds {item[:40]!r}, which is not a number") from None
        return np.array(numbers)

    def number(self, key: str) -> float:
        """Return an entry that must be one number."""
        if key not in self:
            raise self.error(f"the header has no '{key}'")
        numbers = self.numbers(key)
        if len(numbers) != 1:
            raise self.error(f"'{key}' must be one number, not {self.text(key)[:40]!r}")
        return float(numbers[0])

    def integer(self, key: str, *, least: int = 0, default: int | None = None) -> int:
        """Return an entry that must be a whole number, and must be there if it has no default."""
        if key not in self and default is not None:
            return default
        number = self.number(key)
        if not (number.is_integer() and least <= number < 2**53):
            raise self.error(f"'{key}' must be a whole number from {least}, not {number:g}")
        return int(number)


def is_envi_header(path: Path) -> bool:
    """Tell an ENVI header from the Analyze and Radiance files that are also called .hdr."""
    with path.open("rb") as file:
        lines = (line.strip() for line in decode(file.read(1024)).splitlines())
    first = next((line for line in lines if line and not line.startswith(";")), "")
    return first.upper().startswith("ENVI")


def header_beside(data_path: Path) -> Path | None:
    """Return the header of a data file: ``x.img.hdr`` if there is one, else ``x.hdr``."""
    unpacked = data_path.with_suffix("") if data_path.suffix.lower() == ".gz" else data_path
    for stem in (data_path.name, data_path.stem, unpacked.stem):
        for suffix in (".hdr", ".HDR", ".Hdr"):
            if (candidate := data_path.with_name(stem + suffix)).is_file():
                return candidate
    return None


def data_beside(header_path: Path, suffixes: tuple[str, ...] = DATA_SUFFIXES) -> Path:
    """Return the one data file that a header describes."""
    names = [header_path.stem + suffix for suffix in suffixes]
    wanted = {name.lower() + packed for name in names for packed in ("", ".gz")}
    found = [
        file
        for file in sorted(header_path.parent.iterdir())
        if file.name.lower() in wanted and file.is_file()
    ]
    # x.img belongs to x.img.hdr if there is one, and X.img to X.hdr.
    own = [file for file in found if (h := header_beside(file)) and h.samefile(header_path)]
    found = own or found
    if not found:
        raise FileNotFoundError(
            f"{header_path} has no data file beside it. Tried {listed(names, len(names))}. "
            "If it has another ending, open the data file itself."
        )
    if len(found) > 1:
        raise UnreadableFile(
            f"{header_path} could describe any of {listed([file.name for file in found])}. "
            "Open the data file that you mean."
        )
    return found[0]
