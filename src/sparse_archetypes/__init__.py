"""Split a cube or an image stack into archetype spectra and maps of where each one is."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Names load on first use, so that importing the package costs nothing.
_HOMES = {
    "Cancelled": "progress",
    "ConstrainedSparseAA": "constrained",
    "Cube": "cube",
    "MipOptions": "solver.mip",
    "MovieUnmixing": "result",
    "Progress": "progress",
    "SignSplitter": "preprocessing",
    "SparseAA": "estimator",
    "Spectra": "spectra",
    "Unmixing": "result",
    "add_to_viewer": "plugin.layers",
    "lambda_path": "estimator",
    "load": "io.result_folder",
    "match_library": "unmixing.references.library",
    "read_cube": "io.reading",
    "read_mask": "io.masks",
    "read_spectra": "io.spectra_files",
    "region_spectrum": "unmixing.references.known_spectra",
    "suggest_n_archetypes": "unmixing.learn.choosing_k",
    "unmix": "unmixing.api",
    "unmix_movie": "unmixing.movie.footprints",
    "unmix_together": "unmixing.api",
}
_SUBMODULES = ("datasets", "metrics")

__all__ = sorted([*_HOMES, *_SUBMODULES])


def __getattr__(name: str) -> Any:
    if name in _SUBMODULES:
        return import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
