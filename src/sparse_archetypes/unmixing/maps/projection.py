"""Each pixel as a mixture of given spectra: one tile's part of the maps."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sparse_archetypes.solver.kernels.compiling import kernel
from sparse_archetypes.solver.kernels.simplex import simplex_gram
from sparse_archetypes.solver.kernels.tabulated import Program

# A smaller share of a pixel's energy would drown in the rounding of the float32 products, so such
# an error is worked out band by band.
_SMALL_ERROR = 4e-4


class Maps(NamedTuple):
    """The four maps of a result, for any set of pixels: NumPy or Dask arrays."""

    abundances: Any
    amounts: Any
    labels: Any
    residual: Any

    @classmethod
    def empty(cls, shape: tuple[int, ...], k: int) -> "Maps":
        """Return maps that are yet to be filled."""
        abundances = np.empty((*shape, k), np.float32)
        amounts = np.empty_like(abundances)
        return cls(abundances, amounts, np.empty(shape, np.uint8), np.empty(shape, np.float32))


class Projected(NamedTuple):
    """Maps with a row a pixel, and sums over the pixels that were used, with bands weighted."""

    maps: Maps
    shares: np.ndarray  # (k,): summed abundances
    dominated: np.ndarray  # (k,): pixels in which each has a quarter or more
    purest: np.ndarray  # (k,): the row nearest to each
    closeness: np.ndarray  # (k,): how near; higher is nearer
    squared_error: float
    amount: float
    band_sums: np.ndarray
    errors: np.ndarray | None = None  # each row's squared error; None to go by the residual
    lengths: np.ndarray | None = None  # each row's weighted length; None if no weights are in force


@dataclass(frozen=True)
class Projection:
    """Writes pixels as mixtures of fixed spectra. Build it with `onto`."""

    basis: np.ndarray  # (bands, rank), float32: orthonormal, times the roots of the weights
    corners: np.ndarray  # (k, rank): the weighted spectra in that basis, scaled to about 1
    vertices: np.ndarray  # (k, bands), float32: the spectra on that scale, not weighted
    scales: np.ndarray  # (k,): what the spectra were divided by
    weights: np.ndarray | None  # (bands,), float32, with a mean of 1
    signals: np.ndarray  # (k,): what turns shares of the weighted signal into those of the plain
    cone: Program  # gives the amounts
    simplex: Program | None  # gives the shares, unless they follow from the amounts
    normalize: bool
    by_abundance: bool
    min_purity: float

    @classmethod
    def onto(
        cls,
        spectra: np.ndarray,
        normalize: bool,
        label_by: str = "nearest",
        min_purity: float = 0,
        band_weights: np.ndarray | None = None,
    ) -> "Projection":
        """Prepare for spectra of shape (k, bands), and weights on each band's squared error."""
        spectra = np.asarray(spectra, float)
        weights = None if band_weights is None else band_weights / np.mean(band_weights)
        roots = np.ones(spectra.shape[1]) if weights is None else np.sqrt(weights)
        lengths = np.linalg.norm(spectra * roots, axis=1)
        scales = lengths if normalize else np.full(len(spectra), lengths.max())
        scales = np.where(scales > 0, scales, 1.0)
        vertices = spectra / scales[:, None]
        # Products with an orthonormal basis lose far less in float32 than those with the spectra.
        basis = np.linalg.qr((vertices * roots).T)[0] * roots[:, None]
        corners = vertices @ basis
        simplex = None
        # Shares of the signal follow from the amounts, as long as those are unique.
        if not normalize or len(spectra) > len(basis):
            simplex = Program.of(simplex_gram(corners - corners.mean(axis=0)), True)
        return cls(
            np.ascontiguousarray(basis, np.float32),
            corners,
            np.ascontiguousarray(vertices, np.float32),
            scales,
            None if weights is None else weights.astype(np.float32),
            np.linalg.norm(vertices, axis=1) if normalize else np.ones(len(spectra)),
            Program.of(corners @ corners.T, False),
            simplex,
            normalize,
            label_by == "abundance",
            float(min_purity),
        )

    def __call__(self, values: np.ndarray, lengths: np.ndarray, used: np.ndarray) -> Projected:
        """Project float32 rows. Those that are not `used` are set to zero, and become no-data."""
        k = len(self.corners)
        values, lengths = np.ascontiguousarray(values), np.ascontiguousarray(lengths)
        if not used.all():
            values[~used] = 0
        weights = np.zeros(0, np.float32) if self.weights is None else self.weights
        if self.weights is not None:
            lengths = np.sqrt(np.einsum("ij,ij,j->i", values, values, weights, dtype=float))
        points = values @ self.basis
        products = points @ self.corners.T
        amounts = shares = self.cone.solve(products, np.zeros(products.shape))
        divisors = lengths if self.normalize else np.full(len(values), self.scales[0])
        if self.simplex is not None:
            middle = self.corners.mean(axis=0)
            centred = points / np.where(used & (divisors > 0), divisors, 1)[:, None] - middle
            linear = centred @ (self.corners - middle).T
            shares = self.simplex.solve(linear, np.zeros(linear.shape))

        maps, errors = Maps.empty((len(values),), k), np.zeros(len(values))
        *sums, band_sums = _fill(
            values, used, lengths, divisors, products, amounts, shares * self.signals,
            self.vertices, np.sum(self.corners**2, axis=1), weights, self.scales,
            self.by_abundance, self.min_purity, errors, *maps,
        )  # fmt: skip
        if self.weights is not None:
            band_sums *= np.sqrt(weights, dtype=float)
        return Projected(maps, *sums, band_sums, errors, lengths)  # type: ignore[call-arg]


