import json
import struct
import sys

import numpy as np
import pytest
from affine import Affine
from matplotlib.path import Path as Outline
from numpy.testing import assert_array_equal
from rasterio.crs import CRS

from sparse_archetypes import Cube, read_cube, read_mask, unmix

ENDINGS = [".geojson", ".shp", ".gpkg"]


def box(west, south, east, north):
    return [[west, south], [west, north], [east, north], [east, south], [west, south]]


FIELD = box(500060, 3999700, 500300, 3999970)
IN_FIELD = np.pad(np.ones((9, 8), bool), ((1, 14), (2, 20)))


def packed(rings):
    """A polygon as well-known binary."""
    parts = (struct.pack("<I", len(ring)) + np.array(ring, "<f8").tobytes() for ring in rings)
    return struct.pack("<BII", 1, 3, len(rings)) + b"".join(parts)


@pytest.fixture
def write_shapes(tmp_path):
    """Write polygons with GDAL."""
    raw = pytest.importorskip("pyogrio.raw")

    def write(polygons, ending, crs="EPSG:32633", layer=None, **columns):
        path = tmp_path / f"shapes{ending}"
        shapes = np.array([packed(rings) for rings in polygons], object)
        values = [np.array(column) for column in columns.values()]
        raw.write(
            path, shapes, values, list(columns), geometry_type="Polygon", crs=crs, layer=layer
        )
        return path

    return write


@pytest.fixture
def write_json(tmp_path):
    def write(content, encoding="utf-8"):
        (tmp_path / "x.geojson").write_text(json.dumps(content), encoding)
        return tmp_path / "x.geojson"

    return write


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("code", [32633, 4326, 3857, 3035, 32634, 4258])
def test_polygons_with_holes_in_any_crs(write_shapes, cube, centres, ending, code):
    rng = np.random.default_rng(code)
    cube = cube.replace(transform=Affine(28, 9, 5e5, 9, -28, 4e6))
    points = np.dstack(centres(cube, code)).reshape(-1, 2)
    turn = np.sort(rng.uniform(0, 2 * np.pi, 16))[[*range(16), 0]]
    star = np.c_[np.cos(turn), np.sin(turn)] * np.ptp(points, axis=0)
    reach = rng.uniform(0.3, 0.9, (16, 1))[[*range(16), 0]]
    outer, hole = points.mean(axis=0) + star * reach, points.mean(axis=0) + 0.15 * star
    wanted = Outline(outer).contains_points(points) & ~Outline(hole).contains_points(points)
    path = write_shapes([[outer, hole]], ending, f"EPSG:{code}")
    assert 0.1 < wanted.mean() < 0.95
    assert_array_equal(read_mask(path, cube), wanted.reshape(24, 30), strict=True)
    assert_array_equal(read_mask(path, cube, invert=True).ravel(), ~wanted)


@pytest.mark.parametrize(
    ("code", "transform", "boxes"),
    [
        (32633, (9e3, 0, 3.6e5, 0, -9e3, 7e6), [(-180, -90, 180, 62.3)]),
        (32601, (9e3, 0, 2e5, 0, -9e3, 7e6), [(179, 61.8, 180, 70), (-180, 60, -179, 62.5)]),
        (3413, (4e4, 0, -6e5, 0, -4e4, 5e5), [(-180, 87, 180, 90), (10, 60, 50, 89)]),
        (4326, (12, 0, 0, 0, -7.5, 90), [(-50, -20, 40, 31)]),
    ],
    ids=["half the world", "date line", "pole", "longitudes from 0"],
)
def test_shapes_far_larger_than_the_image(write_json, centres, code, transform, boxes):
    cube = Cube(np.ones((24, 30, 2)), crs=CRS.from_epsg(code), transform=Affine(*transform))
    x, y = centres(cube, 4326)
    x = (x + 180) % 360 - 180
    wanted = np.any([(x >= w) & (x < e) & (y > s) & (y < n) for w, s, e, n in boxes], axis=0)
    path = write_json({"type": "MultiPolygon", "coordinates": [[box(*each)] for each in boxes]})
    assert 0.05 < wanted.mean() < 0.95
    assert_array_equal(read_mask(path, cube), wanted)


def test_a_projected_shape_on_a_map_of_the_world(write_shapes):
    world = Cube(np.ones((180, 360, 2)), crs="EPSG:4326", transform=Affine(1, 0, 0, 0, -1, 90))
    path = write_shapes([[box(4e5, 0, 6e5, 1.1e5)]], ".gpkg", "EPSG:32618")
    assert np.argwhere(read_mask(path, world)).tolist() == [[89, 284], [89, 285]]


POLYGON = {"type": "Polygon", "coordinates": [FIELD]}
NAMES = ["EPSG:32633", "urn:ogc:def:crs:EPSG::32633", "+proj=utm +zone=33 +datum=WGS84"]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "content",
    [
        POLYGON,
        {"type": "Polygon", "coordinates": [[[*point, 12.5] for point in FIELD[:-1]]]},
        {"type": "Feature", "geometry": POLYGON, "properties": None},
        {"type": "GeometryCollection", "geometries": [POLYGON, POLYGON]},
        {"type": "MultiPolygon", "coordinates": [[FIELD], [FIELD], []]},
        {"type": "FeatureCollection", "features": [{"geometry": None}, {"geometry": POLYGON}]},
        POLYGON | {"crs": {"type": "EPSG", "properties": {"code": 32633}}},
        *(POLYGON | {"crs": {"type": "name", "properties": {"name": name}}} for name in NAMES),
    ],
)
def test_the_forms_of_geojson(write_json, cube, content, encoding):
    assert_array_equal(read_mask(write_json(content, encoding), cube), IN_FIELD)


