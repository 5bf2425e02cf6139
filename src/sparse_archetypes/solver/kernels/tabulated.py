"""The same program as `active_set`, several times faster for many rows and a few archetypes.

On a given support the solution, and the slack of the entries off it, are an affine function of c.
With few vertices that function can be tabulated for every support, and a row then costs a small
matrix product for each support that is tried.
"""

from dataclasses import dataclass

import numpy as np

from sparse_archetypes.solver.kernels.active_set import solve_rows
from sparse_archetypes.solver.kernels.compiling import lean_kernel

_WIDTH = 8  # the most vertices: the table doubles with each, and `_look_up` names eight sums
_SMALLEST_PIVOT = 1e-8  # nearly dependent vertices would fill the table with rounding errors
_BOLD_TRIES, _TRIES = 3, 24  # a row that still has no solution goes to `solve_rows`
_ROUNDING = 1e-13  # a weight this little below 0 is 0, or its entry would flip back and forth


@dataclass(frozen=True)
class Program:
    """One Gram matrix, made ready for many rows. Build it with `of`."""

    gram: np.ndarray
    on_simplex: bool
    table: np.ndarray | None

    @classmethod
    def of(cls, gram: np.ndarray, on_simplex: bool) -> "Program":
        """Tabulate the program if it is small and well conditioned."""
        k = len(gram)
        if 0 < k <= _WIDTH:
            table = np.zeros((2**k, k + 1, _WIDTH))
            if _tabulate(gram, table, on_simplex, np.empty(k)):
                return cls(gram, on_simplex, table)
        return cls(gram, on_simplex, None)

    def solve(self, linear: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Overwrite `weights`, the start or zeros, with each row's solution, and return it."""
        table, y = self.table, np.empty(_WIDTH)
        if table is None or not _look_up(table, self.gram, linear, weights, self.on_simplex, y):
            solve_rows(self.gram, linear, weights, self.on_simplex)
        return weights


@lean_kernel
def _look_up(
    table: np.ndarray,
    gram: np.ndarray,
    linear: np.ndarray,
    weights: np.ndarray,
    on_simplex: bool,
    y: np.ndarray,
) -> bool:
    """Return whether every row was solved. Those that were not are set to zero."""
    m, k = linear.shape
    everything, is_solved = len(table) - 1, True
    largest = 0.0
    for j in range(k):
        largest = max(largest, gram[j, j])
    for row in range(m):
        support, size = 0, 0.0
        for j in range(k):
            support |= (weights[row, j] > 0) << j
            size = max(size, abs(linear[row, j]))
        support = support or everything
        floor = -_ROUNDING * size / largest
        level = linear[row, 0] if on_simplex else 0.0
        for attempt in range(_TRIES):
            at = np.uint64(support)
            # Eight named sums stay in registers, where an array would not.
            y0 = y1 = y2 = y3 = y4 = y5 = y6 = y7 = 0.0
            for j in range(k + 1):
                c = linear[row, j] - level if j < k else 1.0
                y0, y1 = y0 + c * table[at, j, 0], y1 + c * table[at, j, 1]
                y2, y3 = y2 + c * table[at, j, 2], y3 + c * table[at, j, 3]
                y4, y5 = y4 + c * table[at, j, 4], y5 + c * table[at, j, 5]
                y6, y7 = y6 + c * table[at, j, 6], y7 + c * table[at, j, 7]
            y[0], y[1], y[2], y[3], y[4], y[5], y[6], y[7] = y0, y1, y2, y3, y4, y5, y6, y7
            wrong = 0
            for j in range(_WIDTH):
                wrong |= (y[j] < floor) << j
            if not wrong:
                break
            # Flipping all that are wrong is quickest; flipping only the first cannot cycle.
            support ^= wrong if attempt < _BOLD_TRIES else wrong & -wrong
        if wrong or (on_simplex and not support):
            support, is_solved = 0, False
        for j in range(k):
            weights[row, j] = max(y[j], 0.0) * ((support >> j) & 1)
    return is_solved


@lean_kernel
def _tabulate(gram: np.ndarray, table: np.ndarray, on_simplex: bool, response: np.ndarray) -> bool:
    """Fill ``table[support, j]`` with the response to c[j], and its last row with the constant.

    Slacks are divided by the diagonal, to be on the scale of weights. Return False if the vertices
    are too nearly dependent.
    """
    k = table.shape[1] - 1
    for j in range(k):
        if not gram[j, j] > 0:
            return False
        table[0, j, j] = -1 / gram[j, j]
    for support in range(1, len(table)):
        new = 0
        while not (support >> new) & 1:
            new += 1
        parent = support ^ (1 << new)
        for i in range(k):
            response[i] = 0.0
            for j in range(k):
                response[i] += table[parent, j, i] * gram[j, new]
        if not -response[new] > _SMALLEST_PIVOT:
            return False
        for j in range(k):
            entering = table[parent, j, new] / response[new]
            for i in range(k):
                table[support, j, i] = table[parent, j, i] - response[i] * entering
            table[support, j, new] = entering
    if on_simplex:
        for support in range(1, len(table)):
            total = 0.0
            for i in range(k):
                response[i] = 0.0
                for j in range(k):
                    response[i] += table[support, j, i]
                total += response[i] * ((support >> i) & 1)
            for j in range(k):
                reached = 0.0
                for i in range(k):
                    reached += table[support, j, i] * ((support >> i) & 1)
                for i in range(k):
                    table[support, j, i] -= response[i] * reached / total
            for i in range(k):
                table[support, k, i] = response[i] / total
    return True
