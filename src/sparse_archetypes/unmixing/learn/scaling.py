"""The space in which pixels are fitted.

Shading and concentration change a pixel's length, not its material, so pixels are scaled first.
Unit length is the safe choice, but it bends straight lines. Where that matters more than the
materials' variation, pixels are scaled onto a plane instead, which keeps mixtures exact.
"""

from dataclasses import dataclass, replace

import numpy as np

from sparse_archetypes.solver.noise import Noise
from sparse_archetypes.unmixing.learn.mixtures import unit_length
from sparse_archetypes.unmixing.prepare.pixels import FitPixels

_STEEPEST = 0.1  # cosine to the plane's normal: a pixel that hardly meets it would land far away
_HEAVIEST_SHARE = 0.002  # of all the weight, so that no glint decides a fit


@dataclass(frozen=True)
class Geometry:
    """How a pixel becomes a weighted row of the fit."""

    normalize: bool
    noise: float  # the length of a typical pixel's noise
    normal: np.ndarray | None = None  # of the plane; its product with a pixel is about its length
    by_precision: bool = False  # weights by the square of brightness, which makes all noise alike

    @classmethod
    def of(cls, pixels: FitPixels, noise: Noise, normalize: bool) -> "Geometry":
        """Return the geometry of unit length, or with no scaling at all."""
        energy = np.average(noise.energies(pixels.values), weights=pixels.counts * pixels.lengths)
        return cls(normalize, float(energy) ** 0.5)

    def facing(self, pixels: FitPixels) -> "Geometry":
        """Return the geometry of the plane at right angles to the mean pixel."""
        total = np.einsum("i,ij->j", pixels.counts, pixels.values)  # with no float64 copy
        return replace(self, normal=unit_length(total[None])[0])

    def through(self, spectra: np.ndarray) -> "Geometry":
        """Return the geometry of the plane that holds these spectra at unit length."""
        normal = np.linalg.pinv(unit_length(spectra)).sum(axis=1)
        return replace(self, normal=normal, by_precision=True)

    def flattened(self, pixels: FitPixels, spectra: np.ndarray) -> "Geometry":
        """Return the geometry of the plane in which the shares of these spectra sum to 1."""
        basis = np.linalg.qr(spectra.T)[0]
        roots = np.sqrt(pixels.counts)
        points = (pixels.values @ basis.astype(np.float32)) * roots[:, None] / pixels.lengths.mean()
        # Regression on a constant finds it, with or without shading.
        normal = basis @ np.linalg.lstsq(points, roots, rcond=1e-5)[0]
        return replace(self, normal=normal, by_precision=True)

    def rows(self, pixels: FitPixels) -> tuple[np.ndarray, np.ndarray]:
        """Return the scaled pixels, and weights that sum to the number that they stand for."""
        if not self.normalize:
            return pixels.values, pixels.counts
        divisors = self._divisors(pixels.values, pixels.lengths)
        relative = divisors / divisors.mean()
        if self.by_precision:
            weights = np.square(relative)
        else:
            # By brightness, and by far less for a pixel that is mostly noise, such as one photon.
            weights = relative / (1 + np.square(self.noise / divisors))
        total, n_pixels = weights @ pixels.counts, pixels.counts.sum()
        weights = np.minimum(weights, total * max(_HEAVIEST_SHARE, 5 / n_pixels)) * pixels.counts
        scaled = pixels.values * (1 / divisors).astype(np.float32)[:, None]
        return scaled, weights * (n_pixels / weights.sum())

    def spectra(self, spectra: np.ndarray) -> np.ndarray:
        """Return known spectra, scaled like the pixels."""
        if not self.normalize:
            return spectra
        divisors = self._divisors(spectra, np.linalg.norm(spectra, axis=1))
        return spectra / np.where(divisors > 0, divisors, 1)[:, None]

    def _divisors(self, values: np.ndarray, lengths: np.ndarray) -> np.ndarray:
        if self.normal is None:
            return lengths
        heights = values @ self.normal.astype(values.dtype)
        return np.asarray(np.maximum(heights, _STEEPEST * lengths), float)
