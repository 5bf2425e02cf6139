"""A whole fit: race the starts on a sample, choose lambda and the density, finish on all rows."""

from dataclasses import dataclass, replace

import numpy as np

from sparse_archetypes.fit_summary import FitSummary
from sparse_archetypes.progress import SILENT, Reporter
from sparse_archetypes.settings import SolverSettings
from sparse_archetypes.solver.descent import Descent, Problem
from sparse_archetypes.solver.kernels.rows import Rows
from sparse_archetypes.solver.local_search import relocate, search_swaps
from sparse_archetypes.solver.mip import (
    RACE_OPTIONS,
    MipOptions,
    MipResult,
    check_solver,
    solve_mip,
)
from sparse_archetypes.solver.proximal import proximal_descent
from sparse_archetypes.solver.selection.auto_lambda import loosen, natural_lam, tolerance_at
from sparse_archetypes.solver.selection.density import budget_for, sparsify
from sparse_archetypes.solver.selection.path import Validation, validate
from sparse_archetypes.solver.starts.candidates import projection_start, varied_starts
from sparse_archetypes.solver.starts.race import run_final, screen_starts
from sparse_archetypes.solver.starts.reduction import Reduction
from sparse_archetypes.solver.starts.sampling import importance_sample
from sparse_archetypes.solver.subspace import Subspace, principal_subspace

_SAMPLE_ROWS = 2000
_SAMPLE_ROWS_PER_ARCHETYPE = 100
_SPARE_DIMENSIONS = 10
# A round sweeps all rows, while the race sweeps only a sample of many.
_SWAP_ROUNDS, _SWAP_ROUNDS_FOR_FEW_ROWS = 2, 6


@dataclass(frozen=True, eq=False)
class Fit:
    """The outcome of `fit`. `SparseAA` documents the fields, with a trailing underscore."""

    archetypes: np.ndarray
    objective: float
    history: list[float]
    lam: float
    density: float
    n_sweeps: int
    converged: bool
    start: str
    n_swaps: int
    n_relocations: int
    mip: MipResult | None
    validation: Validation | None
    descent: Descent  # on all rows, to go on from
    sample: Rows
    subspace: Subspace  # of the sample
    stages: tuple[str, ...] = ()

    def summary(self) -> FitSummary:
        """Return what a result keeps of this fit."""
        return FitSummary(
            objective=float(self.objective),
            lam=float(self.lam),
            density=float(self.density),
            n_sweeps=self.n_sweeps,
            converged=self.converged,
            start=self.start,
            n_swaps=self.n_swaps + self.n_relocations,
            mip_gap=None if self.mip is None else float(self.mip.gap),
            stages=self.stages,
            n_relocations=self.n_relocations,
        )


