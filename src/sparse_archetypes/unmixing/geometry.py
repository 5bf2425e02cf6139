"""The space in which pixels are fitted.

Shading and concentration change a pixel's length, not its material, so pixels are scaled first.
Unit length is the safe choice, but it bends straight lines. Where the pixels are linear mixtures
with nothing but a little noise on top, they are scaled onto a plane, which keeps mixtures exact.
"""

from dataclasses import dataclass

import numpy as np

from sparse_archetypes.solver.subspace import leading_axes

_MOST_NOISE = 0.02  # of the energy; more, and the plane magnifies it
_WHITE = 2.0  # times the largest eigenvalue that uncorrelated noise would give
_NO_NOISE = 1e-10
_STEEPEST = 0.1


@dataclass(frozen=True)
class Geometry:
    """How a pixel becomes a weighted row of the fit."""

    normalize: bool = True
    normal: np.ndarray | None = None  # of the plane; its product with a typical pixel is 1
    unit: float = 1.0  # a typical pixel's length

    def divisors(self, values: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """Return what each row of `values` is divided by."""
        if not self.normalize:
            return np.ones(len(values))
        if self.normal is None:
            return lengths
        heights = values @ (self.normal * self.unit).astype(values.dtype)
        return np.asarray(np.maximum(heights, _STEEPEST * lengths), float)

    def rows(self, values: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the scaled pixels, and their weights: scaling must not promote dark noise."""
        divisors = self.divisors(values, lengths)
        if not self.normalize:
            return values, divisors
        weights = (divisors / self.unit) ** (1 if self.normal is None else 2)
        return values * (1 / divisors).astype(values.dtype)[:, None], weights

    def spectra(self, spectra: np.ndarray) -> np.ndarray:
        """Return known spectra, scaled like the pixels."""
        return spectra / self.divisors(spectra, np.linalg.norm(spectra, axis=1))[:, None]


def plane_of_mixtures(
    values: np.ndarray, counts: np.ndarray, k: int, rng: np.random.Generator
) -> np.ndarray | None:
    """Return the normal of the plane in which shares sum to 1, if the pixels are clean mixtures.

    `values` is a sample of pixels, of a length around 1, each standing for `counts` of them.
    Regression on a constant finds that plane whether or not there is shading on top.
    """
    m, n = values.shape
    if k >= min(m, n):
        return None
    roots = np.sqrt(counts / counts.sum())
    weighted = values * roots.astype(values.dtype)[:, None]
    axes = leading_axes(weighted, k + 4, rng)[:k]
    coordinates = weighted @ axes.T.astype(values.dtype)
    residuals = weighted - coordinates @ axes.astype(values.dtype)
    by_band = np.einsum("ij,ij->j", residuals, residuals, dtype=float)
    noise = by_band.sum() / (by_band.sum() + np.square(coordinates, dtype=float).sum())
    if noise > _MOST_NOISE or (noise > _NO_NOISE and not _is_white(residuals, by_band, k, rng)):
        return None
    return np.asarray(np.linalg.lstsq(coordinates.astype(float), roots, rcond=1e-5)[0] @ axes)


def _is_white(residuals: np.ndarray, by_band: np.ndarray, k: int, rng: np.random.Generator) -> bool:
    """Noise is uncorrelated between bands, however it varies in size. Natural variation is not."""
    is_noisy = by_band > 1e-6 * by_band.mean()
    n = np.count_nonzero(is_noisy)
    if n < k + 3:
        return False
    standard = residuals[:, is_noisy] / np.sqrt(by_band[is_noisy]).astype(residuals.dtype)
    strongest = np.square(standard @ leading_axes(standard, 3, rng)[0]).sum()
    sizes = np.einsum("ij,ij->i", standard, standard, dtype=float)
    effective_rows = sizes.sum() ** 2 / np.square(sizes).sum()
    return bool(strongest <= _WHITE * (1 + (n / effective_rows) ** 0.5) ** 2 * n / (n - k))
