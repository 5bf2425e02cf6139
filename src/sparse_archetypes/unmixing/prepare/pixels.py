"""The usable pixels of a block, or bins of them, as rows for a fit."""

from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from sparse_archetypes.blocks.cutting import Block
from sparse_archetypes.unmixing.prepare.calibration import Calibration, Status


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

    def scaled(self, scales: np.ndarray | None) -> "FitPixels":
        """Return the rows with each band multiplied by its scale."""
        if scales is None:
            return self
        return self.holding(self.values * scales.astype(np.float32))

    def holding(self, values: np.ndarray) -> "FitPixels":
        """Return the same pixels with other values."""
        lengths = np.sqrt(np.einsum("ij,ij->i", values, values, dtype=float))
        return replace(self, values=values, lengths=lengths)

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
        if binning > 1:  # a pixel that caught no photon is a measurement too
            used |= (pixels.status == Status.ZERO) & (not calibration.offset.any())
        rows = FitPixels(
            pixels.values, pixels.lengths, used * 1.0, pixels.at_ceiling, tile.positions().ravel()
        )
        if binning > 1:
            rows = _binned(rows, tile.data.shape[:-1], binning)
        yield rows.where((rows.counts > 0) & (rows.lengths > 0))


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
