"""Pixel sizes and the place on the map, from the arrays beside a cube."""

from collections.abc import Mapping
from typing import Any

from sparse_archetypes.band_axis import axis_letter
from sparse_archetypes.io.readers.conventions.grid_mapping import Coordinate, map_axis, map_position
from sparse_archetypes.io.readers.conventions.values import as_numbers, as_text, stated_unit
from sparse_archetypes.io.readers.envi.georeference import add_georeference
from sparse_archetypes.io.readers.stored import StoredImage
from sparse_archetypes.io.readers.variables import Container, Variable
from sparse_archetypes.units import unit_in_label

_LATITUDES = ("lat", "latitude")
_CRS_KEYS = {"crs_wkt", "spatial_ref", "grid_mapping_name"}


def name_map_axes(image: StoredImage, container: Container, variable: Variable) -> None:
    """Call an axis X or Y if its coordinate says so, whatever its own name."""
    for axis, name in zip(image.axes, variable.axis_names or (), strict=False):
        for vector in container.vectors({name}.__contains__, variable)[:1]:
            axis.name = map_axis(vector.attributes) or axis.name


def describe_position(image: StoredImage, container: Container, variable: Variable) -> None:
    """Take pixel sizes from coordinates such as ``x`` or ``y_um``, and a map position if any."""
    coordinates = _coordinates(image, container, variable)
    _name_axes_by_length(image, coordinates)
    along = {}
    for axis, side in zip(image.axes, image.data.shape, strict=True):
        coordinate = coordinates.get(axis.name or "")
        if coordinate and len(coordinate.values) == side:
            along[axis.name] = coordinate
            if axis.step is None and coordinate.step:
                axis.step = coordinate.step
                axis.unit = stated_unit(coordinate.attributes) or unit_in_label(coordinate.name)

    if map_info := container.text("map_info"):
        entries = {"map info": map_info}
        if system := container.text("coordinate_system_string"):
            entries["coordinate system string"] = system
        add_georeference(image, entries)
    plane = [name for name in image.axis_names if name in ("Y", "X")]
    mapping = _grid_mapping(container, variable)
    if len(plane) == 2:
        x, y = along.get("X"), along.get("Y")
        image.fields |= map_position(mapping, x, y, x_first=plane[0] == "X")
    if "transform" in image.fields:
        return
    latitudes = [v for v in container.variables if v.leaf.lower() in _LATITUDES and v.rank > 0]
    if any(set(v.shape) <= set(variable.shape) for v in latitudes):
        image.warn_of_no_grid("The file gives latitudes and longitudes, but on no even grid")
    elif mapping:
        image.warn_of_no_grid("The file names a coordinate system, but no even grid that is known")


def _coordinates(
    image: StoredImage, container: Container, variable: Variable
) -> dict[str, Coordinate]:
    """Return the coordinates by their axes' letters. An axis's own comes before a namesake."""
    own = dict(zip(variable.axis_names or (), image.axis_names, strict=False))

    def letter(leaf: str) -> str | None:
        return own.get(leaf) or axis_letter(leaf.partition("_")[0] if unit_in_label(leaf) else leaf)

    found: dict[str, Coordinate] = {}
    vectors = container.vectors(lambda leaf: letter(leaf) in ("Z", "Y", "X"), variable)
    for vector in sorted(vectors, key=lambda vector: vector.leaf not in own):
        coordinate = Coordinate(vector.leaf, as_numbers(vector.load()), vector.attributes)
        found.setdefault(str(letter(vector.leaf)), coordinate)
    return found


def _name_axes_by_length(image: StoredImage, coordinates: dict[str, Coordinate]) -> None:
    sides = image.data.shape
    if any(image.axis_names) or len(sides) != 3 or not {"Y", "X"} <= coordinates.keys():
        return
    others = [
        axis for axis in range(3) if axis != (2 if image.band_axis is None else image.band_axis)
    ]
    for letters in ("YX", "XY"):
        if [sides[axis] for axis in others] == [len(coordinates[name].values) for name in letters]:
            for index, letter in zip(others, letters, strict=True):
                image.axes[index].name = letter
            return


def _grid_mapping(container: Container, variable: Variable) -> Mapping[str, Any]:
    """Return the attributes of the variable that describes the coordinate system."""
    # CF also allows "name: x y other_name: lat lon".
    name = (as_text(variable.attributes.get("grid_mapping")) or "").partition(":")[0].strip()
    named = [v for v in container.variables if name and name.strip("/") in (v.name, v.leaf)]
    found = named or [v for v in container.variables if _CRS_KEYS & v.attributes.keys()]
    if found:
        return found[0].attributes
    stated = {**container.attributes, **variable.attributes}
    return {key: stated[key] for key in ("crs_wkt", "spatial_ref", "crs") if key in stated}
