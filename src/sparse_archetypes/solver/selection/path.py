"""Continuation over lambda, and the choice of lambda on held-out rows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sparse_archetypes.progress import Reporter
from sparse_archetypes.solver.descent import Descent
from sparse_archetypes.solver.kernels.rows import Rows
from sparse_archetypes.solver.kernels.simplex import squared_distances
from sparse_archetypes.solver.selection.auto_lambda import natural_lam, tolerance_at

_HELD_OUT = 0.2  # fewer rows give a noisy loss, and more take corners out of the training hull
# As multiples of the natural lambda. Data with no pure row needs the far end.
_GRID = np.logspace(0, -7, 15)
_RISES_BEFORE_STOPPING = 3  # one rise of the held-out loss can be chance
_LEVEL = 2e-3  # a loss that changes less has levelled off, and smaller lambdas only cost sweeps


@dataclass(frozen=True, eq=False)
class Validation:
    """The curve behind ``lam="validate"``.

    Attributes
    ----------
    lams : ndarray
        The lambdas that were tried, falling, scaled to suit all the rows.
    losses : ndarray
        For each, the held-out rows' summed squared distance from the archetypes' hull.
    """

    lams: np.ndarray
    losses: np.ndarray


def follow_path(
    first: Descent,
    rows: Rows,
    lams: Sequence[float],
    budget: int,
    tol: float,
    max_sweeps: int,
    report: Reporter,
) -> Iterator[Descent]:
    """Yield a descent within `budget` for each lambda, each begun where the last one ended.

    The path itself has no budget: one that is carried down from a large lambda freezes a wrong
    support. It is imposed afresh at each lambda.
    """
    natural = natural_lam(rows.total_weight, len(first.best.archetypes))
    dense, size = first, first.best.archetypes[first.problem.n_fixed :].size
    for index, lam in enumerate(lams):
        part = report.part(index / len(lams), (index + 1) / len(lams))
        tight = tolerance_at(lam, natural, tol)
        dense = dense.continued(rows, replace(dense.problem, lam=lam, budget=size))
        dense.run(tight, max_sweeps, part.part(0, 0.5))
        if budget >= size:
            yield dense
        else:
            sparse = dense.continued(problem=replace(dense.problem, budget=budget))
            yield sparse.run(tight, max_sweeps, part.part(0.5, 1))


def validate(
    dense: Descent,
    rows: Rows,
    budget: int,
    tol: float,
    max_sweeps: int,
    rng: np.random.Generator,
    report: Reporter,
) -> tuple[Descent, Validation]:
    """Return a descent on `rows` at the lambda with the lowest held-out loss, and the curve."""
    k = len(dense.best.archetypes)
    held_out, kept = np.split(rng.permutation(len(rows)), [max(round(_HELD_OUT * len(rows)), 1)])
    if len(kept) < k:
        raise ValueError(
            f"lam='validate' holds out a fifth of the rows, and {len(rows)} rows leave too few "
            f"for {k} archetypes. Give lam a number, or leave it at 'auto'."
        )
    training = rows.subset(kept, rows.weights[kept])
    lams = natural_lam(training.total_weight, k) * _GRID
    first = Descent(training, replace(dense.problem, lam=lams[0]), dense.best.archetypes)
    losses: list[float] = []
    path = follow_path(first.run(tol, 1), training, list(lams), budget, tol, max_sweeps, report)
    for descent in path:
        errors = squared_distances(rows.values[held_out], descent.best.archetypes)
        losses.append(float(rows.weights[held_out] @ errors))
        if np.argmin(losses) == len(losses) - 1:
            chosen = descent
        if _has_bottomed_out(losses):
            break
    growth = rows.total_weight / training.total_weight
    problem = replace(chosen.problem, lam=chosen.problem.lam * growth)
    curve = Validation(lams[: len(losses)] * growth, np.array(losses))
    return chosen.continued(rows, problem).run(tol, 1), curve


def _has_bottomed_out(losses: list[float]) -> bool:
    if len(losses) - np.argmin(losses) > _RISES_BEFORE_STOPPING:
        return True
    # The curve is level at its start too, where the archetypes are still inside the hull.
    has_fallen = losses[-1] < 0.9 * losses[0]
    return has_fallen and abs(losses[-2] - losses[-1]) < _LEVEL * losses[-1]
