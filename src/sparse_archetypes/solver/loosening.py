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
_GAP_ABOVE_CLUTTER = 4.0
_GAP_ABOVE_NOISE = 1.5
_FLOOR_SLOPE = 1.3
_EXCESS_OVER_NOISE = 0.6
_EXCESS_OVER_CLUTTER = 0.7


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
    scatter = subspace.scatter
    if not 1 < k <= len(scatter):
        return descent
    # Past the simplex's k - 1 directions lies a level floor if there is only noise, else clutter.
    is_noise = len(scatter) > k + 2 and scatter[k - 1] <= _FLOOR_SLOPE * scatter[k + 2]
    if scatter[k - 2] <= (_GAP_ABOVE_NOISE if is_noise else _GAP_ABOVE_CLUTTER) * scatter[k - 1]:
        return descent  # no flat simplex of k corners: loosening would chase the clutter
    noise = rng.standard_normal((len(rows), k - 1)) * (scatter[k - 1] / rows.total_weight) ** 0.5
    for step in range(_MOST_STEPS):
        excess, expected = _sticking_out(rows, descent.best.archetypes, noise)
        allowed = _EXCESS_OVER_NOISE * expected if is_noise else _EXCESS_OVER_CLUTTER * scatter[k - 1]
        if excess <= allowed + 1e-9 * rows.energy:
            break
        lam = descent.problem.lam / _STEP
        descent = descent.continued(problem=replace(descent.problem, lam=lam))
        part = report.part(step / _MOST_STEPS, (step + 1) / _MOST_STEPS)
        descent.run(tolerance_at(lam, natural, tol), max_sweeps, part)
    return descent


def _sticking_out(rows: Rows, archetypes: np.ndarray, noise: np.ndarray) -> tuple[float, float]:
    """Return, in the simplex's plane, the rows' error and that of their fits plus fresh noise."""
    plane = np.linalg.qr((archetypes[1:] - archetypes[0]).T)[0]
    corners, points = (archetypes - rows.centre) @ plane, rows.centred @ plane
    fitted = simplex_weights(points, corners) @ corners
    excess = rows.weights @ np.square(points - fitted).sum(axis=1)
    expected = rows.weights @ squared_distances(fitted + noise, corners)
    return float(excess), float(expected)
