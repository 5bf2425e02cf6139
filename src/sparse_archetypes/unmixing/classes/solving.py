"""Each pixel as a non-negative mixture of a few entries of a library of any size."""

import numpy as np

from sparse_archetypes.solver.kernels.active_set import solve_rows
from sparse_archetypes.solver.kernels.compiling import kernel

# A pixel is solved among at most this many entries at a time, so no matrix grows with the library.
POOL = 64
# Entries that join the pool in one round, each the best of its own stretch of the library.
_NEWCOMERS = 16
_MOST_ROUNDS = 12
# A round that takes off less than this share of the error only swaps entries that are alike.
_SMALL_GAIN = 0.05
# A pixel's amounts add up to about this, give or take that: most ground is a little shaded. Without
# it, a dark entry such as water could be taken ten times over to mend a small error.
_USUAL_TOTAL, _TOTAL_SPREAD = 0.9, 0.5
# The least error, as a share of the pixel's length. It settles which of several exact fits is
# taken, where there are more entries than bands.
_LEAST_ERROR = 1e-5


@kernel
def mix_entries(
    points: np.ndarray,
    atoms: np.ndarray,
    gram: np.ndarray,
    lengths: np.ndarray,
    costs: np.ndarray,
    classes: np.ndarray,
    sums: np.ndarray,
    noise: float,
    amounts: np.ndarray,
    signal: np.ndarray,
    errors: np.ndarray,
    usage: np.ndarray,
) -> None:
    """Solve each pixel twice: for the least error, then with priors as strong as that error.

    So a pixel that the library explains exactly gets its exact mixture, and one that it explains
    roughly gets a cautious one.

    Parameters
    ----------
    points : (pixels, d) float64
        In an orthonormal basis.
    atoms : (entries, d) float32
        The entries in that basis, each of length 1.
    gram : (entries, entries) float64
        Their products, if they all fit in the pool; else empty.
    lengths, costs, classes, sums : (entries,)
        Each entry's true length, the cost of its squared amount, its class, and its band sum.
    noise : float
        The variance of the sensor's noise in one direction of the basis, or 0 if it is not known.
    amounts, signal : (pixels, classes)
        Zeros, to which each class's amount and signal are added.
    errors : (pixels,)
        Filled with the squared error in the basis.
    usage : (2, entries)
        Each entry's amounts and its shares of cover are added to it.
    """
    is_small = len(gram) > 0
    pool, products = np.arange(POOL), np.zeros((POOL, POOL))
    matrix, inverse = np.empty((POOL, POOL)), np.empty(POOL)
    linear, weights, along = np.empty(POOL), np.zeros(POOL), np.empty(POOL)
    rest = np.empty(atoms.shape[1], np.float32)
    for i in range(len(gram)):
        for j in range(len(gram)):
            products[i, j] = gram[i, j]

    for row in range(len(points)):
        point = points[row]
        size = len(gram)
        weights[:] = 0
        error = energy = _subtract(point, atoms, pool, weights, 0, rest)
        for _ in range(1 if is_small else _MOST_ROUNDS):
            if not is_small:
                size = _renew_pool(atoms, rest, pool, weights, size, products)
            for i in range(size):
                product = 0.0
                for j in range(len(point)):
                    product += atoms[pool[i], j] * point[j]
                along[i] = product
            solve_rows(
                products, along[:size].reshape(1, size), weights[:size].reshape(1, size), False
            )
            before, error = error, _subtract(point, atoms, pool, weights, size, rest)
            if error > (1 - _SMALL_GAIN) * before or error < _LEAST_ERROR**2 * energy:
                break

        # A wrong entry errs in all bands at once. Noise averages out, and counts as one direction.
        doubt = max(error - noise * len(point), 0.0) + noise + _LEAST_ERROR**2 * energy
        pull = doubt / _TOTAL_SPREAD**2
        for i in range(size):
            inverse[i] = 1 / lengths[pool[i]]
        for i in range(size):
            for j in range(size):
                matrix[i, j] = products[i, j] + pull * inverse[i] * inverse[j]
            matrix[i, i] += doubt * costs[pool[i]] * inverse[i] ** 2
            linear[i] = along[i] + pull * _USUAL_TOTAL * inverse[i]
        solve_rows(matrix, linear[:size].reshape(1, size), weights[:size].reshape(1, size), False)
        errors[row] = _subtract(point, atoms, pool, weights, size, rest)

        total = 0.0
        for i in range(size):
            total += weights[i] * inverse[i]
        for i in range(size):
            if weights[i] > 0:
                entry, amount = pool[i], weights[i] * inverse[i]
                amounts[row, classes[entry]] += amount
                signal[row, classes[entry]] += amount * sums[entry]
                usage[0, entry] += amount
                usage[1, entry] += amount / total


@kernel
def _subtract(
    point: np.ndarray,
    atoms: np.ndarray,
    pool: np.ndarray,
    weights: np.ndarray,
    size: int,
    rest: np.ndarray,
) -> float:
    """Put the point less its mixture in `rest`, and return the square of its length."""
    for j in range(len(rest)):
        rest[j] = point[j]
    for i in range(size):
        if weights[i] > 0:
            weight = np.float32(weights[i])
            for j in range(len(rest)):
                rest[j] -= weight * atoms[pool[i], j]
    squares = 0.0
    for j in range(len(rest)):
        squares += np.float64(rest[j]) ** 2
    return squares


@kernel
def _renew_pool(
    atoms: np.ndarray,
    rest: np.ndarray,
    pool: np.ndarray,
    weights: np.ndarray,
    size: int,
    products: np.ndarray,
) -> int:
    """Keep the entries in use, add those that best explain `rest`, and return the new size."""
    places = np.empty(size, np.int64)
    kept = 0
    for i in range(size):
        if weights[i] > 0 and kept < POOL - _NEWCOMERS:
            places[kept], pool[kept], weights[kept] = i, pool[i], weights[i]
            kept += 1
    for i in range(kept):
        for j in range(kept):
            products[i, j] = products[places[i], places[j]]
    size, n = kept, len(atoms)
    for stretch in range(_NEWCOMERS):
        best, highest = 0, np.float32(-np.inf)
        for entry in range(stretch * n // _NEWCOMERS, (stretch + 1) * n // _NEWCOMERS):
            gain = np.float32(0)
            for j in range(len(rest)):
                gain += atoms[entry, j] * rest[j]
            if gain > highest:
                best, highest = entry, gain
        is_new = True
        for i in range(kept):
            is_new &= pool[i] != best
        if is_new:
            pool[size], weights[size] = best, 0.0
            for i in range(size + 1):
                product = 0.0
                for j in range(len(rest)):
                    product += np.float64(atoms[pool[i], j]) * np.float64(atoms[best, j])
                products[i, size] = products[size, i] = product
            size += 1
    return size
