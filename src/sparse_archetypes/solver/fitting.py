"""A whole fit: take a start, choose lambda and the density, descend on all rows, search locally."""

from dataclasses import replace

import numpy as np

from sparse_archetypes.progress import SILENT, Reporter
from sparse_archetypes.settings import SolverSettings
from sparse_archetypes.solver.descent import Descent, Problem
from sparse_archetypes.solver.kernels.rows import Rows
from sparse_archetypes.solver.local_search import relocate, search_swaps
from sparse_archetypes.solver.mip import RACE_OPTIONS, MipOptions, check_solver
from sparse_archetypes.solver.outcome import Fit
from sparse_archetypes.solver.proximal import proximal_descent
from sparse_archetypes.solver.selection.auto_lambda import (
    calls_for_loosening,
    loosen,
    natural_lam,
    tolerance_at,
)
from sparse_archetypes.solver.selection.density import budget_for, sparsify
from sparse_archetypes.solver.selection.path import Validation, validate
from sparse_archetypes.solver.starts.race import screen_starts
from sparse_archetypes.solver.starts.starter import Starter

__all__ = ["Fit", "fit"]

# Each round of swaps sweeps all rows, so on an image more would take longer than the fit itself.
_SWAP_ROUNDS, _SWAP_ROUNDS_FOR_FEW_ROWS = 2, 6


def fit(
    rows: Rows,
    k: int,
    settings: SolverSettings,
    rng: np.random.Generator,
    *,
    fixed: np.ndarray | None = None,
    hints: np.ndarray | None = None,
    mip_options: MipOptions | None = None,
    loosens: bool | None = None,
    scales: np.ndarray | float = 1.0,
    report: Reporter = SILENT,
) -> Fit:
    """Minimise D(X, H) + lam D(H, X) over k archetypes.

    Parameters
    ----------
    rows : Rows
    k : int
        At least the rows of `fixed`.
    settings : SolverSettings
        An array in `init` has one row for each free archetype.
    rng : Generator
    fixed, hints : ndarray of shape (j, n), optional
        Archetypes that stay as they are, and ones that every start is to contain.
    mip_options : MipOptions, optional
        By default the whole MIP for ``init="mip"``, and a small one in the race.
    loosens : bool, optional
        Whether an automatic lambda falls below the natural one, if the caller has judged that.
    scales : ndarray of shape (n,), optional
        What the features were multiplied by. An automatic density looks past that, or it would
        take a feature of little weight for an empty one.
    report : Reporter
    """
    nothing = np.empty((0, len(rows.centre)))
    fixed, hints = (nothing if known is None else known for known in (fixed, hints))
    if mip_options is None:
        is_whole = isinstance(settings.init, str) and settings.init == "mip"
        mip_options = replace(
            MipOptions() if is_whole else RACE_OPTIONS, solver=settings.mip_solver
        )
    check_solver(mip_options.solver)
    starter = Starter(rows, k, settings.init, fixed, hints, mip_options, settings.max_iter, rng)
    return _Fitter(rows, k, settings, rng, fixed, starter, loosens, scales).run(report)


