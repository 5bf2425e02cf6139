"""Maps that are too large for memory, as Dask arrays that are made when they are read."""

import uuid
from collections.abc import Callable
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import numpy as np

from sparse_archetypes.blocks.cutting import Block
from sparse_archetypes.blocks.pinning import PinnedBlock, pinned
from sparse_archetypes.unmixing.maps.projection import Maps
from sparse_archetypes.unmixing.prepare.scene import Scene


def lazy_maps(scene: Scene, make: Callable[[Block], Maps], k: int) -> Maps:
    """Four Dask arrays on one set of tasks, so that computing them together reads the cube once."""
    import dask.array as da

    boxes = [block.box for block in scene.blocks]
    sides = [
        sorted({(side.start, side.stop) for side in axis}) for axis in zip(*boxes, strict=True)
    ]
    chunks = tuple(tuple(stop - start for start, stop in axis) for axis in sides)
    places = list(np.ndindex(*map(len, chunks)))
    name = f"unmix-{uuid.uuid4().hex}"
    blocks = pinned(scene.cube.data, scene.cube.source, scene.blocks)
    shared = {
        (name, *place): (_BlockMaps(make, block),)
        for place, block in zip(places, blocks, strict=True)
    }
    arrays: list[Any] = []
    for index, example in enumerate(Maps.empty((0,) * len(chunks), k)):
        last = example.shape[len(chunks) :]
        own = f"{Maps._fields[index]}-{name}"
        graph: dict[Any, Any] = {
            (own, *place, *[0] * len(last)): (itemgetter(index), (name, *place)) for place in places
        }
        all_chunks = chunks + tuple((side,) for side in last)
        arrays.append(da.Array(shared | graph, own, all_chunks, meta=example))
    return Maps(*arrays)


@dataclass(frozen=True, eq=False)
class _BlockMaps:
    make: Callable[[Block], Maps]
    block: PinnedBlock

    def __call__(self) -> Maps:
        return self.make(self.block.read())
