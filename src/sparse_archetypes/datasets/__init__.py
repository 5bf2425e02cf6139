"""Sample cubes that come with the package, and generators of simulated data with a known truth."""

from sparse_archetypes.datasets.generators import (
    make_archetypal_data,
    make_calcium_movie,
    make_mineral_scene,
    make_planar_example,
    make_rotated_line,
)
from sparse_archetypes.datasets.samples import (
    DEMO_ARCHETYPES,
    GroundTruth,
    dye_stack,
    dye_stack_spectra,
    indian_pines,
    indian_pines_ground_truth,
    sample_path,
)

__all__ = [
    "DEMO_ARCHETYPES",
    "GroundTruth",
    "dye_stack",
    "dye_stack_spectra",
    "indian_pines",
    "indian_pines_ground_truth",
    "make_archetypal_data",
    "make_calcium_movie",
    "make_mineral_scene",
    "make_planar_example",
    "make_rotated_line",
    "sample_path",
]
