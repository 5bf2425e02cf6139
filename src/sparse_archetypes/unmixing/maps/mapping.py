"""The last pass: a whole scene's maps, in memory or lazy, and the sums that describe them."""

import math
from dataclasses import dataclass, replace
from functools import partial, reduce
from operator import add

import numpy as np

from sparse_archetypes.blocks.cutting import Block
from sparse_archetypes.progress import Reporter
from sparse_archetypes.settings import Settings
from sparse_archetypes.unmixing.maps.lazy import lazy_maps
from sparse_archetypes.unmixing.maps.projection import Maps, Projected, Projection
from sparse_archetypes.unmixing.maps.witnesses import Summoner, Witnesses
from sparse_archetypes.unmixing.prepare.calibration import Calibration, Pixels, Status
from sparse_archetypes.unmixing.prepare.pixels import FitPixels
from sparse_archetypes.unmixing.prepare.scene import Scene
from sparse_archetypes.unmixing.prepare.screening import (
    Screened,
    can_screen,
    large_tiles,
    rows_of,
    screen,
)

LARGEST_MAPS_IN_MEMORY = 2**30  # bytes
_PIXELS_AT_A_TIME = 2**15
_GLANCE_STEP = 13


@dataclass(frozen=True)
class Tally:
    """Sums over the pixels of a scene, or of any part of it.

    Errors, energies, band sums and closeness are of the weighted bands, the weights averaging 1.
    """

    by_status: np.ndarray
    n_clipped: int
    n_negative: int
    extremes: np.ndarray  # minus the lowest value and the highest, among some of the pixels
    amounts: np.ndarray
    shares: np.ndarray
    dominated: np.ndarray
    squared_error: float
    band_sums: np.ndarray
    energy: float
    closeness: np.ndarray
    purest: np.ndarray  # positions in the flattened image

    def __add__(self, other: "Tally") -> "Tally":
        sums = {name: value + getattr(other, name) for name, value in vars(self).items()}
        sums["extremes"] = np.maximum(self.extremes, other.extremes)
        sums["closeness"] = np.maximum(self.closeness, other.closeness)
        sums["purest"] = np.where(other.closeness > self.closeness, other.purest, self.purest)
        return Tally(**sums)

    def reordered(self, order: np.ndarray) -> "Tally":
        """Return the sums with the archetypes in this order."""
        names = ("amounts", "shares", "dominated", "closeness", "purest")
        return replace(self, **{name: getattr(self, name)[order] for name in names})

    @property
    def n_used(self) -> int:
        """The number of pixels that have values in the maps."""
        return int(self.by_status[Status.USED])

    @property
    def explained_variance(self) -> float:
        """One less the squared error over the pixels' squared distance from their mean."""
        scatter = self.energy - self.band_sums @ self.band_sums / self.n_used
        return float(1 - self.squared_error / max(scatter, 1e-9 * self.energy))


@dataclass(frozen=True, eq=False)
class Mapped:
    """A scene's maps of some spectra, and their sums."""

    scene: Scene
    spectra: np.ndarray  # on the bands in use
    maps: Maps
    tally: Tally
    witnesses: FitPixels | None = None  # a sample of the pixels, with the worst fitted in it


def map_spectra(
    scene: Scene,
    spectra: np.ndarray,
    settings: Settings,
    report: Reporter,
    with_witnesses: bool = False,
) -> Mapped:
    """Map spectra of shape (k, bands in use). Maps too large for memory are Dask arrays."""
    projection = Projection.onto(
        spectra, settings.normalize, settings.label_by, settings.min_purity, scene.band_weights
    )
    summoner = None
    if with_witnesses:
        n_pixels = math.prod(scene.cube.image_shape) if scene.mask is None else scene.mask.sum()
        summoner = Summoner.of(int(n_pixels), spectra.shape[1])
    return Mapped(scene, spectra, *_map_blocks(scene, projection, summoner, report))


def map_by_falling_share(
    scenes: list[Scene],
    spectra: np.ndarray,
    n_fixed: int,
    settings: Settings,
    report: Reporter,
    with_witnesses: bool = False,
) -> tuple[np.ndarray, list[Mapped]]:
    """Return the order that puts the free spectra by falling share, and the maps in that order."""
    mapped = [
        map_spectra(scene, spectra, settings, part, with_witnesses)
        for scene, part in report.over(scenes)
    ]
    shares = np.sum([each.tally.shares for each in mapped], axis=0)
    order = np.r_[:n_fixed, n_fixed + np.argsort(-shares[n_fixed:], kind="stable")]
    return order, [
        replace(
            each,
            spectra=spectra[order],
            maps=reordered(each.maps, order),
            tally=each.tally.reordered(order),
        )
        for each in mapped
    ]


def map_scene(scene: Scene, projection: Projection, report: Reporter) -> tuple[Maps, Tally]:
    """Return the scene's maps and their sums. Maps too large for memory are Dask arrays."""
    return _map_blocks(scene, projection, None, report)[:2]


def _map_blocks(
    scene: Scene, projection: Projection, summoner: Summoner | None, report: Reporter
) -> tuple[Maps, Tally, FitPixels | None]:
    shape, k = scene.cube.image_shape, len(projection.scales)
    is_lazy = math.prod(shape) * (8 * k + 5) > LARGEST_MAPS_IN_MEMORY
    if is_lazy:
        maps = lazy_maps(scene, partial(_maps_of_block, scene.calibration, projection), k)
    else:
        maps = Maps.empty(shape, k)
    tallies, witnesses = [], []
    work = partial(_sums_of_block if is_lazy else _map_block, scene.calibration, projection)
    outcomes = scene.run(partial(work, summoner), report)
    for block, (part, tally, drawn) in zip(scene.blocks, outcomes, strict=True):
        if part is not None:
            _place(maps, block.box, part)
        tallies.append(tally)
        witnesses += drawn
        if summoner is not None and sum(map(len, witnesses)) > 2 * summoner.size:
            witnesses = [summoner.joined(witnesses)]
    pixels = None if summoner is None else summoner.joined(witnesses).pixels
    return maps, reduce(add, tallies), pixels


