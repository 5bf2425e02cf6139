"""Arrays made for the eye: contrast limits, pyramids, colour views and composites.

Large or lazy input gives lazy output, and only a small sample of it is read here.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from sparse_archetypes.blocks.lazy import as_lazy
from sparse_archetypes.colors import to_rgb
from sparse_archetypes.cube import Cube
from sparse_archetypes.progress import Progress, ProgressCallback
from sparse_archetypes.result import MovieUnmixing, Unmixing

_LARGEST_PLAIN_SIDE = 4096
_COARSEST_SIDE = 1024
_SAMPLE_SIDE = 160
_LAZY_SAMPLE_WINDOW = 1024
_MOST_PIXELS_IN_MEMORY = _LARGEST_PLAIN_SIDE**2
_STRIP_VALUES = 2**20
_VIEWS_NM = {"True colour": (640, 550, 460), "Colour infrared": (850, 650, 550)}
_VIEW_TOLERANCE_NM = 40
_NEUTRAL_INK = "#8a8a8a"


def pyramid(data: Any, axes: Sequence[int]) -> list[Any]:
    """Return `data` and, if it is large along `axes`, ever coarser views of it."""
    levels = [data]
    longest = max(data.shape[axis] for axis in axes)
    step = 1
    while longest > _LARGEST_PLAIN_SIDE and longest / step > _COARSEST_SIDE:
        step *= 2
        levels.append(thinned(data, axes, step))
    return levels


def thinned(data: Any, axes: Sequence[int], step: int) -> Any:
    """Return a view of every `step`-th entry along `axes`."""
    return data[tuple(slice(None, None, step if axis in axes else 1) for axis in range(data.ndim))]


def sample_pixels(
    data: Any,
    channels: Any = slice(None),
    most_a_side: int = _SAMPLE_SIDE,
    window: int = _LAZY_SAMPLE_WINDOW,
) -> np.ndarray:
    """Return some pixels of a (*image shape, channels) array, as (pixels, channels) floats."""
    is_lazy = not isinstance(data, np.ndarray)
    index = []
    for axis, side in enumerate(data.shape[:-1]):
        in_plane = axis >= data.ndim - 3
        # A stride over all of a chunked array would read every chunk.
        span = min(side, window if in_plane else 1) if is_lazy else side
        start = (side - span) // 2
        index.append(slice(start, start + span, -(-span // (most_a_side if in_plane else 3))))
    sample = np.ma.filled(np.asanyarray(data[tuple(index)][..., channels]).astype(float), np.nan)
    return sample.reshape(-1, sample.shape[-1])


def contrast_limits(values: np.ndarray, clipped_percent: float = 0.2) -> tuple[float, float]:
    """Return a range that holds nearly all finite values, and is never empty."""
    finite = values[np.isfinite(values)]
    if not finite.size:
        return 0.0, 1.0
    low, high = np.percentile(finite, [clipped_percent, 100 - clipped_percent])
    if low == high:
        low, high = finite.min(), finite.max()
    return float(low), float(high if high > low else low + max(abs(low), 1))


def without_nodata(values: np.ndarray, cube: Cube) -> np.ndarray:
    """Return some of a cube's stored values as floats, with NaN for its no-data value."""
    values = np.ma.filled(np.asanyarray(values).astype(float), np.nan)
    if cube.nodata is not None:
        stored_as = cube.data.dtype if cube.data.dtype.kind == "f" else np.dtype(float)
        with np.errstate(over="ignore"):
            values[values == np.array(cube.nodata).astype(stored_as)] = np.nan
    return values


