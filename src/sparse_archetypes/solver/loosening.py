"""Automatic lambda: start near the data's hull, and loosen only if no row is pure."""

from dataclasses import replace

import numpy as np

from sparse_archetypes.progress import Reporter
from sparse_archetypes.solver.descent import Descent
from sparse_archetypes.solver.rows import Rows
from sparse_archetypes.solver.simplex import simplex_weights, squared_distances
from sparse_archetypes.solver.subspace import Subspace

_STEP = 3
_MOST_STEPS = 12
_CLEAR_GAP = 4.0
_GAP_ABOVE_A_FLOOR = 1.5
_FLOOR_SLOPE = 1.3
_ALLOWED_EXCESS = 0.6


def natural_lam(total_weight: float, k: int) -> float:
    """Return the lambda that suits data with nearly pure rows: twice the rows an archetype."""
    return 2 * total_weight / k


def tolerance_at(lam: float, natural: float, tol: float) -> float:
    """Tighten `tol` for a small lambda, where corners still move while the objective barely does."""
    return tol * min(max(lam / natural, 0.01), 1.0)


def loosen(
    descent: Descent,
    rows: Rows,
    subspace: Subspace,
    tol: float,
    max_sweeps: int,
    rng: np.random.Generator,
    report: Reporter,
) -> Descent:
    """Lower lambda until the rows stick out of the simplex no further than their noise explains."""
    k, natural = len(descent.best.archetypes), descent.problem.lam
    if not _is_flat_simplex(subspace.scatter, k):
        return descent
    variance = subspace.scatter[k - 1] / rows.total_weight
    noise = rng.standard_normal((len(rows), k - 1)) * variance**0.5
    for step in range(_MOST_STEPS):
        if not _sticks_out(rows, descent.best.archetypes, noise):
            break
        lam = descent.problem.lam / _STEP
        descent = descent.continued(problem=replace(descent.problem, lam=lam))
        part = report.part(step / _MOST_STEPS, (step + 1) / _MOST_STEPS)
        descent.run(tolerance_at(lam, natural, tol), max_sweeps, part)
    return descent


def _is_flat_simplex(scatter: np.ndarray, k: int) -> bool:
    """Whether k - 1 directions stand out from all others. If not, loosening chases clutter."""
    if not 1 < k <= len(scatter):
        return False
    beyond = scatter[k - 1 : k + 3]
    has_floor = len(beyond) == 4 and beyond[0] <= _FLOOR_SLOPE * beyond[-1]
    return bool(scatter[k - 2] > (_GAP_ABOVE_A_FLOOR if has_floor else _CLEAR_GAP) * beyond[0])


def _sticks_out(rows: Rows, archetypes: np.ndarray, noise: np.ndarray) -> bool:
    """Compare, in the simplex's plane, the rows' error with that of their fits plus fresh noise."""
    plane = np.linalg.qr((archetypes[1:] - archetypes[0]).T)[0]
    corners, points = (archetypes - rows.centre) @ plane, rows.centred @ plane
    fitted = simplex_weights(points, corners) @ corners
    excess = rows.weights @ np.square(points - fitted).sum(axis=1)
    expected = rows.weights @ squared_distances(fitted + noise, corners)
    return bool(excess > _ALLOWED_EXCESS * expected + 1e-9 * rows.energy)
