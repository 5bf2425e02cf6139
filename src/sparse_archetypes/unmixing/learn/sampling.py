"""Reading the pixels to fit: all of a small cube, a sample by importance of a large one."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from sparse_archetypes.blocks.cutting import Block, lottery
from sparse_archetypes.progress import Reporter
from sparse_archetypes.solver.kernels.rows import Rows, centre_rows
from sparse_archetypes.solver.starts.sampling import Importance
from sparse_archetypes.unmixing.learn.scaling import Geometry
from sparse_archetypes.unmixing.prepare.calibration import Calibration
from sparse_archetypes.unmixing.prepare.pixels import FitPixels, usable_pixels
from sparse_archetypes.unmixing.prepare.preparing import Prepared

_MOST_VALUES = 2**22
_SAMPLE_PIXELS = (5000, 50000)


def sample_size(n_bands: int) -> int:
    """Return how many pixels a sample has. Cubes of up to twice as many are fitted whole."""
    return int(np.clip(_MOST_VALUES // n_bands, *_SAMPLE_PIXELS))


def gather(
    prepared: Prepared,
    size: int,
    binning: int,
    normalize: bool,
    rng: np.random.Generator,
    report: Reporter,
) -> tuple[FitPixels, bool]:
    """Return the pixels to fit, and whether they are all that the scene has."""
    scene, sampler = prepared.scene, None
    n_rows = prepared.n_usable / binning ** min(len(scene.cube.image_shape), 2)
    if n_rows > 2 * size:
        lengths = np.sqrt(np.einsum("ij,ij->i", prepared.pilot, prepared.pilot, dtype=float))
        geometry = Geometry(normalize, unit=float(lengths.mean()))
        pilot = Rows(*geometry.rows(prepared.pilot, lengths))
        importance = Importance.from_pilot(pilot, rng)
        seed = int(rng.integers(2**31))
        sampler = _Sampler(geometry, pilot.centre, importance, size / n_rows, seed)
    read = partial(_gather_block, scene.calibration, binning, sampler)
    tiles = [tile for block in scene.run(read, report) for tile in block]
    pixels = FitPixels.joined(tiles)
    if np.any(np.diff(pixels.positions) < 0):  # the result must not depend on the storage order
        pixels = pixels[np.argsort(pixels.positions)]
    return pixels, sampler is None


@dataclass(frozen=True)
class _Sampler:
    geometry: Geometry
    centre: np.ndarray
    importance: Importance
    rate: float
    seed: int

    def __call__(self, pixels: FitPixels) -> FitPixels:
        rows, weights = self.geometry.rows(pixels.values, pixels.lengths)
        centred = np.empty_like(rows)
        scores = self.importance(
            centred, centre_rows(rows, self.centre.astype(rows.dtype), centred)
        )
        chances = np.minimum(self.rate * weights * scores, 1)
        taken = lottery(pixels.positions, self.seed) < chances
        sample = pixels[taken]
        sample.counts[:] /= chances[taken]
        return sample


def _gather_block(
    calibration: Calibration, binning: int, sampler: _Sampler | None, block: Block
) -> list[FitPixels]:
    tiles = usable_pixels(block, calibration, binning)
    if sampler is None:
        return list(tiles)
    return [FitPixels.joined(list(map(sampler, tiles)))]
