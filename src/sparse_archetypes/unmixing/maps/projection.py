"""Each pixel as a mixture of given spectra: one tile's part of the maps."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sparse_archetypes.solver.kernels.compiling import lean_kernel
from sparse_archetypes.solver.kernels.simplex import simplex_gram
from sparse_archetypes.solver.kernels.tabulated import Program
from sparse_archetypes.unmixing.prepare.lines import Lines

# If pixels differ by a smaller share of their energy, their variance would drown in the rounding of
# the float32 products, so their sums are worked out again in float64.
_FLAT = 1e-4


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
    amounts: np.ndarray  # (k,): summed
    band_sums: np.ndarray
    errors: Any = None  # each row's squared error; only witnesses need it
    lengths: Any = None  # each row's weighted length; None if that is its plain length


@dataclass(frozen=True)
class Projection:
    """Writes pixels as mixtures of fixed spectra. Build it with `onto`."""

    axes: np.ndarray  # (rank, bands): orthonormal, times the roots of the weights
    corners: np.ndarray  # (k, rank): the weighted spectra on those axes, scaled to about 1
    vertices: np.ndarray  # (k, bands): the spectra on that scale, not weighted
    scales: np.ndarray  # (k,): what the spectra were divided by
    weights: np.ndarray  # (bands,), with a mean of 1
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
        weights = np.ones(spectra.shape[1]) if band_weights is None else band_weights
        weights = weights / np.mean(weights)
        roots = np.sqrt(weights)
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
            np.ascontiguousarray(basis.T),
            corners,
            vertices,
            scales,
            weights,
            np.linalg.norm(vertices, axis=1) if normalize else np.ones(len(spectra)),
            Program.of(corners @ corners.T, False),
            simplex,
            normalize,
            label_by == "abundance",
            float(min_purity),
        )

    def __call__(self, values: np.ndarray, lengths: np.ndarray, used: np.ndarray) -> Projected:
        """Project float32 rows of these lengths. Those that are not `used` become no-data."""
        lines = Lines.of(np.ascontiguousarray(values, np.float32), np.arange(values.shape[1]))
        return self.of_points(lines.times(self.axes)[0], lines, np.where(used, lengths, 0))

    def of_points(self, points: np.ndarray, lines: Lines, sizes: np.ndarray) -> Projected:
        """Project pixels, given their products with `axes` and a rough size: 0 to leave one out."""
        (m, _), k = points.shape, len(self.corners)
        if not sizes.all():
            points = np.where(sizes[:, None] > 0, points, 0)
        products = points @ self.corners.T
        amounts = shares = self.cone.solve(products, np.zeros((m, k)))
        if self.simplex is not None:
            # When it normalises the axes span all bands, so a point is as long as its pixel.
            units = np.linalg.norm(points, axis=1)[:, None] if self.normalize else self.scales[0]
            middle = self.corners.mean(axis=0)
            centred = points / np.where(units > 0, units, 1) - middle
            shares = self.simplex.solve(centred @ (self.corners - middle).T, np.zeros((m, k)))

        plain, errors, band_sums = lines.errors(amounts, self.vertices, self.weights, sizes)
        maps, lengths = Maps.empty((m,), k), np.empty(m)
        np.sqrt(plain / len(band_sums), out=maps.residual)
        errors[sizes == 0] = 0
        facts = np.stack([1 / self.scales, self.signals, np.sum(self.corners**2, axis=1)])
        sums = np.zeros((5, k))
        sums[3] = -np.inf
        _fill(
            sizes, products, amounts, shares, errors, facts, self.normalize, self.by_abundance,
            self.min_purity, maps.abundances, maps.amounts, maps.labels, lengths, sums,
        )  # fmt: skip
        band_sums *= np.sqrt(self.weights)
        if band_sums @ band_sums > (1 - _FLAT) * np.count_nonzero(sizes) * (lengths @ lengths):
            values = lines.physical(sizes > 0) * np.sqrt(self.weights)
            lengths[sizes > 0], band_sums = np.linalg.norm(values, axis=1), values.sum(axis=0)
        return Projected(
            maps=maps,
            shares=sums[0],
            dominated=sums[1].astype(np.int64),
            purest=sums[2].astype(np.int64),
            closeness=sums[3],
            squared_error=float(errors.sum()),
            amounts=sums[4],
            band_sums=band_sums,
            errors=errors,
            lengths=lengths,
        )


@lean_kernel
def _fill(
    sizes: np.ndarray,
    products: np.ndarray,
    amounts: np.ndarray,
    shares: np.ndarray,
    errors: np.ndarray,
    facts: np.ndarray,
    normalize: bool,
    by_abundance: bool,
    min_purity: float,
    abundance_map: np.ndarray,
    amount_map: np.ndarray,
    label_map: np.ndarray,
    lengths: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Fill three maps and `lengths`, and add to `sums`. `of_points` names the rows of both."""
    k = products.shape[1]
    for row in range(len(sizes)):
        if sizes[row] == 0:
            for i in range(k):
                abundance_map[row, i] = amount_map[row, i] = np.nan
            label_map[row], lengths[row] = 0, 0.0
            continue
        energy, total = errors[row], 0.0  # the error is at right angles to the fit
        for i in range(k):
            energy += amounts[row, i] * products[row, i]
            total += shares[row, i] * facts[1, i]
        length = lengths[row] = math.sqrt(energy) if energy > 0 else 0.0
        inverse = (1 / length if length else 0.0) if normalize else facts[0, 0]
        nearest, best, largest, purity = 0, -np.inf, 0, 0.0
        for i in range(k):
            near = (2 * products[row, i] - energy * inverse) * inverse - facts[2, i]
            if near > best:
                nearest, best = i, near
            if near > sums[3, i]:
                sums[2, i], sums[3, i] = row, near
            share = shares[row, i] * facts[1, i] / total if total > 0 else 0.0
            amount = amounts[row, i] * facts[0, i]
            abundance_map[row, i], amount_map[row, i] = share, amount
            sums[0, i] += share
            sums[1, i] += share >= 0.25
            sums[4, i] += amount
            if share > purity:
                largest, purity = i, share
        if total == 0:  # like none of the spectra: it goes to the nearest, but is not pure
            abundance_map[row, nearest], largest = 1, nearest
            sums[0, nearest] += 1
        label = largest if by_abundance else nearest
        label_map[row] = label + 1 if purity >= min_purity - 1e-6 else 0
