"""Blocks that are to be read much later, and must then still hold the same values."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sparse_archetypes.blocks.cutting import Block
from sparse_archetypes.blocks.file_view import FileView
from sparse_archetypes.blocks.stamps import SourceChanged, Stamp, check_unchanged, stamps_behind

_PROBES_AN_AXIS = 5


@dataclass(frozen=True, eq=False)
class PinnedBlock:
    """A block with the stamps of its files, or with some of its values if it is in memory."""

    block: Block
    stamps: tuple[Stamp, ...]
    probes: bytes | None

    def read(self) -> Block:
        """Return the block with its values in memory, or raise `SourceChanged`."""
        check_unchanged(self.stamps)
        if self.probes is not None and self.probes != _values_in_memory(self.block.data):
            raise SourceChanged(
                "The array has been changed since it was unmixed, and the maps are made from it. "
                "Unmix it again, and keep it as it is until the result is saved."
            )
        try:
            return self.block.loaded()
        finally:  # a change in mid-read may have caused any error, or none
            check_unchanged(self.stamps)


def pinned(data: Any, source: str | None, blocks: list[Block]) -> list[PinnedBlock]:
    """Return the `blocks` of the array `data`, tied to its present state. No file stays mapped."""
    is_decoded = isinstance(blocks[0].data, np.ndarray) and not isinstance(data, np.ndarray)
    stamps = () if is_decoded else stamps_behind(data, source)
    if stamps and FileView.of(data):
        _check_is_still_the_file(data, stamps[0].path)
        blocks = [replace(block, data=FileView.of(block.data) or block.data) for block in blocks]
    return [PinnedBlock(block, stamps, _values_in_memory(block.data)) for block in blocks]


def _probes(values: np.ndarray) -> np.ndarray:
    return values[tuple(slice(None, None, -(-side // _PROBES_AN_AXIS)) for side in values.shape)]


def _values_in_memory(data: Any) -> bytes | None:
    """A few of them show an array that was rescaled or refilled, though not a single edit."""
    return _probes(np.ma.getdata(data)).tobytes() if isinstance(data, np.ndarray) else None


def _check_is_still_the_file(mapped: np.ndarray, path: str) -> None:
    """A memory map outlives its file's name, which another file may have taken since."""
    probes = _probes(mapped)
    view = FileView.of(probes)
    if view is None or view.read().tobytes() != probes.tobytes():
        raise SourceChanged.of(path)
