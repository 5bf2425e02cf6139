"""The same program as `active_set`, several times faster for many rows and a few archetypes.

On a given support the solution, and the slack of the entries off it, are an affine function of c.
With few vertices that function can be tabulated for every support, and a row then costs a small
matrix product for each support that is tried.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

from sparse_archetypes.solver.kernels.active_set import solve_rows
from sparse_archetypes.solver.kernels.compiling import lean_kernel

_WIDTH = 8  # the most vertices: the table doubles with each, and eight sums fill a register
_SMALLEST_PIVOT = 1e-8  # nearly dependent vertices would fill the table with rounding errors
_BOLD_TRIES, _TRIES = 3, 24  # a row that still has no solution goes to `solve_rows`
_BATCH = 256  # rows that are tried together; they stay in the fastest cache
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
        table, room = self.table, (np.empty((_BATCH, _WIDTH + 1)), np.empty((2, _BATCH), np.uint32))
        if table is None or not _look_up(table, self.gram, linear, weights, self.on_simplex, *room):
            solve_rows(self.gram, linear, weights, self.on_simplex)
        return weights


def _try_support(responses: np.ndarray, c: np.ndarray, level: float, found: np.ndarray) -> int:
    """Write the weights and slacks to `found`. Return a bit for each below its last value."""
    found[:_WIDTH] = (c - level) @ responses[:-1] + responses[-1]
    return int((found[:_WIDTH] < found[_WIDTH]) @ (1 << np.arange(_WIDTH)))


type_callable(_try_support)(lambda _: lambda responses, c, level, found: types.int64)


@lower_builtin(_try_support, types.Array, types.Array, types.Float, types.Array)
def _try_in_one_register(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Left to itself, numba vectorises over the few terms, which is slower than not at all."""
    responses, c, found = (
        context.make_array(signature.args[i])(context, builder, values[i]) for i in (0, 1, 3)
    )
    vector, word = ir.VectorType(ir.DoubleType(), _WIDTH), ir.IntType(32)
    rows, k = builder.bitcast(responses.data, vector.as_pointer()), c.nitems

    def spread(value: Any) -> Any:
        first = builder.insert_element(ir.Constant(vector, ir.Undefined), value, word(0))
        return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(word, _WIDTH), None))

    total = cgutils.alloca_once_value(builder, builder.load(builder.gep(rows, [k]), align=8))
    with cgutils.for_range(builder, k) as loop:
        place = cgutils.get_item_pointer(context, builder, signature.args[1], c, [loop.index])
        term = spread(builder.fsub(builder.load(place), values[2]))
        row = builder.load(builder.gep(rows, [loop.index]), align=8)
        part = builder.fmul(term, row, flags=["contract"])
        builder.store(builder.fadd(builder.load(total), part, flags=["contract"]), total)
    builder.store(builder.load(total), builder.bitcast(found.data, vector.as_pointer()), align=8)
    floor = spread(builder.load(builder.gep(found.data, [word(_WIDTH)])))
    is_wrong = builder.fcmp_ordered("<", builder.load(total), floor)
    return builder.zext(builder.bitcast(is_wrong, ir.IntType(_WIDTH)), ir.IntType(64))


@lean_kernel
def _look_up(
    table: np.ndarray,
    gram: np.ndarray,
    linear: np.ndarray,
    weights: np.ndarray,
    on_simplex: bool,
    found: np.ndarray,
    lists: np.ndarray,
) -> bool:
    """Return whether every row was solved. Those that were not are set to zero.

    A batch of rows takes each try together, so that no branch depends on how a row fares. A row of
    `found` holds the last try's result, and then the lowest value that counts as 0.
    """
    m, k = linear.shape
    supports, waiting = lists[0], lists[1]
    everything, is_solved = len(table) - 1, True
    largest = 0.0
    for j in range(k):
        largest = max(largest, gram[j, j])
    for first in range(0, m, _BATCH):
        terms, solutions = linear[first:], weights[first:]
        n_rows = n_waiting = min(_BATCH, m - first)
        for row in range(n_rows):
            support, size = 0, 0.0
            for j in range(k):
                support |= (solutions[row, j] > 0) << j
                size = max(size, abs(terms[row, j]))
            supports[row], waiting[row] = support or everything, row
            found[row, _WIDTH] = -_ROUNDING * size / largest
        for attempt in range(_TRIES):
            n_tried, n_waiting = n_waiting, 0
            for place in range(n_tried):
                own = waiting[place]
                level = terms[own, 0] if on_simplex else 0.0
                wrong = _try_support(table[supports[own]], terms[own], level, found[own])
                # Flipping all that are wrong is quickest; flipping only the first cannot cycle.
                supports[own] ^= wrong if attempt < _BOLD_TRIES else wrong & -wrong
                waiting[np.uint64(n_waiting)] = own
                n_waiting += wrong != 0
        for place in range(n_waiting):
            supports[waiting[place]], is_solved = 0, False
        for row in range(n_rows):
            is_solved &= (supports[row] != 0) | (not on_simplex)
            for j in range(k):
                solutions[row, j] = max(found[row, j], 0.0) * ((supports[row] >> j) & 1)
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
