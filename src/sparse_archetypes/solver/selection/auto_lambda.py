"""Automatic lambda: start near the data's hull, and loosen only if no row is pure."""

from dataclasses import replace

import numpy as np

from sparse_archetypes.progress import Reporter
from sparse_archetypes.solver.descent import Descent
from sparse_archetypes.solver.kernels.rows import Rows
from sparse_archetypes.solver.kernels.simplex import simplex_weights, squared_distances
from sparse_archetypes.solver.selection.noise import is_noise_beyond
from sparse_archetypes.solver.subspace import Subspace

_STEP = 3
_MOST_STEPS = 12
_GAP_ABOVE_CLUTTER = 4.0
_GAP_ABOVE_NOISE = 1.5
# How far the rows may stick out: as multiples of what fresh noise on their fits would give ...
_EXCESS_OVER_NOISE = 2.5
_EXCESS_WITH_PILES = 8.0
_PILED = 0.15
# ... or, with natural variation and not noise, as a share of its strongest direction.
_EXCESS_OVER_CLUTTER = 0.7


def natural_lam(total_weight: float, k: int) -> float:
    """Return the lambda that suits data with nearly pure rows: twice the rows an archetype."""
    return 2 * total_weight / k


def tolerance_at(lam: float, natural: float, tol: float) -> float:
    """Tighten `tol` for a small lambda: the corners then move while the objective barely does."""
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
    if not 1 < k <= len(scatter) or scatter[k - 2] <= _GAP_ABOVE_NOISE * scatter[k - 1]:
        return descent  # no flat simplex of k corners
    is_noise = is_noise_beyond(
        rows.weighted()[:: -(-len(rows) // 1000)], subspace.axes[: k - 1], rng
    )
    if not is_noise and scatter[k - 2] <= _GAP_ABOVE_CLUTTER * scatter[k - 1]:
        return descent

    # Each row's own distance from the plane tells how noisy it is within the plane.
    inside = np.square(subspace.coordinates[:, : k - 1]).sum(axis=1)
    variances = np.maximum(rows.squared_norms - inside, 0) / (len(rows.centre) - k + 1)
    noise = rng.standard_normal((len(rows), k - 1)) * np.sqrt(variances)[:, None]
    margin = None
    for step in range(_MOST_STEPS):
        plane = np.linalg.qr(np.diff(descent.best.archetypes, axis=0).T)[0]
        corners = (descent.best.archetypes - rows.centre) @ plane
        points = rows.centred @ plane.astype(rows.centred.dtype)
        shares = simplex_weights(points, corners)
        fitted = shares @ corners
        allowed = _EXCESS_OVER_CLUTTER * scatter[k - 1]
        if is_noise:
            margin = margin or _margin_over_noise(shares, rows.weights)
            allowed = margin * rows.weights @ squared_distances(fitted + noise, corners)
        if rows.weights @ np.square(points - fitted).sum(axis=1) <= allowed + 1e-9 * rows.energy:
            break
        lam = descent.problem.lam / _STEP
        descent = descent.continued(problem=replace(descent.problem, lam=lam))
        part = report.part(step / _MOST_STEPS, (step + 1) / _MOST_STEPS)
        descent.run(tolerance_at(lam, natural, tol), max_sweeps, part)
    return descent


def _margin_over_noise(shares: np.ndarray, weights: np.ndarray) -> float:
    """Rows that pile up at the corners are pure, and half of them stick out even of the truth."""
    purity = shares.max(axis=1)
    is_piled = weights @ (purity > 0.9) > _PILED * (weights @ (purity > 0.6))
    return _EXCESS_WITH_PILES if is_piled else _EXCESS_OVER_NOISE
