"""The space in which pixels are fitted.

Shading and concentration change a pixel's length, not its material, so pixels are scaled first.
Unit length is the safe choice, but it bends straight lines. Where the pixels are linear mixtures
with nothing but a little noise on top, they are scaled onto a plane, which keeps mixtures exact.
"""

from dataclasses import dataclass

import numpy as np

from sparse_archetypes.solver.selection.noise import is_noise_beyond
from sparse_archetypes.solver.subspace import leading_axes
from sparse_archetypes.unmixing.prepare.pixels import FitPixels

_MOST_NOISE = 0.02  # of the energy; more, and the plane magnifies it
_PILOT_PIXELS = 1000
_STEEPEST = 0.1
_RARE_DEVIATIONS = 6
_RARE_SHARE = 0.02
_MOST_PROMOTION = 30.0


@dataclass(frozen=True)
class Rarity:
    """Marks the pixels that the common materials and the noise cannot explain.

    A material in one pixel of a thousand can add less to the error than one direction of noise
    does, and would lose its archetype to the noise. So such pixels are given more weight.
    """

    common: np.ndarray  # (bands, k - 1), orthonormal, float32
    limit: float  # of a pixel's squared distance from their span
    factor: float = 1.0

    @classmethod
    def among(cls, pixels: FitPixels, common: np.ndarray) -> "Rarity | None":
        """Return the rule for these pixels, or None if they have no rare material."""
        common = np.ascontiguousarray(common.T, np.float32)
        errors = cls(common, 0).errors(pixels.values, pixels.lengths)
        freedom = len(common) - common.shape[1]
        limit = np.median(errors) * (1.2 + _RARE_DEVIATIONS * (2 / freedom) ** 0.5)
        limit += 1e-5 * np.median(pixels.lengths) ** 2
        share = np.average(errors > limit, weights=pixels.counts)
        if np.count_nonzero(errors > limit) < 3 or share >= _RARE_SHARE:
            return None
        return cls(common, limit, min(_RARE_SHARE / share, _MOST_PROMOTION))

    def errors(self, values: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """Return each pixel's squared distance from the span of the common materials."""
        inside = (values @ self.common).astype(float)
        return np.asarray(np.square(lengths) - np.einsum("ij,ij->i", inside, inside))


@dataclass(frozen=True)
class Geometry:
    """How a pixel becomes a weighted row of the fit."""

    normalize: bool = True
    normal: np.ndarray | None = None  # of the plane; its product with a pixel is about its length
    unit: float = 1.0  # a typical pixel's length
    noise: float = 0.0  # the length of a typical pixel's error
    rarity: Rarity | None = None

    def divisors(self, values: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        """Return what each row of `values` is divided by."""
        if not self.normalize:
            return np.ones(len(values))
        if self.normal is None:
            return lengths
        heights = values @ self.normal.astype(values.dtype)
        return np.asarray(np.maximum(heights, _STEEPEST * lengths), float)

    def rows(self, values: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the scaled pixels, and their weights: scaling must not promote dark noise."""
        divisors = self.divisors(values, lengths)
        if not self.normalize:
            return values, divisors
        weights = np.square(divisors / self.unit)
        if self.normal is None:
            # By brightness, and by far less for a pixel that is mostly noise, such as one photon.
            weights = lengths / self.unit / (1 + np.square(self.noise / lengths))
        if self.rarity is not None:
            weights[self.rarity.errors(values, lengths) > self.rarity.limit] *= self.rarity.factor
        return values * (1 / divisors).astype(values.dtype)[:, None], weights

    def spectra(self, spectra: np.ndarray) -> np.ndarray:
        """Return known spectra, scaled like the pixels."""
        divisors = self.divisors(spectra, np.linalg.norm(spectra, axis=1))
        return spectra / np.where(divisors > 0, divisors, 1)[:, None]


def unit_length(spectra: np.ndarray) -> np.ndarray:
    """Return each row at a length of 1. A row of zeros stays."""
    return np.asarray(spectra / (np.linalg.norm(spectra, axis=1, keepdims=True) + 1e-300))


def choose_geometry(
    pixels: FitPixels, k: int, normalize: bool, may_flatten: bool, rng: np.random.Generator
) -> Geometry:
    """Return the geometry that suits these pixels."""
    unit = float(np.average(pixels.lengths, weights=pixels.counts))
    if not normalize or k >= min(pixels.values.shape):
        return Geometry(normalize, unit=unit)
    pilot = pixels[rng.permutation(len(pixels))[:_PILOT_PIXELS]]
    roots = np.sqrt(pilot.counts / pilot.counts.sum())
    weighted = pilot.values * (roots / unit).astype(np.float32)[:, None]
    axes = leading_axes(weighted, k + 4, rng)[:k]
    coordinates = (weighted @ axes.T.astype(np.float32)).astype(float)
    energies = np.square(pilot.lengths * roots / unit)
    errors = np.maximum(energies - np.square(coordinates).sum(axis=1), 0)
    noise = unit * np.average(errors / roots**2, weights=pilot.counts * pilot.lengths) ** 0.5
    is_quiet = errors.sum() <= _MOST_NOISE * energies.sum()
    if not (may_flatten and is_quiet and is_noise_beyond(weighted, axes, rng)):
        return Geometry(unit=unit, noise=noise)
    # Regression on a constant finds the plane in which shares sum to 1, with or without shading.
    normal = np.linalg.lstsq(coordinates, roots, rcond=1e-5)[0] @ axes
    return Geometry(normal=normal, unit=unit, noise=noise, rarity=Rarity.among(pixels, axes[:-1]))
