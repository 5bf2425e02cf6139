"""`FitSummary`: the solver's account of a fit, as a result keeps it."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class FitSummary:
    """What the solver did, and what its automatic settings chose.

    Attributes
    ----------
    objective, lam, density : float
        The objective, its lambda (which can be infinite) and the share of non-zeros allowed.
    n_sweeps : int
        Sweeps of the last descent.
    converged : bool
        False if that descent stopped at its limit of sweeps.
    start : str
        The start that won the race.
    n_swaps : int
        Moves that the local search accepted.
    mip_gap : float or None
        The MIP's relative gap; None if it did not run.
    """

    objective: float
    lam: float
    density: float
    n_sweeps: int
    converged: bool
    start: str
    n_swaps: int = 0
    mip_gap: float | None = None
