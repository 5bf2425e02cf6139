"""A mask from an image: one band of it, put on the cube's grid if it has a grid of its own."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np

from sparse_archetypes.band_axis import resolve_band_axis
from sparse_archetypes.io.masks.choice import Choice
from sparse_archetypes.io.masks.grid import Grid, elsewhere
from sparse_archetypes.io.readers.errors import UnreadableFile, listed
from sparse_archetypes.io.readers.stored import StoredImage

# A picture has this many colours at most, with its transparency.
_MOST_COLOURS = 4
# One grid counts as covering another if it has this share of it: grids of other pixel sizes
# seldom end on the same line. A mask that only overlaps is more likely that of another scene.
_LEAST_COVERED = 0.98


def raster_mask(image: StoredImage, name: str, choice: Choice, like: Grid | None) -> np.ndarray:
    """Return the pixels that an image marks, on the grid `like` if both have a place."""
    choice.refuse(("attribute",), f"a raster such as {name}")
    bands = _bands(image, name, choice)

    def read(window: tuple[Any, ...] = (...,)) -> np.ndarray:
        nodata = image.fields.get("nodata")
        marked = (choice.marked(np.asarray(band[window]), nodata, name) for band in bands)
        return np.logical_or.reduce(list(marked))

    own = Grid(bands[0].shape, image.fields.get("crs"), image.fields.get("transform"), name)
    if like is None or like.transform is None or own.transform is None or _is_same(own, like):
        return read()
    return _resampled(read, own, like)


def _bands(image: StoredImage, name: str, choice: Choice) -> list[Any]:
    """Return the one band that counts, or the colours of a picture."""
    axis = image.band_axis
    if axis is None and choice.band is not None and image.data.ndim > 2:
        axis = resolve_band_axis(image.data.shape, image.axis_names).index
    if axis is None or (choice.band is None and image.axes[axis].name not in ("C", "S")):
        choice.refuse(("band",), f"{name}, which has no axis of bands")
        return [image.data]
    n_bands, names = image.data.shape[axis], list(image.bands.get("band_names", ()))
    if choice.band is None:
        chosen = np.flatnonzero(image.bands.get("good_bands", np.ones(n_bands, bool))).tolist()
        is_by_number = choice.values is not None or choice.bits is not None
        if n_bands > _MOST_COLOURS or not chosen or (is_by_number and len(chosen) > 1):
            raise UnreadableFile(
                f"{name} has {n_bands} bands, but a mask has one. Pick it with band in read_mask, "
                "or with --mask-band."
            )
    elif choice.band in names:
        chosen = [names.index(choice.band)]
    elif isinstance(choice.band, Integral) and 0 <= int(choice.band) < n_bands:
        chosen = [int(choice.band)]
    else:
        called = f" ({listed(names)})" if names else ""
        raise ValueError(f"{name} has no band {choice.band!r}: it has 0 to {n_bands - 1}{called}.")
    return [image.data[(*[slice(None)] * axis, band)] for band in chosen]


def _is_same(own: Grid, like: Grid) -> bool:
    """Tell whether each pixel of a mask is within half a pixel of the image's."""
    pixels = like.lattice()
    return own.plane == like.plane and np.abs(like.position_on(own, pixels) - pixels).max() < 0.5


def _resampled(read: Callable[..., np.ndarray], own: Grid, like: Grid) -> np.ndarray:
    """Give each pixel of `like` what the mask has at its centre. Only that part is read."""
    ends = np.array(own.plane[::-1])
    corners = like.position_on(own, like.lattice())
    first, last = np.zeros(2, int), ends
    if np.isfinite(corners).all():
        first = np.floor(corners.min(axis=0) - 1).clip(0, ends).astype(int)
        last = np.ceil(corners.max(axis=0) + 1).clip(0, ends).astype(int)
    warped = np.zeros((), np.uint8)
    if (first < last).all():
        window = read((..., slice(first[1], last[1]), slice(first[0], last[0])))
        # 0 is left for the pixels that the mask does not reach.
        warped = _warped(window.astype(np.uint8) + 1, first, own, like)
    share = np.count_nonzero(warped) / warped.size
    if not share:
        raise ValueError(elsewhere(own.name, own.centre(), own.crs, like))
    if share < _LEAST_COVERED and not _lies_within(own, like):
        raise ValueError(
            f"The mask {own.name} lies partly in another place than {like.name}, and covers "
            f"{share:.0%} of it. If it is the right one, warp it to the cube's grid first."
        )
    return warped == 2


def _warped(values: np.ndarray, corner: np.ndarray, own: Grid, like: Grid) -> np.ndarray:
    from affine import Affine
    from rasterio.warp import reproject

    a, b, _, d, e, _ = own.transform[:6]
    x, y = own.to_map(corner[np.newaxis])[0]
    # GDAL wants a CRS on both sides. If neither has one, any projection will do.
    crs = own.crs or like.crs or "EPSG:3857"
    planes = values.reshape(-1, *values.shape[-2:])
    warped = np.zeros((len(planes), *like.plane), np.uint8)
    reproject(
        planes,
        warped,
        src_transform=Affine(a, b, x, d, e, y),
        src_crs=crs,
        dst_transform=like.transform,
        dst_crs=like.crs or crs,
    )
    return warped.reshape(*values.shape[:-2], *like.plane)


def _lies_within(own: Grid, like: Grid) -> bool:
    pixels = own.position_on(like, own.lattice())
    is_inside = (pixels > -0.5) & (pixels < np.add(like.plane[::-1], 0.5))
    return bool(is_inside.all(axis=1).mean() >= _LEAST_COVERED)
