"""Automatic lambda: start near the data's hull, and loosen only if no row is pure."""

from dataclasses import replace

import numpy as np

from sparse_archetypes.progress import Reporter
from sparse_archetypes.solver.descent import Descent
from sparse_archetypes.solver.kernels.rows import Rows
from sparse_archetypes.solver.kernels.simplex import simplex_weights, squared_distances
from sparse_archetypes.solver.noise import measure_noise
from sparse_archetypes.solver.selection.evidence import lacks_pure_rows
from sparse_archetypes.solver.subspace import Subspace

_STEP = 3
_MOST_STEPS = 12
_EXCESS = 3.5  # how far rows may stick out, over what fresh noise on their fits would give


def natural_lam(total_weight: float, k: int) -> float:
    """Return the lambda that suits data with nearly pure rows: twice the rows an archetype."""
    return 2 * total_weight / k


def tolerance_at(lam: float, natural: float, tol: float) -> float:
    """Tighten `tol` for a small lambda: the corners then move while the objective barely does."""
    return tol * min(max(lam / natural, 0.01), 1.0)


def calls_for_loosening(rows: Rows, subspace: Subspace, archetypes: np.ndarray) -> bool:
    """Weigh the evidence for rows of which nothing else is known."""
    values, apart = rows.weighted(), 2 * np.arange(len(rows))
    noise = measure_noise(values, apart)
    is_noise = noise.is_all_beyond(values, apart, len(archetypes) - 1)
    factor = rows.energy / rows.total_weight / (np.square(values).sum() / len(rows) + 1e-300)
    return lacks_pure_rows(
        rows, subspace, archetypes, noise.variances * factor if is_noise else None
    )


def loosen(
    descent: Descent,
    rows: Rows,
    subspace: Subspace,
    tol: float,
    max_sweeps: int,
    rng: np.random.Generator,
    report: Reporter,
) -> Descent:
    """Lower lambda until the rows stick out of the simplex no further than their error explains."""
    k, natural = len(descent.best.archetypes), descent.problem.lam
    n_spare = len(rows.centre) - k + 1
    if len(subspace.scatter) < k:
        return descent
    # Within its plane, the simplex is taken to be as blurred as it is along the strongest axis
    # outside, less what chance adds to that one. Each row's own error gives its part in that.
    inside = np.square(subspace.coordinates[:, : k - 1]).sum(axis=1)
    errors = np.maximum(rows.squared_norms - inside, 0)
    strongest = subspace.scatter[k - 1] / (1 + (n_spare / len(rows)) ** 0.5) ** 2
    variances = errors * max(strongest / (rows.weights @ errors + 1e-300), 1 / n_spare)
    noise = rng.standard_normal((len(rows), k - 1)) * np.sqrt(variances)[:, None]
    for step in range(_MOST_STEPS):
        plane = np.linalg.qr(np.diff(descent.best.archetypes, axis=0).T)[0]
        corners = (descent.best.archetypes - rows.centre) @ plane
        points = rows.centred @ plane.astype(rows.centred.dtype)
        shares = simplex_weights(points, corners)
        fitted = shares @ corners
        allowed = _EXCESS * rows.weights @ squared_distances(fitted + noise, corners)
        if rows.weights @ np.square(points - fitted).sum(axis=1) <= allowed + 1e-9 * rows.energy:
            break
        lam = descent.problem.lam / _STEP
        descent = descent.continued(problem=replace(descent.problem, lam=lam))
        part = report.part(step / _MOST_STEPS, (step + 1) / _MOST_STEPS)
        descent.run(tolerance_at(lam, natural, tol), max_sweeps, part)
    return descent
