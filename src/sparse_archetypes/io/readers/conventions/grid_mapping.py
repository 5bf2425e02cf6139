"""CF's rules for where an array lies on the map."""

import tempfile
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sparse_archetypes.io.readers.conventions.values import as_numbers, as_text, stated_unit

_STANDARD_NAMES = {
    "X": ("projection_x_coordinate", "longitude", "grid_longitude"),
    "Y": ("projection_y_coordinate", "latitude", "grid_latitude"),
}
# Coordinates further than this many steps from an even grid would put pixels in the wrong place.
# Less is the rounding of degrees that are stored as float32.
_MOST_UNEVENNESS = 0.1


class Coordinate(NamedTuple):
    """The centres of the pixels along one axis."""

    name: str
    values: np.ndarray
    attributes: Mapping[str, Any]

    @property
    def step(self) -> float | None:
        """The distance between pixels, with its sign. None unless they are evenly spaced."""
        if len(self.values) < 2:
            return None
        even, step = np.linspace(self.values[0], self.values[-1], len(self.values), retstep=True)
        is_even = np.abs(self.values - even).max() < _MOST_UNEVENNESS * abs(step)
        return float(step) if is_even else None

    @property
    def is_degrees(self) -> bool:
        """Whether these are latitudes or longitudes."""
        standard_name = as_text(self.attributes.get("standard_name"))
        names = ("lat", "latitude", "lon", "longitude")
        return bool(_compass_letter(self.attributes)) or bool({self.name, standard_name} & {*names})


def map_axis(attributes: Mapping[str, Any]) -> str | None:
    """Return ``"X"`` or ``"Y"`` if a coordinate's attributes say that it is one of them."""
    for letter, names in _STANDARD_NAMES.items():
        is_marked = as_text(attributes.get("axis")) == letter
        if is_marked or as_text(attributes.get("standard_name")) in names:
            return letter
    return _compass_letter(attributes)


def map_position(
    mapping: Mapping[str, Any], x: Coordinate | None, y: Coordinate | None, *, x_first: bool = False
) -> dict[str, Any]:
    """Return the ``crs`` and ``transform`` of a `Cube`, or nothing if there is no map grid.

    Parameters
    ----------
    mapping : dict
        The attributes of the variable that ``grid_mapping`` names; empty if there is none.
    x, y : Coordinate or None
    x_first : bool
        The array's rows run along x.
    """
    crs = crs_of(mapping)
    if not mapping and x and y and x.is_degrees and y.is_degrees:
        crs = crs_of({"epsg_code": 4326})
    if crs is None and "GeoTransform" not in mapping:
        return {}
    from affine import Affine

    numbers = as_numbers((as_text(mapping.get("GeoTransform")) or "").split())
    transform = Affine.from_gdal(*numbers) if numbers.size == 6 else None
    # Cropping an array updates its coordinates but not its GeoTransform, so they count for more.
    if x and y and not (transform and (transform.b or transform.d)):
        width, height = x.step, y.step
        if transform and 1 in (len(x.values), len(y.values)):
            width, height = width or transform.a, height or transform.e
        if not (width and height):
            return {}
        corner = x.values[0] - width / 2, y.values[0] - height / 2
        in_km = stated_unit(x.attributes) == "km" and crs and crs.linear_units == "metre"
        a, c, e, f = np.array([width, corner[0], height, corner[1]]) * (1000 if in_km else 1)
        transform = Affine(a, 0, c, 0, e, f)
    if transform is None or transform.is_degenerate:
        return {}
    if x_first:
        a, b, c, d, e, f = transform[:6]
        transform = Affine(b, a, c, e, d, f)
    return {"crs": crs, "transform": transform}


def crs_of(mapping: Mapping[str, Any]) -> Any:
    """Return the CRS that the attributes of a grid mapping describe, or None."""
    keys = ("crs_wkt", "spatial_ref", "epsg_code", "proj4", "proj4_params", "crs")
    given = [mapping[key] for key in keys if key in mapping]
    if not given and "grid_mapping_name" not in mapping:
        return None
    import rasterio
    from rasterio.crs import CRS

    for value in given:
        code, text = as_numbers(value), (as_text(value) or "").strip()
        try:
            with rasterio.Env():
                if code.size == 1:
                    return CRS.from_epsg(int(code[0]))
                if text.upper().startswith("EPSG:"):
                    return CRS.from_epsg(int(text[5:]))
                return CRS.from_proj4(text) if text.startswith("+") else CRS.from_wkt(text)
        except ValueError:
            continue
    return _crs_from_parameters(mapping) if "grid_mapping_name" in mapping else None


def _crs_from_parameters(mapping: Mapping[str, Any]) -> Any:
    """Let GDAL, which knows CF's projections, read them from a tiny file of our own."""
    import rasterio
    from rasterio.crs import CRS
    from scipy.io import netcdf_file

    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder) / "pixel.nc"
        with netcdf_file(path, "w") as file:
            for name in "yx":
                file.createDimension(name, 2)
            pixels = file.createVariable("pixels", "i2", ("y", "x"))
            pixels[:], pixels.grid_mapping = 0, "mapping"
            described = file.createVariable("mapping", "i2", ("x",))
            described[:] = 0
            for key, value in mapping.items():
                text, numbers = as_text(value), as_numbers(value)
                # CF's parameters have two words or more; other names could be SciPy's own.
                if "_" in key.strip("_") and key[0] != "_" and (text or numbers.size):
                    setattr(described, key, text.encode() if text else numbers)
        try:
            with rasterio.open(f'netcdf:"{path}":pixels') as dataset:
                crs = dataset.crs
        except (rasterio.RasterioIOError, ValueError):
            return None
    code = crs.to_epsg() if crs else None
    return CRS.from_epsg(code) if code else crs or None


def _compass_letter(attributes: Mapping[str, Any]) -> str | None:
    unit = (stated_unit(attributes) or "").lower()
    direction = unit.removeprefix("degree").lstrip("s_ ") if unit.startswith("degree") else ""
    return {"north": "Y", "n": "Y", "east": "X", "e": "X"}.get(direction)