def test_points_and_lines_mark_the_pixels_under_them(write_json, cube):
    points = {"type": "MultiPoint", "coordinates": [[500031, 3999999], [499999, 3999999]]}
    line = {"type": "LineString", "coordinates": [[4e5, 3999835], [500100, 3999835]]}
    path = write_json({"type": "GeometryCollection", "geometries": [points, line]})
    assert np.argwhere(read_mask(path, cube)).tolist() == [[0, 1], *([5, x] for x in range(4))]


@pytest.mark.parametrize("ending", ENDINGS)
def test_shapes_by_attribute(write_shapes, cube, ending):
    other = box(500600, 3999400, 500700, 3999500)
    path = write_shapes([[FIELD], [other]], ending, crop=["wheat", "rye"], code=[7.0, 8.0])
    assert read_mask(path, cube).sum() > IN_FIELD.sum()
    for attribute, values in (("crop", "wheat"), ("code", [7]), ("code", "7")):
        assert_array_equal(read_mask(path, cube, values, attribute=attribute), IN_FIELD)
    for options, message in (
        ({"values": 7}, "both attribute and values"),
        ({"values": 7, "attribute": "kind"}, "it has crop, code"),
        ({"values": ["rye", "oats"], "attribute": "crop"}, "oats .* rye, wheat"),
        ({"bits": 1}, "bits does not apply"),
    ):
        with pytest.raises(ValueError, match=message):
            read_mask(path, cube, **options)


def test_a_geopackage_of_several_layers(write_shapes, cube):
    write_shapes([[box(500600, 3999400, 500700, 3999500)]], ".gpkg", layer="lakes")
    path = write_shapes([[FIELD]], ".gpkg", layer="fields")
    with pytest.raises(ValueError, match=r"lakes, fields\. Pick one with variable"):
        read_mask(path, cube)
    assert_array_equal(read_mask(path, cube, variable="fields"), IN_FIELD)


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
@pytest.mark.parametrize("ending", ENDINGS)
def test_without_a_crs_the_images_is_assumed(write_shapes, cube, ending):
    assert_array_equal(read_mask(write_shapes([[FIELD]], ending, None), cube), IN_FIELD)
    with pytest.raises(ValueError, match=r"another place.*names no coordinate system"):
        read_mask(write_shapes([[box(6e5, 0, 7e5, 1e5)]], ending, None), cube)


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize(
    ("ring", "crs"),
    [
        (FIELD, "EPSG:32634"),
        (box(36.1, 14.9, 36.2, 15.1), "EPSG:4326"),
        (box(-170, -40, -160, -30), "EPSG:4326"),
    ],
    ids=["next zone", "latitude first", "far side"],
)
def test_shapes_that_lie_elsewhere_are_refused(write_shapes, cube, ending, ring, crs):
    with pytest.raises(ValueError, match="another place"):
        read_mask(write_shapes([[ring]], ending, crs), cube, invert=True)


def test_a_path_as_the_mask_of_a_stack(write_shapes, cube):
    stack = cube.replace(data=np.random.default_rng(0).dirichlet([0.3] * 3, (2, 24, 30)))
    result = unmix(stack, 3, mask=write_shapes([[FIELD]], ".shp"))
    assert_array_equal(result.labels > 0, [IN_FIELD] * 2)


def test_an_image_with_no_place_is_told_what_to_give(write_shapes, cube, tmp_path):
    path = write_shapes([[FIELD]], ".geojson")
    np.save(tmp_path / "x.npy", cube.data)
    for like, message in (
        (None, "Give like"),
        (tmp_path / "x.npy", "no place on the map. Give crs and transform"),
        (cube.replace(crs=None), "no coordinate system"),
    ):
        with pytest.raises(ValueError, match=message):
            read_mask(path, like)
    placed = read_cube(tmp_path / "x.npy", crs=cube.crs, transform=cube.transform)
    assert_array_equal(read_mask(path, placed), IN_FIELD)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ([1], "not GeoJSON"),
        ({"type": "Topology"}, "'Topology' where"),
        ({"type": "FeatureCollection", "features": []}, "no shapes"),
        ({"type": "Point", "coordinates": [1]}, "pair of numbers"),
        ({"type": "Polygon", "coordinates": FIELD}, "cannot be read"),
        (POLYGON | {"crs": {"properties": {"name": "our own"}}}, "cannot be read"),
        ({"type": "Polygon", "coordinates": [box(500001, 3999990, 500009, 3999999)]}, "large en"),
    ],
)
def test_bad_geojson_is_named(write_json, cube, content, message):
    with pytest.raises(ValueError, match=message) as raised:
        read_mask(write_json(content), cube)
    assert "x.geojson" in str(raised.value)


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("share", [0, 0.5, 0.9])
def test_a_cut_file_is_named(write_shapes, cube, ending, share):
    path = write_shapes([[FIELD]] * 3, ending)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(ValueError, match=path.name):
        read_mask(path, cube)


def test_only_geojson_needs_no_extra(write_shapes, cube, monkeypatch):
    paths = [write_shapes([[FIELD]], ending) for ending in ENDINGS]
    monkeypatch.setitem(sys.modules, "pyogrio", None)
    assert_array_equal(read_mask(paths[0], cube), IN_FIELD)
    with pytest.raises(ValueError, match=r'pip install "sparse-archetypes\[vector\]"'):
        read_mask(paths[1], cube)
