"""What the MIP found, and what its bounds certify."""

from dataclasses import dataclass, field

import numpy as np


@dataclass(frozen=True, kw_only=True, eq=False)
class MipResult:
    """The best support that the MIP found, with bounds on the optimum of `problem`.

    The cost is the summed squared distance from each archetype to the hull it is mixed from.

    Attributes
    ----------
    archetypes : ndarray of shape (k, n)
        Non-negative and within the budget, whatever the status.
    lower_bound, upper_bound : float
        No support costs less than the first; `archetypes` cost the second.
    problem : str
        What the bounds certify: "anchored" or "printed", or "restricted anchored" or
        "restricted printed" when `MipOptions.max_free` held some entries. None of them is the
        objective of the fit, and an anchored bound says nothing of the printed problem.
    status : str
        "optimal" (to the gap asked for), "cut_limit", "stalled" (no new support within the node
        limit or the solver's accuracy), "time_limit" or "failed".
    message : str
        The same as a sentence.
    n_cuts : int
        The rounds of cuts that were solved.
    n_free : int
        The entries that the solver decided.
    n_rows : int
        The samples that the problem was made from: all that were given with a weight above 0.
    neighbours : ndarray of shape (k, q), or None
        The rows of X that each archetype is mixed from, its anchor first. An anchored bound holds
        for these alone. None in the printed form.
    data_distance : float or None
        D(X, archetypes), for `warm_start_bound`. None unless `problem` is "printed".
    """

    archetypes: np.ndarray = field(repr=False)
    lower_bound: float
    upper_bound: float
    problem: str
    status: str
    message: str = field(repr=False)
    n_cuts: int
    n_free: int
    n_rows: int
    neighbours: np.ndarray | None = field(default=None, repr=False)
    data_distance: float | None = field(default=None, repr=False)

    @property
    def gap(self) -> float:
        """The difference of the bounds over the upper bound; 0 if that is 0."""
        return self.absolute_gap / self.upper_bound if self.upper_bound > 0 else 0.0

    @property
    def absolute_gap(self) -> float:
        """The difference of the bounds, in the squared units of the data."""
        return self.upper_bound - self.lower_bound

    @property
    def loss(self) -> float:
        """The upper bound over the hull points' sum of squares: the share that the zeros cost."""
        whole = self.upper_bound + float(np.square(self.archetypes).sum())
        return float(self.upper_bound / whole) if whole > 0 else 0.0

    @property
    def interrupted(self) -> bool:
        """Whether the solver failed or ran out of time, which a user should be told."""
        return self.status in ("time_limit", "failed")

    def warm_start_bound(self, lam: float) -> float | None:
        """Bound the share by which a descent from `archetypes` at `lam` can miss the optimum.

        This is the paper's warm-start proposition: (objective - optimum) / objective is at most
        the value returned. It is None where the proposition does not apply, that is unless
        `problem` is "printed", the gap is below 1 and `lam` is above 0.
        """
        if self.data_distance is None or self.lower_bound <= 0 or lam <= 0:
            return None
        return (self.data_distance / lam + self.absolute_gap) / self.lower_bound
