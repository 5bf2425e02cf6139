"""Taking as much noise off the pixels as a fit needs, and no more.

Scaled to unit length, a dark pixel's noise is as large as the differences between materials, and
the fit reaches for it. So a noisy pixel keeps only its part along the axes that hold signal, and
is averaged with neighbours that are like it.
"""

import numpy as np

from sparse_archetypes.solver.noise import Noise
from sparse_archetypes.solver.subspace import leading_axes
from sparse_archetypes.unmixing.prepare.neighbours import averaged
from sparse_archetypes.unmixing.prepare.pixels import FitPixels

NOISY = 0.08  # of a pixel's length; less moves a spectrum by under a degree
_NOISY_IF_LINEAR = 0.01  # in a quiet scene where nothing else varies, noise is the only limit
NOISY_SHARE = 0.02  # of the pixels: a few dark ones are not worth the time
# Of its length, along the axes. Averaging also blends fine structures, so it is the last resort.
_TOLERATED = 0.2
_SPARE_AXES = 6  # beyond k, for the materials' variation and for the fit to see its own error
_AXES_FROM = 2**21  # values


def denoised(
    pixels: FitPixels,
    noise: Noise,
    k: int,
    image_shape: tuple[int, ...],
    step: int | None,
    is_linear: bool,
    rng: np.random.Generator,
) -> tuple[FitPixels, np.ndarray]:
    """Return the pixels with less noise, and which of them were changed.

    `step` is the distance between neighbours in the image, or None if they are not all there.
    `is_linear` says that the pixels are k spectra and noise, with no other variation.
    """
    shares = noise.energies(pixels.values) / np.square(pixels.lengths)
    is_noisy = shares > NOISY**2
    are_axes_sure = noise.bands_predict and len(pixels) > 2 * pixels.values.shape[1]
    if _are_few(is_noisy, pixels) and is_linear and are_axes_sure:
        is_noisy = shares > _NOISY_IF_LINEAR**2
    if _are_few(is_noisy, pixels) or len(pixels) < 10 * k or not noise.is_known:
        return pixels, np.zeros(len(pixels), bool)
    whitening = noise.whitening.astype(np.float32)
    white, noise = pixels.values * whitening, noise.scaled(noise.whitening)
    some = white[:: -(-white.size // _AXES_FROM)]
    axes = leading_axes(some / np.abs(some).max(), k + _SPARE_AXES + 4, rng)[: k + _SPARE_AXES]
    axes = axes.astype(np.float32)
    points = white @ axes.T
    expected, variances = noise.energies(white), noise.along(axes, white)
    values = white  # in place from here on: with thousands of bands, each copy counts
    values -= points @ axes
    values *= _beyond_noise(values, expected)[:, None]
    if step is not None and noise.is_image:
        points = averaged(
            points, variances, pixels.positions, image_shape, tolerance=_TOLERATED, step=step
        )
    values += points @ axes
    values /= whitening
    np.copyto(values, pixels.values, where=~is_noisy[:, None])
    return pixels.holding(values), is_noisy


def _are_few(chosen: np.ndarray, pixels: FitPixels) -> bool:
    return bool(np.average(chosen, weights=pixels.counts) < NOISY_SHARE)


def _beyond_noise(remainders: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Return the share of each remainder that is no noise, so that a rare material survives."""
    ratios = np.einsum("ij,ij->i", remainders, remainders) / (expected + 1e-3 * expected.mean())
    usual = np.quantile(ratios, 1 - NOISY_SHARE)
    return np.asarray(1 - usual / np.maximum(ratios, usual + 1e-30), np.float32)
