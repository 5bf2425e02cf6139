"""One pass over maps of any size: they are computed together, and stored stripe by stripe."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from sparse_archetypes.colors import to_rgb
from sparse_archetypes.progress import SILENT, Reporter

# Small enough that a cancel is soon heard, and large enough to keep several threads busy.
STRIPE_BYTES = 64 * 2**20

Stripe = tuple[slice, ...]


@dataclass(frozen=True)
class Raster:
    """A map, with what its file says about it.

    Attributes
    ----------
    data : array of shape (*image shape) or, if `stacked`, (*image shape, channels)
    names : sequence of str
        One for each channel or, for a cluster map, for each of the labels 1 to k.
    colors : sequence of str, or None
        One ``"#rrggbb"`` for each name.
    """

    data: Any
    names: Sequence[str]
    colors: Sequence[str] | None = None
    stacked: bool = False
    is_labels: bool = False

    @property
    def image_shape(self) -> tuple[int, ...]:
        return tuple(map(int, self.data.shape[: -1 if self.stacked else None]))

    @property
    def n_channels(self) -> int:
        return int(self.data.shape[-1]) if self.stacked else 1

    @property
    def plane_shape(self) -> tuple[int, int]:
        """Rows and columns. An image of one axis is one row."""
        rows, columns = (1, *self.image_shape)[-2:]
        return rows, columns

    @property
    def dtype(self) -> np.dtype:
        """The type of the numbers in the file."""
        dtype = np.dtype(self.data.dtype)
        if self.is_labels:
            narrowest = dtype if dtype == np.uint16 else np.uint8
            dtype = np.promote_types(np.min_scalar_type(len(self.names)), narrowest)
        elif dtype != np.float64:
            dtype = np.dtype(np.float32)
        return dtype.newbyteorder("<")

    @property
    def n_bytes(self) -> int:
        return math.prod(self.image_shape) * self.n_channels * self.dtype.itemsize

    @property
    def nodata(self) -> str:
        return "0" if self.is_labels else "nan"

    def rgb(self) -> np.ndarray:
        """Return the colours as uint8, of shape (names, 3)."""
        colors = self.colors or ["#ffffff"] * len(self.names)
        return np.rint([255 * to_rgb(color) for color in colors]).astype(np.uint8)


class Sink(Protocol):
    """Something that takes a map, a stripe at a time."""

    def store(self, stripe: Stripe, values: np.ndarray) -> None:
        """Take the values of the part `stripe` of the image, with the channels last."""


@dataclass(frozen=True)
class PlaneFile:
    """The pixels of a file, in the order (*leading axes, channel, row, column) from `offset` on.

    This is both a TIFF's contiguous planes and ENVI's BSQ. Plain writes are used because a memory
    map answers a full disk by killing the process.
    """

    path: Path
    offset: int
    raster: Raster

    def store(self, stripe: Stripe, values: np.ndarray) -> None:
        raster = self.raster
        if raster.is_labels and not 0 <= values.min() <= values.max() <= len(raster.names):
            raise ValueError(
                f"The cluster map holds labels from {values.min()} to {values.max()}, but only "
                f"0 to {len(raster.names)} have a name."
            )
        if len(stripe) == 1:
            stripe, values = (slice(0, 1), *stripe), values[np.newaxis]
        *leading, rows, columns = stripe
        file_shape = (*raster.image_shape[:-2], raster.n_channels, *raster.plane_shape)
        corner = (*(part.start for part in leading), 0, rows.start, columns.start)
        planes = np.ascontiguousarray(np.moveaxis(values, -1, -3), raster.dtype)
        # Each write covers the trailing axes that are whole, and a stretch of the one before.
        cut = max((a for a, side in enumerate(file_shape) if planes.shape[a] != side), default=0)
        with self.path.open("r+b") as file:
            for index in np.ndindex(planes.shape[:cut]):
                start = np.add(corner, index + (0,) * (len(corner) - cut))
                position = int(np.ravel_multi_index(tuple(start), file_shape))
                file.seek(self.offset + position * raster.dtype.itemsize)
                file.write(planes[index].data)


def stream(
    jobs: Sequence[tuple[Raster, Sequence[Sink]]],
    report: Reporter = SILENT,
    n_jobs: int | None = None,
) -> None:
    """Hand each raster to its sinks. What lazy rasters have in common is computed once."""
    rasters = [raster for raster, _ in jobs]
    n_pixels = math.prod(rasters[0].image_shape)
    done = 0
    for stripe in _stripes(rasters):
        report(done / n_pixels)
        parts = _compute(
            [raster.data[stripe] for raster in rasters], n_jobs, report, done / n_pixels
        )
        for (raster, sinks), part in zip(jobs, parts, strict=True):
            values = part if raster.stacked else part[..., np.newaxis]
            for sink in sinks:
                sink.store(stripe, values)
        done += math.prod(side.stop - side.start for side in stripe)
    report(1.0)


def _is_dask(array: Any) -> bool:
    return hasattr(array, "__dask_graph__")


def _compute(
    parts: list[Any], n_jobs: int | None, report: Reporter, done: float
) -> list[np.ndarray]:
    if lazy := [part for part in parts if _is_dask(part)]:
        import dask

        from sparse_archetypes.blocks.cluster import compute_on, default_client
        from sparse_archetypes.workers import single_threaded_blas, thread_count

        if client := default_client():
            computed = iter(compute_on(client, lazy, report, done))
        else:
            with single_threaded_blas:
                computed = iter(dask.compute(*lazy, num_workers=thread_count(n_jobs)))
        parts = [next(computed) if _is_dask(part) else part for part in parts]
    return [np.asarray(part) for part in parts]


def _stripes(rasters: Sequence[Raster]) -> Iterator[Stripe]:
    """Cut the image into boxes of about STRIPE_BYTES, only ever between Dask's chunks."""
    shape = rasters[0].image_shape
    chunks = next((raster.data.chunks for raster in rasters if _is_dask(raster.data)), None)
    smallest = [max(sizes) for sizes in chunks[: len(shape)]] if chunks else [1] * len(shape)
    room = STRIPE_BYTES // sum(raster.n_channels * raster.dtype.itemsize for raster in rasters)
    cuts = []
    for axis in reversed(range(len(shape))):  # grow the box along the last axes first
        length = max(room // math.prod(smallest[:axis]), smallest[axis])
        if chunks:
            edges = _chunk_edges(chunks[axis], length)
        else:
            edges = [*range(0, shape[axis], length), shape[axis]]
        cuts.append([slice(start, stop) for start, stop in itertools.pairwise(edges)])
        room //= min(length, shape[axis])
    return itertools.product(*reversed(cuts))


def _chunk_edges(sizes: Sequence[int], length: int) -> list[int]:
    """Return the edges of runs of chunks that are at most `length` long."""
    edges = [0]
    position = 0
    for size in sizes:
        if position + size - edges[-1] > length:
            edges.append(position)
        position += size
    return [*edges, position]
