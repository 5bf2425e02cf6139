import numpy as np
import pytest
import rasterio
from affine import Affine

from sparse_archetypes import Cube

UTM = Affine(30, 0, 5e5, 0, -30, 4e6)


@pytest.fixture
def cube():
    """24 x 30 pixels of 30 m, in UTM zone 33."""
    return Cube(np.ones((24, 30, 3)), crs=rasterio.CRS.from_epsg(32633), transform=UTM)


@pytest.fixture
def write(tmp_path):
    """Write a plane, or bands first, with GDAL; on the grid of `cube` unless told otherwise."""

    def write(values, name="mask.tif", **options):
        bands = values.reshape(-1, *values.shape[-2:])
        size = dict(zip(("count", "height", "width"), bands.shape, strict=True))
        options = {"crs": "EPSG:32633", "transform": UTM} | options
        with rasterio.open(tmp_path / name, "w", dtype=values.dtype, **size, **options) as file:
            file.write(bands)
        return tmp_path / name

    return write


@pytest.fixture
def centres():
    """The coordinates of a cube's pixels in some CRS, by PROJ itself."""
    from pyproj import Transformer

    def centres(cube, crs):
        rows, columns = np.indices(cube.image_shape) + 0.5
        a, b, c, d, e, f = cube.transform[:6]
        x, y = a * columns + b * rows + c, d * columns + e * rows + f
        return Transformer.from_crs(cube.crs, crs, always_xy=True).transform(x, y)

    return centres
