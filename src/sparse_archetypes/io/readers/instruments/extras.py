"""Libraries that only some users install."""

from importlib import import_module
from pathlib import Path
from types import ModuleType

from sparse_archetypes.io.readers.errors import UnreadableFile


def missing_extra(path: Path, kind: str, library: str, extra: str) -> UnreadableFile:
    """Return the one line that says what a file is, and how to install its reader."""
    return UnreadableFile(
        f'{path} is {kind}, which needs {library}: pip install "sparse-archetypes[{extra}]"'
    )


def import_extra(module: str, extra: str, path: Path, kind: str) -> ModuleType:
    """Import the library that reads `path`, or raise `missing_extra`."""
    try:
        return import_module(module)
    except ImportError as error:
        raise missing_extra(path, kind, module.partition(".")[0], extra) from error
