"""One pass over the rows, block by block: all that a descent ever learns of the data.

A block's `Sums` are small and add up, so the same code serves an array in memory, a file that is
larger than memory, and a cluster.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from sparse_archetypes.solver.active_set import solve_rows
from sparse_archetypes.solver.compiling import kernel

CANDIDATES = 8  # rows that a pass offers to each archetype's hull working set


@dataclass(frozen=True)
class Query:
    """What a pass asks of every block. Build it with `make_query`."""

    probes: np.ndarray  # (n, k + directions), in the blocks' dtype
    scale: float
    gram: np.ndarray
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
    probes = np.empty((spokes.shape[1], k + len(directions)), dtype)
    probes[:, :k] = spokes.T / scale
    probes[:, k:] = directions.T / (np.abs(directions).max(axis=1) + 1e-300)
    return Query(probes, scale, gram + spread, spokes @ middle)


def sweep_block(
    rows: np.ndarray, weights: np.ndarray, energy: float, coordinates: np.ndarray, query: Query
) -> Sums:
    """Answer `query` for one block of centred rows.

    `coordinates` is the block's W: the warm start or zeros, overwritten with the solution.
    """
    k = len(query.gram)
    products = rows @ query.probes
    single = rows.dtype == np.float32
    mixing, signal = np.zeros((k, k)), np.zeros((k, rows.shape[1]))
    if single:
        prices, candidates = _project_sum_and_price(
            rows, weights, products, query.scale, query.shift, query.gram, coordinates, mixing,
            signal,
        )  # fmt: skip
        return Sums(mixing, signal, energy, prices, candidates)
    solve_rows(query.gram, products * query.scale - query.shift, coordinates, True)
    weighted = coordinates.T * weights
    return Sums(weighted @ coordinates, weighted @ rows, energy, np.empty((0, 0)), np.empty(0))


def add_sums(parts: Iterable[Sums]) -> Sums:
    """Combine the answers of several blocks, in their order."""
    parts = iter(parts)
    total = next(parts)
    for part in parts:
        if total.prices.size:
            _keep_cheapest(total.prices, total.candidates, part.prices, part.candidates)
        total = Sums(
            total.mixing + part.mixing,
            total.signal + part.signal,
            total.energy + part.energy,
            total.prices,
            total.candidates,
        )
    return total


@kernel
def _project_sum_and_price(
    rows: np.ndarray,
    weights: np.ndarray,
    products: np.ndarray,
    scale: float,
    shift: np.ndarray,
    gram: np.ndarray,
    coordinates: np.ndarray,
    mixing: np.ndarray,
    signal: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    m, n = rows.shape
    k = len(gram)
    if k:
        linear = np.empty((m, k))
        for row in range(m):
            for i in range(k):
                linear[row, i] = products[row, i] * scale - shift[i]
        solve_rows(gram, linear, coordinates, np.bool_(True))

    # Products are float32, but the sums are float64: the objective is a difference of them.
    used = np.empty(k, np.uint32)
    for row in range(m):
        count = 0
        for i in range(k):
            used[count] = i
            count += coordinates[row, i] > 0
        for a in range(count):
            share = coordinates[row, used[a]] * weights[row]
            for b in range(count):
                mixing[used[a], used[b]] += share * coordinates[row, used[b]]
            vertex = used[a]
            for j in range(n):
                signal[vertex, j] += share * rows[row, j]

    n_directions = products.shape[1] - k
    prices = np.full((n_directions, CANDIDATES), np.inf, np.float32)
    cheapest = np.zeros((n_directions, CANDIDATES), np.int64)
    for row in range(m):
        for i in range(n_directions):
            price = products[row, k + i]
            if price < prices[i, CANDIDATES - 1]:
                slot = CANDIDATES - 1
                while slot > 0 and price < prices[i, slot - 1]:
                    prices[i, slot], cheapest[i, slot] = prices[i, slot - 1], cheapest[i, slot - 1]
                    slot -= 1
                prices[i, slot], cheapest[i, slot] = price, row
    candidates = np.empty((n_directions, CANDIDATES, n), np.float32)
    for i in range(n_directions):
        for slot in range(CANDIDATES):
            for j in range(n):
                candidates[i, slot, j] = rows[cheapest[i, slot], j]
    return prices, candidates


@kernel
def _keep_cheapest(
    prices: np.ndarray, rows: np.ndarray, new_prices: np.ndarray, new_rows: np.ndarray
) -> None:
    for i in range(len(prices)):
        for new in range(CANDIDATES):
            dearest = 0
            for slot in range(CANDIDATES):
                if prices[i, slot] > prices[i, dearest]:
                    dearest = slot
            if new_prices[i, new] < prices[i, dearest]:
                prices[i, dearest] = new_prices[i, new]
                for j in range(rows.shape[2]):
                    rows[i, dearest, j] = new_rows[i, new, j]
