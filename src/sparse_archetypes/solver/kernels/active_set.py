"""The one quadratic program behind every projection: small, non-negative, solved exactly."""

import numpy as np
from numba.extending import register_jitable

from sparse_archetypes.solver.kernels.compiling import lean_kernel

# A dependent vertex gets this pivot, relative to its diagonal entry. The step towards it is then
# so long that the ratio test exchanges it for one of the vertices it depends on.
_SMALLEST_PIVOT = 1e-14
_DEPENDENT_PIVOT = 1e-11  # a warm start with a smaller pivot has vertices that have since merged
_OPTIMALITY = 1e-13  # a vertex that gains less is rounding, and would enter and leave for ever


@register_jitable
def solve_rows(gram: np.ndarray, linear: np.ndarray, weights: np.ndarray, on_simplex: bool) -> None:
    """Minimise ``w @ gram @ w / 2 - c @ w`` over ``w >= 0`` for each row c of `linear`.

    A primal active-set method on an L D L' factor that is updated as vertices enter and leave.
    A kernel may call it too.

    Parameters
    ----------
    gram : (>= k, >= k) float64
        Positive semi-definite. On the simplex, add a multiple of the all-ones matrix: the solution
        stays the same, and any affinely independent set of vertices becomes definite.
    linear : (rows, k) float64
    weights : (rows, k) float64
        The feasible start, or a row of zeros for none. Overwritten with the solution.
    on_simplex : bool
        Whether each row must also sum to 1.
    """
    sizes = np.full(1, linear.shape[1])
    solve_each(gram[None], sizes, linear, weights, on_simplex)


@register_jitable
def solve_each(
    grams: np.ndarray, sizes: np.ndarray, linear: np.ndarray, weights: np.ndarray, on_simplex: bool
) -> None:
    """Do `solve_rows` with a Gram matrix and a number of columns for each row, or one for all."""
    k = linear.shape[1]
    active, lower, vectors = np.empty(k, np.uint32), np.empty((k, k)), np.empty((5, k))
    # Not a literal, for which numba would compile the solver a second time.
    _solve(grams, sizes, linear, weights, bool(on_simplex), active, lower, vectors)


@lean_kernel
def _solve(
    grams: np.ndarray,
    sizes: np.ndarray,
    linear: np.ndarray,
    weights: np.ndarray,
    on_simplex: bool,
    active: np.ndarray,
    lower: np.ndarray,
    vectors: np.ndarray,
) -> None:
    # One function, because a call for each row would cost as much as a small solve.
    inverse_pivot, forward_c, forward_one = vectors[0], vectors[1], vectors[2]
    work, gradient = vectors[3], vectors[4]

    for row in range(linear.shape[0]):
        own = row if len(sizes) > 1 else 0
        gram, k = grams[own], sizes[own]
        if k == 0:
            continue
        size, level = 0, -np.inf
        for j in range(k):
            active[size] = j
            size += weights[row, j] > 0
            level = max(level, linear[row, j])
        # On the simplex a constant in c changes nothing, but for far points it would swamp the sum.
        level = level if on_simplex else 0.0
        if size == 0 and on_simplex:
            nearest, lowest = 0, np.inf
            for j in range(k):
                cost = 0.5 * gram[j, j] - linear[row, j]
                if cost < lowest:
                    nearest, lowest = j, cost
            active[0], size = nearest, 1
            weights[row, nearest] = 1.0

        factored = substituted = 0
        entered = -1
        for _ in range(10 * k + 30):
            for a in range(factored, size):
                vertex = active[a]
                pivot = gram[vertex, vertex]
                for b in range(a):
                    value = gram[vertex, active[b]]
                    for q in range(b):
                        value -= work[q] * lower[b, q]
                    work[b] = value
                    lower[a, b] = value * inverse_pivot[b]
                    pivot -= value * lower[a, b]
                if entered < 0 < a and pivot <= _DEPENDENT_PIVOT * gram[vertex, vertex]:
                    # The start's vertices are dependent: keep those before this one.
                    for b in range(a, size):
                        if on_simplex:
                            weights[row, active[0]] += weights[row, active[b]]
                        weights[row, active[b]] = 0.0
                    size = a
                    break
                inverse_pivot[a] = 1 / max(pivot, _SMALLEST_PIVOT * gram[vertex, vertex] + 1e-290)
            for a in range(substituted, size):
                value, one = linear[row, active[a]] - level, 1.0
                for q in range(a):
                    value -= lower[a, q] * forward_c[q]
                    one -= lower[a, q] * forward_one[q]
                forward_c[a], forward_one[a] = value, one
            factored = substituted = size

            # The minimiser on the active vertices, with no sign constraint, goes to `work`.
            multiplier = 0.0
            if on_simplex:
                reached = slope = 0.0
                for a in range(size):
                    reached += forward_c[a] * forward_one[a] * inverse_pivot[a]
                    slope += forward_one[a] * forward_one[a] * inverse_pivot[a]
                multiplier = (1 - reached) / slope
            for a in range(size):
                work[a] = (forward_c[a] + multiplier * forward_one[a]) * inverse_pivot[a]
            for a in range(size - 1, 0, -1):
                value = work[a]
                for q in range(a):
                    work[q] -= lower[a, q] * value

            step, leaving = np.inf, -1
            for a in range(size):
                if work[a] <= 0:
                    current = weights[row, active[a]]
                    reach = current / (current - work[a] + 1e-300)
                    if reach < step:
                        step, leaving = reach, a

            if leaving >= 0:
                if active[leaving] == entered and step == 0:
                    break  # only rounding made it look useful
                for a in range(size):
                    current = weights[row, active[a]]
                    weights[row, active[a]] = max(current + step * (work[a] - current), 0.0)
                weights[row, active[leaving]] = 0.0
                entered = -1

                # Deleting a row and column is a rank-one update of the factor below it.
                size -= 1
                scale = 1 / inverse_pivot[leaving]
                for a in range(leaving, size):
                    active[a] = active[a + 1]
                    for q in range(leaving):
                        lower[a, q] = lower[a + 1, q]
                    value = lower[a + 1, leaving]
                    for q in range(leaving, a):
                        value -= work[q] * lower[a + 1, q + 1]
                        lower[a, q] = lower[a + 1, q + 1] + gradient[q] * value
                    old_pivot = 1 / inverse_pivot[a + 1]
                    inverse_pivot[a] = 1 / (old_pivot + scale * value * value)
                    work[a], gradient[a] = value, scale * value * inverse_pivot[a]
                    scale *= old_pivot * inverse_pivot[a]
                factored, substituted = size, leaving
                continue

            for a in range(size):
                weights[row, active[a]] = work[a]
            if size == k:
                break
            for j in range(k):
                gradient[j] = level - linear[row, j] - multiplier
            magnitude = 0.0
            for a in range(size):
                vertex, value = active[a], work[a]
                magnitude += value * gram[vertex, vertex]
                for j in range(k):
                    gradient[j] += gram[vertex, j] * value
            for a in range(size):
                gradient[active[a]] = 0.0
            entered, steepest = -1, -_OPTIMALITY * magnitude
            for j in range(k):
                if gradient[j] < steepest:
                    entered, steepest = j, gradient[j]
            if entered < 0:
                break
            active[size] = entered
            size += 1