class _Fitter:
    def __init__(
        self,
        rows: Rows,
        k: int,
        settings: SolverSettings,
        rng: np.random.Generator,
        fixed: np.ndarray,
        starter: Starter,
        loosens: bool | None,
        scales: np.ndarray | float,
    ) -> None:
        self.loosens, self.scales = loosens, scales
        self.rows, self.settings, self.rng = rows, settings, rng
        self.fixed, self.starter = fixed, starter
        self.sample, self.subspace = starter.sample, starter.subspace
        self.size = (k - len(fixed)) * len(rows.centre)
        self.budget = self._asked_budget()
        self.natural = natural_lam(rows.total_weight, k)
        if settings.lam == np.inf:
            self._check_classical()
        self.is_settled = self.budget is not None and not isinstance(settings.lam, str)
        # Until lambda and the budget are both settled, the archetypes stay dense.
        lam = self.natural if isinstance(settings.lam, str) else float(settings.lam)
        self.first_problem = self._problem(lam, self.budget if self.is_settled else None)
        self.n_swaps = self.n_relocations = 0
        self.validation: Validation | None = None

    def run(self, report: Reporter) -> Fit:
        report.part(0, 0, "Racing starts")()
        solver = self.settings.solver if self.size else "exact"
        if solver == "proximal":
            descent, history, n_sweeps, converged = self._by_algorithm_1(report)
        else:
            descent = self._by_exact_descent(report)
            history, n_sweeps, converged = descent.history, descent.n_sweeps, descent.converged
        stages = [*self.starter.stages, *["relocation"] * (self.n_relocations > 0), solver]
        return Fit(
            archetypes=descent.best.archetypes,
            objective=descent.objective(report.part(1, 1, "Finishing the fit")),
            history=history,
            lam=descent.problem.lam,
            density=self._density(descent.problem.budget),
            n_sweeps=n_sweeps,
            converged=converged,
            start=self.starter.winner,
            n_swaps=self.n_swaps,
            n_relocations=self.n_relocations,
            mip=self.starter.mip,
            validation=self.validation,
            descent=descent,
            sample=self.sample,
            subspace=self.subspace,
            stages=(*stages, *["swaps"] * self._swaps_apply(descent.problem)),
        )

    def _by_algorithm_1(self, report: Reporter) -> tuple[Descent, list[float], int, bool]:
        """The exact solver may choose lambda and the budget, but its archetypes are not used."""
        settings, problem = self.settings, self.first_problem
        if not self.is_settled:
            _, problem = self._choose(self._raced(report.part(0, 0.1)), report.part(0.1, 0.2))
            self.n_relocations = 0
        outcome = proximal_descent(
            self.rows.values,
            self.rows.weights,
            self.starter.untouched(problem, report.part(0.2, 0.3)),
            problem.lam,
            problem.budget,
            n_fixed=problem.n_fixed,
            tol=settings.tol,
            max_iter=settings.max_iter,
            report=report.part(0.3, 0.9, "Proximal descent"),
        )
        descent = Descent(self.rows, problem, outcome.archetypes).begin(exactly=True)
        self._swap(descent, 0, report.part(0.9, 1))
        return descent, outcome.history, len(outcome.history) - 1, outcome.converged

    def _by_exact_descent(self, report: Reporter) -> Descent:
        starter, problem = self.starter, self.first_problem
        if not self.size:
            return self._descend(Descent(self.rows, problem, self.fixed).begin(), report)
        if self.is_settled and starter.init != "auto":
            # With nothing to race or choose, a sample could only lead a good start astray.
            start = starter.untouched(problem, report.part(0, 0.2))
            descent = Descent(self.rows, problem, start).begin(exactly=True)
            descent = self._descend(descent, report.part(0.2, 0.7))
            descent = self._relocated_on_all_rows(descent, report.part(0.7, 0.9))
            self._swap(descent, self.settings.max_iter, report.part(0.9, 1))
            return descent

        descent = self._raced(report.part(0, 0.42))
        if not self.is_settled:
            descent, problem = self._choose(descent, report.part(0.42, 0.58))
            descent = starter.last_race(descent, problem, report.part(0.58, 0.65, "Racing starts"))
        descent = self._descend(descent.continued(self.rows).begin(), report.part(0.65, 0.9))
        self._swap(descent, self.settings.max_iter, report.part(0.9, 1))
        # The race was judged on a sample. On all rows, a start may still be better than its winner.
        for name, start in starter.promised().items():
            if (rival := self._begun_if_better(start, descent)) is not None:
                starter.winner, self.n_relocations = name, 0
                descent = self._descend(rival, report.part(1, 1))
                self._swap(descent, self.settings.max_iter, report.part(1, 1))
        return descent

    def _raced(self, report: Reporter) -> Descent:
        """Return the best descent on the sample."""
        racing = report.part(0, 0.75, "Racing starts")
        descent = self.starter.first_race(self.first_problem, racing, with_mip=self.is_settled)
        if self.settings.local_search:
            moving, limit = report.part(0.75, 1, "Local search"), self.settings.max_iter
            descent, self.n_relocations = relocate(descent, self.sample, self.rng, moving, limit)
        return descent

    def _choose(self, descent: Descent, report: Reporter) -> tuple[Descent, Problem]:
        """Settle lambda and the budget on the sample, going on from a dense descent."""
        settings, sample = self.settings, self.sample
        tol, max_sweeps = settings.tol, settings.max_iter
        choosing = report.part(0, 0.8, "Choosing lambda")
        if settings.lam == "auto":
            subspace, loosens = self.subspace, self.loosens
            if loosens is None:
                loosens = calls_for_loosening(sample, subspace, descent.best.archetypes)
            if loosens:
                descent = loosen(descent, sample, subspace, tol, max_sweeps, self.rng, choosing)
        elif settings.lam == "validate":
            budget = self.size if self.budget is None else self.budget
            descent, self.validation = validate(
                descent, sample, budget, tol, max_sweeps, self.rng, choosing
            )
        if self.budget is None:
            descent = sparsify(descent, self.scales, report.part(0.8, 1, "Choosing the sparsity"))
        return descent, replace(descent.problem, budget=self.budget or descent.problem.budget)

    def _descend(self, descent: Descent, report: Reporter) -> Descent:
        """Sweep all rows until the descent converges or has made `max_iter` sweeps in all."""
        left = self.settings.max_iter - descent.n_sweeps
        refining = report.part(0, 1, "Refining on all pixels")
        return descent.run(self._tolerance(descent.problem), left, refining)

    def _relocated_on_all_rows(self, descent: Descent, report: Reporter) -> Descent:
        """Look for moves of whole archetypes on the sample, and keep them if all rows agree."""
        limit, sample = self.settings.max_iter, self.sample
        if not self.settings.local_search or descent.n_sweeps >= limit:
            return descent
        moving, start = report.part(0, 0.6, "Local search"), {"": descent.best.archetypes}
        (trial,) = screen_starts(sample, descent.problem, start, moving.part(0, 0), limit).values()
        trial, n_moves = relocate(trial, sample, self.rng, moving, limit)
        if not n_moves:
            return descent
        moved = trial.continued(self.rows).begin()
        moved.n_sweeps = descent.n_sweeps
        if self._descend(moved, report.part(0.6, 1)).best.value >= descent.objective():
            return descent
        self.n_relocations = n_moves
        return moved

    def _swaps_apply(self, problem: Problem) -> bool:
        return self.settings.local_search and problem.budget < self.size

    def _swap(self, descent: Descent, max_sweeps: int, report: Reporter) -> None:
        if self._swaps_apply(descent.problem):
            rounds = _SWAP_ROUNDS_FOR_FEW_ROWS if self.rows.few else _SWAP_ROUNDS
            searching, tol = report.part(0, 1, "Local search"), self.settings.tol
            self.n_swaps = search_swaps(descent, tol, rounds, searching, max_sweeps)

    def _begun_if_better(self, start: np.ndarray, descent: Descent) -> Descent | None:
        """Return a descent from `start` if that is within the budget and lower than `descent`."""
        problem, rows = descent.problem, self.rows
        if np.count_nonzero(start[problem.n_fixed :]) > problem.budget:
            return None
        if rows.sweep(start, start[:0]).error(start - rows.centre) >= descent.best.value:
            return None  # D(X, H) alone is higher, which spares solving for the hull
        rival = Descent(rows, problem, start).begin(exactly=True)
        return rival if rival.best.value < descent.objective() else None

    def _problem(self, lam: float, budget: int | None) -> Problem:
        return Problem(lam, self.size if budget is None else budget, len(self.fixed))

    def _tolerance(self, problem: Problem) -> float:
        if isinstance(self.settings.lam, str):
            return tolerance_at(problem.lam, self.natural, self.settings.tol)
        return self.settings.tol

    def _asked_budget(self) -> int | None:
        settings = self.settings
        if settings.max_nonzeros is not None:
            return min(int(settings.max_nonzeros), self.size)
        if not isinstance(settings.density, str):
            return budget_for(settings.density, self.size)
        return self.size if settings.lam == np.inf else None

    def _density(self, budget: int) -> float:
        asked = self.settings.density
        return budget / (self.size or 1) if isinstance(asked, str) else float(asked)

    def _check_classical(self) -> None:
        cause = "An infinite lam keeps the archetypes inside the data's hull"
        if self.budget != self.size:
            raise ValueError(f"{cause}, where no budget can be met. Use a finite lam or density=1.")
        if self.rows.values.min() < 0:
            raise ValueError(f"{cause}, but the data has negative values. Use a finite lam.")
