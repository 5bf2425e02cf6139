"""Automatic density: the sparsest archetypes that fit about as well as the dense ones."""

from dataclasses import replace

import numpy as np

from sparse_archetypes.progress import Reporter
from sparse_archetypes.solver.descent import Descent
from sparse_archetypes.solver.kernels.archetype_step import archetype_step

_DENSITIES = (0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1)
_ALLOWED_RISE = 0.01  # of the objective: true zeros cost less, and holes in a dense spectrum more
# Noise can make up most of the objective, and a rare archetype hardly counts in it. So each
# archetype must also lose no more than this share of its length.
_ALLOWED_CUT = 0.02
_SWEEPS = 8  # for the other entries to make up for the zeros, before a density is refused


def budget_for(density: float, size: int) -> int:
    """Return the non-zeros that `density` allows among `size` entries: rounded down, at least 1."""
    return max(int(density * size + 1e-9), 1)


def sparsify(dense: Descent, scales: np.ndarray | float, report: Reporter) -> Descent:
    """Return a descent under the smallest budget that costs next to nothing, or `dense` itself."""
    n_fixed = dense.problem.n_fixed
    free = dense.best.archetypes[n_fixed:]
    limit = (1 + _ALLOWED_RISE) * dense.best.value + 1e-10 * dense.best.sums.energy
    gram, cross = dense.quadratic(dense.best)
    chosen = dense
    for step, density in enumerate(_DENSITIES):
        budget = budget_for(density, free.size)
        sparse = archetype_step(gram, cross, free, budget)
        cut = np.square(free / scales * (sparse == 0)).sum(axis=1)
        if np.any(cut > _ALLOWED_CUT**2 * np.square(free / scales).sum(axis=1)):
            break
        start = np.concatenate([dense.best.archetypes[:n_fixed], sparse])
        trial = dense.continued(problem=replace(dense.problem, budget=budget), start=start)
        if trial.run(1e-3, 1).best.value > limit and trial.run(1e-3, _SWEEPS).best.value > limit:
            break
        chosen = trial
        report(step / len(_DENSITIES), chosen.best.archetypes)
    return chosen
