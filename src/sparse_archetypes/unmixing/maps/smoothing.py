"""Quieter maps of noisy data, with their edges kept.

Clipping amounts at zero would turn noise into a floor, so the averaging comes first: of each
pixel's few coordinates in the span of the spectra. Those are then mapped like any other cube.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from sparse_archetypes.blocks.cutting import Block
from sparse_archetypes.cube import Cube
from sparse_archetypes.progress import Reporter
from sparse_archetypes.settings import Settings
from sparse_archetypes.solver.noise import Noise
from sparse_archetypes.unmixing.maps.lazy import lazy_maps
from sparse_archetypes.unmixing.maps.mapping import Mapped, map_spectra
from sparse_archetypes.unmixing.maps.projection import Maps
from sparse_archetypes.unmixing.prepare.calibration import Calibration, Status
from sparse_archetypes.unmixing.prepare.neighbours import averaged
from sparse_archetypes.unmixing.prepare.scene import open_scene
from sparse_archetypes.wording import counted

_LONGEST_REACH = 13  # pixels, for "auto"
_QUIET = 0.03  # noise in a share at which "auto" stops: more averaging would only cost detail
_ALIKE = 0.3  # of the signal's variance: if neighbours share less, averaging mostly mixes materials
_JUDGED_REACH = 128  # pixels around one that is mapped, on which that is judged
_LIT = 0.1  # of the mean pixel: one without photons is mapped if its neighbours give it so much
_SIDE = 512  # of the squares in which a larger image is averaged, to bound the memory


def smoothed(mapped: Mapped, settings: Settings, report: Reporter) -> Mapped:
    """Return the maps as `settings.smoothing` asks. The residual stays that of single pixels."""
    scene, reach = mapped.scene, settings.smoothing
    if not (reach and mapped.tally.n_used):
        return mapped
    noise = scene.measured_noise
    span = _Span.of(mapped.spectra, scene.band_scales, noise)
    image = _coordinates(mapped, span, report.part(0, 0.4))
    tolerance = 0.0
    if isinstance(reach, str):
        if not (noise.is_image or (noise.is_known and _are_alike(image, mapped.tally.purest[0]))):
            note = "The maps were not smoothed: neighbouring pixels have too little in common."
            return replace(mapped, scene=scene.remarking([note]))
        tolerance, reach = _QUIET * span.separation, _LONGEST_REACH
    average = partial(_averaged_image, span, tolerance, reach)
    if isinstance(image, np.ndarray) and math.prod(image.shape[:-1]) <= 4 * _SIDE**2:
        image = average(image)
    else:
        image = _in_squares(average, image, reach)
    labelling = Settings(
        normalize=settings.normalize, label_by=settings.label_by, min_purity=settings.min_purity
    )
    small = open_scene(Cube(image), labelling, scene.runner)
    quiet = map_spectra(small, span.spectra, labelling, report.part(0.6, 1))
    note = f"The maps were smoothed over up to {counted(reach, 'pixel')}, within edges."
    return _with_maps_of(quiet, replace(mapped, scene=scene.remarking([note])))


def _with_maps_of(quiet: Mapped, mapped: Mapped) -> Mapped:
    """Pixels without photons may now be mapped. Alone, each is fitted without error by nothing."""
    residual, by_status = mapped.maps.residual, mapped.tally.by_status.copy()
    if (n_filled := quiet.tally.n_used - mapped.tally.n_used) > 0:
        residual = np.where(np.isnan(residual), 0 * quiet.maps.residual, residual)
        by_status[[Status.USED, Status.ZERO]] += [n_filled, -n_filled]
    sums = {name: getattr(quiet.tally, name) for name in ("shares", "dominated", "purest")}
    return replace(
        mapped,
        maps=quiet.maps._replace(residual=residual),
        tally=replace(mapped.tally, by_status=by_status, **sums),
    )


@dataclass(frozen=True)
class _Span:
    """Coordinates in the span of the spectra, in which their lengths and angles stay the same."""

    spectra: np.ndarray  # (k, rank)
    to_white: np.ndarray  # (bands, rank): gives coordinates whose noise is white
    from_white: np.ndarray  # (rank, rank)
    noise: Noise
    separation: float  # the noise, over a white pixel's length, that blurs a share by 1

    @classmethod
    def of(cls, spectra: np.ndarray, scales: np.ndarray, noise: Noise) -> "_Span":
        basis = np.linalg.qr(spectra.T)[0]
        solving = np.linalg.pinv(basis * scales[:, None]).T * scales[:, None]
        variances, axes = np.linalg.eigh((solving.T / noise.whitening**2) @ solving)
        deviations = np.sqrt(np.maximum(variances, 1e-12 * variances.max()))
        white = spectra @ basis @ axes / deviations
        white = white[white.any(axis=1)]
        white /= np.linalg.norm(white, axis=1, keepdims=True)
        separation = np.linalg.svd(white, compute_uv=False).min() * basis.shape[1] ** 0.5
        return cls(
            spectra @ basis, solving @ axes / deviations, (axes * deviations).T, noise, separation
        )


def _coordinates(mapped: Mapped, span: _Span, report: Reporter) -> Any:
    """Return an image of white coordinates, their variance, and whether the pixel is mapped."""
    scene, rank = mapped.scene, len(span.from_white)
    read = partial(_read_block, scene.calibration, span)
    if not isinstance(mapped.maps.labels, np.ndarray):
        return lazy_maps(scene, read, rank + 2).amounts
    image = np.empty((*scene.cube.image_shape, rank + 2), np.float32)
    for block, part in zip(scene.blocks, scene.run(read, report), strict=True):
        image[block.box] = part.amounts
    return image


def _read_block(calibration: Calibration, span: _Span, block: Block) -> Maps:
    """Return the block's part of `_coordinates` as amounts, so that it can be as lazy as maps."""
    part = Maps.empty(block.data.shape[:-1], len(span.from_white) + 2)
    # A pixel that caught no photon is a measurement, unless empty ones were to be left out.
    zero_is_a_count = not calibration.offset.any() and calibration.background == -np.inf
    for tile in block.tiles():
        pixels = calibration.read(tile)
        is_used = pixels.status == Status.USED
        is_measured = is_used | ((pixels.status == Status.ZERO) & zero_is_a_count)
        values = np.where(is_measured[:, None], pixels.values, 0)
        variances = span.noise.along(span.to_white.T, values)
        rows = np.column_stack([values @ span.to_white, variances, is_used])
        rows[~is_measured] = np.nan
        part.amounts[tile.box_within(block)] = rows.reshape(*tile.data.shape[:-1], -1)
    return part


