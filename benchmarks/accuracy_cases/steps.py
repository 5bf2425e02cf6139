"""What each step of the recipe contributes: the scores with that one step switched off."""

from contextlib import nullcontext
from unittest.mock import patch

import numpy as np
from harness import table
from paper_experiments.experiment import Section

from . import scenes, variations
from .scores import score_defaults

_LEARN = "sparse_archetypes.unmixing.learn"


def _replacing(name, replacement):
    return lambda: patch(f"{_LEARN}.{name}", replacement)


# Each step's context and its options. Most have no option, so their function is replaced.
WITHOUT = {
    "Nothing": (nullcontext, {}),
    "Band weights": (nullcontext, {"band_weights": None}),
    "Binning and denoising": (nullcontext, {"binning": 1}),
    "Scaling each pixel": (nullcontext, {"normalize": False}),
    "The plane for bent mixtures": (_replacing("shapes.Shapes.are_bent", False), {}),
    "Exchanging spare archetypes": (_replacing("recipe.exchange_for", lambda *_: None), {}),
    "Loosening lambda": (_replacing("recipe.lacks_pure_rows", lambda *evidence: False), {}),
    "Centring": (_replacing("attempt.centre_on_pure_pixels", lambda spectra, *_: spectra), {}),
}


def contributions(folder, quick) -> Section:
    seed, seeds = variations.SEEDS[0], range(1 if quick else 4)
    varied = [scene for *_, scene in variations.of_both_scenes(folder, seed)]
    columns = {
        "Samson": [scenes.samson(folder)],
        "Jasper Ridge": [scenes.jasper(folder)],
        "Their variations": varied[:: 10 if quick else 1],
        "HySU, full": [scenes.hysu(folder, "full")],
        "No pure pixel": [scenes.minerals(folder, each) for each in seeds],
        "Mixed peaks": [scenes.mixed_peaks(each, variation=0.03) for each in seeds],
        "Dim dyes": [scenes.dim_dyes(each) for each in seeds],
    }
    rows = []
    for step, (switched_off, options) in WITHOUT.items():
        with switched_off():
            angles = [
                np.mean([score_defaults(scene, seed, **options)["angle"] for scene in chosen])
                for chosen in columns.values()
            ]
        rows.append([step, *(f"{angle:.1f}" for angle in angles)])
    return Section([table(["Without", *columns], rows)])
