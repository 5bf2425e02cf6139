"""The shapes of a GeoJSON file, a shapefile or a GeoPackage."""

import io
import json
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from sparse_archetypes.io.masks.choice import Choice, as_list
from sparse_archetypes.io.readers.errors import UnreadableFile, blaming, listed
from sparse_archetypes.io.readers.formats import first_bytes
from sparse_archetypes.io.readers.instruments.extras import import_extra
from sparse_archetypes.io.readers.text import decode

_GEOJSON = (".geojson", ".json")
_THROUGH_GDAL = {
    ".shp": ("a shapefile", b"\0\0\x27\x0a"),
    ".gpkg": ("a GeoPackage", b"SQLite format 3"),
}
_PARTS_OF_A_SHAPEFILE = (".dbf", ".prj", ".shx", ".cpg")


@dataclass
class Shape:
    """A ``"Point"``, a ``"LineString"``, or a ``"Polygon"`` whose further rings are its holes."""

    kind: str
    rings: list[np.ndarray]


def is_vector_file(path: Path) -> bool:
    """Tell whether a path is that of a file of shapes."""
    return path.suffix.lower() in (*_GEOJSON, *_THROUGH_GDAL, *_PARTS_OF_A_SHAPEFILE)


def read_shapes(path: Path, choice: Choice) -> tuple[list[Shape], Any]:
    """Return the chosen shapes of a file, and their CRS or None if it is not known."""
    choice.refuse(("bits", "band"), f"a vector file such as {path}")
    if (choice.attribute is None) != (choice.values is None):
        raise ValueError(f"To pick among the shapes of {path}, give both attribute and values.")
    if path.suffix.lower() in _PARTS_OF_A_SHAPEFILE:
        raise UnreadableFile(f"{path} is a part of a shapefile. Give the file that ends in .shp.")
    is_geojson = path.suffix.lower() in _GEOJSON
    features, crs = (_read_geojson if is_geojson else _read_through_gdal)(path, choice)
    with blaming(path, "shapes"):
        chosen = _chosen(path, features, choice)
        shapes = [shape for feature in chosen for shape in _shapes(feature.get("geometry"))]
    if not shapes:
        raise UnreadableFile(f"{path} holds no shapes.")
    # GeoJSON is in degrees, but programs also write a map's own coordinates without saying so.
    rings = (ring for shape in shapes for ring in shape.rings)
    if is_geojson and crs is None and all(np.abs(ring).max() <= 360 for ring in rings):
        crs = _crs("EPSG:4326")
    return shapes, crs


def _read_geojson(path: Path, choice: Choice) -> tuple[list[dict[str, Any]], Any]:
    choice.refuse(("variable",), f"{path}, which has one layer")
    with blaming(path, "GeoJSON"):
        root = json.loads(decode(path.read_bytes()).rstrip("\x1a\0"))
        if not isinstance(root, dict) or "type" not in root:
            raise UnreadableFile(f"{path} is JSON, but not GeoJSON: it has no 'type'.")
        features = root.get("features", [root if "geometry" in root else {"geometry": root}])
        if not root.get("crs"):
            return features, None
        stated = root["crs"]["properties"]
        return features, _crs(stated.get("name") or f"EPSG:{stated['code']}")


def _read_through_gdal(path: Path, choice: Choice) -> tuple[list[dict[str, Any]], Any]:
    kind, signature = _THROUGH_GDAL[path.suffix.lower()]
    if not first_bytes(path).startswith(signature):
        raise UnreadableFile(f"{path} is not {kind}, though its name says so.")
    pyogrio = import_extra("pyogrio", "vector", path, kind)
    with blaming(path, kind), warnings.catch_warnings(action="ignore"):
        layers = [name for name, shapes in pyogrio.list_layers(path.absolute()) if shapes]
        layer = _layer(path, layers, choice.variable)
        about, _, packed, columns = pyogrio.raw.read(path.absolute(), layer=layer, force_2d=True)
        if path.suffix.lower() == ".shp":
            _check_is_whole(path)
        # pyogrio gives the shapes in a binary form, which GDAL itself can turn into GeoJSON.
        text = io.BytesIO()
        pyogrio.raw.write(text, packed, [], [], driver="GeoJSON", geometry_type="Unknown")
        features = json.loads(text.getvalue())["features"]
        for index, feature in enumerate(features):
            named = zip(about["fields"], columns, strict=True)
            feature["properties"] = {name: column[index] for name, column in named}
        is_known = about["crs"] and "undefined" not in about["crs"].lower()
        return features, _crs(about["crs"]) if is_known else None


