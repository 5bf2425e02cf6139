"""`Grid`: the pixels of an image on the map, and the way between them and any coordinates."""

from dataclasses import dataclass
from typing import Any

import numpy as np

# Points along each side of the lattice that stands for a whole grid. A projection bends
# the edges of a scene far less than the distance between them.
_LATTICE_SIDE = 33


@dataclass(frozen=True)
class Grid:
    """An image's shape and place. The last two axes are its rows and columns.

    Points are arrays of shape (n, 2): (x, y) on the map, or (column, row) in pixels, where (0, 0)
    is the outer corner of the first. A CRS of None is taken to be the other side's.
    """

    shape: tuple[int, ...]
    crs: Any
    transform: Any
    name: str

    @property
    def plane(self) -> tuple[int, int]:
        """The numbers of rows and columns."""
        rows, columns = (1, *self.shape)[-2:]
        return rows, columns

    def lattice(self) -> np.ndarray:
        """Return pixel positions that are spread over the grid, its edges included."""
        steps = np.linspace(0, 1, _LATTICE_SIDE)
        return np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2) * self.plane[::-1]

    def to_map(self, pixels: np.ndarray, crs: Any = None) -> np.ndarray:
        """Return the coordinates of pixel positions, in `crs` or else in the grid's own."""
        matrix = np.reshape(self.transform, (3, 3))
        return reprojected(pixels @ matrix[:2, :2].T + matrix[:2, 2], self.crs, crs)

    def to_pixels(self, points: np.ndarray) -> np.ndarray:
        """Return the pixel positions of coordinates in the grid's own CRS."""
        matrix = np.reshape(self.transform, (3, 3))
        return (points - matrix[:2, 2]) @ np.linalg.inv(matrix[:2, :2]).T

    def centre(self) -> np.ndarray:
        """Return the coordinates of the middle of the grid, as one point."""
        return self.to_map(np.array([self.plane[::-1]]) / 2)

    def position_on(self, other: "Grid", pixels: np.ndarray) -> np.ndarray:
        """Return where pixel positions lie among the pixels of another grid; NaN if nowhere."""
        points = self.to_map(pixels, other.crs)
        if is_in_degrees(other.crs):
            points[:, 0] = nearest_turn(points[:, 0], other.centre()[0, 0])
        return other.to_pixels(points)


def is_in_degrees(crs: Any) -> bool:
    """Tell whether a CRS, which may be None, has longitudes and latitudes."""
    return bool(crs and crs.is_geographic)


def nearest_turn(longitudes: np.ndarray, middle: float) -> np.ndarray:
    """Return longitudes within half a turn of `middle`: files count them from -180 or from 0."""
    return longitudes - 360 * np.round((longitudes - middle) / 360)


def reprojected(points: np.ndarray, source: Any, target: Any) -> np.ndarray:
    """Return points in another CRS; all NaN if it has no place for one of them."""
    if not source or not target or source == target:
        return points
    import rasterio.warp

    try:
        moved = np.column_stack(rasterio.warp.transform(source, target, *points.T))
    except Exception:  # noqa: BLE001 - rasterio keeps the classes of GDAL's errors private
        return np.full(points.shape, np.nan)
    return np.where(np.isfinite(moved), moved, np.nan)


def elsewhere(name: str, point: np.ndarray, crs: Any, grid: Grid) -> str:
    """Return the sentence for a mask that lies around `point`, and so misses `grid`."""
    return (
        f"The mask {name} lies in another place than {grid.name}: around "
        f"{_in_words(point, crs)}, while the image is around {_in_words(grid.centre(), grid.crs)}."
    )


def _in_words(point: np.ndarray, crs: Any) -> str:
    longitude, latitude = reprojected(point, crs, "EPSG:4326")[0]
    if not crs or not abs(latitude) <= 90:
        return f"x {point[0, 0]:.8g}, y {point[0, 1]:.8g}"
    longitude = nearest_turn(longitude, 0)
    north, east = "S" if latitude < 0 else "N", "W" if longitude < 0 else "E"
    return f"{abs(latitude):.4f}° {north}, {abs(longitude):.4f}° {east}"
