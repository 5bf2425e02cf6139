"""Compiling the kernels ahead of the first fit."""

import numpy as np

from sparse_archetypes.unmixing.api import unmix


def warm_up() -> None:
    """Run a small fit that reaches every kernel: seconds on a new machine, then almost nothing."""
    rng = np.random.default_rng(0)
    unmix(rng.random((20000, 32)), 2, density=1, max_iter=2, n_jobs=1, local_search=False)