def _check_is_whole(path: Path) -> None:
    """GDAL gives no shape, and no error, for a record beyond the end of a shapefile."""
    n_words = int.from_bytes(first_bytes(path)[24:28], "big")
    if 2 * n_words > path.stat().st_size:
        raise UnreadableFile(f"{path} is truncated: some of its shapes are missing.")


def _layer(path: Path, layers: list[str], wanted: str | None) -> str:
    if not layers:
        raise UnreadableFile(f"{path} holds no shapes.")
    if wanted in layers or (wanted is None and len(layers) == 1):
        return wanted or layers[0]
    lacking = "" if wanted is None else f"no layer {wanted!r}, but "
    raise UnreadableFile(
        f"{path} has {lacking}the layers {listed(layers)}. Pick one with variable in "
        "read_mask, or with --mask-variable."
    )


def _crs(text: str) -> Any:
    import rasterio
    from rasterio.crs import CRS

    # GDAL would also take the name of a file, or fetch an address.
    if "://" in text and text.split("/")[2:5] == ["www.opengis.net", "def", "crs"]:
        text = f"{text.split('/')[5]}:{text.split('/')[-1]}"
    with rasterio.Env():
        if text.lower().startswith(("urn:", "epsg:", "esri:", "ogc:", "iau")):
            return CRS.from_user_input(text)
        return CRS.from_proj4(text) if text.startswith("+") else CRS.from_wkt(text)


def _chosen(path: Path, features: list[dict[str, Any]], choice: Choice) -> list[dict[str, Any]]:
    if choice.attribute is None:
        return features
    described = [feature.get("properties") or {} for feature in features]
    names = list(dict.fromkeys(name for each in described for name in each))
    if choice.attribute not in names:
        raise UnreadableFile(
            f"{path} has no attribute {choice.attribute!r}; it has {listed(names) or 'none'}."
        )
    found = [_as_word(each.get(choice.attribute)) for each in described]
    wanted = [_as_word(value) for value in as_list(choice.values)]
    if absent := [word for word in wanted if word not in found]:
        raise UnreadableFile(
            f"No shape of {path} has {listed(absent)} as its {choice.attribute!r}; they have "
            f"{listed(sorted(set(found)))}."
        )
    return [feature for feature, word in zip(features, found, strict=True) if word in wanted]


def _as_word(value: Any) -> str:
    """Tables keep the same code as 7, 7.0 or "7"."""
    is_whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return str(int(value) if is_whole else value)


def _shapes(geometry: dict[str, Any] | None) -> Iterator[Shape]:
    if not geometry:
        return
    if geometry["type"] == "GeometryCollection":
        for member in geometry["geometries"]:
            yield from _shapes(member)
        return
    kind = geometry["type"].removeprefix("Multi")
    if kind not in ("Point", "LineString", "Polygon") or "coordinates" not in geometry:
        raise ValueError(f"it has a {geometry['type']!r} where a shape's coordinates belong")
    parts = geometry["coordinates"] if kind != geometry["type"] else [geometry["coordinates"]]
    for part in filter(None, parts):
        lists = {"Point": [[part]], "LineString": [part], "Polygon": part}[kind]
        rings = [np.array([point[:2] for point in each], float) for each in lists if each]
        if not all(ring.shape[1] == 2 and np.isfinite(ring).all() for ring in rings):
            raise ValueError("a point is not a pair of numbers")
        if kind == "Polygon":  # Rings that were typed by hand are often left open.
            rings = [np.vstack([ring, ring[:1]]) for ring in rings]
        if rings:
            yield Shape(kind, rings)
