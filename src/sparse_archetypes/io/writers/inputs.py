"""No save or export may replace a file that it was made from."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

# Tables of spectra are not among these: a result keeps the spectra that it was given.
_IMAGE_OPTIONS = ("mask", "white", "dark", "control", "unstained")


def input_paths(source: Any, settings: dict[str, Any] | None = None) -> list[Path]:
    """Return `source`, and the images that the options name, as far as they are paths."""
    named = [source]
    for value in map((settings or {}).get, _IMAGE_OPTIONS):
        named += value if isinstance(value, list) else [value]
    # A layer's name may be no valid path at all, at which Path.exists raises.
    paths = (each for each in named if isinstance(each, str | Path))
    return [Path(each) for each in paths if os.path.exists(each)]  # noqa: PTH110


def check_inputs_stay(inputs: Iterable[Path], replaced: Iterable[Path]) -> None:
    """Raise FileExistsError if one of the `inputs` is among the files that would be `replaced`."""
    present = [path for path in replaced if path.exists()]
    for source in inputs:
        if any(source.samefile(path) for path in present):
            raise FileExistsError(
                f"{source} is an input of this result, and would be replaced. "
                "Choose another place to save."
            )
