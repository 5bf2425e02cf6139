"""How many materials a scene holds, judged by how many directions its spectra vary in."""

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np

from sparse_archetypes.blocks.job import ProgressOption, start_job
from sparse_archetypes.limits import MAX_ARCHETYPES
from sparse_archetypes.options import check_option
from sparse_archetypes.settings import Settings, SolverSettings
from sparse_archetypes.solver.fitting import fit
from sparse_archetypes.solver.kernels.rows import Rows
from sparse_archetypes.solver.noise import Noise
from sparse_archetypes.solver.starts.sampling import importance_sample
from sparse_archetypes.solver.subspace import leading_axes
from sparse_archetypes.unmixing.learn.distinct import unfitted_groups
from sparse_archetypes.unmixing.learn.scaling import Geometry
from sparse_archetypes.unmixing.learn.training_set import (
    ReadPixels,
    TrainingSet,
    choose_pixels,
    read_pixels,
)
from sparse_archetypes.unmixing.prepare.pixels import FitPixels
from sparse_archetypes.unmixing.prepare.preparing import prepare
from sparse_archetypes.unmixing.prepare.scene import open_scene

MAX_SUGGESTED = 12
_WORTHWHILE = 0.01  # of all the variation in shape; a material's own variation is mostly less
_ABOVE_NOISE = 2.0  # chance alone lifts the strongest direction of noise above the others
_DOMINANT = 0.15  # of that variation: too strong for noise, whatever the bands predict
_CLIFF = 4.0  # natural variation falls off by degrees, and the last of a few exact spectra at once
_ROUNDING = 1e-11  # of the energy, in float32


@dataclass(frozen=True, eq=False)
class Suggestion:
    """A number of archetypes, and the curve behind it.

    Attributes
    ----------
    n_archetypes : int
    candidates : ndarray of int
        1, 2, 3, ...
    errors : ndarray
        For each candidate, the share of the signal that the best so many spectra leave unexplained.
    """

    n_archetypes: int
    candidates: np.ndarray
    errors: np.ndarray


def suggest_n_archetypes(
    data: Any,
    *,
    max_archetypes: int = MAX_SUGGESTED,
    progress: ProgressOption = None,
    **options: Any,
) -> Suggestion:
    """Estimate how many materials an image holds.

    One more is counted while it explains 1% of the variation and stands clear of the noise. A
    weaker one counts too if a cliff follows it, as one does after the last of a few exact spectra.
    So does each distinct material, however small or dark, that a rough fit of so many leaves out.

    Parameters
    ----------
    data : path, Cube, array or napari layer
    max_archetypes : int
        The largest number to consider.
    progress, **options
        As in `unmix`.

    Returns
    -------
    Suggestion
        With `n_archetypes`, and the curve as `candidates` and `errors`.

    Raises
    ------
    ValueError, OSError
        As `unmix` does.
    """
    check_option("max_archetypes", max_archetypes, kind=Integral, low=1, high=MAX_ARCHETYPES)
    settings = Settings.given(options)
    with start_job(settings, progress) as job:
        scenes = [open_scene(data, settings, job.runner)]
        prepared = prepare(scenes, settings, job.seed(), job.report.part(0, 0.5, "Reading"))
        reading = job.report.part(0.5, 1, "Counting the materials")
        read = read_pixels(prepared, settings, job.rng, reading)
        return suggest_for(read, max_archetypes, settings, job.rng)


def suggest_for(
    read: list[ReadPixels], most: int, settings: Settings, rng: np.random.Generator
) -> Suggestion:
    """Suggest one number for all the scenes."""
    guess = max(min(most // 2, read[0].pixels.values.shape[1] - 1), 1)
    # With all their noise, which is the floor that a direction has to clear.
    training = choose_pixels(read, guess, replace(settings, binning=1), rng)
    energies, noise = _energies(training.pixels, training.noise, settings.normalize, most + 8, rng)
    most = min(most, len(energies))
    count = _count(energies, noise, most)
    count += _count_left_out(training, count, rng) if count < most else 0
    errors = np.maximum(1 - np.cumsum(energies[:most]), _ROUNDING)
    return Suggestion(min(count, most), np.arange(1, most + 1), errors)


def _count_left_out(training: TrainingSet, k: int, rng: np.random.Generator) -> int:
    """Return how many distinct materials a rough fit of k has no archetype for."""
    pixels, noise = training.pixels, training.noise
    if len(pixels) < 10 * k:
        return 0
    rows = importance_sample(Rows(*Geometry.of(pixels, noise, True).rows(pixels)), 1000, rng)
    rough = fit(rows, k, SolverSettings(density=1.0, tol=1e-2), rng, loosens=False)
    groups = unfitted_groups(pixels, rough.archetypes, noise)
    return sum(group.is_distinct for group in groups)


def _energies(
    pixels: FitPixels, noise: Noise, normalize: bool, size: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the share of the energy that each further archetype can explain, and its noise."""
    if normalize:
        weights = pixels.counts / pixels.lengths
        weights /= weights @ pixels.lengths**2
        rows = pixels.values * np.sqrt(weights)[:, None]
        first: list[float] = []
    else:
        mean = np.average(pixels.values, axis=0, weights=pixels.counts)
        energy = pixels.counts @ pixels.lengths**2
        weights = pixels.counts / energy
        rows = (pixels.values - mean) * np.sqrt(weights)[:, None]
        first = [pixels.counts.sum() * (mean @ mean) / energy]
    axes = leading_axes(rows, size, rng)
    energies = np.square(rows @ axes.T).sum(axis=0)
    # Photon noise is far higher in lit bands than in empty ones, so one floor does not serve all.
    typical = np.average(pixels.values, axis=0, weights=weights)
    by_band = (noise.floors + noise.slopes * np.maximum(typical, 0)) * weights.sum()
    levels = np.square(axes) @ by_band * noise.is_known
    return np.concatenate([first, energies]), np.concatenate([np.zeros(len(first)), levels])


def _count(energies: np.ndarray, noise: np.ndarray, most: int) -> int:
    energies = np.maximum(energies, _ROUNDING)
    variation = 1 - energies[0]
    # With too few bands for a floor of noise to show, every direction is taken for signal.
    floor = np.median(energies[len(energies) // 2 :]) if len(energies) >= 6 else _ROUNDING
    # Bands that are unrelated channels predict nothing of each other, strong as they are.
    noise = np.where(energies > _DOMINANT * variation, 0, noise)
    is_signal = energies > _ABOVE_NOISE * np.maximum(floor, noise)
    before_cliff = np.append(energies[:-1] > _CLIFF * energies[1:], False)
    counts = is_signal & ((energies > _WORTHWHILE * variation) | before_cliff)
    return int(np.flatnonzero(counts[:most]).max(initial=0)) + 1
