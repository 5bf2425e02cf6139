"""`Fit`: all that a fit found, and what a caller needs to go on from it."""

from dataclasses import dataclass, replace

import numpy as np

from sparse_archetypes.fit_summary import FitSummary
from sparse_archetypes.solver.descent import Descent
from sparse_archetypes.solver.kernels.rows import Rows
from sparse_archetypes.solver.mip import MipResult
from sparse_archetypes.solver.selection.path import Validation
from sparse_archetypes.solver.subspace import Subspace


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
    stages: tuple[str, ...] = ()  # as in `FitSummary`

    def summary(self) -> FitSummary:
        """Return what a result keeps of this fit."""
        summary = FitSummary(
            objective=float(self.objective),
            lam=float(self.lam),
            density=float(self.density),
            n_sweeps=self.n_sweeps,
            converged=self.converged,
            start=self.start,
            n_swaps=self.n_swaps + self.n_relocations,
            stages=self.stages,
            n_relocations=self.n_relocations,
        )
        if (mip := self.mip) is None:
            return summary
        return replace(
            summary,
            mip_gap=float(mip.gap),
            mip_problem=mip.problem,
            mip_rows=mip.n_rows,
            mip_lower_bound=float(mip.lower_bound),
            mip_upper_bound=float(mip.upper_bound),
            mip_loss=mip.loss,
        )
