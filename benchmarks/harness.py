"""What the benchmarks share: their command line, their tables, and quiet peers."""

import argparse
import os
import re
import sys
import warnings
from contextlib import contextmanager
from pathlib import Path


class Unavailable(Exception):
    """The experiment's data is not there."""


def command_line(description, parts) -> argparse.ArgumentParser:
    """Return a parser that takes the names of some `parts`, and the folder of scenes."""

    def known(name):
        if name not in parts:
            raise argparse.ArgumentTypeError(f"no {name}: choose from {', '.join(parts)}")
        return name

    formatter = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=description, formatter_class=formatter)
    parser.add_argument(
        "names", nargs="*", type=known, help=f"any of {', '.join(parts)}; all by default"
    )
    parser.add_argument(
        "--data",
        type=Path,
        default=os.environ.get("SPARSE_ARCHETYPES_DATA") or "data",
        help="the folder of scenes (default: $SPARSE_ARCHETYPES_DATA, else ./data)",
    )
    return parser


def table(header, rows) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def write_section(page: Path, name: str, markdown: str) -> None:
    """Replace the experiment's marked part of the page, or add one at its end."""
    opening, closing = f"<!-- {name} -->", f"<!-- /{name} -->"
    section = f"{opening}\n{markdown}\n{closing}"
    text = page.read_text(encoding="utf-8") if page.exists() else ""
    text, found = re.subn(f"{opening}.*{closing}", lambda _: section, text, flags=re.DOTALL)
    page.parent.mkdir(parents=True, exist_ok=True)
    page.write_text(text if found else f"{text}\n## {name}\n\n{section}\n", encoding="utf-8")


@contextmanager
def silence():
    """Drop warnings and printing. SPAMS prints from C, so the descriptor itself is redirected."""
    sys.stdout.flush()
    original = os.dup(1)
    try:
        with Path(os.devnull).open("w") as nowhere, warnings.catch_warnings(action="ignore"):
            os.dup2(nowhere.fileno(), 1)
            yield
    finally:
        sys.stdout.flush()
        os.dup2(original, 1)
        os.close(original)
