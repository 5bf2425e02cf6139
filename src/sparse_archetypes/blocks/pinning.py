"""Blocks that are to be read much later, and must then still hold the same values."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sparse_archetypes.blocks.cutting import Block
from sparse_archetypes.blocks.file_view import FileView
from sparse_archetypes.blocks.stamps import SourceChanged, Stamp, check_unchanged, stamps_behind

_PROBES_AN_AXIS = 4


@dataclass(frozen=True, eq=False)
class PinnedBlock:
    """A block with the stamps of its files. It keeps no file open or mapped."""

    block: Block
    stamps: tuple[Stamp, ...]

    def read(self) -> Block:
        """Return the block with its values in memory, or raise `SourceChanged`."""
        check_unchanged(self.stamps)
        try:
            return self.block.loaded()
        finally:  # a change in mid-read may have caused any error, or none
            check_unchanged(self.stamps)


def pinned(data: Any, blocks: list[Block]) -> list[PinnedBlock]:
    """Return the `blocks` of the array `data`, tied to the present state of its files."""
    is_decoded = isinstance(blocks[0].data, np.ndarray) and not isinstance(data, np.ndarray)
    stamps = () if is_decoded else stamps_behind(data)
    if stamps and FileView.of(data):
        _check_is_still_the_file(data, stamps[0].path)
        blocks = [replace(block, data=FileView.of(block.data) or block.data) for block in blocks]
    return [PinnedBlock(block, stamps) for block in blocks]


def _check_is_still_the_file(mapped: np.ndarray, path: str) -> None:
    """A memory map outlives its file's name, which another file may have taken since."""
    probes = mapped[tuple(slice(None, None, -(-side // _PROBES_AN_AXIS)) for side in mapped.shape)]
    view = FileView.of(probes)
    if view is None or view.read().tobytes() != probes.tobytes():
        raise SourceChanged.of(path)
