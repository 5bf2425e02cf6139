"""The entries of File > Open Sample."""

from sparse_archetypes import datasets
from sparse_archetypes.colors import palette
from sparse_archetypes.plugin.layer_data import LayerData, cube_layer, labels_layer


def indian_pines() -> list[LayerData]:
    """Return the Indian Pines cube, and its ground truth as a hidden Labels layer."""
    cube = datasets.indian_pines()
    labels, (_, *names) = datasets.indian_pines_ground_truth()
    data, options, kind = labels_layer(labels, cube, "Ground truth", names, palette(len(names)))
    return [cube_layer(cube, "Indian Pines"), (data, {**options, "visible": False}, kind)]


def dye_stack() -> list[LayerData]:
    """Return the simulated lambda stack of four dyes."""
    return [cube_layer(datasets.dye_stack())]
