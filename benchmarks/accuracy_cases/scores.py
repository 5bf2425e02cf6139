"""How near an answer is to a scene's truth."""

import numpy as np

from sparse_archetypes import metrics, unmix, unmix_movie

from .scenes import Movie


def score(scene, spectra, abundances=None) -> dict[str, float]:
    """Return "correlation" for a movie; else "angle" in degrees and, if known, "rmse" in %."""
    if isinstance(scene, Movie):
        # The cosine between centred rows is their correlation.
        found, truth = (H - H.mean(axis=1, keepdims=True) for H in (spectra, scene.spectra))
        angles = metrics.spectral_angles(truth, found[metrics.match_spectra(found, truth)])
        return {"correlation": float(np.cos(np.radians(angles.diagonal())).mean())}
    bands = np.zeros(scene.spectra.shape[1], bool)
    bands[scene.scored] = True
    bands &= np.isfinite(spectra).all(axis=0)
    spectra, truth = spectra[:, bands], scene.spectra[:, bands]
    scores = {"angle": metrics.matched_angle(spectra, truth)}
    if scene.abundances is not None:
        maps = np.reshape(abundances, scene.abundances.shape)
        scores["rmse"] = 100 * metrics.matched_rmse(spectra, truth, maps, scene.abundances)
    return scores


def score_defaults(scene, seed, **options) -> dict[str, float]:
    """Score this package, told only the number of materials and any `options`."""
    k = scene.k
    if isinstance(scene, Movie):
        result = unmix_movie(scene.frames, k, random_state=seed, **options)
        return score(scene, result.footprints.reshape(k, -1))
    return fit_and_score(scene, seed, **options)[1]


def fit_and_score(scene, seed, **options):
    """Return the result for an image, and its scores."""
    result = unmix(scene.path or scene.cube, scene.k, random_state=seed, **options)
    return result, score(scene, result.spectra, result.abundances)
