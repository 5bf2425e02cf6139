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
from sparse_archetypes.unmixing.prepare.neighbours import LONGEST_REACH, averaged
from sparse_archetypes.unmixing.prepare.scene import open_scene

_QUIET = 0.03  # noise in a share at which "auto" stops: more averaging would only cost detail
_SIDE = 512  # of the squares in which a larger image is averaged, to bound the memory


def smoothed(mapped: Mapped, settings: Settings, report: Reporter) -> Mapped:
    """Return the maps as `settings.smoothing` asks. The residual stays that of single pixels."""
    scene, reach = mapped.scene, settings.smoothing
    if not reach:
        return mapped
    if isinstance(reach, str) and not scene.measured_noise.is_image:
        note = "The maps were not smoothed: neighbouring pixels have too little in common."
        return replace(mapped, scene=scene.remarking([note]))
    span = _Span.of(mapped.spectra, scene.band_scales, scene.measured_noise)
    tolerance = _QUIET * span.separation if isinstance(reach, str) else 0.0
    reach = LONGEST_REACH if isinstance(reach, str) else reach
    average = partial(_averaged_image, span, tolerance, reach)

    image = _coordinates(mapped, span, report.part(0, 0.4))
    if isinstance(image, np.ndarray) and math.prod(image.shape[:-1]) <= 4 * _SIDE**2:
        image = average(image)
    else:
        image = _in_squares(average, image, reach)
    labelling = Settings(
        normalize=settings.normalize, label_by=settings.label_by, min_purity=settings.min_purity
    )
    small = open_scene(Cube(image), labelling, scene.runner)
    quiet = map_spectra(small, span.spectra, labelling, report.part(0.6, 1))
    return replace(
        mapped,
        scene=scene.remarking([f"The maps were smoothed over up to {reach} pixels, within edges."]),
        maps=quiet.maps._replace(residual=mapped.maps.residual),
        tally=replace(mapped.tally, shares=quiet.tally.shares, dominated=quiet.tally.dominated),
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
    for tile in block.tiles():
        pixels = calibration.read(tile)
        is_used = pixels.status == Status.USED
        # A pixel that caught no photon is not mapped, but it is a measurement all the same.
        is_measured = is_used | ((pixels.status == Status.ZERO) & (not calibration.offset.any()))
        values = np.where(is_measured[:, None], pixels.values, 0)
        variances = span.noise.along(span.to_white.T, values)
        rows = np.column_stack([values @ span.to_white, variances, is_used])
        rows[~is_measured] = np.nan
        box = tuple(
            slice(side.start - whole.start, side.stop - whole.start)
            for side, whole in zip(tile.box, block.box, strict=True)
        )
        part.amounts[box] = rows.reshape(*tile.data.shape[:-1], -1)
    return part


def _averaged_image(span: _Span, tolerance: float, reach: int, image: np.ndarray) -> np.ndarray:
    rows = image.reshape(-1, image.shape[-1])
    positions = np.flatnonzero(np.isfinite(rows[:, -1]))
    points, variances, is_used = rows[positions, :-2], rows[positions, -2], rows[positions, -1] > 0
    points = averaged(
        points, variances, positions, image.shape[:-1], tolerance=tolerance, reach=reach
    )
    result = np.full((len(rows), points.shape[1]), np.nan, np.float32)
    result[positions[is_used]] = points[is_used] @ span.from_white
    return result.reshape(*image.shape[:-1], -1)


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
