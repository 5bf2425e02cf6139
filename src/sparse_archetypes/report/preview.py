"""A reduced copy of a result's maps, gathered while they are written, and pictures of it."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sparse_archetypes.colors import to_rgb
from sparse_archetypes.report.findings import shown_maps
from sparse_archetypes.result import Unmixing

RESIDUAL_COLORMAP = "magma"

_MOST_PLANES = 6
_MOST_PIXELS = 512**2
_MOST_VALUES = 4_000_000  # over all archetypes, so that a large k does not swell the page
_LONGEST_SIDE = 2048
_BRIGHTEST_PERCENTILE = 99.9
# A dye that is absent would have its noise stretched into a bright picture, so no map of signal is
# stretched beyond this share of the brightest one's scale.
_FAINTEST_SCALE = 0.05


@dataclass(frozen=True)
class ReducedMap:
    """Every `step`-th row and column of some planes of a map.

    Attributes
    ----------
    planes : list of tuple
        The index of each plane along the axes before the last two.
    values : ndarray of shape (planes, rows, columns, channels)
    """

    planes: list[tuple[int, ...]]
    step: int
    values: np.ndarray

    def store(self, stripe: tuple[slice, ...], values: np.ndarray) -> None:
        """Keep what is wanted of one stripe of the map."""
        if len(stripe) == 1:
            stripe, values = (slice(0, 1), *stripe), values[np.newaxis]
        *leading, rows, columns = stripe
        step = self.step
        kept = values[..., -rows.start % step :: step, -columns.start % step :: step, :]
        top, left = math.ceil(rows.start / step), math.ceil(columns.start / step)
        window = self.values[:, top : top + kept.shape[-3], left : left + kept.shape[-2]]
        for target, plane in zip(window, self.planes, strict=True):
            places = list(zip(plane, leading, strict=True))
            if all(part.start <= index < part.stop for index, part in places):
                target[:] = kept[tuple(index - part.start for index, part in places)]


class Preview:
    """Pictures of a result's maps, as RGBA of uint8 that is clear where there is no data.

    Where the signal leads or a background was left out, such pixels are black, as empty ones are.
    A stack is shown as a grid of evenly spaced planes.

    Attributes
    ----------
    maps : dict of ReducedMap
        To be filled before any picture is asked for.
    """

    def __init__(self, result: Unmixing) -> None:
        shape = tuple(map(int, result.labels.shape))
        leading, (rows, columns) = shape[:-2], (1, *shape)[-2:]
        self._n_planes = math.prod(leading)
        n_shown = min(self._n_planes, _MOST_PLANES)
        middles = [(2 * i + 1) * self._n_planes // (2 * n_shown) for i in range(n_shown)]
        self._planes = [tuple(map(int, np.unravel_index(index, leading))) for index in middles]
        room = min(_MOST_PIXELS, _MOST_VALUES / result.n_archetypes) / n_shown
        self._step = math.ceil(
            max(math.sqrt(rows * columns / room), max(rows, columns) / _LONGEST_SIDE)
        )
        self._across = min(range(1, n_shown + 1), key=lambda n: _awkwardness(n, n_shown, shape))
        self._result = result
        self._colors = np.array([to_rgb(color) for color in result.colors], np.float32)
        reduced = (n_shown, math.ceil(rows / self._step), math.ceil(columns / self._step))
        has_background = result.settings.get("background") is not None
        self.is_black_without_data = has_background or result.main_map == "signal"
        channels = dict.fromkeys(shown_maps(result), result.n_archetypes)
        self.maps = {
            name: ReducedMap(self._planes, self._step, np.zeros((*reduced, n), np.float32))
            for name, n in {**channels, "labels": 1, "residual": 1}.items()
        }

    def cluster_map(self) -> np.ndarray:
        """Return each pixel in the colour of its label."""
        labels = self.maps["labels"].values[..., 0].astype(int)
        return self._picture(self._colors[labels - 1], labels > 0)

    def composite(self, name: str) -> np.ndarray:
        """Return the archetypes' colours, mixed by their maps of this name."""
        peaks = [self.peak(name, index) for index in range(len(self._colors))]
        values = self.maps[name].values / np.array(peaks, np.float32)
        return self._picture(np.clip(values, 0, 1) @ self._colors, np.isfinite(values[..., 0]))

    def archetype_map(self, name: str, index: int) -> np.ndarray:
        """Return one archetype's map, from black at 0 to its colour at `peak`."""
        values = self.maps[name].values[..., index]
        levels = np.clip(values / self.peak(name, index), 0, 1)
        return self._picture(levels[..., np.newaxis] * self._colors[index], np.isfinite(values))

    def residual_map(self) -> np.ndarray:
        """Return the residual, from dark at 0 to light at `peak`."""
        from matplotlib import colormaps

        values = self.maps["residual"].values[..., 0]
        colors = colormaps[RESIDUAL_COLORMAP](values / self.peak("residual"))
        return self._picture(colors[..., :3], np.isfinite(values))

    def peak(self, name: str, index: int = 0) -> float:
        """Return the value that is drawn brightest; a few hot pixels do not set it."""
        if name in ("abundances", "cover"):
            return 1.0
        if name != "signal":
            return self._brightest(name, index) or 1.0
        return max(self._signal_peaks[index], _FAINTEST_SCALE * max(self._signal_peaks)) or 1.0

    @cached_property
    def _signal_peaks(self) -> list[float]:
        return [self._brightest("signal", index) for index in range(len(self._colors))]

    def _brightest(self, name: str, index: int) -> float:
        values = self.maps[name].values[..., index]
        positive = values[np.isfinite(values) & (values > 0)]
        return float(np.percentile(positive, _BRIGHTEST_PERCENTILE)) if positive.size else 0.0

    def aspect(self, picture: np.ndarray) -> float:
        """Return the width over the height at which to show a picture."""
        size, units = self._result.pixel_size, self._result.pixel_units
        if self._result.labels.ndim == 1:
            return 6.0
        is_scaled = size and units and units[-1] and units[-1] == units[-2] and all(size[-2:])
        stretch = abs(size[-1] / size[-2]) if size and is_scaled else 1.0
        return float(np.clip(stretch * picture.shape[1] / picture.shape[0], 1 / 12, 12))

    def caption(self) -> str:
        """Say how the pictures differ from the maps, if they do."""
        sentences = []
        if self._n_planes > 1:
            names = self._result.axis_names
            axes = f"({', '.join(names[:-2])}) =" if names else "the indices"
            planes = ", ".join(str(plane if plane[1:] else plane[0]) for plane in self._planes)
            sentences.append(
                f"Shown are {len(self._planes)} of {self._n_planes:,} planes, in reading order, "
                f"at {axes} {planes}."
            )
        if self._step > 1:
            sentences.append(
                f"The pictures are reduced {self._step} times; the files have every pixel."
            )
        return " ".join(sentences)

    def _picture(self, rgb: np.ndarray, has_data: np.ndarray) -> np.ndarray:
        n_planes, rows, columns = has_data.shape
        gap = math.ceil(max(rows, columns) / 40)
        down = math.ceil(n_planes / self._across)
        size = (down * (rows + gap) - gap, self._across * (columns + gap) - gap)
        grid = np.full((*size, 4), 255, np.uint8)
        levels = np.rint(255 * np.clip(np.nan_to_num(rgb), 0, 1))
        if self.is_black_without_data:
            levels, has_data = levels * has_data[..., np.newaxis], np.ones_like(has_data)
        for plane in range(n_planes):
            top, left = np.multiply(divmod(plane, self._across), (rows + gap, columns + gap))
            tile = grid[top : top + rows, left : left + columns]
            tile[..., :3], tile[..., 3] = levels[plane], 255 * has_data[plane]
        return grid


def _awkwardness(across: int, n_planes: int, shape: tuple[int, ...]) -> float:
    """How far a grid of planes is from being full and a little wider than high."""
    rows, columns = (1, *shape)[-2:]
    down = math.ceil(n_planes / across)
    return abs(math.log(across * columns / (1.2 * down * rows))) + (across * down - n_planes) / 4