def _are_alike(image: Any, position: int) -> bool:
    """Tell whether neighbours share their signal, in the part of `_coordinates` around a pixel.

    The survey misses that among a few counts. It has fewer pixels, and the noise of all the bands.
    """
    *outer, row, column = np.unravel_index(position, (1, *image.shape[:-1]))
    around = (slice(max(at - _JUDGED_REACH, 0), at + _JUDGED_REACH) for at in (row, column))
    part = np.asarray(image[None][(*outer, *around)], float)
    points = part[..., :-2] - np.nanmean(part[..., :-2], axis=(0, 1))
    pairs = (points[1:], points[:-1]), (points[:, 1:], points[:, :-1])
    products = np.concatenate([(first * second).mean(axis=-1).ravel() for first, second in pairs])
    products = products[np.isfinite(products)]
    if len(products) < 2:
        return False
    shared = products.mean() - 3 * products.std() / len(products) ** 0.5
    signal = np.nanmean(np.square(points)) - np.nanmean(part[..., -2])
    return bool(shared > _ALIKE * max(signal, 0))


def _averaged_image(span: _Span, tolerance: float, reach: int, image: np.ndarray) -> np.ndarray:
    rows = image.reshape(-1, image.shape[-1])
    positions = np.flatnonzero(np.isfinite(rows[:, -1]))
    points, variances, is_used = rows[positions, :-2], rows[positions, -2], rows[positions, -1] > 0
    if is_used.any():
        shape, strides = image.shape[:-1], _strides(reach)
        points = averaged(points, variances, positions, shape, tolerance=tolerance, strides=strides)
        least = _LIT * np.linalg.norm(span.noise.means @ span.to_white)
        is_used |= np.linalg.norm(points, axis=1) > least
    result = np.full((len(rows), points.shape[1]), np.nan, np.float32)
    result[positions[is_used]] = points[is_used] @ span.from_white
    return result.reshape(*image.shape[:-1], -1)


def _strides(reach: int) -> list[int]:
    """They double, and add up to `reach`. A last short one wipes out the grid that they leave."""
    strides: list[int] = []
    while (left := reach - 1 - sum(strides)) > 0:
        strides.append(min(2 ** len(strides), left))
    return [*strides, 1]


def _in_squares(average: Any, image: Any, reach: int) -> Any:
    import dask.array as da

    n_axes = image.ndim - 1
    in_plane = range(max(n_axes - 2, 0), n_axes)
    sides = [max(_SIDE, reach) if axis in in_plane else 1 for axis in range(n_axes)]
    lazy = da.asarray(image).rechunk((*sides, -1))
    depth = {axis: min(reach, image.shape[axis]) for axis in in_plane}

    def padded(part: np.ndarray) -> np.ndarray:
        return np.concatenate([average(part), part[..., -2:]], axis=-1)

    lazy = lazy.map_overlap(padded, depth, boundary="none", meta=np.empty((0,), np.float32))
    return lazy[..., :-2].compute() if isinstance(image, np.ndarray) else lazy[..., :-2]
