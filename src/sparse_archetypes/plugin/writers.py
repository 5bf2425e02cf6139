"""napari's writers for result layers.

napari may pick a writer by the file's suffix alone, so any layer that is not ours is passed on
to its built-in writer.
"""

from pathlib import Path
from typing import Any

import numpy as np

from sparse_archetypes.plugin.display.roles import (
    CLUSTERS,
    RESIDUAL,
    RESULT,
    ROLE,
    SPECTRA,
    LayerData,
)


def write_map_layer(path: str, data: Any, options: dict[str, Any]) -> list[str]:
    """Save an archetype's map or the residual, with the source's position and pixel size."""
    from sparse_archetypes.io.exporting import write_map

    metadata = options.get("metadata", {})
    result, role = metadata.get(RESULT), metadata.get(ROLE)
    if result is None or not (role == RESIDUAL or isinstance(role, int)):
        return _write_with_napari(path, [(data, options, "image")])
    name = RESIDUAL if role == RESIDUAL else result.names[role]
    return _as_text(write_map(path, _image_of(data, options), result, names=[name]))


def write_cluster_layer(path: str, data: Any, options: dict[str, Any]) -> list[str]:
    """Save a cluster map as it now is in the viewer, with its names and colours."""
    from sparse_archetypes.io.exporting import write_labels

    metadata = options.get("metadata", {})
    if metadata.get(ROLE) != CLUSTERS:
        return _write_with_napari(path, [(data, options, "labels")])
    result, labels = metadata[RESULT], _image_of(data, options)
    return _as_text(write_labels(path, labels, result, names=result.names, colors=result.colors))


def write_spectra_layer(path: str, data: Any, options: dict[str, Any]) -> list[str]:
    """Save the spectra that their layer shows, against wavelength."""
    from sparse_archetypes.io.exporting import write_spectra

    metadata = options.get("metadata", {})
    if metadata.get(ROLE) != SPECTRA:
        return _write_with_napari(path, [(data, options, "image")])
    return _as_text(write_spectra(path, metadata[RESULT]))


def write_result_folder(path: str, layers: list[LayerData]) -> list[str]:
    """Save the whole result that some of `layers` belong to. An earlier one is not replaced."""
    found = (options.get("metadata", {}).get(RESULT) for _, options, _ in layers)
    results = {result for result in found if result is not None}
    if not results:
        return _write_with_napari(path, layers)
    if len(results) > 1:
        raise ValueError(
            f"These layers belong to {len(results)} results, and a folder holds one. "
            "Select the layers of one of them."
        )
    return _as_text(sorted(results.pop().save(path).iterdir()))


def _image_of(data: Any, options: dict[str, Any]) -> Any:
    """A layer's full resolution, without the band axis that it may have kept."""
    full = data[0] if options.get("multiscale") else data
    shape = options["metadata"][RESULT].labels.shape
    if full.size != np.prod(shape):
        raise ValueError(
            f"The layer {options['name']!r} no longer has the shape {shape} of its result, so "
            "its position is not known. Save it with napari's own writer."
        )
    return full.reshape(shape)


def _write_with_napari(path: str, layers: list[Any]) -> list[str]:
    import npe2

    return npe2.write(path, layers, plugin_name="napari")


def _as_text(paths: list[Path]) -> list[str]:
    return [str(path) for path in paths]
