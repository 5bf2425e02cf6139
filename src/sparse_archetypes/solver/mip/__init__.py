"""The paper's Algorithm 2: choose the support of a start by a mixed-integer programme (MIP).

Importing this package loads neither cvxpy nor numba.
"""

from sparse_archetypes.solver.mip.options import RACE_OPTIONS, MipOptions, check_solver
from sparse_archetypes.solver.mip.outer_approximation import solve_mip
from sparse_archetypes.solver.mip.result import MipResult

__all__ = ["RACE_OPTIONS", "MipOptions", "MipResult", "check_solver", "solve_mip"]
