"""The passes over a movie: its activity above the resting level, and each footprint's trace."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from sparse_archetypes.blocks.cutting import Block
from sparse_archetypes.progress import Reporter
from sparse_archetypes.solver.kernels.active_set import solve_rows
from sparse_archetypes.solver.subspace import leading_axes
from sparse_archetypes.unmixing.prepare.calibration import Calibration, Status
from sparse_archetypes.unmixing.prepare.scene import Scene
from sparse_archetypes.wording import counted

_MOST_VALUES = 2**25
_FRAMES = (200, 1000)
_MOST_PIXELS = 2**15
_AXES_OF_ACTIVITY = 30
_RESTING_QUANTILE, _ITS_DEVIATION = 0.2, 0.8416
_DEVIATION_OF_STEPS = 1.0484  # of normal noise, for a median absolute step of 1


@dataclass(frozen=True)
class Activity:
    """The pixels that are fitted, less their resting level."""

    frames: np.ndarray  # (frames or runs of frames, pixels)
    noise: np.ndarray  # the standard deviation of each pixel in those
    positions: np.ndarray  # of the pixels, in the flattened image
    n_pixels: int  # all usable ones
    notes: list[str]


def measure_activity(
    scene: Scene, n_lit: int, rng: np.random.Generator, report: Reporter
) -> Activity:
    """Read the movie. A long one is averaged over runs of frames, and a large one thinned."""
    n_frames = len(scene.calibration.bands)
    run = -(-n_frames // int(np.clip(_MOST_VALUES // n_lit, *_FRAMES)))
    parts = list(scene.run(partial(_measure_block, scene.calibration, run), report))
    positions, signal, noise = map(np.concatenate, zip(*parts, strict=True))
    if not len(positions):
        raise scene.no_valid_pixels()
    if not (signal > 0).any():
        raise ValueError(f"There is no variation in {scene.name}: no pixel rises above its rest.")
    n_pixels = len(positions)
    notes = ["Each pixel's resting level was subtracted."]
    if left_out := int(np.prod(scene.cube.image_shape)) - n_pixels:
        notes.append(f"Left out {counted(left_out, 'pixel')}: masked, missing or all zero.")
    if run > 1:
        notes.append(f"The footprints were learned from means of {run} frames.")
    if n_pixels > _MOST_PIXELS:
        axes = leading_axes(signal / np.abs(signal).max(), _AXES_OF_ACTIVITY, rng)
        strength = np.square(signal @ axes.T.astype(np.float32), dtype=float).sum(axis=1)
        strength -= len(axes) * np.square(noise, dtype=float)
        kept = np.sort(np.argpartition(-strength, _MOST_PIXELS)[:_MOST_PIXELS])
        positions, signal, noise = positions[kept], signal[kept], noise[kept]
        notes.append(f"The footprints are drawn from the {_MOST_PIXELS:,} most active pixels.")
    return Activity(np.ascontiguousarray(signal.T), noise, positions, n_pixels, notes)


def trace_footprints(
    scene: Scene, activity: Activity, footprints: np.ndarray, report: Reporter
) -> dict[str, Any]:
    """Return the fields of a result that follow from footprints of shape (k, pixels fitted)."""
    shape, k = scene.cube.image_shape, len(footprints)
    amounts = np.zeros((int(np.prod(shape)), k), np.float32)
    amounts[activity.positions] = footprints.T
    products = sum(scene.run(partial(_products, scene.calibration, amounts), report.part(0, 0.5)))
    traces = np.zeros(np.shape(products))
    solve_rows(footprints @ footprints.T, np.asarray(products), traces, False)
    strengths = np.linalg.norm(traces, axis=0)
    order = np.argsort(-strengths * footprints.sum(axis=1), kind="stable")
    amounts, traces, strengths = amounts[:, order], traces.T[order], strengths[order]

    residual, scatter = np.full(len(amounts), np.nan, np.float32), 0.0
    measuring = partial(_errors, scene.calibration, amounts, traces)
    for tiles in scene.run(measuring, report.part(0.5, 1)):
        for positions, errors, variances in tiles:
            residual[positions] = errors
            scatter += variances.sum(dtype=float)
    signal = amounts * strengths.astype(np.float32)
    totals = signal.sum(axis=1, keepdims=True)
    purest = np.column_stack(np.unravel_index((2 * signal - totals).argmax(axis=0), shape))
    amounts[np.isnan(residual)] = np.nan
    abundances = signal / np.where(totals > 0, totals, np.nan)
    labels = np.where(totals[:, 0] > 0, signal.argmax(axis=1) + 1, 0).astype(np.uint8)
    return {
        "spectra": scene.on_all_bands(traces),
        "abundances": abundances.reshape(*shape, k),
        "amounts": amounts.reshape(*shape, k),
        "labels": labels.reshape(shape),
        "residual": residual.reshape(shape),
        "shares": signal.sum(axis=0, dtype=float) / (signal.sum(dtype=float) or 1.0),
        "purest_pixels": purest,
        "explained_variance": float(1 - np.nansum(np.square(residual, dtype=float)) / scatter),
        "n_pixels": activity.n_pixels,
    }


def _above_rest(
    calibration: Calibration, block: Block
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Yield each tile's usable pixels: their positions, their signal, and their noise."""
    for tile in block.tiles():
        pixels = calibration.read(tile)
        used = pixels.status == Status.USED
        values = pixels.values[used]
        steps = np.abs(np.diff(values, axis=1, append=values[:, :1]))
        noise = _DEVIATION_OF_STEPS * np.median(steps, axis=1)
        # A low quantile is hardly touched by activity, and the noise says how far below rest it is.
        rest = np.quantile(values, _RESTING_QUANTILE, axis=1) + _ITS_DEVIATION * noise
        yield tile.positions().ravel()[used], values - rest[:, None].astype(np.float32), noise


def _measure_block(calibration: Calibration, run: int, block: Block) -> tuple[np.ndarray, ...]:
    firsts = np.arange(0, len(calibration.bands), run)
    lengths = np.diff(firsts, append=len(calibration.bands)).astype(np.float32)
    tiles = [
        (positions, np.add.reduceat(signal, firsts, axis=1) / lengths, noise / run**0.5)
        for positions, signal, noise in _above_rest(calibration, block)
    ]
    return tuple(map(np.concatenate, zip(*tiles, strict=True)))


def _products(calibration: Calibration, amounts: np.ndarray, block: Block) -> np.ndarray:
    tiles = _above_rest(calibration, block)
    parts = [signal.T.astype(float) @ amounts[positions] for positions, signal, _ in tiles]
    return np.asarray(np.sum(parts, axis=0))


def _errors(
    calibration: Calibration, amounts: np.ndarray, traces: np.ndarray, block: Block
) -> list[tuple[np.ndarray, ...]]:
    return [
        (
            positions,
            np.sqrt(np.square(signal - amounts[positions] @ traces).mean(axis=1)),
            signal.var(axis=1, dtype=float),
        )
        for positions, signal, _ in _above_rest(calibration, block)
    ]
