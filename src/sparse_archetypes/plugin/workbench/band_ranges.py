"""Sets of bands as runs of neighbours, and as text such as ``0-3, 107``."""

import re

import numpy as np


def runs_of(chosen: np.ndarray) -> list[tuple[int, int]]:
    """Return the first and the last index of each run of True."""
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
    return [(int(first), int(stop) - 1) for first, stop in edges.reshape(-1, 2)]


def format_ranges(chosen: np.ndarray) -> str:
    """Return the indices that are True, as text."""
    return ", ".join(f"{a}" if a == b else f"{a}-{b}" for a, b in runs_of(chosen))


def parse_ranges(text: str, n_bands: int) -> np.ndarray:
    """Return one bool a band, True where `text` names it. Bad text raises ValueError."""
    chosen = np.zeros(n_bands, bool)
    for part in filter(None, re.split(r"[,;\s]+", re.sub(r"\s*-\s*", "-", text))):
        match = re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", part)
        if match is None or not int(match[1]) <= int(match[2] or match[1]) < n_bands:
            raise ValueError(
                f"{part!r} is not a band or a range of bands. They run from 0 to {n_bands - 1}; "
                "write them as in 0-3, 7."
            )
        chosen[int(match[1]) : int(match[2] or match[1]) + 1] = True
    return chosen
