"""What a user should know before trusting a movie's footprints."""

import numpy as np

from sparse_archetypes.metrics import spectral_angles
from sparse_archetypes.result import Unmixing
from sparse_archetypes.unmixing.audit.diagnostics import unconverged

_IN_STEP_DEGREES = 18.0  # a correlation of 0.95


def movie_warnings(result: Unmixing) -> list[str]:
    """Warn of footprints that are empty, or that share one time course."""
    traces = result.spectra[:, np.isfinite(result.spectra).all(axis=0)]
    is_empty = np.count_nonzero(traces, axis=1) == 0
    warnings = [
        f"{name} is never active: try fewer archetypes."
        for name, empty in zip(result.names, is_empty, strict=True)
        if empty
    ]
    changes = traces - traces.mean(axis=1, keepdims=True)
    for first, second in np.argwhere(
        np.triu(spectral_angles(changes, changes) < _IN_STEP_DEGREES, 1)
    ):
        warnings.append(
            f"{result.names[first]} and {result.names[second]} have nearly the same time course: "
            "they may be one source."
        )
    return warnings + unconverged(result)
