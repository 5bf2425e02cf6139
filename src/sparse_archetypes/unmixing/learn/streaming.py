"""Scenes that do not fit in memory, as rows that the solver can sweep."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from sparse_archetypes.blocks.cutting import Block
from sparse_archetypes.progress import Reporter
from sparse_archetypes.solver.kernels.rows import centre_rows
from sparse_archetypes.solver.kernels.sweep import Query, Sums, add_sums, make_query, sweep_block
from sparse_archetypes.unmixing.learn.scaling import Geometry
from sparse_archetypes.unmixing.prepare.calibration import Calibration
from sparse_archetypes.unmixing.prepare.pixels import FitPixels, usable_pixels
from sparse_archetypes.unmixing.prepare.scene import Scene


@dataclass(frozen=True)
class Weighing:
    """How the sample became rows, so that all other pixels can be treated alike."""

    geometry: Geometry
    heaviest: float
    factor: float

    def __call__(self, pixels: FitPixels) -> tuple[np.ndarray, np.ndarray]:
        """Return the rows and their weights."""
        rows, weights = self.geometry.rows(pixels.values, pixels.lengths)
        return rows, np.minimum(weights, self.heaviest) * pixels.counts * self.factor


@dataclass(frozen=True)
class Screen:
    """Which of a scene's usable pixels take part in the fit, and in what bins."""

    binning: int
    skip_clipped: bool
    outliers: np.ndarray  # positions; a sample drawn by importance always holds the gross ones

    def __call__(self, pixels: FitPixels) -> FitPixels:
        """Return the pixels that take part."""
        kept = ~np.isin(pixels.positions, self.outliers)
        return pixels.where(kept & ~pixels.at_ceiling if self.skip_clipped else kept)


@dataclass
class StreamedRows:
    """Every pixel of the scenes. A sweep reads each block once, and keeps nothing of it."""

    scenes: list[Scene]
    screens: list[Screen]
    weighing: Weighing
    centre: np.ndarray
    report: Reporter

    def sweep(self, archetypes: np.ndarray, directions: np.ndarray) -> Sums:
        """Project every pixel on the archetypes, and price it against the directions."""
        query = make_query(archetypes - self.centre, directions, np.float32)
        centre = self.centre.astype(np.float32)
        return add_sums(
            sums
            for scene, screen in zip(self.scenes, self.screens, strict=True)
            for sums in scene.run(
                partial(_sweep, scene.calibration, screen, self.weighing, centre, query),
                self.report if len(self.scenes) == 1 else self.report.part(0, 0),
            )
            if sums is not None
        )


def _sweep(
    calibration: Calibration,
    screen: Screen,
    weighing: Weighing,
    centre: np.ndarray,
    query: Query,
    block: Block,
) -> Sums | None:
    parts = []
    for pixels in map(screen, usable_pixels(block, calibration, screen.binning)):
        if len(pixels):
            rows, weights = weighing(pixels)
            centred = np.empty_like(rows)
            energy = float(weights @ centre_rows(rows, centre, centred))
            coordinates = np.zeros((len(rows), len(query.shift)))
            parts.append(sweep_block(centred, weights, energy, coordinates, query))
    return add_sums(parts) if parts else None
