"""The data as the solver sees it: weighted rows that can be swept."""

import copy

import numpy as np

from sparse_archetypes.solver.kernels.compiling import lean_kernel
from sparse_archetypes.solver.kernels.simplex import simplex_gram
from sparse_archetypes.solver.kernels.sweep import Sums, add_sums, make_query, sweep_block
from sparse_archetypes.workers import SERIAL, Workers

_VALUES_PER_BLOCK = 2**19  # a sweep reads a block twice, so it should stay in the processor's cache
# Up to here the rows' Gram matrix is cheaper than pricing them. Wide rows make pricing dearer.
_FEW_ROWS, _FEW_WIDE_ROWS = 400, 1000


class Rows:
    """Rows in memory, centred, with each row's simplex coordinates kept from sweep to sweep.

    Many rows are held as float32. Few rows stay float64, and their hull is handled whole.
    """

    def __init__(
        self,
        values: np.ndarray,
        weights: np.ndarray,
        workers: Workers = SERIAL,
        centre: np.ndarray | None = None,
    ) -> None:
        m, n = values.shape
        self.values, self.weights, self.workers = values, weights, workers
        self.total_weight = float(weights.sum())
        self.few = m <= _FEW_ROWS or m <= min(n, _FEW_WIDE_ROWS)
        if centre is None:
            shares = (weights / self.total_weight).astype(values.dtype)
            centre = (shares @ values).astype(float)
        self.centre = centre
        self.centred = np.empty((m, n), np.float64 if self.few else np.float32)
        self.squared_norms = np.empty(m)
        # An even number of blocks keeps two threads equally busy; it never depends on their count.
        n_blocks = 1 if self.few else min(-(-m * n // _VALUES_PER_BLOCK), m // _FEW_ROWS)
        edges = np.linspace(0, m, n_blocks + (n_blocks > 1) * (n_blocks % 2) + 1).astype(int)
        self._blocks = list(map(slice, edges[:-1], edges[1:]))
        self._energies = list(workers.map(self._centre_block, self._blocks))
        self.energy = sum(self._energies)
        self.gram = simplex_gram(self.centred) if self.few else np.empty((0, 0))
        self.coordinates = np.zeros((m, 0))

    def __len__(self) -> int:
        return len(self.values)

    def _centre_block(self, block: slice) -> float:
        values, centred = self.values[block], self.centred[block]
        if values.dtype == centred.dtype == np.float32:
            norms = centre_rows(values, self.centre.astype(np.float32), centred)
        else:
            np.subtract(values, self.centre, out=centred)
            norms = np.einsum("ij,ij->i", centred, centred, dtype=float)
        self.squared_norms[block] = norms
        return float(self.weights[block] @ self.squared_norms[block])

    def weighted(self) -> np.ndarray:
        """Return the centred rows times the roots of their weights, with an energy of 1."""
        roots = np.sqrt(self.weights / (self.energy or 1.0))
        return self.centred * roots.astype(self.centred.dtype)[:, None]

    def subset(self, indices: np.ndarray, weights: np.ndarray) -> "Rows":
        """Return some of the rows, with new weights and the same centre."""
        return Rows(self.values[indices], weights, self.workers, self.centre)

    def fork(self) -> "Rows":
        """Return the same rows for use inside one thread, with coordinates of their own."""
        twin = copy.copy(self)
        twin.workers, twin.coordinates = SERIAL, self.coordinates.copy()
        return twin

    def sweep(self, archetypes: np.ndarray, directions: np.ndarray) -> Sums:
        """Project every row on the archetypes, and price it against the directions."""
        k = len(archetypes)
        if k and self.coordinates.shape[1] != k:
            self.coordinates = np.zeros((len(self), k))
        coordinates = self.coordinates if k else np.zeros((len(self), 0))
        query = make_query(archetypes - self.centre, directions, self.centred.dtype.type)

        def sweep_one(index: int) -> Sums:
            block = self._blocks[index]
            return sweep_block(
                self.centred[block],
                self.weights[block],
                self._energies[index],
                coordinates[block],
                query,
            )

        return add_sums(self.workers.map(sweep_one, range(len(self._blocks))))

    def squared_errors(self, archetypes: np.ndarray) -> np.ndarray:
        """Return each row's squared error under the coordinates of the last sweep."""
        vertices = (archetypes - self.centre).astype(self.centred.dtype)

        def errors_of(block: slice) -> np.ndarray:
            errors = self.coordinates[block].astype(vertices.dtype) @ vertices - self.centred[block]
            return np.einsum("ij,ij->i", errors, errors, dtype=float)

        return np.concatenate(list(self.workers.map(errors_of, self._blocks)))


def centre_rows(rows: np.ndarray, centre: np.ndarray, centred: np.ndarray) -> np.ndarray:
    """Write ``rows - centre`` to `centred`, all float32, and return its rows' squared lengths."""
    squared_norms = np.empty(len(rows))
    _centre(rows, centre, centred, squared_norms)
    return squared_norms


@lean_kernel
def _centre(
    rows: np.ndarray, centre: np.ndarray, centred: np.ndarray, squared_norms: np.ndarray
) -> None:
    for row in range(len(rows)):
        total = 0.0
        for j in range(rows.shape[1]):
            value = centred[row, j] = rows[row, j] - centre[j]
            total += np.float64(value) * np.float64(value)
        squared_norms[row] = total
