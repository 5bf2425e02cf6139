"""Which pixels of a cube a Labels, Shapes or Points layer covers, as the viewer shows it."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from sparse_archetypes.adapters.layer_geometry import (
    placement_of_image,
    placement_of_layer,
    without_axes,
    without_band_axis,
    world_matrix,
)
from sparse_archetypes.cube import Cube
from sparse_archetypes.units import converted_axis, standard_unit

_ELLIPSE_CORNERS = 180


def mask_from_layer(layer: Any, cube: Cube) -> np.ndarray:
    """Return the pixels of `cube` that lie under a layer's labels, shapes or points.

    What was drawn on one band counts for all bands. A layer with fewer axes than the image
    counts for every time point and plane.

    Parameters
    ----------
    layer : napari Labels, Image, Shapes or Points layer
    cube : Cube

    Returns
    -------
    ndarray of bool, shape ``cube.image_shape``

    Raises
    ------
    ValueError
        If the layer covers no pixel.
    """
    overlay = _Overlay(layer, cube)
    if overlay.is_raster:
        covered = overlay.resample(overlay.raster() != 0)
    else:
        covered = np.zeros(overlay.shape, bool)
        for pixels in overlay.drawn_pixels():
            covered[pixels] = True
    if not covered.any():
        raise _covers_nothing(layer)
    return np.broadcast_to(covered, cube.image_shape)


def regions_from_layer(layer: Any, cube: Cube) -> Iterator[np.ndarray]:
    """Yield a mask as `mask_from_layer` does, for each label, shape or point on the image."""
    overlay = _Overlay(layer, cube)
    n_regions = 0
    for region in overlay.regions():
        if region.any():
            n_regions += 1
            yield np.broadcast_to(region, cube.image_shape)
    if not n_regions:
        raise _covers_nothing(layer)


def _covers_nothing(layer: Any) -> ValueError:
    return ValueError(f"The layer {layer.name!r} marks no pixel of the image. Draw on it first.")


def _unit_factor(unit: str, wanted: str) -> float:
    """napari shows a layer in nanometres in its place on one in micrometres."""
    converted = converted_axis(np.ones(1), standard_unit(unit), standard_unit(wanted))
    return 1.0 if converted is None else float(converted[0])


class _Overlay:
    """A layer, less its band axis, and the last axes of the image that it lies over."""

    def __init__(self, layer: Any, cube: Cube) -> None:
        self.layer = layer
        self.is_raster = hasattr(layer, "contrast_limits") or hasattr(layer, "selected_label")
        image = placement_of_image(cube, len(cube.image_shape))
        n_extra = layer.ndim - len(image["scale"])
        self.ignored_axes = list(range(n_extra))
        if n_extra >= 0 and image["band_axis"] is not None:
            self.ignored_axes.append(n_extra + image["band_axis"])
        ndim = layer.ndim - len(self.ignored_axes)
        self.shape = cube.image_shape[-ndim:]
        own = without_axes(placement_of_layer(layer), self.ignored_axes)
        band = without_band_axis(image)
        factors = map(_unit_factor, own["units"], band["units"][-ndim:])
        self.layer_to_world = np.diag([*factors, 1.0]) @ world_matrix(own)
        self.image_to_world = world_matrix(band)[-ndim - 1 :, -ndim - 1 :]

    def raster(self) -> np.ndarray:
        data = self.layer.data[0] if self.layer.multiscale else self.layer.data
        colour_axes = [-1] if getattr(self.layer, "rgb", False) else []
        axes = (*self.ignored_axes, *colour_axes)
        values = np.asarray(data.max(axis=axes) if hasattr(data, "max") else np.max(data, axes))
        return np.nan_to_num(values)

    def resample(self, raster: np.ndarray) -> np.ndarray:
        from scipy.ndimage import affine_transform

        to_layer = np.linalg.solve(self.layer_to_world, self.image_to_world)
        unmoved = np.eye(len(to_layer))
        # An array of the image's shape that was never placed is meant pixel for pixel.
        if raster.shape == self.shape and (
            np.allclose(to_layer, unmoved) or np.allclose(self.layer_to_world, unmoved)
        ):
            return raster
        return affine_transform(
            raster,
            to_layer[:-1, :-1],
            to_layer[:-1, -1],
            output_shape=self.shape,
            order=0,
            mode="grid-constant",
        )

    def regions(self) -> Iterator[np.ndarray]:
        if self.is_raster:
            labels = self.resample(self.raster())
            yield from (labels == label for label in np.unique(labels) if label != 0)
            return
        for pixels in self.drawn_pixels():
            region = np.zeros(self.shape, bool)
            region[pixels] = True
            yield region

    def drawn_pixels(self) -> Iterator[tuple[np.ndarray, ...]]:
        """Yield the indices of the image's pixels under each shape or point."""
        to_image = np.linalg.solve(self.image_to_world, self.layer_to_world)
        kinds = getattr(self.layer, "shape_type", ["point"] * len(self.layer.data))
        for kind, drawn in zip(kinds, self.layer.data, strict=True):
            vertices = np.delete(np.atleast_2d(drawn), self.ignored_axes, axis=1)
            vertices = vertices @ to_image[:-1, :-1].T + to_image[:-1, -1]
            pixels = _rasterize(kind, vertices, self.shape)
            yield tuple(pixels[((pixels >= 0) & (pixels < self.shape)).all(axis=1)].T)


def _rasterize(kind: str, vertices: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """The (n, ndim) indices under one shape; some may be out of bounds."""
    from skimage.draw import line_nd, polygon

    nearest = np.floor(vertices + 0.5).astype(int)
    if kind == "point" or len(shape) < 2:
        return nearest
    if kind in ("line", "path"):
        strokes = pairwise(nearest)
        return np.vstack([np.transpose(line_nd(*ends, endpoint=True)) for ends in strokes])
    if kind == "ellipse":
        turn = np.linspace(0, 2 * np.pi, _ELLIPSE_CORNERS)[:, None]
        first, second = (vertices[1] - vertices[0]) / 2, (vertices[3] - vertices[0]) / 2
        vertices = vertices.mean(axis=0) + np.cos(turn) * first + np.sin(turn) * second
    down, across = np.sort(np.argsort(np.ptp(vertices, axis=0), kind="stable")[-2:])
    rows, columns = polygon(vertices[:, down], vertices[:, across], (shape[down], shape[across]))
    pixels = np.tile(nearest[0], (len(rows), 1))
    pixels[:, down], pixels[:, across] = rows, columns
    return pixels
