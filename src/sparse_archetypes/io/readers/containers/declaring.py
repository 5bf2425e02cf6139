"""What the formats of named arrays have in common."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from sparse_archetypes.io.readers.containers.band_variables import band_variables
from sparse_archetypes.io.readers.containers.finding import image_in
from sparse_archetypes.io.readers.formats import Format
from sparse_archetypes.io.readers.stored import Request, StoredImage
from sparse_archetypes.io.readers.variables import Container


def container_format(
    name: str, open_container: Callable[[Path], AbstractContextManager[Container]], **how: Any
) -> Format:
    """Declare a format by the function that lists its arrays. `how` has the rest of `Format`."""

    def read(path: Path, request: Request) -> StoredImage:
        with open_container(path) as container:
            return image_in(container, request)

    def is_cube(path: Path) -> bool:
        with open_container(path) as container:
            least = 2 if container.is_matlab else 3
            has_cube = any(v.is_real and v.rank >= least for v in container.variables)
            return has_cube or bool(band_variables(container))

    options = ("variable", "image_shape", "pixel_order")
    return Format(
        name, read, options=options, is_cube=is_cube, open_container=open_container, **how
    )
