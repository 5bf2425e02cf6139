"""One pass over the rows, block by block: all that a descent ever learns of the data.

A block's `Sums` are small and add up, so threads can share a pass.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sparse_archetypes.solver.kernels.compiling import lean_kernel
from sparse_archetypes.solver.kernels.tabulated import Program

CANDIDATES = 8  # rows that a pass offers to each archetype's hull working set
_PARTS_PER_MERGE = 16  # merging each block alone is slow, and all at once takes memory


@dataclass(frozen=True)
class Query:
    """What a pass asks of every block. Build it with `make_query`."""

    probes: np.ndarray  # (n, k + directions + padding), in the blocks' dtype
    n_directions: int
    scale: float
    program: Program
    shift: np.ndarray


@dataclass(frozen=True)
class Sums:
    """A pass's answer, for centred rows X with weights S and simplex coordinates W."""

    mixing: np.ndarray  # W'SW
    signal: np.ndarray  # W'SX
    energy: float  # trace of X'SX
    prices: np.ndarray  # (directions, CANDIDATES): the lowest products with each direction
    candidates: np.ndarray  # (directions, CANDIDATES, n): the rows that have them

    def error(self, centred_archetypes: np.ndarray) -> float:
        """Return the weighted squared error of ``W @ H``."""
        slope = self.mixing @ centred_archetypes - 2 * self.signal
        return max(self.energy + float(np.vdot(slope, centred_archetypes)), 0.0)


def make_query(centred_archetypes: np.ndarray, directions: np.ndarray, dtype: type) -> Query:
    """Ask for the projection on the archetypes, and the rows furthest against each direction.

    Either may have no rows. Both are scaled to about 1, so that float32 products cannot overflow.
    """
    k = len(centred_archetypes)
    middle = centred_archetypes.sum(axis=0) / max(k, 1)
    spokes = centred_archetypes - middle
    gram = spokes @ spokes.T
    spread = float(np.trace(gram)) / max(k, 1) or 1.0
    scale = spread**0.5
    count = k + len(directions)
    # BLAS multiplies by eight float32 columns sooner than by six or seven.
    probes = np.zeros((spokes.shape[1], count + -count % 4 * (dtype is np.float32)), dtype)
    probes[:, :k] = spokes.T / scale
    probes[:, k:count] = directions.T / (np.abs(directions).max(axis=1) + 1e-300)
    return Query(probes, len(directions), scale, Program.of(gram + spread, True), spokes @ middle)


def sweep_block(
    rows: np.ndarray, weights: np.ndarray, energy: float, coordinates: np.ndarray, query: Query
) -> Sums:
    """Answer `query` for one block of centred rows.

    `coordinates` is the block's W: the warm start or zeros, overwritten with the solution.
    """
    (m, n), k = rows.shape, len(query.shift)
    products = rows @ query.probes
    if rows.dtype != np.float32:
        query.program.solve(products * query.scale - query.shift, coordinates)
        weighted = coordinates.T * weights
        return Sums(weighted @ coordinates, weighted @ rows, energy, np.empty(0), np.empty(0))

    prices = np.full((query.n_directions, CANDIDATES), np.inf, np.float32)
    cheapest, linear = np.zeros(prices.shape, np.int64), np.empty((m, k))
    _split_products(products, query.scale, query.shift, linear, prices, cheapest)
    mixing, signal = np.zeros((k, k)), np.zeros((k, n))
    if k:
        query.program.solve(linear, coordinates)
        _accumulate(rows, weights, coordinates, mixing, signal, np.empty(k, np.uint32))
    return Sums(mixing, signal, energy, prices, rows[cheapest])


def add_sums(parts: Iterable[Sums]) -> Sums:
    """Combine the answers of several blocks, in their order."""
    waiting: list[Sums] = []
    for part in parts:
        waiting.append(part)
        if len(waiting) == _PARTS_PER_MERGE:
            waiting = [_merged(waiting)]
    return _merged(waiting)


def _merged(parts: list[Sums]) -> Sums:
    if len(parts) == 1:
        return parts[0]
    prices, candidates = parts[0].prices, parts[0].candidates
    if prices.size:
        prices = np.concatenate([part.prices for part in parts], axis=1)
        candidates = np.concatenate([part.candidates for part in parts], axis=1)
        cheapest = np.arange(len(prices))[:, None], prices.argsort(kind="stable")[:, :CANDIDATES]
        prices, candidates = prices[cheapest], candidates[cheapest]
    return Sums(
        np.sum([part.mixing for part in parts], axis=0),
        np.sum([part.signal for part in parts], axis=0),
        sum(part.energy for part in parts),
        prices,
        candidates,
    )


@lean_kernel
def _split_products(
    products: np.ndarray,
    scale: float,
    shift: np.ndarray,
    linear: np.ndarray,
    prices: np.ndarray,
    cheapest: np.ndarray,
) -> None:
    """Turn the first columns into the projection's linear terms; keep the lowest of the others."""
    k = len(shift)
    for row in range(len(products)):
        for i in range(k):
            linear[row, i] = products[row, i] * scale - shift[i]
        for i in range(len(prices)):
            price = products[row, np.uint64(k + i)]
            if price < prices[i, CANDIDATES - 1]:
                slot = CANDIDATES - 1
                while slot > 0 and price < prices[i, slot - 1]:
                    prices[i, slot], cheapest[i, slot] = prices[i, slot - 1], cheapest[i, slot - 1]
                    slot -= 1
                prices[i, slot], cheapest[i, slot] = price, row


@lean_kernel
def _accumulate(
    rows: np.ndarray,
    weights: np.ndarray,
    coordinates: np.ndarray,
    mixing: np.ndarray,
    signal: np.ndarray,
    used: np.ndarray,
) -> None:
    # Products are float32, but these sums are float64: the objective is a difference of them.
    k = len(mixing)
    for row in range(len(rows)):
        count = 0
        for i in range(k):
            used[count] = i
            count += coordinates[row, i] > 0
        for a in range(count):
            vertex = used[a]
            share = coordinates[row, vertex] * weights[row]
            for b in range(count):
                mixing[vertex, used[b]] += share * coordinates[row, used[b]]
            for j in range(rows.shape[1]):
                signal[vertex, j] += share * rows[row, j]
