"""What a user can set about the MIP, and the cheap limits of the default fit."""

from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from numbers import Integral, Real

FORMS = ("anchored", "printed")


@dataclass(frozen=True, kw_only=True)
class MipOptions:
    """Settings of the MIP start.

    Attributes
    ----------
    solver : str
        "HIGHS", "ECOS_BB", or any other mixed-integer solver that cvxpy has.
    form : {"anchored", "printed"}
        "anchored" mixes each archetype from the samples near its own seed. "printed" is the
        paper's problem to the letter, in which all archetypes tend to the same dark point.
    gap : float
        Stop when (upper bound - lower bound) / upper bound is at most this.
    absolute_gap : float
        Also stop when the bounds differ by at most this share of the anchors' squared norm.
        Where the best cost is nearly 0, the relative gap means nothing.
    max_cuts : int
        The most rounds of cuts. Each round solves one mixed-integer linear programme.
    time_limit : float or None
        Seconds for all rounds. A result that was stopped by the clock may not reproduce.
    neighbours : int
        Samples that each archetype is mixed from in the anchored form; at most m / k are used.
    max_free : int or None
        Decide only this many entries, those nearest the threshold, and hold the others where
        thresholding put them. The bounds then certify that restricted problem. None frees all.
    max_nodes : int or None
        The most branch-and-bound nodes a round, for HiGHS and ECOS_BB. Late rounds can take
        minutes without a limit; with one the lower bound is still valid, only weaker.
    """

    solver: str = "HIGHS"
    form: str = "anchored"
    gap: float = 0.01
    absolute_gap: float = 1e-9
    max_cuts: int = 10
    time_limit: float | None = None
    neighbours: int = 8
    max_free: int | None = None
    max_nodes: int | None = 200

    def __post_init__(self) -> None:
        if not isinstance(self.solver, str):
            raise ValueError(f"the MIP solver must be a name such as 'HIGHS', not {self.solver!r}")
        object.__setattr__(self, "solver", self.solver.upper())
        if self.form not in FORMS:
            raise ValueError(f"the MIP's form must be one of {FORMS}, not {self.form!r}")
        for name in ("gap", "absolute_gap", "time_limit"):
            self._check(name, Real, 0, "a number")
        for name in ("max_cuts", "neighbours", "max_free", "max_nodes"):
            self._check(name, Integral, 1, "a whole number")

    def _check(self, name: str, kind: type, least: int, wanted: str) -> None:
        value = getattr(self, name)
        if value is None and name in ("time_limit", "max_free", "max_nodes"):
            return
        if not (isinstance(value, kind) and least <= float(value)):  # type: ignore[arg-type]
            raise ValueError(f"the MIP's {name} must be {wanted}, {least} or more, not {value!r}")


# Limits of size and work, never of time, so that the default fit reproduces.
RACE_OPTIONS = MipOptions(max_cuts=2, max_free=200, max_nodes=1)


@cache
def check_solver(name: str) -> None:
    """Raise ValueError unless cvxpy has a mixed-integer solver of this name."""
    name = str(name).upper()
    if name == "HIGHS" and find_spec("highspy"):
        return  # The default is settled without importing cvxpy, which takes a second.
    import cvxpy

    installed = cvxpy.installed_solvers()
    if name in installed and _takes_integers(name):
        return
    problem = "cannot solve mixed-integer problems" if name in installed else "is not installed"
    usable = ", ".join(filter(_takes_integers, installed)) or "none"
    hint = ' For ECOS_BB, run: pip install "sparse-archetypes[ecos]"' * ("ECOS_BB" not in installed)
    raise ValueError(f"the MIP solver {name!r} {problem}. Installed MIP solvers: {usable}.{hint}")


def _takes_integers(name: str) -> bool:
    import cvxpy

    choice = cvxpy.Variable(boolean=True)
    try:
        cvxpy.Problem(cvxpy.Minimize(choice), [choice <= 1]).get_problem_data(name)
    except cvxpy.SolverError:
        return False
    return True
