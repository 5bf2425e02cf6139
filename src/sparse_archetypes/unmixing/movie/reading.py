"""Reading a movie's pixels, block by block, with what has been learned about it taken off."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self, TypeVar

import numpy as np

from sparse_archetypes.blocks.cutting import Block
from sparse_archetypes.progress import Reporter
from sparse_archetypes.unmixing.movie.borders import Borders
from sparse_archetypes.unmixing.prepare.calibration import Status
from sparse_archetypes.unmixing.prepare.scene import Scene

Outcome = TypeVar("Outcome")
# Frames are averaged in runs until the movie has about this many values, within these lengths.
_MOST_VALUES, _FRAMES = 2**25, (200, 1000)
_DEVIATION_OF_STEPS = 1.0484  # of normal noise, for a median absolute step of 1


@dataclass(frozen=True)
class Layer:
    """A part of the movie that is not activity: ``maps @ courses``."""

    maps: Any  # (pixels of the flattened image, j), dense or sparse
    courses: np.ndarray  # (j, frames)


@dataclass(frozen=True)
class Drift:
    """Courses that a resting level may follow, and the most of each that it may hold."""

    courses: np.ndarray  # (j, frames); the first is constant
    limits: np.ndarray  # (j,)


@dataclass(frozen=True)
class Movie:
    """A scene whose bands are frames, and the rule that turns its pixels into activity."""

    scene: Scene
    borders: Borders | None = None
    layers: tuple[Layer, ...] = ()
    sign: int = 1
    has_both_signs: bool = False  # then the sources that go the other way must be passed over
    drift: Drift | None = None  # the courses that each pixel's rest was allowed to follow

    @property
    def n_frames(self) -> int:
        """The number of frames in use."""
        return len(self.scene.calibration.bands)

    def less(self, layer: Layer) -> Self:
        """Return the movie with one more part taken off, before the sign is applied."""
        return replace(self, layers=(*self.layers, layer))

    def remarking(self, notes: Sequence[str] = (), warnings: Sequence[str] = ()) -> Self:
        """Return the movie with more to say."""
        return replace(self, scene=self.scene.remarking(notes, warnings))

    def each_tile(
        self, function: Callable[[np.ndarray, np.ndarray], Outcome], report: Reporter
    ) -> Iterator[Outcome]:
        """Yield what `function` makes of each tile's positions and values (pixels, frames)."""
        for outcomes in self.scene.run(lambda b: [function(*t) for t in self._tiles(b)], report):
            yield from outcomes

    def weighted_sums(self, maps: Any, report: Reporter) -> np.ndarray:
        """Return (j, frames): each frame's product with `maps` of shape (image's pixels, j)."""

        def of_block(block: Block) -> Any:
            return sum(maps[at].T @ values.astype(float) for at, values in self._tiles(block))

        return np.asarray(sum(self.scene.run(of_block, report)))

    def _tiles(self, block: Block) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for tile in block.tiles():
            pixels = self.scene.calibration.read(tile)
            used = pixels.status == Status.USED
            positions, values = tile.positions().ravel()[used], pixels.values[used]
            if self.borders is not None:
                self.borders.bridge(positions, values)
            for layer in self.layers:
                values -= layer.maps[positions] @ layer.courses
            values *= self.sign
            yield positions, values


def run_length(n_frames: int, n_pixels: int) -> int:
    """Return how many frames to average so that the movie fits in memory."""
    return -(-n_frames // int(np.clip(_MOST_VALUES // n_pixels, *_FRAMES)))


def in_runs(values: np.ndarray, run: int) -> np.ndarray:
    """Return the means of each row over runs of frames."""
    if run == 1:
        return values
    firsts = np.arange(0, values.shape[1], run)
    lengths = np.diff(firsts, append=values.shape[1]).astype(values.dtype)
    return np.add.reduceat(values, firsts, axis=1) / lengths


def step_noise(values: np.ndarray) -> np.ndarray:
    """Return each row's standard deviation of noise, from the steps between its frames."""
    steps = np.diff(values, axis=1, append=values[:, :1])
    sizes = np.abs(steps)
    sizes.sort(axis=1)  # several times faster than np.median
    noise = _DEVIATION_OF_STEPS * sizes[:, sizes.shape[1] // 2]
    # With very few photons most steps are 0. Noise still shows: its steps undo each other.
    tied = steps[noise == 0].astype(float)
    noise[noise == 0] = np.sqrt((tied * -np.roll(tied, 1, axis=1)).mean(axis=1).clip(0))
    return np.asarray(noise)
