"""Reading the pixels to fit: all of a small cube, a sample by importance of a large one."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sparse_archetypes.blocks.cutting import Block, lottery
from sparse_archetypes.progress import Reporter
from sparse_archetypes.solver.subspace import leading_axes
from sparse_archetypes.unmixing.prepare.calibration import Calibration, Status
from sparse_archetypes.unmixing.prepare.pixels import FitPixels, usable_pixels
from sparse_archetypes.unmixing.prepare.preparing import Prepared
from sparse_archetypes.unmixing.prepare.screening import can_screen, large_tiles, rows_of, screen

_MOST_VALUES = 2**22
_SAMPLE_PIXELS = (5000, 50000)
_MOST_WIDE_VALUES = 2**24  # overrules the fewest pixels: a fit holds several copies of its sample
_AXES = 15  # enough for a scene's common materials; each costs a product for every pixel


def sample_size(n_bands: int) -> int:
    """Return how many pixels a sample has. Cubes of up to twice as many are fitted whole."""
    size = int(np.clip(_MOST_VALUES // n_bands, *_SAMPLE_PIXELS))
    return min(size, _MOST_WIDE_VALUES // n_bands)


def gather(
    prepared: Prepared,
    size: int,
    binning: int,
    normalize: bool,
    rng: np.random.Generator,
    report: Reporter,
) -> tuple[FitPixels, bool]:
    """Return the pixels to fit, their bands weighted, and whether they are all that there are."""
    scene, sampler = prepared.scene, None
    scales = None if scene.band_weights is None else scene.band_scales.astype(np.float32)
    n_rows = prepared.n_usable / binning ** min(len(scene.cube.image_shape), 2)
    if n_rows > 2 * size:
        pilot = prepared.pilot if scales is None else prepared.pilot * scales
        sampler = _Sampler.of(pilot, normalize, size / n_rows, rng)
    read = partial(_gather_block, scene.calibration, scales, binning, sampler)
    tiles = [tile for block in scene.run(read, report) for tile in block]
    pixels = FitPixels.joined(tiles)
    if np.any(np.diff(pixels.positions) < 0):  # the result must not depend on the storage order
        pixels = pixels[np.argsort(pixels.positions)]
    return pixels, sampler is None


@dataclass(frozen=True)
class _Sampler:
    """Draws a pixel by its brightness, and almost surely if the pilot holds nothing like it.

    It is unusual either along the pilot's principal axes, each in its own deviations, or by its
    distance from all of them. Both are judged against the pilot's own spread.
    """

    axes: np.ndarray  # (bands, axes), over `unit`
    precisions: np.ndarray
    unit: float
    by_brightness: bool
    seed: int
    rate: float = 1.0
    usual: np.ndarray | float = 0.0
    spread: np.ndarray | float = 1.0

    @classmethod
    def of(
        cls, pilot: np.ndarray, normalize: bool, rate: float, rng: np.random.Generator
    ) -> "_Sampler":
        lengths = np.sqrt(np.einsum("ij,ij->i", pilot, pilot, dtype=float))
        unit = float(lengths.mean())
        axes = leading_axes(pilot / np.float32(unit), _AXES, rng)
        axes = np.ascontiguousarray(axes.T / unit, np.float32)
        precisions = 1 / (np.square(pilot @ axes).mean(axis=0) + np.float32(1e-6))
        draft = cls(axes, precisions, unit, normalize, int(rng.integers(2**31)))
        measures = pilot @ axes, lengths / unit
        usual, high = np.quantile(draft._oddness(*measures), [0.5, 0.99], axis=1)[..., None]
        draft = replace(draft, usual=usual, spread=high - usual + 1e-5)
        scores = np.minimum(draft._scores(*measures), 1 / rate)
        return replace(draft, rate=rate / scores.mean())

    def __call__(self, pixels: FitPixels) -> FitPixels:
        measures = pixels.values @ self.axes, pixels.lengths / self.unit
        taken, chances = self._draw(*measures, pixels.positions)
        return replace(pixels[taken], counts=pixels.counts[taken] / chances)

    def from_stored(
        self, calibration: Calibration, scales: np.ndarray | None, tile: Block
    ) -> FitPixels:
        """Draw from a tile that can be screened, and copy only the pixels that are drawn."""
        factors = np.ones(len(self.axes)) if scales is None else scales.astype(float)
        screened = screen(calibration, tile, self.axes.T * factors, factors / self.unit)
        positions = tile.positions().ravel()
        with np.errstate(over="ignore", invalid="ignore"):  # in the pixels that are not used
            lengths = np.sqrt(screened.profile.energy, dtype=float)
            rows, chances = self._draw(screened.products, lengths, positions)
        is_used = screened.status[rows] == Status.USED
        rows, counts = rows[is_used], 1 / chances[is_used]
        read = calibration.read(rows_of(tile, rows))
        pixels = FitPixels(read.values, read.lengths, counts, read.at_ceiling, positions[rows])
        return pixels.where(read.lengths > 0).scaled(scales)

    def _draw(
        self, points: np.ndarray, lengths: np.ndarray, positions: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows drawn and their chances. `points` are on `axes`, `lengths` in `unit`."""
        chances = np.fmin(self.rate * self._scores(points, lengths), 1)
        taken = np.flatnonzero(lottery(positions, self.seed) < chances)
        return taken, chances[taken]

    def _oddness(self, points: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        squares = np.square(points, dtype=np.float32)
        beyond = np.square(lengths) - squares @ np.ones_like(self.precisions)
        return np.stack([squares @ self.precisions, beyond])

    def _scores(self, points: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        excess = np.maximum((self._oddness(points, lengths) - self.usual) / self.spread, 0)
        ordinary = lengths if self.by_brightness else 1
        return np.asarray(ordinary + np.square(np.square(excess)).sum(axis=0))


def _gather_block(
    calibration: Calibration,
    scales: np.ndarray | None,
    binning: int,
    sampler: _Sampler | None,
    block: Block,
) -> list[FitPixels]:
    block = block.loaded()
    if sampler is not None and binning == 1 and can_screen(calibration, block):
        draw = partial(sampler.from_stored, calibration, scales)
        return [FitPixels.joined(list(map(draw, large_tiles(block))))]
    tiles = (tile.scaled(scales) for tile in usable_pixels(block, calibration, binning))
    if sampler is None:
        return list(tiles)
    return [FitPixels.joined(list(map(sampler, tiles)))]
