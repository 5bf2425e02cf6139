"""The first pass over a cube: which bands hold data, and a pilot sample of its pixels."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from sparse_archetypes.blocks.cutting import Block, lottery
from sparse_archetypes.blocks.runners import Runner
from sparse_archetypes.progress import Reporter
from sparse_archetypes.solver.kernels.compiling import lean_kernel
from sparse_archetypes.unmixing.prepare.calibration import Calibration
from sparse_archetypes.unmixing.prepare.lines import Lines
from sparse_archetypes.unmixing.prepare.screening import can_read_lines, large_tiles, rows_of

_PILOT_VALUES = 2**19
_PILOT_PIXELS = (2000, 20000)
_WIDE_PILOT_VALUES, _WIDE_PILOT_PIXELS = 2**23, 1000  # with thousands of bands, memory comes first
_MOST_DOUBTFUL = 0.1  # of a tile's pixels: picking out more is slower than copying them all


@dataclass(frozen=True)
class Survey:
    """What a pass found, among the pixels that hold any data at all."""

    bands: np.ndarray  # indices of the bands that were in use
    n_pixels: int
    n_missing: np.ndarray  # for each band
    is_empty: np.ndarray  # for each band: whether it is zero or missing everywhere
    highest: float  # stored value; only for whole-number types
    pilot: np.ndarray  # stored values of random pixels, as float32 rows; NaN where missing
    positions: np.ndarray  # of those pixels, rising; they are drawn in pairs, side by side


def survey(
    blocks: list[Block], calibration: Calibration, run: Runner, seed: int, report: Reporter
) -> Survey:
    """Look at every pixel once."""
    wanted = np.clip(_PILOT_VALUES // len(calibration.bands), *_PILOT_PIXELS)
    wanted = min(wanted, max(_WIDE_PILOT_VALUES // len(calibration.bands), _WIDE_PILOT_PIXELS))

    def survey_at(rate: float, report: Reporter) -> Survey:
        found = _merged(list(run(partial(_survey_block, calibration, rate, seed), blocks, report)))
        order = np.argsort(found.positions)
        return replace(found, pilot=found.pilot[order], positions=found.positions[order])

    found = survey_at(wanted / np.prod(blocks[0].image_shape, dtype=float), report)
    if len(found.pilot) < min(wanted / 4, found.n_pixels):  # most of the image is empty
        found = survey_at(wanted / found.n_pixels, report.part(1, 1))
    return found


def _merged(parts: list[Survey]) -> Survey:
    return Survey(
        parts[0].bands,
        sum(part.n_pixels for part in parts),
        np.sum([part.n_missing for part in parts], axis=0),
        np.all([part.is_empty for part in parts], axis=0),
        max(part.highest for part in parts),
        np.concatenate([part.pilot for part in parts]),
        np.concatenate([part.positions for part in parts]),
    )


def _survey_block(calibration: Calibration, rate: float, seed: int, block: Block) -> Survey:
    block = block.loaded()
    if not can_read_lines(calibration, block):
        return _merged([_survey_copy(calibration, rate, seed, tile) for tile in block.tiles()])
    return _merged([_survey_lines(calibration, rate, seed, tile) for tile in large_tiles(block)])


def _survey_copy(calibration: Calibration, rate: float, seed: int, tile: Block) -> Survey:
    values, positions = calibration.stored(tile), tile.positions().ravel()
    has_data = np.ones(len(values), bool) if tile.mask is None else tile.mask.flatten()
    n_missing, is_lit = _missing_and_lit(values, has_data)
    highest = _highest(tile, values)
    taken = has_data & _is_drawn(tile, positions, rate, seed)
    n_pixels = np.count_nonzero(has_data)
    pilot = values[taken], positions[taken]
    return Survey(calibration.bands, int(n_pixels), n_missing, ~is_lit, highest, *pilot)


def _survey_lines(calibration: Calibration, rate: float, seed: int, tile: Block) -> Survey:
    """Give what `_survey_copy` gives, but copy only the pilot and the pixels that lack a value."""
    bands, nodata = calibration.bands, np.nan if calibration.nodata is None else calibration.nodata
    n, can_be_nan = len(bands), tile.data.dtype.kind == "f"
    sums, found = Lines.of(tile.data, bands).times(np.ones((int(can_be_nan), n)), nodata)
    is_whole = (found.n_nodata == 0) & np.isfinite(sums).all(axis=1)
    has_data = (found.n_nodata < n) & (found.n_zero < n) & (found.lowest <= found.highest)
    is_doubtful = has_data & ~is_whole
    if np.count_nonzero(is_doubtful) > _MOST_DOUBTFUL * len(has_data):
        return _merged([_survey_copy(calibration, rate, seed, part) for part in tile.tiles()])

    positions, is_anything_lit = tile.positions().ravel(), has_data.any()
    if tile.mask is not None:
        has_data &= tile.mask.ravel()
    is_drawn = _is_drawn(tile, positions, rate, seed)
    is_copied = is_doubtful | (is_drawn & has_data)
    is_copied[found.highest.argmax()] = True  # it lights most bands, where the pilot has no pixel
    rows = np.flatnonzero(is_copied)
    values, is_kept = calibration.stored(rows_of(tile, rows)), has_data[rows]
    n_missing, is_lit = _missing_and_lit(values, is_kept)
    has_data[rows] = is_kept
    if is_anything_lit and not is_lit.all():
        rest = replace(calibration, bands=bands[~is_lit])
        others = (np.abs(rest.stored(part)) for part in tile.tiles())
        is_lit[~is_lit] = np.any([((x > 0) & (x < np.inf)).any(axis=0) for x in others], axis=0)
    highest = max(_highest(tile, values), _highest(tile, found.highest[is_whole]))
    taken = is_kept & is_drawn[rows]
    pilot = values[taken], positions[rows[taken]]
    return Survey(bands, int(np.count_nonzero(has_data)), n_missing, ~is_lit, highest, *pilot)


def _is_drawn(tile: Block, positions: np.ndarray, rate: float, seed: int) -> np.ndarray:
    is_second = np.arange(tile.box[-1].start, tile.box[-1].stop) % 2
    return lottery((positions.reshape(-1, len(is_second)) - is_second).ravel(), seed) < rate


def _highest(tile: Block, values: np.ndarray) -> float:
    is_whole = tile.data.dtype.kind in "iu"
    return float(np.fmax.reduce(values, axis=None, initial=-np.inf)) if is_whole else -np.inf


def _missing_and_lit(values: np.ndarray, has_data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each band's missing values and whether it is lit. Blank rows lose `has_data`."""
    n_missing, is_lit = np.zeros(values.shape[1], np.int64), np.zeros(values.shape[1], bool)
    _count_missing(values, has_data, n_missing, is_lit)
    return n_missing, is_lit