@kernel
def _fill(
    values: np.ndarray,
    used: np.ndarray,
    lengths: np.ndarray,
    divisors: np.ndarray,
    products: np.ndarray,
    amounts: np.ndarray,
    shares: np.ndarray,
    vertices: np.ndarray,
    squared_norms: np.ndarray,
    weights: np.ndarray,
    scales: np.ndarray,
    by_abundance: bool,
    min_purity: float,
    errors: np.ndarray,
    abundance_map: np.ndarray,
    amount_map: np.ndarray,
    label_map: np.ndarray,
    residual_map: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, float, float, np.ndarray]:
    k, n = vertices.shape
    share_sums, dominated = np.zeros(k), np.zeros(k, np.int64)
    purest, closeness = np.zeros(k, np.int64), np.full(k, -np.inf)
    squared_error, summed_amount, band_sums = 0.0, 0.0, np.zeros(n)
    error = np.empty(n, np.float32)

    for row in range(len(values)):
        if not used[row]:
            for i in range(k):
                abundance_map[row, i] = amount_map[row, i] = np.nan
            label_map[row], residual_map[row] = 0, np.nan
            continue
        inverse = 1 / divisors[row] if divisors[row] > 0 else 0.0
        nearest, best, total = 0, -np.inf, 0.0
        for i in range(k):
            near = 2 * products[row, i] * inverse - squared_norms[i] - (lengths[row] * inverse) ** 2
            if near > best:
                nearest, best = i, near
            if near > closeness[i]:
                purest[i], closeness[i] = row, near
            total += shares[row, i]
        largest, purity = 0, 0.0
        for i in range(k):
            share = shares[row, i] / total if total > 0 else np.float64(i == nearest)
            abundance_map[row, i], amount_map[row, i] = share, amounts[row, i] / scales[i]
            share_sums[i] += share
            summed_amount += amount_map[row, i]
            dominated[i] += share >= 0.25 and total > 0
            if share > purity:
                largest, purity = i, share
        if total == 0:  # like none of the spectra: it goes to the nearest, but is not pure
            purity = 0.0
        label = largest if by_abundance else nearest
        label_map[row] = label + 1 if purity >= min_purity - 1e-6 else 0

        for j in range(n):
            band_sums[j] += values[row, j]
        squares = lengths[row] ** 2
        for i in range(k):
            squares -= amounts[row, i] * products[row, i]
        plain = squares
        if len(weights) or squares < _SMALL_ERROR * lengths[row] ** 2:
            for j in range(n):
                error[j] = values[row, j]
            for i in range(k):
                amount = np.float32(amounts[row, i])
                for j in range(n):
                    error[j] -= amount * vertices[i, j]
            plain = 0.0
            for j in range(n):
                plain += np.float64(error[j]) * np.float64(error[j])
            squares = 0.0 if len(weights) else plain
            for j in range(len(weights)):
                squares += np.float64(error[j]) * np.float64(error[j]) * weights[j]
        residual_map[row], errors[row] = np.sqrt(plain / n), squares
        squared_error += squares
    return share_sums, dominated, purest, closeness, squared_error, summed_amount, band_sums
