"""The pixels that the spectra are learned from: all of a small cube, a sample of a large one."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np

from sparse_archetypes.progress import Reporter
from sparse_archetypes.solver.rows import Rows, centre_rows
from sparse_archetypes.solver.sampling import Importance, draw
from sparse_archetypes.unmixing.blocks import Block
from sparse_archetypes.unmixing.calibration import Calibration, Status
from sparse_archetypes.unmixing.geometry import Geometry
from sparse_archetypes.unmixing.scene import Scene

_MOST_VALUES = 2**22
_SAMPLE_PIXELS = (5000, 50000)


@dataclass(frozen=True)
class FitPixels:
    """Usable pixels or bins of pixels, one a row."""

    values: np.ndarray  # physical, float32
    lengths: np.ndarray
    counts: np.ndarray  # how many of the image's pixels each stands for
    at_ceiling: np.ndarray
    positions: np.ndarray  # in the flattened image

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: Any) -> "FitPixels":
        return FitPixels(*(getattr(self, item.name)[index] for item in fields(self)))

    def where(self, kept: np.ndarray) -> "FitPixels":
        """Return the rows for which `kept` is true, without a copy if that is all of them."""
        return self if kept.all() else self[kept]

    @staticmethod
    def joined(parts: list["FitPixels"]) -> "FitPixels":
        """Return the rows of all parts."""
        if len(parts) == 1:
            return parts[0]
        columns = ([getattr(part, item.name) for part in parts] for item in fields(FitPixels))
        return FitPixels(*map(np.concatenate, columns))


def usable_pixels(block: Block, calibration: Calibration, binning: int) -> Iterator[FitPixels]:
    """Yield a block's usable pixels tile by tile, averaged over squares of side `binning`."""
    for tile in block.tiles(binning):
        pixels = calibration.read(tile)
        used = pixels.status == Status.USED
        rows = FitPixels(
            pixels.values, pixels.lengths, used * 1.0, pixels.at_ceiling, tile.positions().ravel()
        )
        if binning > 1:
            rows = _binned(rows, tile.data.shape[:-1], binning)
        yield rows.where((rows.counts > 0) & (rows.lengths > 0))


def sample_size(n_bands: int) -> int:
    """Return how many pixels a sample has. Cubes of up to twice as many are fitted whole."""
    return int(np.clip(_MOST_VALUES // n_bands, *_SAMPLE_PIXELS))


def gather(
    scene: Scene, size: int, binning: int, rng: np.random.Generator, report: Reporter
) -> tuple[FitPixels, bool]:
    """Return the pixels to fit, and whether they are all that the scene has."""
    sampler = None
    n_rows = scene.n_usable / binning ** min(len(scene.cube.image_shape), 2)
    if n_rows > 2 * size:
        lengths = np.sqrt(np.einsum("ij,ij->i", scene.pilot, scene.pilot, dtype=float))
        geometry = Geometry(scene.settings.normalize, unit=float(lengths.mean()))
        pilot = Rows(*geometry.rows(scene.pilot, lengths))
        importance = Importance.from_pilot(pilot, rng)
        seed = int(rng.integers(2**31))
        sampler = _Sampler(geometry, pilot.centre, importance, size / n_rows, seed)
    read = partial(_gather_block, scene.calibration, binning, sampler)
    return FitPixels.joined([part for parts in scene.run(read, report) for part in parts]), not sampler


@dataclass(frozen=True)
class _Sampler:
    geometry: Geometry
    centre: np.ndarray
    importance: Importance
    rate: float
    seed: int

    def __call__(self, pixels: FitPixels, rng: np.random.Generator) -> FitPixels:
        rows, weights = self.geometry.rows(pixels.values, pixels.lengths)
        centred = np.empty_like(rows)
        scores = self.importance(centred, centre_rows(rows, self.centre.astype(rows.dtype), centred))
        chances = np.minimum(self.rate * weights * scores, 1)
        taken = draw(chances, rng)
        sample = pixels[taken]
        sample.counts[:] /= chances[taken]
        return sample


def _gather_block(
    calibration: Calibration, binning: int, sampler: _Sampler | None, block: Block
) -> list[FitPixels]:
    tiles = usable_pixels(block, calibration, binning)
    if sampler is None:
        return list(tiles)
    rng = block.generator(sampler.seed)
    return [FitPixels.joined([sampler(pixels, rng) for pixels in tiles])]


def _binned(pixels: FitPixels, shape: tuple[int, ...], side: int) -> FitPixels:
    from skimage.measure import block_reduce

    square = (1,) * (len(shape) - 2) + (side,) * min(len(shape), 2)
    # Clipped pixels stay out of a bin, which would hide them.
    used = (pixels.counts > 0) & ~pixels.at_ceiling
    values = np.where(used[:, None], pixels.values, 0).reshape(*shape, -1)
    counts = block_reduce(used.reshape(shape), square).ravel().astype(float)
    sums = block_reduce(values, (*square, 1)).reshape(len(counts), -1)
    means = sums / np.maximum(counts, 1).astype(np.float32)[:, None]
    corners = pixels.positions.reshape(shape)[tuple(slice(None, None, step) for step in square)]
    lengths = np.sqrt(np.einsum("ij,ij->i", means, means, dtype=float))
    return FitPixels(means, lengths, counts, np.zeros(len(counts), bool), corners.ravel())
