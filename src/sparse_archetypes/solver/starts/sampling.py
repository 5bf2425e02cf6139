"""Samples that stand for all the rows and do not miss rare ones."""

from dataclasses import dataclass

import numpy as np

from sparse_archetypes.solver.kernels.rows import Rows
from sparse_archetypes.solver.starts.clustering import cluster_means
from sparse_archetypes.solver.subspace import principal_subspace

_PILOT_ROWS = 1000  # with fewer, common materials would be missed and then scored as rare
# Enough to tell a scene's main materials apart. Scoring costs a product a cluster for every row.
_CLUSTERS = _DIMENSIONS = 12


@dataclass(frozen=True)
class Importance:
    """Scores a row by how badly a small pilot sample stands for it.

    A row is important if it is far from every cluster of the pilot, or if its cluster is small.
    """

    centres: np.ndarray  # (clusters, n), centred, in units of `scale`
    rarity: np.ndarray  # (clusters,), 1 for a cluster of average weight
    scale: float
    mean_distance: float

    @classmethod
    def from_pilot(cls, pilot: Rows, rng: np.random.Generator) -> "Importance":
        """Learn the scores from rows drawn at random."""
        subspace = principal_subspace(pilot, _DIMENSIONS, rng)
        scale = (pilot.energy / pilot.total_weight) ** 0.5 or 1.0
        centres = cluster_means(subspace.coordinates, pilot.weights, _CLUSTERS, rng)
        draft = cls(centres @ subspace.axes / scale, np.ones(_CLUSTERS), scale, 1.0)
        labels, distances = draft._nearest(pilot.centred, pilot.squared_norms)
        shares = np.bincount(labels, pilot.weights, _CLUSTERS) / pilot.total_weight
        rarity = 1 / (_CLUSTERS * np.maximum(shares, 1 / len(pilot)))
        mean_distance = pilot.weights @ distances / pilot.total_weight
        return cls(draft.centres, rarity, scale, max(mean_distance, 1e-6))

    def __call__(self, centred: np.ndarray, squared_norms: np.ndarray) -> np.ndarray:
        """Return each row's score. Their weighted mean is about 1."""
        labels, distances = self._nearest(centred, squared_norms)
        # The constant part keeps an ordinary row from being drawn seldom and weighted hugely.
        return 0.4 + 0.2 * self.rarity[labels] + 0.4 * distances / self.mean_distance

    def _nearest(
        self, centred: np.ndarray, squared_norms: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        products = centred @ (self.centres.T * (-2 / self.scale)).astype(centred.dtype)
        products += np.square(self.centres).sum(axis=1)
        labels = products.argmin(axis=1)
        distances = products[np.arange(len(labels)), labels] + squared_norms / self.scale**2
        return labels, np.maximum(distances, 0)


def _draw(chances: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return indices drawn with these chances (at most 1), evenly spread along the rows."""
    marks = np.floor(np.cumsum(chances) + rng.random())
    return np.flatnonzero(np.diff(marks, prepend=0))


def importance_sample(rows: Rows, size: int, rng: np.random.Generator) -> Rows:
    """Return about `size` rows, weighted to stand for all; or `rows` itself if it is not larger."""
    if len(rows) <= 1.5 * size:
        return rows
    picked = rng.choice(len(rows), _PILOT_ROWS, replace=False)
    importance = Importance.from_pilot(rows.subset(picked, rows.weights[picked]), rng)
    scores = rows.weights * importance(rows.centred, rows.squared_norms)
    chances = np.minimum(size * scores / scores.sum(), 1)
    taken = _draw(chances, rng)
    return rows.subset(taken, rows.weights[taken] / chances[taken])
