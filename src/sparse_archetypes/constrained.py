"""`ConstrainedSparseAA`: the paper's constrained form as a scikit-learn estimator."""

from numbers import Real
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import validate_data

from sparse_archetypes.estimator import SparseAA
from sparse_archetypes.progress import ProgressCallback, Reporter
from sparse_archetypes.solver.constrained import solve_constrained
from sparse_archetypes.solver.kernels.simplex import simplex_weights
from sparse_archetypes.solver.selection.density import budget_for
from sparse_archetypes.workers import threads


class ConstrainedSparseAA(SparseAA):
    """Sparse Archetypal Analysis with a bound on every sample's error, in place of lambda.

    Minimises ``D(H, X)`` over k archetypes H that are non-negative and have at most l non-zeros,
    and whose hull comes within `alpha` of every sample. The constraint holds exactly; the minimum
    is a local one. `transform`, `predict` and `score` are those of `SparseAA`.

    Parameters
    ----------
    n_archetypes : int
        k, at most the number of samples.
    alpha : float
        The largest Euclidean distance of a sample from the archetypes' hull, in the units of X.
        It has to cover the noise, about its standard deviation times the square root of n.
    density : float, optional
        The share of the entries that may be non-zero, in (0, 1]. By default all.
    max_nonzeros : int, optional
        l itself, in place of `density`.
    n_jobs : int, optional
        Threads; by default one a core.
    random_state : int, RandomState or None

    Attributes
    ----------
    components_ : ndarray of shape (k, n)
        H, by falling share of the samples.
    objective_ : float
        D(H, X).
    distances_ : ndarray of shape (m,)
        Each sample's distance from the hull. None is above `alpha`.

    Examples
    --------
    >>> X = [[0.0], [4.0], [10.0]]
    >>> model = ConstrainedSparseAA(2, alpha=0.5, random_state=0).fit(X)
    >>> bool(model.distances_.max() <= 0.5)
    True
    """

    def __init__(
        self,
        n_archetypes: int,
        *,
        alpha: float,
        density: float | None = None,
        max_nonzeros: int | None = None,
        n_jobs: int | None = None,
        random_state: Any = None,
    ) -> None:
        self.n_archetypes = n_archetypes
        self.alpha = alpha
        self.density = density  # type: ignore[assignment]
        self.max_nonzeros = max_nonzeros
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(  # type: ignore[override]  # A bound on every sample leaves no use for weights.
        self, X: ArrayLike, y: None = None, progress: ProgressCallback | None = None
    ) -> Self:
        """Learn the archetypes from X of shape (m, n). `progress` is as in `SparseAA.fit`.

        Raises
        ------
        ValueError
            If no archetypes were found that meet `alpha`; the message gives the nearest miss.
            Also if X or a parameter cannot be used.
        """
        if not (isinstance(self.alpha, Real) and self.alpha > 0):
            raise ValueError(f"alpha must be a distance above 0, not {self.alpha!r}.")
        if isinstance(self.density, str):
            raise ValueError(f"density must be a number in (0, 1] or None, not {self.density!r}.")
        samples = validate_data(self, X, dtype=float, order="C")
        report = Reporter(progress)
        starts = self._starts(samples, report.part(0, 0.2, "Racing starts"))
        size = starts[0].size
        budget = min(self.max_nonzeros or budget_for(float(self.density or 1), size), size)
        with threads(self.n_jobs) as workers:
            meeting = report.part(0.2, 1, "Meeting the constraint")
            found = solve_constrained(samples, starts, self.alpha, budget, workers, meeting)
            shares = simplex_weights(samples, found.archetypes, workers).sum(axis=0)
        self.components_ = found.archetypes[np.argsort(-shares, kind="stable")]
        self.objective_, self.distances_ = found.hull_distance, found.distances
        return self

    def _starts(self, samples: np.ndarray, report: Reporter) -> list[np.ndarray]:
        """Penalised fits near the data and far from it, since their supports can differ."""
        is_dense = self.density is None and self.max_nonzeros is None
        model = SparseAA(
            self.n_archetypes,
            density=1.0 if is_dense else "auto" if self.density is None else self.density,
            max_nonzeros=self.max_nonzeros,
            tol=1e-3,
            n_jobs=self.n_jobs,
            random_state=self.random_state,
        )

        def fit_at(lam: float, part: Reporter) -> np.ndarray:
            model.set_params(lam=lam).fit(samples, progress=lambda step: part(step.fraction))
            return model.components_

        return [fit_at(len(samples), report.part(0, 0.5)), fit_at(0.01, report.part(0.5, 1))]