def fit(
    rows: Rows,
    k: int,
    settings: SolverSettings,
    rng: np.random.Generator,
    *,
    fixed: np.ndarray | None = None,
    hints: np.ndarray | None = None,
    mip_options: MipOptions | None = None,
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
    report : Reporter
    """
    nothing = np.empty((0, len(rows.centre)))
    fixed = nothing if fixed is None else fixed
    given = np.concatenate([fixed, nothing if hints is None else np.maximum(hints, 0)])
    return _Fitter(rows, k, settings, rng, fixed, given, mip_options).run(report)


class _Fitter:
    def __init__(
        self,
        rows: Rows,
        k: int,
        settings: SolverSettings,
        rng: np.random.Generator,
        fixed: np.ndarray,
        given: np.ndarray,
        mip_options: MipOptions | None,
    ) -> None:
        self.rows, self.k, self.settings, self.rng = rows, k, settings, rng
        self.fixed, self.given = fixed, given
        self.init = settings.init if isinstance(settings.init, str) else "given"
        self.mip_options = mip_options or replace(
            MipOptions() if self.init == "mip" else RACE_OPTIONS, solver=settings.mip_solver
        )
        check_solver(self.mip_options.solver)
        self.size = (k - len(fixed)) * len(rows.centre)
        self.budget = self._asked_budget()
        self.natural = natural_lam(rows.total_weight, k)
        if settings.lam == np.inf:
            self._check_classical()
        size = max(_SAMPLE_ROWS, _SAMPLE_ROWS_PER_ARCHETYPE * k)
        self.sample = importance_sample(rows, size, rng)
        self.subspace = principal_subspace(self.sample, k + _SPARE_DIMENSIONS, rng)
        self.start = self.init
        self.n_relocations = 0
        self.mip: MipResult | None = None
        self.validation: Validation | None = None

    def run(self, report: Reporter) -> Fit:
        settings = self.settings
        report.part(0, 0, "Racing starts")()
        finishing = report.part(0.65, 0.9, "Refining on all pixels")
        if self.size and settings.solver == "proximal":
            problem, start = self._proximal_start(report.part(0, 0.65))
            outcome = proximal_descent(
                self.rows.values,
                self.rows.weights,
                start,
                problem.lam,
                problem.budget,
                n_fixed=problem.n_fixed,
                tol=settings.tol,
                max_iter=settings.max_iter,
                report=finishing,
            )
            descent = Descent(self.rows, problem, outcome.archetypes).run(settings.tol, 1)
            history, converged = outcome.history, outcome.converged
            n_sweeps = len(history) - 1
        else:
            descent = self._search(report.part(0, 0.65)).continued(self.rows)
            descent.run(self._tolerance(descent.problem), settings.max_iter, finishing)
            history, converged, n_sweeps = descent.history, descent.converged, descent.n_sweeps

        n_swaps = 0
        if settings.local_search and descent.problem.budget < self.size:
            rounds = _SWAP_ROUNDS_FOR_FEW_ROWS if self.rows.few else _SWAP_ROUNDS
            n_swaps = search_swaps(
                descent, settings.tol, rounds, report.part(0.9, 1, "Local search")
            )
        return Fit(
            archetypes=descent.best.archetypes,
            objective=descent.objective(report.part(1, 1, "Finishing the fit")),
            history=history,
            lam=descent.problem.lam,
            density=self._density(descent.problem.budget),
            n_sweeps=n_sweeps,
            converged=converged,
            start=self.start,
            n_swaps=n_swaps,
            n_relocations=self.n_relocations,
            mip=self.mip,
            validation=self.validation,
            descent=descent,
            sample=self.sample,
            subspace=self.subspace,
            stages=("race",) * (self.init == "auto")
            + ("mip",) * (self.mip is not None)
            + ("relocation", settings.solver)
            + ("swaps",) * (settings.local_search and descent.problem.budget < self.size),
        )

    def _search(self, report: Reporter) -> Descent:
        """Return the best descent on the sample, with lambda and the budget settled."""
        settings, sample = self.settings, self.sample
        lam = self.natural if isinstance(settings.lam, str) else float(settings.lam)
        is_settled = self.budget is not None and not isinstance(settings.lam, str)
        if not self.size:
            return Descent(sample, self._problem(lam, 0), self.fixed).run(settings.tol, 1)
        problem = self._problem(lam, self.budget if is_settled else None)
        racing = report.part(0, 0.5, "Racing starts")
        starts = self._starts()
        is_wide = len(sample.centre) > 2 * len(self.subspace.axes)
        if len(starts) > 1 and is_wide and problem.budget == self.size:
            starts = self._winner_in_few_dimensions(problem, starts, racing.part(0, 0.8))
            racing = racing.part(0.8, 1)
        descent = self._race(problem, starts, racing, is_last=is_settled)
        if settings.local_search:
            moving = report.part(0.5, 0.65, "Local search")
            descent, self.n_relocations = relocate(descent, sample, self.rng, moving)
        if is_settled:
            return descent

        tol, max_sweeps = settings.tol, settings.max_iter
        choosing = report.part(0.65, 0.85, "Choosing lambda")
        if settings.lam == "auto":
            descent = loosen(descent, sample, self.subspace, tol, max_sweeps, self.rng, choosing)
        elif settings.lam == "validate":
            budget = self.size if self.budget is None else self.budget
            descent, self.validation = validate(
                descent, sample, budget, tol, max_sweeps, self.rng, choosing
            )
        if self.budget is None:
            descent = sparsify(descent, report.part(0.85, 0.9, "Choosing the sparsity"))
        problem = replace(descent.problem, budget=self.budget or descent.problem.budget)
        if problem.budget == self.size and self.init != "mip":
            return descent
        starts = {self.start: descent.best.archetypes}
        return self._race(problem, starts, report.part(0.9, 1, "Racing starts"), is_last=True)

    def _race(
        self, problem: Problem, starts: dict[str, np.ndarray], report: Reporter, is_last: bool
    ) -> Descent:
        """Race the starts. The MIP needs the budget, so it joins the last race only."""
        if is_last and self.init == "mip":
            (seeds,) = starts.values()
            starts = {"mip": self._mip_start(self.rows, seeds, problem, report.part(0, 0.3))}
        runners = screen_starts(self.sample, problem, starts, report.part(0.3, 0.6))
        if is_last and self.init == "auto" and problem.budget < self.size:
            seeds = min(runners.values(), key=lambda runner: runner.best.value).best.archetypes
            start = self._mip_start(self.sample, seeds, problem, report.part(0.6, 0.7))
            runners |= screen_starts(self.sample, problem, {"mip": start}, report.part(0.7, 0.8))
        # Few rows are mostly noise, which a start can fit by giving up a true corner. So there
        # the extreme rows keep the lead unless they are clearly beaten.
        favourite = "projections" if self.rows.few else None
        self.start, winner = run_final(runners, self.sample, report.part(0.8, 1), favourite)
        return winner

    def _winner_in_few_dimensions(
        self, problem: Problem, starts: dict[str, np.ndarray], report: Reporter
    ) -> dict[str, np.ndarray]:
        reduction = Reduction(self.sample, self.subspace, self.given)
        reduced = {name: reduction.reduce(start) for name, start in starts.items()}
        report = report.converting(reduction.lift)
        runners = screen_starts(reduction.rows, problem, reduced, report.part(0, 0.7))
        name, winner = run_final(runners, reduction.rows, report.part(0.7, 1))
        free = reduction.lift(winner.best.archetypes)[len(self.fixed) :]
        return {name: np.concatenate([self.fixed, free])}

    def _starts(self) -> dict[str, np.ndarray]:
        if self.init == "auto" and len(self.given) < self.k:
            return varied_starts(self.sample, self.subspace, self.k, self.given, self.rng)
        if self.init == "given":
            return {"given": np.concatenate([self.fixed, np.maximum(self.settings.init, 0)])}
        if self.init == "zero":
            return {"zero": np.pad(self.given, ((0, self.k - len(self.given)), (0, 0)))}
        name = "projections" if len(self.given) < self.k else "given"
        return {name: projection_start(self.rows, self.k, self.given)}

    def _mip_start(
        self, rows: Rows, seeds: np.ndarray, problem: Problem, report: Reporter
    ) -> np.ndarray:
        report = report.part(0, 1, "Solving the MIP")
        report()
        free = seeds[len(self.fixed) :]
        self.mip = solve_mip(
            rows.values, free, problem.budget, self.mip_options, report, weights=rows.weights
        )
        return np.concatenate([self.fixed, self.mip.archetypes])

    def _proximal_start(self, report: Reporter) -> tuple[Problem, np.ndarray]:
        """Algorithm 1 begins at the start that was named. Automatic choices use the fast solver."""
        lam = self.settings.lam
        if self.init == "auto" or self.budget is None or isinstance(lam, str):
            searched = self._search(report)
            problem = searched.problem
            if self.init == "auto":
                return problem, searched.best.archetypes
        else:
            problem = self._problem(float(lam), self.budget)
        ((self.start, start),) = self._starts().items()
        if self.init == "mip":
            self.start = "mip"
            start = self._mip_start(self.rows, start, problem, report.part(1, 1))
        return problem, start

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
