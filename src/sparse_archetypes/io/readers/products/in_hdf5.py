"""What the products share that come as one HDF5 or netCDF-4 file."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any

from sparse_archetypes.io.readers.containers import hdf5
from sparse_archetypes.io.readers.containers.finding import image_in
from sparse_archetypes.io.readers.conventions.grid_mapping import crs_of
from sparse_archetypes.io.readers.formats import Format
from sparse_archetypes.io.readers.lazy import as_dask
from sparse_archetypes.io.readers.products import delivery
from sparse_archetypes.io.readers.stored import Request, StoredImage
from sparse_archetypes.io.readers.variables import Container, Variable


def hdf5_product(
    name: str,
    is_product: Callable[[Any], bool],
    read: Callable[[Container, Request], StoredImage],
    options: tuple[str, ...] = (),
    holds_cube: Callable[[Any], bool] = lambda file: True,
) -> Format:
    """Declare a product by what its file holds, so that it may have any name.

    `is_product` and `holds_cube` are given an open ``h5py.File``. The second tells the file to
    read from its companions in a folder.
    """

    def passes(path: Path, *tests: Callable[[Any], bool]) -> bool:
        if path.suffix.lower() not in hdf5.FORMAT.endings:
            return False
        import h5py

        try:
            with h5py.File(path, "r") as file:
                return all(test(file) for test in tests)
        except (OSError, KeyError, RuntimeError):  # The general reader will say what is damaged.
            return False

    def claims(path: Path) -> Path | None:
        if not path.is_dir():
            return path if passes(path, is_product) else None
        found = [file for file in delivery.entries(path) if passes(file, is_product, holds_cube)]
        delivery.check_one_scene(path, [file.name for file in found])
        return found[0] if found else None

    def read_file(path: Path, request: Request) -> StoredImage:
        with hdf5.open_container(path) as container:
            return read(container, request)

    options = (*hdf5.FORMAT.options, *options)
    opener = hdf5.open_container
    return Format(
        name, read_file, claims=claims, priority=1, options=options, open_container=opener
    )


def read_cube_or_named(container: Container, request: Request, cube: Variable) -> StoredImage:
    """Read the product's cube, unless another of its arrays is asked for."""
    if request.variable is None and not request.is_mask:
        request = dataclasses.replace(request, variable=cube.name)
    return image_in(container, request)


def name_axes(container: Container, cube: Variable, letters: str) -> None:
    """Name the axes of the cube, of arrays like it, and of single planes of its size."""
    plane = tuple(side for side, letter in zip(cube.shape, letters, strict=True) if letter != "C")
    for variable in container.variables:
        if variable.shape in (cube.shape, plane):
            variable.axis_names = letters if variable.shape == cube.shape else "YX"


def lazily(variable: Variable) -> Any:
    """Return a variable as a Dask array."""
    return as_dask((variable.open_lazily or variable.load)())


def place(image: StoredImage, epsg: Any, corner: Any, steps: Any) -> None:
    """Put an image with its outer top left corner at (x, y), if it has rows and columns."""
    from affine import Affine

    if {"Y", "X"} <= set(image.axis_names):
        transform = Affine(steps[0], 0, corner[0], 0, -steps[1], corner[1])
        image.fields |= {"crs": crs_of({"epsg_code": epsg}), "transform": transform}
        image.forget_warning("no_grid")
        if image.fields["crs"] is None:
            image.warnings.append("The file's coordinate system is not known. Give it with crs.")
