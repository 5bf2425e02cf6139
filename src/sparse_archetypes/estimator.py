"""`SparseAA`: the paper's problem as a scikit-learn estimator."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import check_array, check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from sparse_archetypes.options import check_option
from sparse_archetypes.progress import ProgressCallback, Reporter
from sparse_archetypes.settings import SolverSettings
from sparse_archetypes.solver.fitting import Fit, fit
from sparse_archetypes.solver.kernels.rows import Rows
from sparse_archetypes.solver.kernels.simplex import simplex_weights, squared_distances
from sparse_archetypes.solver.mip import MipOptions
from sparse_archetypes.solver.selection.path import follow_path
from sparse_archetypes.workers import threads

_FLOATS = [np.float64, np.float32]


class SparseAA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Sparse Archetypal Analysis (Behdin and Mazumder, JMLR 25, 2024).

    Minimises ``D(X, H) + lam * D(H, X)`` over k archetypes H that are non-negative and have at
    most l non-zeros. D(A, B) is the summed squared distance from the rows of A to the convex hull
    of the rows of B. X is used as given, never rescaled or filtered; `unmix` adds what images need.

    Parameters
    ----------
    n_archetypes : int
        k, at most the number of samples.
    density : float or "auto"
        The share of the free archetypes' entries that may be non-zero, in (0, 1]. "auto" takes the
        lowest of 1, 0.9, ... 0.1 that raises the objective by no more than 1%.
    max_nonzeros : int, optional
        l itself, in place of `density`.
    lam : float, "auto" or "validate"
        A number is the paper's lambda, unscaled: 0 is sparse NMF on the simplex, and ``np.inf`` is
        classical archetypal analysis. "auto" is 2 m / k, lowered if the samples form a simplex
        with no pure ones. "validate" picks the lowest loss on a held-out fifth of the samples.
    init : {"auto", "mip", "spa", "zero"} or array of shape (k, n)
        "auto" races several starts, the MIP among them if the budget binds. "spa" is successive
        projections. No fit ends above the MIP's start, or a given one that is within the budget.
    solver : {"exact", "proximal"}
        Exact block descent, or the paper's far slower Algorithm 1. That runs from the start
        itself; the exact solver only chooses a `lam` or `density` that was left automatic.
    mip_solver : str
        "HIGHS", "ECOS_BB", or any other mixed-integer solver that cvxpy has.
    mip_options : MipOptions or dict, optional
        The MIP's form, gap, cuts and time limit.
    local_search : bool
        Whether to try swapping entries of the support, and moving whole archetypes.
    fixed_archetypes : array of shape (j, n), optional
        Known archetypes. They stay as given, come first, count towards k, and are outside l and
        the lambda term.
    tol : float
        A descent stops when three sweeps running lower the objective by less than this share.
    max_iter : int
        The most sweeps of the last descent, and of each trial descent in a race.
    n_jobs : int, optional
        Threads; by default one a core. The result does not depend on it.
    random_state : int, RandomState or None

    Attributes
    ----------
    components_ : ndarray of shape (k, n)
        H: the fixed archetypes, then the others by falling share of the samples.
    objective_ : float
        With both distances from a converged solve.
    objective_history_ : ndarray
        The accepted states of the last descent, from its start. It never rises.
    lam_, density_ : float
        What was used. What "auto" chooses may improve from release to release.
    mip_ : MipResult or None
        The MIP's `lower_bound`, `upper_bound` and `gap`, and the `problem` that they certify.
        Its `neighbours` are rows of X.
    validation_ : Validation or None
        The `lams` and `losses` of ``lam="validate"``.
    start_ : str
        The start that won.
    n_swaps_, n_relocations_ : int
        Swaps of entries, and moves of whole archetypes, that the local search accepted.
    n_iter_ : int
        Sweeps of the last descent, which is on all samples, those after swaps included. With a
        named or given start and numbers for `lam` and the budget, it begins at that start.
    converged_ : bool
        False if `max_iter` stopped it, before or after the swaps.
    summary_ : FitSummary
        The same in one record. ``summary_.describe()`` says in a line which stages ran.

    Examples
    --------
    >>> X = [[1, 0], [0, 1], [0.5, 0.5], [0.75, 0.25]]
    >>> SparseAA(2, random_state=0).fit(X).components_.round(2)
    array([[1., 0.],
           [0., 1.]])
    """

    def __init__(
        self,
        n_archetypes: int,
        *,
        density: float | str = SolverSettings.density,
        max_nonzeros: int | None = SolverSettings.max_nonzeros,
        lam: float | str = SolverSettings.lam,
        init: str | ArrayLike = SolverSettings.init,
        solver: str = SolverSettings.solver,
        mip_solver: str = SolverSettings.mip_solver,
        mip_options: MipOptions | Mapping[str, Any] | None = None,
        local_search: bool = SolverSettings.local_search,
        fixed_archetypes: ArrayLike | None = None,
        tol: float = SolverSettings.tol,
        max_iter: int = SolverSettings.max_iter,
        n_jobs: int | None = None,
        random_state: Any = None,
    ) -> None:
        self.n_archetypes = n_archetypes
        self.density = density
        self.max_nonzeros = max_nonzeros
        self.lam = lam
        self.init = init
        self.solver = solver
        self.mip_solver = mip_solver
        self.mip_options = mip_options
        self.local_search = local_search
        self.fixed_archetypes = fixed_archetypes
        self.tol = tol
        self.max_iter = max_iter
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(
        self,
        X: ArrayLike,
        y: None = None,
        sample_weight: ArrayLike | None = None,
        progress: ProgressCallback | None = None,
    ) -> Self:
        """Learn the archetypes.

        Parameters
        ----------
        X : array of shape (m, n)
            Finite. It may have negative values, but the archetypes will not.
        y : ignored
        sample_weight : array of shape (m,), optional
            Non-negative. m is then their sum, and a sample of weight 0 is not in the hull.
        progress : callable, optional
            Is given a `Progress` after every few sweeps, and cancels by raising `Cancelled`.

        Raises
        ------
        ValueError
            If X, the weights or a parameter cannot be used.
        """
        with threads(self.n_jobs) as workers:
            samples, weights, kept = self._checked_samples(X, sample_weight)
            outcome = self._solve(Rows(samples, weights, workers), Reporter(progress))
        self._keep(outcome, kept)
        return self

    def transform(self, X: ArrayLike) -> np.ndarray:
        """Return W of shape (m, k): each sample's nearest mixture of archetypes, summing to 1."""
        samples = self._new_samples(X)
        with threads(self.n_jobs) as workers:
            return simplex_weights(samples, self.components_, workers)

    def inverse_transform(self, X: ArrayLike) -> np.ndarray:
        """Return the samples of shape (m, n) that mixtures of shape (m, k) stand for."""
        check_is_fitted(self)
        return np.asarray(check_array(X) @ self.components_)

    def predict(self, X: ArrayLike) -> np.ndarray:
        """Return each sample's nearest archetype, from 0 to k - 1, of shape (m,)."""
        samples = self._new_samples(X)
        centre = self.components_.mean(axis=0)
        spokes = self.components_ - centre
        closeness = samples @ spokes.T - (spokes @ centre + np.square(spokes).sum(axis=1) / 2)
        return np.asarray(closeness.argmax(axis=1))

    def score(self, X: ArrayLike, y: None = None) -> float:
        """Return ``-D(X, components_)``, so that higher is better."""
        return -float(squared_distances(self._new_samples(X), self.components_).sum())

    @property
    def _n_features_out(self) -> int:
        return len(self.components_)

    def _new_samples(self, X: ArrayLike) -> np.ndarray:
        check_is_fitted(self)
        return np.asarray(validate_data(self, X, dtype=_FLOATS, reset=False))

    def _checked_samples(
        self, X: ArrayLike, sample_weight: ArrayLike | None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the samples whose weight is above 0, their weights, and their rows in X."""
        samples = validate_data(self, X, dtype=_FLOATS, order="C")
        if sample_weight is None:
            return samples, np.ones(len(samples)), np.arange(len(samples))
        if np.ndim(np.asarray(sample_weight)) == 0:
            sample_weight = np.full(len(samples), sample_weight)
        weights = check_array(
            sample_weight, ensure_2d=False, dtype=float, copy=True, input_name="sample_weight"
        )
        if weights.shape != (len(samples),):
            raise ValueError(f"sample_weight has shape {weights.shape}, not ({len(samples)},).")
        if weights.min() < 0 or not weights.any():
            raise ValueError("Sample weights must not be negative, and not all zero.")
        kept = np.flatnonzero(weights)
        return samples if weights.all() else samples[kept], weights[kept], kept

    def _checked_rows(self, name: str, values: Any, n: int) -> np.ndarray:
        rows = np.asarray(check_array(values, dtype=float, copy=True, input_name=name))
        if rows.shape[1] != n:
            raise ValueError(f"{name} has {rows.shape[1]} features, but X has {n}.")
        return rows

    def _solve(self, rows: Rows, report: Reporter) -> Fit:
        k, n = self.n_archetypes, len(rows.centre)
        check_option("n_archetypes", k, kind=Integral, low=1)
        settings = SolverSettings(**{name: getattr(self, name) for name in SolverSettings.names()})
        fixed = np.empty((0, n))
        if self.fixed_archetypes is not None:
            fixed = self._checked_rows("fixed_archetypes", self.fixed_archetypes, n)
        if len(fixed) > k:
            raise ValueError(f"There are {len(fixed)} fixed_archetypes, but n_archetypes={k}.")
        if k - len(fixed) > len(rows):
            raise ValueError(f"n_archetypes={k} is more than the n_samples={len(rows)} allow.")
        if not isinstance(self.init, str):
            start = self._checked_rows("init", self.init, n)
            if len(start) != k:
                raise ValueError(f"init has {len(start)} rows, but n_archetypes={k}.")
            settings = replace(settings, init=start[len(fixed) :])
        options = self.mip_options
        if isinstance(options, Mapping):
            for name in options:
                check_option("A key of mip_options", name, tuple(vars(MipOptions())))
            options = MipOptions(**{"solver": self.mip_solver, **options})
        elif options is not None and self.mip_solver != SolverSettings.mip_solver:
            options = replace(options, solver=self.mip_solver)
        rng = np.random.default_rng(check_random_state(self.random_state).randint(2**31 - 1))
        return fit(rows, k, settings, rng, fixed=fixed, mip_options=options, report=report)

    def _keep(self, outcome: Fit, kept: np.ndarray) -> None:
        n_fixed = outcome.descent.problem.n_fixed
        shares = outcome.descent.best.sums.mixing.sum(axis=1)[n_fixed:]
        order = [*range(n_fixed), *(n_fixed + np.argsort(-shares, kind="stable"))]
        self.components_ = outcome.archetypes[order]
        self.objective_ = outcome.objective
        self.objective_history_ = np.array(outcome.history)
        self.lam_, self.density_ = outcome.lam, outcome.density
        self.mip_, self.validation_ = outcome.mip, outcome.validation
        if outcome.mip is not None and outcome.mip.neighbours is not None:
            self.mip_ = replace(outcome.mip, neighbours=kept[outcome.mip.neighbours])
        self.start_, self.summary_ = outcome.start, outcome.summary()
        self.n_swaps_, self.n_relocations_ = outcome.n_swaps, outcome.n_relocations
        self.n_iter_, self.converged_ = outcome.n_sweeps, outcome.converged
        if not outcome.converged:
            message = f"The descent stopped at max_iter={self.max_iter} before it converged."
            warnings.warn(message, ConvergenceWarning, stacklevel=3)
        if outcome.mip is not None and outcome.mip.interrupted:
            warnings.warn(outcome.mip.message, ConvergenceWarning, stacklevel=3)


@dataclass(frozen=True, eq=False)
class LambdaPath:
    """The solutions along a path of lambdas.

    Attributes
    ----------
    lams : ndarray of shape (steps,)
        Falling.
    archetypes : ndarray of shape (steps, k, n)
        An archetype keeps its row all along the path.
    objectives : ndarray of shape (steps,)
    """

    lams: np.ndarray
    archetypes: np.ndarray
    objectives: np.ndarray


def lambda_path(
    X: ArrayLike,
    n_archetypes: int,
    lams: ArrayLike,
    *,
    sample_weight: ArrayLike | None = None,
    progress: ProgressCallback | None = None,
    **parameters: Any,
) -> LambdaPath:
    """Solve for each lambda from the largest down, each fit starting where the last one ended.

    Parameters
    ----------
    X : array of shape (m, n)
    n_archetypes : int
    lams : array of shape (steps,)
        In any order.
    sample_weight, progress
        As in `SparseAA.fit`.
    **parameters
        Those of `SparseAA`, less `lam`. They steer the fit at the largest lambda, which also
        settles the budget. The rest of the path is exact block descent.

    Returns
    -------
    LambdaPath

    Raises
    ------
    ValueError
        If `lams` is empty or holds a negative number, or as `SparseAA.fit` does.
    """
    falling = np.sort(np.ravel(np.asarray(lams, float)))[::-1]
    if not len(falling) or not np.all(falling >= 0):
        raise ValueError(f"lams must be one or more numbers of 0 or more, not {lams!r}.")
    model = SparseAA(n_archetypes, lam=falling[0], **parameters)
    report = Reporter(progress)
    with threads(model.n_jobs) as workers:
        samples, weights, _ = model._checked_samples(X, sample_weight)
        rows = Rows(samples, weights, workers)
        first = model._solve(rows, report.part(0, 0.3))
        budget, rest = first.descent.problem.budget, report.part(0.3, 1, "Following the path")
        path = follow_path(
            first.descent, rows, list(falling[1:]), budget, model.tol, model.max_iter, rest
        )
        steps = [(first.archetypes, first.objective)]
        steps += [(descent.best.archetypes, descent.objective()) for descent in path]
    archetypes, objectives = map(np.array, zip(*steps, strict=True))
    return LambdaPath(falling, archetypes, objectives)