@lean_kernel
def _count_missing(
    values: np.ndarray, has_data: np.ndarray, n_missing: np.ndarray, is_band_lit: np.ndarray
) -> None:
    for row in range(len(values)):
        is_lit = is_incomplete = False
        for j in range(values.shape[1]):
            size = abs(values[row, j])
            is_finite = size < np.float32(np.inf)
            is_lit |= is_finite & (size > 0)
            is_band_lit[j] |= is_finite & (size > 0)
            is_incomplete |= not is_finite
        has_data[row] &= is_lit
        if has_data[row] and is_incomplete:
            for j in range(values.shape[1]):
                n_missing[j] += not abs(values[row, j]) < np.inf


def undeclared_fill(pilot: np.ndarray) -> float | None:
    """Return a value such as -9999 that stands far outside the measurements, if there is one."""
    lowest, highest = np.fmin.reduce(pilot, axis=None), np.fmax.reduce(pilot, axis=None)
    if lowest < 0 and np.count_nonzero(pilot == lowest) > 1:
        others = pilot[pilot > lowest]
        if others.size and lowest < min(5.0 * float(others.min()), -0.1 * abs(float(highest))):
            # Counts less an offset also end in one low value, but only one step below the next.
            second = float(others.min())
            rest = others[others > second]
            if not rest.size or second - float(lowest) > 2 * (float(rest.min()) - second):
                return float(lowest)
    # A high value could be saturation, unless it fills many pixels in every band.
    suspects = np.flatnonzero(pilot[:, 0] == highest)
    filled = suspects[(pilot[suspects] == highest).all(axis=1)]
    if max(0.01 * len(pilot), 3) < len(filled) < len(pilot) and pilot.shape[1] > 2:
        others = np.delete(pilot, filled, axis=0)
        if highest / 3 > np.fmax.reduce(others, axis=None) > 0:
            return float(highest)
    return None
