"""One tile's part of the class maps."""

from dataclasses import dataclass

import numpy as np

from sparse_archetypes.unmixing.classes.solving import POOL, mix_entries
from sparse_archetypes.unmixing.maps.projection import Maps, Projected

# A large library is solved in its strongest directions. The others hold little but noise.
_MOST_DIRECTIONS = 64
# A class with many entries can imitate any other, and would win pixels by its size alone. So an
# entry's squared amount costs this much for each entry of its class, up to the count beyond which
# more entries are only more of the same.
_COST, _MOST_COUNTED = 0.6, 20
# With fewer bands, the variation within a class would pass for noise.
_BANDS_THAT_SHOW_NOISE = 16


@dataclass(frozen=True, eq=False)
class ClassProjection:
    """Takes the place of a `Projection` when a scene is mapped. Build it with `onto`.

    The maps and sums have no field for two things. So ``abundances`` hold each class's signal, and
    ``shares`` run on with each entry's summed amount, and then its summed cover.
    """

    roots: np.ndarray  # (bands,): of the weights, whose mean is 1
    basis: np.ndarray  # (bands, d), orthonormal, in the weighted bands
    atoms: np.ndarray  # (entries, d), float32, of length 1
    gram: np.ndarray
    lengths: np.ndarray
    costs: np.ndarray
    classes: np.ndarray
    sums: np.ndarray
    noise: float
    scales: np.ndarray  # one for each class: the mapping counts them
    min_purity: float

    @classmethod
    def onto(
        cls,
        entries: np.ndarray,
        classes: np.ndarray,
        min_purity: float,
        band_weights: np.ndarray | None,
        variances: np.ndarray,
    ) -> "ClassProjection":
        """Prepare for entries of shape (entries, bands), sorted by their classes, 0 to k - 1.

        `band_weights` and `variances`, the noise of each band, are those of the scene.
        """
        weights = np.ones(entries.shape[1]) if band_weights is None else band_weights
        roots = np.sqrt(weights / weights.mean())
        weighted = entries * roots
        units = weighted / np.linalg.norm(weighted, axis=1, keepdims=True)
        if len(units) <= POOL:
            basis = np.linalg.qr(units.T)[0]
        elif units.shape[1] <= len(units):
            basis = np.linalg.eigh(units.T @ units)[1][:, -_MOST_DIRECTIONS:]
        else:  # The same directions, from the smaller of the two products.
            mixes = np.linalg.eigh(units @ units.T)[1][:, -_MOST_DIRECTIONS:]
            basis = np.linalg.qr(units.T @ mixes[:, ::-1])[0]
        lengths = np.linalg.norm(weighted @ basis, axis=1)
        atoms = np.ascontiguousarray(weighted @ basis / lengths[:, None], np.float32)
        pooled = atoms[: len(atoms) if len(atoms) <= POOL else 0].astype(float)
        counts = np.bincount(classes)
        noise = np.mean((variances * roots**2) @ basis**2)
        return cls(
            roots,
            np.ascontiguousarray(basis),
            atoms,
            pooled @ pooled.T,
            lengths,
            _COST * np.minimum(counts, _MOST_COUNTED)[classes],
            classes.astype(np.int64),
            entries.sum(axis=1),
            float(noise) if len(roots) >= _BANDS_THAT_SHOW_NOISE else 0.0,
            np.ones(len(counts)),
            float(min_purity),
        )

    def __call__(self, values: np.ndarray, lengths: np.ndarray, used: np.ndarray) -> Projected:
        """Unmix float32 rows. Those that are not `used` become no-data."""
        rows, k = np.flatnonzero(used), len(self.scales)
        pixels = values[rows] * self.roots
        lengths, all_errors = np.zeros((2, len(values)))
        lengths[rows] = np.linalg.norm(pixels, axis=1)
        points = pixels @ self.basis
        amounts, signal = np.zeros((2, len(rows), k))
        errors, usage = np.empty(len(rows)), np.zeros((2, len(self.atoms)))
        mix_entries(
            points, self.atoms, self.gram, self.lengths, self.costs, self.classes, self.sums,
            self.noise, amounts, signal, errors, usage,
        )  # fmt: skip
        errors += np.maximum(lengths[rows] ** 2 - np.einsum("ij,ij->i", points, points), 0)
        cover = _shares(amounts)
        purity = cover.max(axis=1)

        all_errors[rows] = errors
        maps = Maps.empty((len(values),), k)
        for whole in maps:
            whole[~used] = 0 if whole is maps.labels else np.nan
        maps.abundances[rows], maps.amounts[rows] = signal, amounts
        is_pure = (purity > 0) & (purity >= self.min_purity - 1e-6)
        maps.labels[rows] = np.where(is_pure, cover.argmax(axis=1) + 1, 0)
        maps.residual[rows] = np.sqrt(errors / values.shape[1])
        closeness = np.full((len(values), k), -np.inf)
        closeness[rows] = cover - (np.sqrt(errors) / lengths[rows])[:, None]
        return Projected(
            maps=maps,
            shares=np.concatenate([_shares(signal).sum(axis=0), *usage]),
            dominated=np.count_nonzero(cover >= 0.25, axis=0),
            purest=closeness.argmax(axis=0),
            closeness=closeness.max(axis=0),
            squared_error=float(errors.sum()),
            amounts=amounts.sum(axis=0),
            band_sums=pixels.sum(axis=0),
            errors=all_errors,
            lengths=lengths,
        )


def _shares(parts: np.ndarray) -> np.ndarray:
    totals = parts.sum(axis=1, keepdims=True)
    return np.asarray(parts / np.where(totals > 0, totals, np.inf))
