"""The zeros that motion correction leaves at the edges of a frame, and frames that are blank."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import ndimage

from sparse_archetypes.blocks.cutting import Block
from sparse_archetypes.progress import Reporter
from sparse_archetypes.unmixing.prepare.calibration import Calibration
from sparse_archetypes.unmixing.prepare.scene import Scene
from sparse_archetypes.wording import counted

# A line with fewer lit pixels than this can be dark by chance, when photons are few.
_FEWEST_LIT = 12
# A pixel that is in the border more often is left out: too much of it would be made up.
_MOST_BRIDGED = 0.1
_COMMON_SHIFTS = 0.02  # of the frames
# A pixel whose other values are this many deviations above zero does not get there by noise.
_DEVIATIONS_ABOVE_ZERO = 5.0


@dataclass(frozen=True)
class Borders:
    """For each image axis, which of its lines are missing from each frame: (side, frames)."""

    lines: tuple[np.ndarray, ...]

    def at(self, positions: np.ndarray) -> np.ndarray:
        """Return (pixels, frames), true where a pixel of the flattened image is missing."""
        indices = np.unravel_index(positions, [len(lines) for lines in self.lines])
        return np.logical_or.reduce([a[i] for a, i in zip(self.lines, indices, strict=True)])

    def bridge(self, positions: np.ndarray, values: np.ndarray) -> None:
        """Interpolate the pixels' missing values from the frames before and after, in place."""
        missing, frames = self.at(positions), np.arange(values.shape[1])
        for row in np.flatnonzero(missing.any(axis=1)):
            gaps, known = missing[row], ~missing[row]
            values[row, gaps] = np.interp(frames[gaps], frames[known], values[row, known])


def find_borders(scene: Scene, report: Reporter) -> tuple[Scene, Borders | None]:
    """Return the scene less blank frames and lost pixels, and the gaps that are left to bridge."""
    shape, n_frames = scene.cube.image_shape, len(scene.calibration.bands)
    lit = [np.zeros((side, n_frames), np.int32) for side in shape]
    totals, drops_to_zero = np.zeros(n_frames), np.zeros(shape, bool)
    for tiles in scene.run(partial(_count_zeros, scene.calibration), report):
        for box, counts, sums, drops in tiles:
            for whole, span, part in zip(lit, box, counts, strict=True):
                whole[span] += part
            totals += sums
            drops_to_zero[box] = drops
    if not _rests_above_zero(totals[totals > 0]):
        return scene, None
    if np.median(lit[0].sum(axis=0)) >= _FEWEST_LIT:
        scene = scene.without_bands(scene.on_all_bands(totals) == 0, "blank")
        lit = [counts[:, totals > 0] for counts in lit]

    borders = Borders(tuple(map(_dark_edge_lines, lit)))
    share, n_shifted = np.zeros(shape), np.any(np.concatenate(borders.lines), axis=0).sum()
    for axis, lines in enumerate(borders.lines):
        share += np.expand_dims(lines.mean(axis=1), _other_axes(axis, len(shape)))
    # Rotation and warping leave borders that are not whole lines. Those pixels cannot be bridged.
    is_ragged = _ragged_edge(scene, borders, drops_to_zero, report.part(1, 1))
    is_lost = (share > _MOST_BRIDGED) | is_ragged
    if is_lost.mean() > 0.75 or not (n_shifted or is_lost.any()):
        return scene, None
    mask = ~is_lost if scene.mask is None else scene.mask & ~is_lost
    note = (
        "Zeros at the frames' edges were taken as missing, as motion correction leaves them: "
        f"{counted(int(is_lost.sum()), 'pixel')} left out, and brief gaps bridged in time."
    )
    return replace(scene, mask=mask).cut_for_bins(1).remarking([note]), borders


def _other_axes(axis: int, n_axes: int) -> tuple[int, ...]:
    return tuple(other for other in range(n_axes) if other != axis)


