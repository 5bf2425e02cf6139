"""The constrained form: minimise D(H, X) with every row of X within alpha of the archetypes' hull.

The paper gives no algorithm for it. Its Lagrangian is the penalised problem with one weight a row,
so this descends on that, raises the weights of the rows that are too far, and lowers the others.
Raising them all is lowering lambda.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sparse_archetypes.progress import SILENT, Reporter
from sparse_archetypes.solver.descent import Descent, Problem
from sparse_archetypes.solver.kernels.rows import Rows
from sparse_archetypes.solver.kernels.simplex import squared_distances
from sparse_archetypes.workers import SERIAL, Workers

_MAX_ROUNDS = 300  # an alpha that cannot be met would never end
# The weights swing before they settle, so only this many rounds without this gain end the search.
_PATIENCE, _PROGRESS = 30, 1e-3
_ROUNDING = 1e-10  # of the data's variance: no cost is worth lowering further
_SWEEPS_PER_ROUND = 20  # more would be spent on weights that are about to change
_DESCENT_TOLERANCE = 1e-7  # the few far rows move while the objective hardly does
# Aim this share inside alpha, so that the rounds end on the feasible side of it.
_FIRST_MARGIN, _LAST_MARGIN = 0.02, 1e-3
_LOG_WEIGHT_SPAN = np.log(1e4)  # a lighter row would take too many rounds to count again
_LOG_WEIGHT_LIMIT = np.log(1e9)  # keeps lambda from overflowing when alpha cannot be met


@dataclass(frozen=True, eq=False)
class ConstrainedFit:
    """Archetypes with their D(H, X), and each row's distance (not squared) from their hull."""

    archetypes: np.ndarray
    hull_distance: float
    distances: np.ndarray

    def rank(self, alpha: float) -> tuple[bool, float]:
        """Lower is better: feasible fits by their cost, then the others by their furthest row."""
        reach = float(self.distances.max())
        return (False, self.hull_distance) if reach <= alpha else (True, reach)


def solve_constrained(
    X: np.ndarray,
    starts: Sequence[np.ndarray],
    alpha: float,
    budget: int,
    workers: Workers = SERIAL,
    report: Reporter = SILENT,
) -> ConstrainedFit:
    """Return the archetypes nearest to the data, of those found that keep all rows within `alpha`.

    Parameters
    ----------
    X : ndarray of shape (m, n)
    starts : sequence of ndarrays of shape (k, n)
        A search runs from each.
    alpha : float
        The largest Euclidean distance allowed, above 0.
    budget : int
        The most non-zeros in the archetypes.

    Raises
    ------
    ValueError
        If none were found. The problem is not convex, so that does not prove that there are none.
    """
    share = 1 / len(starts)
    fits = [
        _search(X, start, alpha, budget, workers, report.part(i * share, (i + 1) * share))
        for i, start in enumerate(starts)
    ]
    best = min(fits, key=lambda fit: fit.rank(alpha))
    if best.distances.max() > alpha:
        raise ValueError(
            f"alpha={alpha:.4g} cannot be met: the closest fit found with {len(best.archetypes)} "
            f"archetypes and at most {budget} non-zeros leaves row {best.distances.argmax()} at "
            f"{best.distances.max():.4g}. Raise alpha above that, allow more archetypes or "
            "non-zeros, or leave out outlying rows."
        )
    return best


def _search(
    X: np.ndarray,
    archetypes: np.ndarray,
    alpha: float,
    budget: int,
    workers: Workers,
    report: Reporter,
) -> ConstrainedFit:
    multipliers = _Multipliers(len(X), len(archetypes))
    best = ConstrainedFit(archetypes, np.inf, np.full(len(X), np.inf))
    negligible = _ROUNDING * float(X.var(axis=0).sum())
    margin, idle = _FIRST_MARGIN, 0
    for done in range(_MAX_ROUNDS):
        stage = report.part(done / (done + 50), (done + 1) / (done + 51))
        descent = Descent(
            Rows(X, multipliers.weights, workers), Problem(multipliers.lam, budget), archetypes
        )
        archetypes = descent.run(_DESCENT_TOLERANCE, _SWEEPS_PER_ROUND, stage).best.archetypes
        distances = np.sqrt(squared_distances(X, archetypes))
        feasible = distances.max() <= alpha
        cost = float(squared_distances(archetypes, X).sum()) if feasible else np.inf
        fit = ConstrainedFit(archetypes, cost, distances)

        missed, value = fit.rank(alpha)
        idle = idle + 1 if (missed, value * (1 + _PROGRESS)) >= best.rank(alpha) else 0
        if fit.rank(alpha) < best.rank(alpha):
            best = fit
        if idle >= _PATIENCE or best.hull_distance <= negligible:
            break
        if feasible:
            margin = max(0.7 * margin, _LAST_MARGIN)
        multipliers.update(distances / (alpha * (1 - margin)))
    return best


class _Multipliers:
    """One Lagrange multiplier a row, scaled each round by a power of its distance over the aim.

    The power grows while a row stays on one side of the aim, since a distance that is mostly
    noise answers only weakly to its weight.
    """

    def __init__(self, m: int, k: int) -> None:
        self._logs = np.full(m, np.log(k / m))
        self._powers = np.ones(m)
        self._last_excess = np.zeros(m)

    @property
    def weights(self) -> np.ndarray:
        return np.exp(self._logs - self._logs.max())

    @property
    def lam(self) -> float:
        return float(np.exp(-self._logs.max()))

    def update(self, ratios: np.ndarray) -> None:
        excess = np.log(np.clip(ratios, 0.1, 10))
        growth = np.where(excess * self._last_excess > 0, 1.3, 0.5)
        self._powers, self._last_excess = np.clip(self._powers * growth, 0.5, 100), excess
        logs = self._logs + np.clip(self._powers * excess, -0.5, 1)
        top = np.clip(logs.max(), -_LOG_WEIGHT_LIMIT, _LOG_WEIGHT_LIMIT)
        self._logs = top + np.maximum(logs - logs.max(), -_LOG_WEIGHT_SPAN)
