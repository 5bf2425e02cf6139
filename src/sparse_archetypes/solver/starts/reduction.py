"""Rows in their few principal coordinates, where dense starts can be raced far more cheaply."""

import numpy as np

from sparse_archetypes.solver.kernels.rows import Rows
from sparse_archetypes.solver.subspace import Subspace


class Reduction:
    """A change of coordinates that keeps the principal subspace and the `given` archetypes.

    Its origin lies far to the negative side, so that the solver's H >= 0 never binds in it.
    """

    def __init__(self, rows: Rows, subspace: Subspace, given: np.ndarray) -> None:
        self._centre = rows.centre
        self._basis = np.linalg.qr(np.concatenate([subspace.axes, given - rows.centre]).T)[0]
        points = (rows.centred @ self._basis.astype(rows.centred.dtype)).astype(float)
        reach = np.abs(np.concatenate([points, (given - rows.centre) @ self._basis])).max()
        self._origin = -100 * reach
        self.rows = Rows(points - self._origin, rows.weights, rows.workers)

    def reduce(self, archetypes: np.ndarray) -> np.ndarray:
        """Return archetypes of shape (k, n) in these coordinates."""
        return np.asarray((archetypes - self._centre) @ self._basis - self._origin)

    def lift(self, archetypes: np.ndarray) -> np.ndarray:
        """Return archetypes from these coordinates, with any negative part cut off."""
        return np.asarray(np.maximum((archetypes + self._origin) @ self._basis.T + self._centre, 0))
