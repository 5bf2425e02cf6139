"""Which start a fit takes: the one that was named, or the winner of a race on a sample."""

import numpy as np

from sparse_archetypes.progress import Reporter
from sparse_archetypes.solver.descent import Descent, Problem
from sparse_archetypes.solver.kernels.rows import Rows
from sparse_archetypes.solver.mip import MipOptions, MipResult, solve_mip
from sparse_archetypes.solver.proximal import project_sparse
from sparse_archetypes.solver.starts.candidates import projection_start, varied_starts
from sparse_archetypes.solver.starts.race import run_final, screen_starts
from sparse_archetypes.solver.starts.reduction import Reduction
from sparse_archetypes.solver.starts.sampling import importance_sample
from sparse_archetypes.solver.subspace import principal_subspace

# A smaller sample ranks the starts by its own noise, and leaves an archetype too few rows.
_SAMPLE_ROWS, _SAMPLE_ROWS_PER_ARCHETYPE = 2000, 100
# Axes beyond k, so that a faint material which is not among the first k still shows in the race.
_SPARE_DIMENSIONS = 10


class Starter:
    """Makes the starts of one fit, and races them.

    Attributes
    ----------
    init : str
        "auto", "mip", "spa", "zero", or "given" for an array.
    winner : str
        The name of the start that leads.
    stages : list of str
        "race" and "mip", as they ran.
    """

    def __init__(
        self,
        rows: Rows,
        k: int,
        init: str | np.ndarray,
        fixed: np.ndarray,
        hints: np.ndarray,
        mip_options: MipOptions,
        max_sweeps: int,
        rng: np.random.Generator,
    ) -> None:
        self._rows, self._k, self._rng = rows, k, rng
        self._fixed, self._known = fixed, np.concatenate([fixed, np.maximum(hints, 0)])
        self._mip_options, self._max_sweeps = mip_options, max_sweeps
        self._given = None if isinstance(init, str) else np.vstack([fixed, np.maximum(init, 0)])
        self.winner = self.init = init if isinstance(init, str) else "given"
        size = max(_SAMPLE_ROWS, _SAMPLE_ROWS_PER_ARCHETYPE * k)
        self.sample = importance_sample(rows, size, rng)
        self.subspace = principal_subspace(self.sample, k + _SPARE_DIMENSIONS, rng)
        self.mip: MipResult | None = None
        self.stages: list[str] = []

    def promised(self) -> dict[str, np.ndarray]:
        """Return the starts that the caller can see, which the fit must not end above."""
        starts = {} if self._given is None else {"given": self._given}
        if self.mip is not None:
            starts["mip"] = np.concatenate([self._fixed, self.mip.archetypes])
        return starts

    def untouched(self, problem: Problem, report: Reporter) -> np.ndarray:
        """Return a start on which no descent has run. Of several, that of the lowest objective."""
        starts = self._candidates()
        if self.init == "mip" and "outer clusters" in starts:
            # Plain cluster centres score lower at first, but lie too far in to become corners.
            starts = {"outer clusters": starts["outer clusters"]}
        self.winner = self._lowest(starts, problem)
        if self._wants_mip(problem):
            starts["mip"] = self._mip_start(starts[self.winner], problem, report)
            self.winner = "mip" if self.init == "mip" else self._lowest(starts, problem)
        self.stages = ["race"] * (self.init == "auto" and len(starts) > 1)
        self.stages += ["mip"] * ("mip" in starts)
        return starts[self.winner]

    def first_race(self, problem: Problem, report: Reporter, with_mip: bool) -> Descent:
        """Return the best descent on the sample from all the candidates."""
        starts = self._candidates()
        if len(starts) > 1:
            self.stages += ["race"] * (self.init == "auto")
            is_wide = len(self.sample.centre) > 2 * len(self.subspace.axes)
            if is_wide and not self._binds(problem):
                starts = self._winner_in_few_dimensions(problem, starts, report.part(0, 0.8))
                report = report.part(0.8, 1)
        return self._race(problem, starts, report, with_mip and self._wants_mip(problem))

    def last_race(self, leader: Descent, problem: Problem, report: Reporter) -> Descent:
        """Bring in the MIP, which had to wait until the budget was chosen."""
        seeds = leader.best.archetypes
        if self.init == "mip":
            start = self._mip_start(seeds, problem, report.part(0, 0.3))
            return self._race(problem, {"mip": start}, report, with_mip=False)
        if not self._binds(problem):
            return leader
        return self._race(problem, {self.winner: seeds}, report, self._wants_mip(problem))

    def _binds(self, problem: Problem) -> bool:
        return problem.budget < (self._k - problem.n_fixed) * len(self.sample.centre)

    def _wants_mip(self, problem: Problem) -> bool:
        return self.init == "mip" or (self.init == "auto" and self._binds(problem))

    def _candidates(self) -> dict[str, np.ndarray]:
        k, known = self._k, self._known
        if self._given is not None:
            return {"given": self._given}
        # The most extreme of many rows are outliers, and the MIP stays beside its seeds.
        is_varied = self.init == "auto" or (self.init == "mip" and not self._rows.few)
        if is_varied and len(known) < k:
            return varied_starts(self.sample, self.subspace, k, known, self._rng)
        if self.init == "zero":
            return {"zero": np.pad(known, ((0, k - len(known)), (0, 0)))}
        name = "projections" if len(known) < k else "given"
        return {name: projection_start(self._rows, k, known)}

    def _lowest(self, starts: dict[str, np.ndarray], problem: Problem) -> str:
        def objective(name: str) -> float:
            free = project_sparse(starts[name][problem.n_fixed :], problem.budget)
            start = np.concatenate([self._fixed, free])
            return Descent(self._rows, problem, start).begin(exactly=True).best.value

        return min(starts, key=objective) if len(starts) > 1 else next(iter(starts))

    def _race(
        self, problem: Problem, starts: dict[str, np.ndarray], report: Reporter, with_mip: bool
    ) -> Descent:
        sample, limit = self.sample, self._max_sweeps
        runners = screen_starts(sample, problem, starts, report.part(0.3, 0.6), limit)
        if with_mip:
            seeds = min(runners.values(), key=lambda runner: runner.best.value).best.archetypes
            start = self._mip_start(seeds, problem, report.part(0.6, 0.7))
            runners |= screen_starts(sample, problem, {"mip": start}, report.part(0.7, 0.8), limit)
        # Few rows are mostly noise, which a start can fit by giving up a true corner. So there
        # the extreme rows keep the lead unless they are clearly beaten.
        favourite = "projections" if self._rows.few else None
        self.winner, descent = run_final(runners, sample, report.part(0.8, 1), limit, favourite)
        return descent

    def _winner_in_few_dimensions(
        self, problem: Problem, starts: dict[str, np.ndarray], report: Reporter
    ) -> dict[str, np.ndarray]:
        reduction, limit = Reduction(self.sample, self.subspace, self._known), self._max_sweeps
        reduced = {name: reduction.reduce(start) for name, start in starts.items()}
        report = report.converting(reduction.lift)
        runners = screen_starts(reduction.rows, problem, reduced, report.part(0, 0.7), limit)
        name, winner = run_final(runners, reduction.rows, report.part(0.7, 1), limit)
        free = reduction.lift(winner.best.archetypes)[problem.n_fixed :]
        return {name: np.concatenate([self._fixed, free])}

    def _mip_start(self, seeds: np.ndarray, problem: Problem, report: Reporter) -> np.ndarray:
        """Solve it on all rows, never the sample, so that its bounds and indices are theirs."""
        report = report.part(0, 1, "Solving the MIP")
        report()
        rows, free = self._rows, seeds[problem.n_fixed :]
        self.mip = solve_mip(
            rows.values, free, problem.budget, self._mip_options, report, weights=rows.weights
        )
        self.stages.append("mip")
        return self.promised()["mip"]
