"""napari's reader for cubes and saved results.

napari offers us files by their ending alone, and takes a refusal for an error. So a file that is
no cube is opened as napari itself would open it.

napari imports this module whenever a file is opened, so the rest loads only when it is needed.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

Reader = Callable[[Any], list[Any]]

# An array with no metadata is a stack of planes, as napari takes it, if its first axis is this
# many times shorter than both others. Else it is a cube with its bands last.
_SHORT_FIRST_AXIS = 2


def get_reader(path: str | list[str]) -> Reader | None:
    """Return the function that reads `path`, or None if there is no such file."""
    from sparse_archetypes.io.reading import looks_like_cube
    from sparse_archetypes.io.result_folder import is_result_folder

    paths = _as_paths(path)
    if len(paths) != 1 or "://" in str(path):
        return _read_with_napari
    if not paths[0].exists():
        return None
    if is_result_folder(_result_folder(paths[0])):
        return read_result_layers
    return read_cube_layers if looks_like_cube(paths[0]) else read_picture_layers


def read_cube_layers(path: str | list[str]) -> list[Any]:
    """Return a cube as one lazy image layer. What looked wrong in its file is shown at once."""
    from napari.utils.notifications import show_warning

    try:
        return _read_as_cube(path)
    except ValueError as error:
        layers = _try_napari(path)
        if not layers:
            raise
        show_warning(f"Opened as a plain image, with no metadata. {error}")
        return layers


def read_picture_layers(path: str | list[str]) -> list[Any]:
    """Return what napari makes of a file. One that it cannot read may still be a single band."""
    return _try_napari(path) or _read_as_cube(path)


def read_result_layers(path: str | list[str]) -> list[Any]:
    """Return the layers of a saved result, with the maps that suit its data."""
    from sparse_archetypes.io.result_folder import load
    from sparse_archetypes.plugin.display.companion import accompany
    from sparse_archetypes.plugin.display.result_layers import result_layers
    from sparse_archetypes.plugin.display.roles import SPECTRA
    from sparse_archetypes.plugin.layers import make_layer

    accompany()
    layers = result_layers(load(_result_folder(_as_paths(path)[0])))
    plot = make_layer(layers.pop(SPECTRA))
    return [*layers.values(), plot]


def _read_as_cube(path: str | list[str]) -> list[Any]:
    from napari.utils.notifications import show_warning

    from sparse_archetypes.io.reading import read_cube
    from sparse_archetypes.plugin.display.companion import accompany
    from sparse_archetypes.plugin.display.cube_layers import cube_layer, short_name

    cube = read_cube(_as_paths(path)[0])
    if _is_plain_array(cube):
        return [(cube.data, {"name": short_name(cube.source)})]
    accompany()
    for warning in cube.warnings:
        show_warning(warning)
    return [cube_layer(cube)]


def _is_plain_array(cube: Any) -> bool:
    """Whether a file says nothing of its axes, and has a shape that napari shows well."""
    described = (cube.axis_names, cube.band_axis_name, cube.wavelengths, cube.transform, cube.gain)
    if any(field is not None for field in described):
        return False
    *stacked, rows, columns = cube.shape
    is_stack = _SHORT_FIRST_AXIS * max(stacked, default=0) <= min(rows, columns)
    return bool(is_stack or columns in (3, 4))


def _try_napari(path: str | list[str]) -> list[Any]:
    try:
        layers = _read_with_napari(path)
    except Exception:  # noqa: BLE001 - its libraries raise anything, and our reader says more
        return []
    return [layer for layer in layers if layer[0] is not None]


def _read_with_napari(path: str | list[str]) -> list[Any]:
    from napari_builtins.io import napari_get_reader

    one_or_all = path[0] if isinstance(path, list) and len(path) == 1 else path
    return list(napari_get_reader(one_or_all)(one_or_all))


def _as_paths(path: str | list[str]) -> list[Path]:
    return [Path(one) for one in (path if isinstance(path, list) else [path])]


def _result_folder(path: Path) -> Path:
    return path.parent if path.name == "result.json" else path
