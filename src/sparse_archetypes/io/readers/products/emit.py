"""EMIT: a swath, and a lookup table that gives each pixel of a map grid its pixel in the swath."""

import dataclasses
import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sparse_archetypes.io.readers.containers import hdf5
from sparse_archetypes.io.readers.containers.finding import image_in
from sparse_archetypes.io.readers.conventions.grid_mapping import crs_of
from sparse_archetypes.io.readers.conventions.values import as_numbers, as_text
from sparse_archetypes.io.readers.errors import UnreadableFile
from sparse_archetypes.io.readers.lazy import BlockSource, window_shape
from sparse_archetypes.io.readers.products import delivery, in_hdf5
from sparse_archetypes.io.readers.stored import Request, StoredImage
from sparse_archetypes.io.readers.variables import Container, Variable

_TABLES = ("location/glt_y", "location/glt_x")
_CUBES = ("reflectance", "radiance")
_CLOUD_FLAGS = ("cloud flag", "cirrus flag", "dilated cloud flag", "spectf-cloud flag")
_FILL = -9999
# The swath lies askew on the map, so a long strip of the map would have to read most of it.
_TILE_SIDE = 128


@dataclasses.dataclass(eq=False)
class _OnMap(BlockSource):
    kind = "an EMIT granule"

    name: str
    fill: float

    def read(self, window: tuple[slice, ...]) -> np.ndarray:
        import h5py

        block = np.full(window_shape(window), self.fill, self.dtype)
        with h5py.File(self.path, "r") as file:
            # The table counts from 1, and has 0 or less where the swath has no pixel.
            rows, columns = (file[table][window[:2]].astype(int) - 1 for table in _TABLES)
            inside = (rows >= 0) & (columns >= 0)
            if inside.any():
                rows, columns = rows[inside], columns[inside]
                box = [slice(each.min(), each.max() + 1) for each in (rows, columns)]
                swath = file[self.name][(*box, *window[2:])]
                block[inside] = swath[rows - rows.min(), columns - columns.min()]
        return block


def read(container: Container, request: Request) -> StoredImage:
    """Read any array of the swath as it lies on the map, or as it is if `swath` is asked for."""
    grid = as_numbers(container.attributes.get("geotransform"))
    is_placed = not request.swath and grid.size == 6
    if is_placed:
        container = _on_map(container)
    cube = container.find(*_CUBES)
    image = (
        in_hdf5.read_cube_or_named(container, request, cube)
        if cube
        else image_in(container, request)
    )
    if is_placed and {"Y", "X"} <= set(image.axis_names):
        from affine import Affine

        crs = crs_of(container.attributes) or crs_of({"epsg_code": 4326})
        image.fields |= {"crs": crs, "transform": Affine.from_gdal(*grid)}
        image.forget_warning("no_grid")
        image.notes.append("The lookup table put the pixels on the map; swath prevents that.")
    elif request.swath:
        image.forget_warning("no_grid")
    if cube and (masks := _mask_file(container.path)):
        delivery.offer_clouds(image, "the L2A_MASK file", partial(_is_cloudy, masks, is_placed))
    return image


def _on_map(container: Container) -> Container:
    """Return the file's arrays, with those of the swath as they lie on the map."""
    map_shape = container.named(_TABLES[0]).shape

    def moved(variable: Variable) -> Variable:
        if list(variable.axis_names or ())[:2] != ["downtrack", "crosstrack"]:
            return variable
        dtype = np.result_type(in_hdf5.lazily(variable).dtype, np.int16)
        fill = [*as_numbers(variable.attributes.get("_FillValue")), _FILL][0]
        shape = (*map_shape, *variable.shape[2:])
        source = _OnMap(container.path, shape, dtype, variable.name, fill)
        tile = (_TILE_SIDE, _TILE_SIDE, *shape[2:])
        attributes = {**variable.attributes, "_FillValue": fill}
        opener = partial(source.as_dask, tile, grows=False)
        return dataclasses.replace(variable, shape=shape, open_lazily=opener, attributes=attributes)

    return dataclasses.replace(container, variables=list(map(moved, container.variables)))


def _mask_file(path: Path) -> Path | None:
    """Return the file of masks that has the same time of acquisition in its name."""
    time = re.search(r"_\d{8}T\d{6}", path.name)
    pattern = re.compile(rf"EMIT_L2A_MASK_\d+{time[0]}.*\.nc") if time else None
    return max(delivery.matching(path.parent, pattern), default=None) if pattern else None


def _is_cloudy(path: Path, is_placed: bool) -> Any:
    with hdf5.open_container(path) as container:
        # The layers differ between versions of the product.
        listing = container.find("mask_bands")
        names = [(as_text(name) or "").lower() for name in listing.load()] if listing else []
        layers = [index for index, name in enumerate(names) if name in _CLOUD_FLAGS]
        if not layers:
            raise UnreadableFile(f"{path} has no layer called 'Cloud flag'.")
        masks = (_on_map(container) if is_placed else container).named("mask")
        return (in_hdf5.lazily(masks)[..., layers] > 0).any(axis=-1)


FORMAT = in_hdf5.hdf5_product(
    "emit",
    lambda file: "downtrack" in file and all(table in file for table in _TABLES),
    read,
    options=("swath",),
    holds_cube=lambda file: any(name in file for name in _CUBES),
)
