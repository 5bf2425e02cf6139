"""Two passes over a control image: how bright its pixels are, then the sums of its two ends."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial, reduce
from operator import add
from typing import NamedTuple

import numpy as np

from sparse_archetypes.blocks.cutting import Block, lottery
from sparse_archetypes.progress import Reporter
from sparse_archetypes.unmixing.prepare.calibration import Calibration, Status
from sparse_archetypes.unmixing.prepare.scene import Scene

_SAMPLED_PIXELS = 100_000
_BACKGROUND_SHARE = 0.2
# The stain's level is that of this many pixels, and of this share of those that stand out, so
# that neither a few hot pixels nor a speck of dirt sets it.
_FEWEST_BRIGHT = 20
_BRIGHTEST_SHARE = 0.05
# Noise reaches less far above the median than this many times its reach below it.
_NOISE_REACH = 3
# Stained pixels reach this share of the way from the background to that level.
_STAINED_FROM = 0.25
# A few pixels far above that level, hot ones or dirt, would outweigh all the others.
_STAINED_TO = 3


@dataclass(frozen=True)
class Sums:
    """The count, the sum and the products of some spectra."""

    count: int
    total: np.ndarray
    products: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray) -> "Sums":
        """Add up rows of shape (pixels, bands)."""
        rows = rows.astype(float)
        return cls(len(rows), rows.sum(axis=0), rows.T @ rows)

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            self.count + other.count, self.total + other.total, self.products + other.products
        )

    @property
    def mean(self) -> np.ndarray:
        """The mean spectrum."""
        return self.total / max(self.count, 1)

    @property
    def covariance(self) -> np.ndarray:
        """How the bands vary together."""
        return np.asarray(self.products / max(self.count, 1) - np.outer(self.mean, self.mean))


@dataclass(frozen=True)
class ControlSums:
    """What a control's spectrum and its warnings are worked out from. Clipped pixels are apart."""

    whole: Sums
    background: Sums
    stained: Sums
    clipped: Sums
    steps: Sums  # from each stained pixel to the next, which is mostly its neighbour

    def __add__(self, other: "ControlSums") -> "ControlSums":
        return ControlSums(*map(add, vars(self).values(), vars(other).values()))


class _Levels(NamedTuple):
    """Mean values a band."""

    background: float
    stained: float
    stray: float


def sum_control(scene: Scene, report: Reporter) -> ControlSums:
    """Read the scene twice, block by block."""
    rate = _SAMPLED_PIXELS / np.prod(scene.cube.image_shape, dtype=float)
    sampling = partial(_sample_block, scene.calibration, rate)
    samples, brightest = zip(*scene.run(sampling, report.part(0, 0.5)), strict=True)
    levels = _levels(np.concatenate(samples), np.concatenate(brightest))
    summing = partial(_sum_block, scene.calibration, levels)
    return reduce(add, scene.run(summing, report.part(0.5, 1)))


def _levels(sample: np.ndarray, brightest: np.ndarray) -> _Levels:
    if not len(sample):
        return _Levels(-np.inf, np.inf, np.inf)
    background = float(np.quantile(sample, _BACKGROUND_SHARE))
    top = float(np.sort(brightest)[-min(_FEWEST_BRIGHT, len(sample) // 20 + 1)])
    lowest, middle = np.quantile(sample, [0.02, 0.5])
    standing_out = sample[sample > middle + _NOISE_REACH * (middle - lowest)]
    if middle > lowest and len(standing_out) > _FEWEST_BRIGHT:
        top = min(top, float(np.quantile(standing_out, 1 - _BRIGHTEST_SHARE)))
    reach = top - background
    stray = background + _STAINED_TO * reach if reach > 0 else np.inf
    return _Levels(background, background + _STAINED_FROM * reach, stray)


def _tiles(
    calibration: Calibration, block: Block
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Yield each tile's unclipped pixels, their positions, and its clipped pixels."""
    for tile in block.tiles():
        pixels = calibration.read(tile)
        # A pixel that caught no photon is a measurement of the background.
        measured = ~np.isin(pixels.status, (Status.MASKED, Status.MISSING))
        kept = measured & ~pixels.at_ceiling
        clipped = pixels.values[measured & pixels.at_ceiling]
        yield pixels.values[kept], tile.positions().ravel()[kept], clipped


def _sample_block(
    calibration: Calibration, rate: float, block: Block
) -> tuple[np.ndarray, np.ndarray]:
    samples, brightest = [], []
    for values, positions, _ in _tiles(calibration, block):
        brightness = values.mean(axis=1, dtype=float)
        samples.append(brightness[lottery(positions, 0) < rate])
        brightest.append(np.sort(brightness)[-_FEWEST_BRIGHT:])
    return np.concatenate(samples), np.sort(np.concatenate(brightest))[-_FEWEST_BRIGHT:]


def _sum_block(calibration: Calibration, levels: _Levels, block: Block) -> ControlSums:
    def sums_of(values: np.ndarray, clipped: np.ndarray) -> ControlSums:
        brightness = values.mean(axis=1, dtype=float)
        is_usual = brightness <= levels.stray
        values, brightness = values[is_usual], brightness[is_usual]
        # The darkest pixels are so partly by chance. Those that follow them are not.
        follows_dark = np.roll(brightness <= levels.background, 1)
        is_unstained = (brightness < levels.stained) | (brightness <= levels.background)
        background = values[follows_dark & is_unstained]
        stained = values[brightness >= levels.stained]
        steps = np.diff(stained, axis=0)
        return ControlSums(*map(Sums.of, (values, background, stained, clipped, steps)))

    return reduce(add, (sums_of(kept, clipped) for kept, _, clipped in _tiles(calibration, block)))
