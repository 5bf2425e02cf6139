"""Where a napari layer lies in the world, as plain data that a result can carry and save.

A layer placement is a dict with napari's ``scale``, ``translate``, ``rotate``, ``shear`` (as a
matrix), ``affine``, ``units`` and ``axis_labels`` for all of the layer's axes, with ``band_axis``
(None if the bands are no axis of the world) and ``n_bands``.
"""

from typing import Any

import numpy as np

from sparse_archetypes.cube import Placement

_PER_AXIS = ("scale", "translate", "units", "axis_labels")
_MATRICES = ("rotate", "shear", "affine")


def placement_of_layer(
    layer: Any, band_axis: int | None = None, n_bands: int = 1
) -> dict[str, Any]:
    """Return the placement of a layer whose bands run along `band_axis`."""
    shear = np.asarray(layer.shear, float)
    if shear.ndim == 1:
        upper, shear = shear, np.eye(layer.ndim)
        shear[np.triu_indices(layer.ndim, 1)] = upper
    return {
        "scale": np.asarray(layer.scale, float).tolist(),
        "translate": np.asarray(layer.translate, float).tolist(),
        "rotate": np.asarray(layer.rotate, float).tolist(),
        "shear": shear.tolist(),
        "affine": np.asarray(layer.affine.affine_matrix, float).tolist(),
        "units": [str(unit) for unit in layer.units],
        "axis_labels": [str(label) for label in layer.axis_labels],
        "band_axis": band_axis,
        "n_bands": n_bands,
    }


def placement_of_image(image: Placement, n_image_axes: int) -> dict[str, Any]:
    """Return the placement of a cube or a result: its layer's, else bands first at its scale."""
    if image.layer_placement is not None:
        return image.layer_placement
    ndim = n_image_axes + 1
    units = image.pixel_units or (None,) * n_image_axes
    bands = "T" if getattr(image, "band_axis_name", None) == "T" else "band"
    return {
        "scale": [1.0, *(image.pixel_size or (1.0,) * n_image_axes)],
        "translate": [0.0] * ndim,
        "rotate": np.eye(ndim).tolist(),
        "shear": np.eye(ndim).tolist(),
        "affine": np.eye(ndim + 1).tolist(),
        "units": ["pixel", *(unit or "pixel" for unit in units)],
        "axis_labels": [bands, *(image.axis_names or map(str, range(-n_image_axes, 0)))],
        "band_axis": 0,
        "n_bands": 1,
    }


def without_axes(placement: dict[str, Any], axes: list[int]) -> dict[str, Any]:
    """Return a placement less some of its axes, among which is any band axis."""
    reduced = {**placement, "band_axis": None}
    for name in _PER_AXIS:
        reduced[name] = [value for axis, value in enumerate(placement[name]) if axis not in axes]
    for name in _MATRICES:
        reduced[name] = np.delete(np.delete(placement[name], axes, 0), axes, 1).tolist()
    return reduced


def without_band_axis(placement: dict[str, Any]) -> dict[str, Any]:
    """Return the placement of one band."""
    band_axis = placement["band_axis"]
    return placement if band_axis is None else without_axes(placement, [band_axis])


def world_matrix(placement: dict[str, Any]) -> np.ndarray:
    """Return the homogeneous matrix that takes array indices to world coordinates."""
    matrix = np.eye(len(placement["scale"]) + 1)
    matrix[:-1, :-1] = np.array(placement["rotate"]) @ placement["shear"] * placement["scale"]
    matrix[:-1, -1] = placement["translate"]
    return placement["affine"] @ matrix


def pixel_at(placement: dict[str, Any], position: Any) -> tuple[int, ...]:
    """Return the image index, perhaps out of bounds, at a position in the viewer's world."""
    ndim = len(placement["scale"])
    position = [*[0.0] * ndim, *position][-ndim:]
    if placement["band_axis"] is not None:
        del position[placement["band_axis"]]
    index = np.linalg.solve(world_matrix(without_band_axis(placement)), [*position, 1.0])
    return tuple(np.floor(index[:-1] + 0.5).astype(int).tolist())


def position_of(placement: dict[str, Any], pixel: Any) -> dict[int, float]:
    """Return a pixel's world coordinates by axis. Axes count back from -1, as layers align."""
    ndim = len(placement["scale"])
    axes = [axis - ndim for axis in range(ndim) if axis != placement["band_axis"]]
    position = world_matrix(without_band_axis(placement)) @ [*pixel, 1.0]
    return dict(zip(axes, position[:-1].tolist(), strict=True))
