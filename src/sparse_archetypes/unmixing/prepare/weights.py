"""How much each band counts, and which bands cannot count at all."""

from typing import Any

import numpy as np

from sparse_archetypes.solver.noise import Noise
from sparse_archetypes.unmixing.prepare.bands import describe_bands
from sparse_archetypes.unmixing.prepare.scene import Scene
from sparse_archetypes.unmixing.prepare.survey import Survey

# A band keeps its whole weight up to three times the usual noise: sensors vary that much, and
# whitening them would only shift the fit towards the quietest bands' natural variation.
_TOLERATED_VARIANCE = 9.0
_HARMLESS_VARIANCE = 2.5e-3  # of the mean square: noise of 5% takes no archetype from a material
_MOSTLY = 0.8  # of a band's values are negative; noise around zero reaches a half
_MOST_FAULTY = 0.2  # of the bands; beyond that it is the data's nature, not a few bad bands
_RARELY_LIT = 0.01  # of the pixels


def noise_weights(noise: Noise) -> np.ndarray:
    """Return a weight for each band's squared error: 1, or less for a band that is far noisier.

    A band may be as noisy as the usual band, or as photons of its own brightness would make it, so
    a bright narrow line keeps its weight. Beyond that the weight falls with the square of the
    variance, so that the noisier a band is, the less noise it brings into the fit.
    """
    variances, means = noise.usual, np.maximum(noise.means, 0)
    is_lit = means > 0
    if not is_lit.any() or not noise.is_known:
        return np.ones(len(variances))
    as_photons = means * np.median(noise.variances[is_lit] / means[is_lit])
    usual = np.maximum(np.median(noise.variances), as_photons)
    allowed = np.maximum(_TOLERATED_VARIANCE * usual, _HARMLESS_VARIANCE * np.mean(means**2))
    return np.square(allowed / np.maximum(variances, allowed))


def with_given_weights(scene: Scene, weights: Any) -> Scene:
    """Return the scene with the user's weights, if `weights` are numbers."""
    if weights is None or isinstance(weights, str):
        return scene
    n_bands = scene.cube.n_bands
    rule = f"band_weights must be 'auto', None, or {n_bands} numbers of 0 or more"
    try:
        values = np.asarray(weights, float)
    except (TypeError, ValueError):
        raise ValueError(f"{rule}.") from None
    if values.shape != (n_bands,):
        raise ValueError(f"{rule}, but it has shape {values.shape}.")
    if not np.all(np.isfinite(values) & (values >= 0)):
        raise ValueError(f"{rule}, but some are negative or not finite.")
    scene = scene.without_bands(values == 0, "given a weight of 0")
    return scene.weighted(values[scene.calibration.bands])


def mostly_negative(pilots: list[np.ndarray]) -> np.ndarray:
    """Return which bands no archetype could fit in some scene, if they are a few among many."""
    shares = np.max([np.mean(pilot < 0, axis=0) for pilot in pilots], axis=0)
    return np.asarray((shares > _MOSTLY) & (np.mean(shares > _MOSTLY) <= _MOST_FAULTY))


def empty_bands(
    surveyed: list[tuple[Scene, Survey]], unused: np.ndarray, spectra: np.ndarray | None
) -> np.ndarray:
    """Return which of all the bands are zero in every scene, unless those zeros say something.

    They do among counts so few that other bands are hardly ever lit, and where they are what tells
    the `spectra` apart.
    """
    empty = ~unused
    for _, found in surveyed:
        empty[found.bands[~found.is_empty]] = False
    if not empty.any():
        return empty
    pilots = [np.nan_to_num(found.pilot) for _, found in surveyed]
    shares = np.concatenate([np.mean(pilot != 0, axis=0) for pilot in pilots])
    are_counts = np.any((shares > 0) & (shares < _RARELY_LIT))
    are_needed = False
    if spectra is not None and len(spectra):
        whole, rest = (spectra[:, kept] for kept in (~unused, ~unused & ~empty))
        scale = np.linalg.norm(whole, axis=1, keepdims=True) + 1e-300
        ranks = (
            np.linalg.matrix_rank(part / scale, 1e-3) if part.size else 0 for part in (whole, rest)
        )
        are_needed = len(set(ranks)) > 1
    return np.asarray(empty & (not (are_counts or are_needed)))


def weight_notes(bands: np.ndarray, weights: np.ndarray) -> list[str]:
    """Name those of the `bands` that count for less than half."""
    lighter = bands[weights < 0.5]
    if not len(lighter):
        return []
    return [f"Gave less weight to {describe_bands(lighter)}: far noisier than the others."]