def reordered(maps: Maps, order: np.ndarray) -> Maps:
    """Return the maps with the archetypes in this order. Those in memory are changed in place."""
    if np.all(np.diff(order) > 0):
        return maps
    relabel = np.r_[0, 1 + np.argsort(order)].astype(np.uint8)
    if not isinstance(maps.labels, np.ndarray):
        take = partial(np.take, indices=order, axis=-1)
        shares, amounts = (lazy.map_blocks(take, dtype=np.float32) for lazy in maps[:2])
        return Maps(
            shares, amounts, maps.labels.map_blocks(relabel.take, dtype=np.uint8), maps.residual
        )
    for start in range(0, maps.labels.size, _PIXELS_AT_A_TIME):
        part = slice(start, start + _PIXELS_AT_A_TIME)
        labels = maps.labels.reshape(-1)[part]
        labels[:] = relabel.take(labels)
        for values in maps[:2]:
            rows = values.reshape(-1, len(order))[part]
            rows[:] = rows.take(order, axis=1)
    return maps


def _place(maps: Maps, box: tuple[slice, ...], part: Maps) -> None:
    for whole, values in zip(maps, part, strict=True):
        whole[box] = values.reshape(whole[box].shape)


def _map_block(
    calibration: Calibration, projection: Projection, summoner: Summoner | None, block: Block
) -> tuple[Maps, Tally, list[Witnesses]]:
    block = block.loaded()
    if isinstance(projection, Projection) and can_screen(calibration, block):
        map_tile, tiles = _map_stored, large_tiles(block)
    else:
        map_tile, tiles = _map_read, block.tiles()
    maps, tallies, witnesses = Maps.empty(block.data.shape[:-1], len(projection.scales)), [], []
    for tile in tiles:
        part, tally, drawn = map_tile(calibration, projection, summoner, tile)
        _place(maps, tile.box_within(block), part)
        tallies.append(tally)
        witnesses += drawn
    return maps, reduce(add, tallies), [summoner.joined(witnesses)] if summoner else []


def _map_read(
    calibration: Calibration, projection: Projection, summoner: Summoner | None, tile: Block
) -> tuple[Maps, Tally, list[Witnesses]]:
    pixels = calibration.read(tile)
    used, positions = pixels.status == Status.USED, tile.positions().ravel()
    projected = projection(pixels.values, pixels.lengths, used)
    lengths = pixels.lengths if projected.lengths is None else projected.lengths
    projected = projected._replace(lengths=np.where(used, lengths, 0))
    glance = pixels.values[::_GLANCE_STEP][used[::_GLANCE_STEP]]
    tally = _tally(pixels, projected, glance, positions)
    if summoner is None:
        return projected.maps, tally, []
    rows, counts, scores = summoner.draw(projected.errors, projected.lengths, used, positions[0])
    drawn = pixels.values[rows], pixels.lengths[rows], counts, pixels.at_ceiling[rows]
    return projected.maps, tally, [Witnesses(FitPixels(*drawn, positions[rows]), scores)]


def _map_stored(
    calibration: Calibration, projection: Projection, summoner: Summoner | None, tile: Block
) -> tuple[Maps, Tally, list[Witnesses]]:
    screened = screen(calibration, tile, projection.axes)
    projected = projection.of_points(screened.products, screened.lines, screened.sizes)
    used, positions = screened.sizes > 0, tile.positions().ravel()
    rows = _GLANCE_STEP * np.flatnonzero(used[::_GLANCE_STEP])
    if len(rows):
        lowest, highest = screened.profile.lowest[rows], screened.profile.highest[rows]
        rows = rows[[lowest.argmin(), highest.argmax()]]
    tally = _tally(screened, projected, calibration.read(rows_of(tile, rows)).values, positions)
    if summoner is None:
        return projected.maps, tally, []
    rows, counts, scores = summoner.draw(projected.errors, projected.lengths, used, positions[0])
    pixels = calibration.read(rows_of(tile, rows))
    drawn = FitPixels(pixels.values, pixels.lengths, counts, pixels.at_ceiling, positions[rows])
    return projected.maps, tally, [Witnesses(drawn, scores)]


def _tally(
    pixels: Pixels | Screened, projected: Projected, glance: np.ndarray, positions: np.ndarray
) -> Tally:
    return Tally(
        by_status=np.bincount(pixels.status, minlength=len(Status)),
        n_clipped=int(np.count_nonzero(pixels.status[pixels.at_ceiling] == Status.USED)),
        n_negative=pixels.n_negative,
        extremes=np.array([-glance.min(initial=np.inf), glance.max(initial=-np.inf)]),
        amounts=projected.amounts,
        shares=projected.shares,
        dominated=projected.dominated,
        squared_error=projected.squared_error,
        band_sums=projected.band_sums,
        energy=projected.lengths @ projected.lengths,
        closeness=projected.closeness,
        purest=positions[projected.purest],
    )


def _sums_of_block(
    calibration: Calibration, projection: Projection, summoner: Summoner | None, block: Block
) -> tuple[None, Tally, list[Witnesses]]:
    return None, *_map_block(calibration, projection, summoner, block)[1:]


def _maps_of_block(calibration: Calibration, projection: Projection, block: Block) -> Maps:
    return _map_block(calibration, projection, None, block)[0]