def _count_zeros(calibration: Calibration, block: Block) -> list[tuple]:
    tiles = []
    for tile in block.tiles():
        values = np.abs(np.nan_to_num(calibration.stored(tile), copy=False, posinf=0, neginf=0))
        shape = tile.data.shape[:-1]
        is_lit = (values != 0).reshape(*shape, -1)
        counts = [is_lit.sum(axis=_other_axes(axis, len(shape))) for axis in range(len(shape))]
        drops = _drops_to_zero(values).reshape(shape)
        tiles.append((tile.box, counts, values.sum(axis=0, dtype=float), drops))
    return tiles


def _drops_to_zero(values: np.ndarray) -> np.ndarray:
    """Which rows have zeros that their noise does not explain."""
    n_lit = np.count_nonzero(values, axis=1)
    drops = (n_lit > 0) & (n_lit < values.shape[1])
    ranked, n_lit = np.sort(values[drops], axis=1)[:, ::-1], n_lit[drops, None]
    # About one deviation apart, and high, since a pixel near the border is often dimmed by it.
    high, usual = (np.take_along_axis(ranked, (q * n_lit).astype(int), 1) for q in (0.05, 0.25))
    # Counts of a few photons have quantiles that coincide, so there must be a spread.
    drops[drops] = ((usual > _DEVIATIONS_ABOVE_ZERO * (high - usual)) & (high > usual))[:, 0]
    return drops


def _rests_above_zero(totals: np.ndarray) -> bool:
    """Whether the frames hold steady, noisy light. In a movie without it, zero is the rest."""
    if len(totals) < 3:
        return False
    is_steady = np.quantile(totals, 0.05) > 0.5 * np.median(totals)
    return bool(is_steady and np.median(np.abs(np.diff(totals))) > 0)


def _dark_edge_lines(lit: np.ndarray) -> np.ndarray:
    """From the lit pixels in each (line, frame), return the lines that a shift has emptied."""
    missing = np.zeros(lit.shape, bool)
    usual = np.quantile(lit, 0.9, axis=1, keepdims=True)
    for inwards in (slice(None), slice(None, None, -1)):
        is_dark = np.logical_and.accumulate(lit[inwards] == 0, axis=0)
        missing[inwards] |= is_dark & (usual[inwards] >= _FEWEST_LIT)
    # A shift by part of a pixel blends the next line with the zeros. A smaller one leaves no zeros
    # at all, so where shifts are common the outermost lines cannot be trusted in any frame.
    is_common = missing.any(axis=0).mean() > _COMMON_SHIFTS
    missing = ndimage.binary_dilation(missing, np.ones((3, 1), bool))
    missing[[0, -1]] |= is_common
    return missing


def _ragged_edge(
    scene: Scene, borders: Borders, suspects: np.ndarray, report: Reporter
) -> np.ndarray:
    """Return the pixels, joined to the image's edge, with zeros that `borders` does not cover."""
    if not suspects.any() or suspects.ndim < 2:
        return np.zeros(suspects.shape, bool)
    uncovered = np.zeros(suspects.size, bool)
    for positions in scene.run(partial(_uncovered, scene.calibration, borders, suspects), report):
        uncovered[positions] = True
    in_plane = np.ones((1,) * (suspects.ndim - 2) + (3, 3), bool)
    # Two steps reach across a rim that is always zero or that whole lines cover.
    near_edge = np.ones(suspects.shape, bool)
    near_edge[..., 2:-2, 2:-2] = False
    joined = ndimage.binary_propagation(suspects & near_edge, in_plane, suspects)
    is_ragged = joined & uncovered.reshape(suspects.shape)
    if not is_ragged.any():
        return is_ragged
    # The pixels next to those, and the whole rim, are blended with zeros.
    return ndimage.binary_dilation(is_ragged, in_plane, border_value=1)


def _uncovered(
    calibration: Calibration, borders: Borders, suspects: np.ndarray, block: Block
) -> np.ndarray:
    found = []
    for tile in block.tiles():
        chosen = suspects[tile.box].ravel()
        positions = tile.positions().ravel()[chosen]
        is_zero = calibration.stored(tile)[chosen] == 0
        found.append(positions[(is_zero & ~borders.at(positions)).any(axis=1)])
    return np.concatenate(found)