def colour_views(cube: Cube) -> dict[str, list[int]]:
    """Return the colour views that a cube allows, each with its red, green and blue band."""
    good = np.flatnonzero(cube.good_bands)
    if not good.size:
        return {}
    views = {}
    if cube.wavelengths is not None and cube.wavelength_unit == "nm":
        for name, wanted in _VIEWS_NM.items():
            misses = np.abs(cube.wavelengths[good] - np.array(wanted)[:, None])
            if misses.min(axis=1).max() <= _VIEW_TOLERANCE_NM:
                views[name] = good[misses.argmin(axis=1)].tolist()
    views["False colour"] = good[np.array([5, 3, 1]) * len(good) // 6].tolist()
    return views


def colour_view(cube: Cube, bands: list[int], progress: ProgressCallback) -> tuple[Any, Any]:
    """Return three bands, each stretched to its own range, as (*image shape, 3) uint8.

    The first array has every pixel, and is lazy if that is many. The second is the finest level
    of its pyramid that is worth holding in memory, or None.
    """
    sample = without_nodata(sample_pixels(cube.data, bands), cube)
    ranges = [contrast_limits(band, 1) for band in sample.T]

    def stretch(values: np.ndarray, low: float, high: float) -> np.ndarray:
        return _to_bytes((without_nodata(values, cube) - low) / (high - low))

    def lazily(data: Any) -> Any:
        # A band is cut out first: a chunk of the whole cube would hold all the others too.
        planes = (as_lazy(data[..., band]) for band in bands)
        meta = np.empty((0,) * (data.ndim - 1), np.uint8)
        pairs = zip(planes, ranges, strict=True)
        return np.stack([x.map_blocks(stretch, *limits, meta=meta) for x, limits in pairs], -1)

    def eagerly(data: Any) -> np.ndarray:
        picture = np.empty((*data.shape[:-1], 3), np.uint8)
        for channel, band in enumerate(bands):
            progress(Progress("Reading three bands", channel / 3))
            picture[..., channel] = stretch(np.asanyarray(data[..., band]), *ranges[channel])
        return picture

    levels = pyramid(cube.data, range(len(cube.image_shape))[-2:])
    small = (level for level in levels if level[..., 0].size <= _MOST_PIXELS_IN_MEMORY)
    kept = next(small, None)
    if kept is cube.data:
        return eagerly(kept), None
    return lazily(cube.data), None if kept is None else eagerly(kept)


def composite(result: Unmixing, kind: str, maps: Any, amounts: np.ndarray) -> Any:
    """Return `maps`, of some `kind`, blended in their colours, as (*image shape, 4) uint8.

    Shares would turn a dark background into bright noise, so in an image that has one the amounts
    are blended, whatever the kind. `amounts` is a sample that sets their brightness.
    """
    brightness = amounts[np.isfinite(amounts[:, 0])] @ np.nansum(result.spectra, axis=1)
    is_dark = len(brightness) > 0 and np.median(brightness) <= 0.2 * np.percentile(brightness, 99)
    is_dark |= result.settings.get("background") is not None
    colors = np.array([to_rgb(color) for color in result.colors], np.float32)
    if is_dark or kind in ("signal", "amounts") or isinstance(result, MovieUnmixing):
        maps = result.amounts
        colors /= np.maximum(colors.max(axis=1, keepdims=True), 0.1) * peaks(amounts)[:, None]
    return _paint(partial(_blend, colors=colors, opaque=is_dark), maps, 4)


def most_telling(sample: np.ndarray) -> int:
    """Return the column of (pixels, bands) that shows most of what the others show too.

    A band that is empty, or loud with nothing but noise, has little in common with the rest.
    """
    known = np.isfinite(sample)
    means = np.where(known, sample, 0).sum(axis=0) / np.maximum(known.sum(axis=0), 1)
    centred = np.where(known, sample - means, 0)
    centred /= np.abs(centred).max() or 1
    lengths = np.linalg.norm(centred, axis=0)
    patterns = centred / np.where(lengths > 0, lengths, 1)
    others = patterns.sum(axis=1, keepdims=True) - patterns
    agreement = np.abs((patterns * others).sum(axis=0))
    return int((lengths * agreement**2).argmax())


def spectra_picture(result: Unmixing) -> np.ndarray:
    """Return a plot of the spectra as RGBA, clear but for lines that suit either theme."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    from sparse_archetypes.report.spectra_plot import draw_spectra

    canvas = FigureCanvasAgg(Figure(figsize=(6, 2.2), dpi=130, facecolor="none"))
    axes = canvas.figure.add_axes((0.11, 0.22, 0.85, 0.72), facecolor="none")
    draw_spectra(axes, result)
    axes.set_ylabel("")
    axes.tick_params(colors=_NEUTRAL_INK)
    axes.xaxis.label.set_color(_NEUTRAL_INK)
    axes.spines[:].set_color(_NEUTRAL_INK)
    canvas.draw()
    picture = np.array(canvas.buffer_rgba())
    picture[picture[..., 3] == 0, :3] = 128  # smoothing blends in even the clear pixels' colour
    return picture


def peaks(sample: np.ndarray) -> np.ndarray:
    """Return the value at which to show each column of a sample at full brightness."""
    return np.array([contrast_limits(column[column > 0])[1] for column in sample.T])


def _blend(maps: np.ndarray, colors: np.ndarray, opaque: bool) -> np.ndarray:
    alpha = np.isfinite(maps[..., :1]) | opaque
    return _to_bytes(np.concatenate([np.nan_to_num(maps) @ colors, alpha], axis=-1))


def _to_bytes(values: np.ndarray) -> np.ndarray:
    return np.rint(255 * np.clip(np.nan_to_num(values), 0, 1)).astype(np.uint8)


def _paint(painter: Any, data: Any, n_channels: int) -> Any:
    if isinstance(data, np.ndarray) and data[..., 0].size <= _MOST_PIXELS_IN_MEMORY:
        # In strips, since the painter's floats take many times the room of the picture.
        picture = np.empty((*data.shape[:-1], n_channels), np.uint8)
        step = max(1, _STRIP_VALUES // data[0].size)
        for start in range(0, len(data), step):
            picture[start : start + step] = painter(data[start : start + step])
        return picture
    data = as_lazy(data).rechunk({data.ndim - 1: -1})
    chunks = (*data.chunks[:-1], (n_channels,))
    return data.map_blocks(painter, chunks=chunks, meta=np.empty((0,) * data.ndim, np.uint8))
