"""Shapes in any CRS, drawn on the pixels of an image."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sparse_archetypes.io.masks.grid import (
    Grid,
    elsewhere,
    is_in_degrees,
    nearest_turn,
    reprojected,
)
from sparse_archetypes.io.masks.vector import Shape

# Shapes are cut off this share of the image's size beyond it, so that no cut shows in it.
_MARGIN = 0.1
# An edge that is straight in one CRS bends in another, so it is drawn in pieces of at most this
# share of the image's size.
_LONGEST_PIECE = 1 / 128
_FEWEST_POINTS = {"Point": 1, "LineString": 2, "Polygon": 4}


def draw_shapes(shapes: list[Shape], crs: Any, name: str, like: Grid | None) -> np.ndarray:
    """Return the pixels whose centres lie in a polygon, and those under a line or a point."""
    if like is None:
        raise ValueError(f"{name} holds shapes, not pixels. Give like, the cube to draw them on.")
    if like.transform is None or (crs and not like.crs):
        lacking = "place on the map" if like.transform is None else "coordinate system"
        raise ValueError(
            f"The shapes of {name} cannot be drawn on {like.name}, which has no {lacking}. "
            "Give crs and transform to read_cube, or use a raster mask of the image's shape."
        )
    from rasterio.features import rasterize

    placed = _in_pixels(list(_near(shapes, crs, like)), crs, like)
    geometries = [_geometry(each) for each in placed if _is_drawable(each)]
    mask = rasterize(geometries, like.plane, dtype="uint8") > 0 if geometries else None
    if mask is not None and mask.any():
        return mask
    if any(((each.rings[0] >= 0) & (each.rings[0] < like.plane[::-1])).all() for each in placed):
        raise ValueError(f"No shape of {name} is large enough to hold the centre of a pixel.")
    points = np.vstack([shape.rings[0] for shape in shapes])
    middle = (points.min(axis=0) + points.max(axis=0))[np.newaxis] / 2
    doubt = "" if crs else " Its file names no coordinate system, so the image's was assumed."
    raise ValueError(elsewhere(name, middle, crs, like) + doubt)


def _near(shapes: list[Shape], crs: Any, like: Grid) -> Iterator[Shape]:
    """Yield the parts of shapes that lie near the image. Its CRS may have no place for the rest."""
    box = _footprint(like, crs)
    turns = (0, -360, 360) if is_in_degrees(crs) and box is not None else (0,)
    if box is None:
        points = np.vstack([shape.rings[0] for shape in shapes])
        box = np.array([points.min(axis=0), points.max(axis=0)])
    longest = _LONGEST_PIECE * np.ptp(box, axis=0).max()
    bounds = np.array([[each.rings[0].min(axis=0), each.rings[0].max(axis=0)] for each in shapes])
    for turn in turns:
        shift = np.array([turn, 0])
        is_near = (bounds[:, 0] + shift <= box[1]) & (bounds[:, 1] + shift >= box[0])
        for index in np.flatnonzero(is_near.all(axis=1)):
            rings = (_pressed_into(ring + shift, box) for ring in shapes[index].rings)
            yield Shape(shapes[index].kind, [_in_pieces(ring, longest) for ring in rings])


def _footprint(like: Grid, crs: Any) -> np.ndarray | None:
    """Return two corners of a box around the image, or None if `crs` cannot hold all of it."""
    points = like.to_map(like.lattice(), crs)
    back = reprojected(points, crs, like.crs)
    if is_in_degrees(like.crs):
        back[:, 0] = nearest_turn(back[:, 0], like.centre()[0, 0])
    if not np.abs(like.to_pixels(back) - like.lattice()).max() < 1:
        return None
    if is_in_degrees(crs):
        points[:, 0] = nearest_turn(points[:, 0], points[len(points) // 2, 0])
    margin = _MARGIN * np.ptp(points, axis=0)
    return np.array([points.min(axis=0) - margin, points.max(axis=0) + margin])


def _pressed_into(ring: np.ndarray, box: np.ndarray) -> np.ndarray:
    """Move what lies outside a box onto its sides. What a ring encloses within it is unchanged."""
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = (box - ring[:-1, np.newaxis]) / np.diff(ring, axis=0)[:, np.newaxis]
    crosses = (shares > 0) & (shares < 1)
    return _with_points_at(ring, np.nonzero(crosses)[0] + shares[crosses]).clip(*box)


def _in_pieces(ring: np.ndarray, longest: float) -> np.ndarray:
    lengths = np.hypot(*np.diff(ring, axis=0).T)
    long_edges = np.flatnonzero(lengths > longest)
    cuts = [edge + np.arange(0, 1, longest / lengths[edge]) for edge in long_edges]
    return _with_points_at(ring, np.concatenate(cuts)) if cuts else ring


def _with_points_at(ring: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Add points to a ring: the place 2.5 is halfway between its points 2 and 3."""
    if not len(places):
        return ring
    own = np.arange(len(ring))
    places = np.union1d(own, places)
    return np.column_stack([np.interp(places, own, values) for values in ring.T])


def _in_pixels(shapes: list[Shape], crs: Any, like: Grid) -> list[Shape]:
    rings = [ring for shape in shapes for ring in shape.rings]
    if not rings:
        return []
    points = reprojected(np.vstack(rings), crs, like.crs)
    rings = np.split(points, np.cumsum([len(ring) for ring in rings])[:-1])
    if is_in_degrees(like.crs) and crs and crs != like.crs:
        middle = like.centre()[0, 0]
        for ring in rings:
            longitudes = np.unwrap(ring[:, 0], period=360)
            ring[:, 0] = longitudes - 360 * np.round((longitudes.mean() - middle) / 360)
    placed = map(like.to_pixels, rings)
    return [Shape(shape.kind, [next(placed) for _ in shape.rings]) for shape in shapes]


def _is_drawable(shape: Shape) -> bool:
    is_finite = all(np.isfinite(ring).all() for ring in shape.rings)
    return is_finite and len(shape.rings[0]) >= _FEWEST_POINTS[shape.kind]


def _geometry(shape: Shape) -> dict[str, Any]:
    rings = [ring.tolist() for ring in shape.rings]
    by_kind = {"Point": rings[0][0], "LineString": rings[0], "Polygon": rings}
    return {"type": shape.kind, "coordinates": by_kind[shape.kind]}
