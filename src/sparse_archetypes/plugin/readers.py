"""napari's reader for cubes and saved results.

napari imports this module whenever a file is opened, so the rest loads only when it is needed.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

Reader = Callable[[Any], list[Any]]


def get_reader(path: str | list[str]) -> Reader | None:
    """Return the function that reads `path`, or None if it is better left to another reader."""
    from sparse_archetypes.io.reading import looks_like_cube
    from sparse_archetypes.io.result_folder import is_result_folder

    paths = _as_paths(path)
    if len(paths) != 1:
        return None
    if is_result_folder(_result_folder(paths[0])):
        return read_result_layers
    return read_cube_layers if looks_like_cube(paths[0]) else None


def read_cube_layers(path: str | list[str]) -> list[Any]:
    """Return a cube as one lazy image layer. What looked wrong in its file is shown at once."""
    from napari.utils.notifications import show_warning

    from sparse_archetypes.io.reading import read_cube
    from sparse_archetypes.plugin.layer_data import cube_layer

    cube = read_cube(_as_paths(path)[0])
    for warning in cube.warnings:
        show_warning(warning)
    return [cube_layer(cube)]


def read_result_layers(path: str | list[str]) -> list[Any]:
    """Return the layers that `add_to_viewer` would add for a saved result."""
    from sparse_archetypes.io.result_folder import load
    from sparse_archetypes.plugin.layer_data import result_layers

    return list(result_layers(load(_result_folder(_as_paths(path)[0]))).values())


def _as_paths(path: str | list[str]) -> list[Path]:
    return [Path(one) for one in (path if isinstance(path, list) else [path])]


def _result_folder(path: Path) -> Path:
    return path.parent if path.name == "result.json" else path
