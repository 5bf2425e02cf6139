"""Nearest points of a simplex, or of any convex hull given by its vertices."""

import numpy as np

from sparse_archetypes.solver.kernels.active_set import solve_rows
from sparse_archetypes.solver.kernels.tabulated import Program
from sparse_archetypes.workers import SERIAL, Workers

_ROWS_PER_BLOCK = 1024
_VALUES_PER_BLOCK = 2**20  # a block is copied to float64
_FEW_VERTICES = 400  # with more, their Gram matrix would cost more than pricing them


def simplex_gram(vertices: np.ndarray) -> np.ndarray:
    """Return the Gram matrix of centred `vertices`, shifted as `solve_rows` needs it."""
    gram = vertices @ vertices.T
    return gram + (np.trace(gram) / len(gram) or 1.0)


def simplex_weights(
    points: np.ndarray, vertices: np.ndarray, workers: Workers = SERIAL
) -> np.ndarray:
    """Write each point's nearest point in the hull of `vertices` as a mixture of them.

    Parameters
    ----------
    points : ndarray of shape (m, n)
    vertices : ndarray of shape (k, n)
        Any number of them, equal or dependent ones included.
    workers : Workers
        The threads to use.

    Returns
    -------
    ndarray of shape (m, k), float64
        Non-negative rows that sum to 1 and bring ``weights @ vertices`` nearest to `points`.
    """
    points, vertices = np.asarray(points), np.asarray(vertices, float)
    if len(vertices) > _FEW_VERTICES:
        return np.array([_weights_by_pricing(point, vertices) for point in points])
    centre = vertices.mean(axis=0)
    centred = vertices - centre
    program, shift = Program.of(simplex_gram(centred), True), centred @ centre
    weights = np.zeros((len(points), len(vertices)))

    size = min(_ROWS_PER_BLOCK, -(-_VALUES_PER_BLOCK // len(centre)))

    def solve_block(start: int) -> None:
        block = slice(start, start + size)
        linear = points[block] @ centred.T
        linear -= shift
        program.solve(linear, weights[block])

    for _ in workers.map(solve_block, range(0, len(points), size)):
        pass
    return weights


def squared_distances(points: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    """Return each point's squared distance from the hull of `vertices`, of shape (m,)."""
    errors = points - simplex_weights(points, vertices) @ vertices
    return np.einsum("ij,ij->i", errors, errors)


def _weights_by_pricing(point: np.ndarray, vertices: np.ndarray) -> np.ndarray:
    """Solve on a working set that grows by the most useful vertices: no k x k matrix is made."""
    batch = 32
    members, shares = np.zeros(1, int), np.ones(1)
    distance = np.inf
    while True:
        error = shares @ vertices[members] - point
        distance, previous = error @ error, distance
        if distance >= previous * (1 - 1e-12):
            break
        entering = np.setdiff1d(np.argpartition(vertices @ error, batch)[:batch], members)
        members = np.concatenate([members, entering])
        start = np.concatenate([shares, np.zeros(len(entering))])[None]
        solve_rows(simplex_gram(vertices[members] - point), np.zeros_like(start), start, True)
        members, shares = members[start[0] > 0], start[0][start[0] > 0]
    weights = np.zeros(len(vertices))
    weights[members] = shares
    return weights
