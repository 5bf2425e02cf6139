"""The entries of File > Open Sample."""

from sparse_archetypes import datasets
from sparse_archetypes.colors import palette
from sparse_archetypes.plugin.display.companion import accompany
from sparse_archetypes.plugin.display.cube_layers import cube_layer, labels_layer
from sparse_archetypes.plugin.display.roles import LayerData


def indian_pines() -> list[LayerData]:
    """Return the Indian Pines cube, and its ground truth as a hidden Labels layer."""
    accompany()
    cube = datasets.indian_pines()
    labels, (_, *names) = datasets.indian_pines_ground_truth()
    data, options, kind = labels_layer(labels, cube, "Ground truth", names, palette(len(names)))
    return [cube_layer(cube, "Indian Pines"), (data, {**options, "visible": False}, kind)]


def dye_stack() -> list[LayerData]:
    """Return the simulated lambda stack of four dyes."""
    accompany()
    return [cube_layer(datasets.dye_stack())]
