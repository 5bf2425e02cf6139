"""How many materials a scene holds, judged by how many directions its spectra vary in."""

from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from sparse_archetypes.blocks.job import ProgressOption, start_job
from sparse_archetypes.limits import MAX_ARCHETYPES
from sparse_archetypes.options import check_option
from sparse_archetypes.progress import Reporter
from sparse_archetypes.settings import Settings
from sparse_archetypes.solver.subspace import leading_axes
from sparse_archetypes.unmixing.learn.training_set import choose_pixels
from sparse_archetypes.unmixing.prepare.pixels import FitPixels
from sparse_archetypes.unmixing.prepare.preparing import Prepared, prepare
from sparse_archetypes.unmixing.prepare.scene import open_scene

MAX_SUGGESTED = 12
_WORTHWHILE = 0.01  # of all the variation in shape
_ABOVE_NOISE = 2.0
_DOMINANT = 0.15  # of that variation
_REGRESSED_BANDS = (16, 512)
_CLIFF = 4.0
_ROUNDING = 1e-11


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
    """Estimate how many materials an image holds, without fitting.

    One more is counted while it explains 1% of the variation and stands clear of the noise. A
    weaker one counts too if a cliff follows it, as one does after the last of a few exact spectra.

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
        return suggest_for(prepared, max_archetypes, settings, job.rng, job.report.part(0.5, 1))


def suggest_for(
    prepared: list[Prepared],
    most: int,
    settings: Settings,
    rng: np.random.Generator,
    report: Reporter,
) -> Suggestion:
    """Suggest one number for all the scenes."""
    report = report.part(0, 1, "Counting the materials")
    bands = prepared[0].pilot.shape[1]
    pixels = choose_pixels(
        prepared, max(min(most // 2, bands - 1), 1), settings, rng, report
    ).pixels
    energies, noise = _energies(pixels, settings.normalize, most + 8, rng)
    most = min(most, len(energies))
    errors = np.maximum(1 - np.cumsum(energies[:most]), _ROUNDING)
    return Suggestion(_count(energies, noise, most), np.arange(1, most + 1), errors)


def _energies(
    pixels: FitPixels, normalize: bool, size: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return the share of the energy that each further archetype can explain, and its noise."""
    if normalize:
        weights = pixels.counts / pixels.lengths
        rows = pixels.values * np.sqrt(weights / (weights @ pixels.lengths**2))[:, None]
        first: list[float] = []
    else:
        mean = np.average(pixels.values, axis=0, weights=pixels.counts)
        energy = pixels.counts @ pixels.lengths**2
        rows = (pixels.values - mean) * np.sqrt(pixels.counts / energy)[:, None]
        first = [pixels.counts.sum() * (mean @ mean) / energy]
    axes = leading_axes(rows, size, rng)
    energies, noise = np.square(rows @ axes.T).sum(axis=0), np.square(axes) @ _band_noise(rows)
    return np.concatenate([first, energies]), np.concatenate([np.zeros(len(first)), noise])


def _band_noise(rows: np.ndarray) -> np.ndarray:
    """Return each band's energy that no other band predicts; zero where that cannot be judged.

    Photon noise is far higher in lit bands than in empty ones, so one floor does not serve all.
    """
    m, n = rows.shape
    if not _REGRESSED_BANDS[0] <= n <= min(_REGRESSED_BANDS[1], m / 5):
        return np.zeros(n)
    own = 1 / np.linalg.inv(rows.T @ rows + _ROUNDING * np.eye(n)).diagonal()
    # Noise changes smoothly over the bands; what stands out in one is a narrow line.
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(own, 2, mode="reflect"), 5)
    return np.asarray(np.minimum(own, np.median(windows, axis=1)))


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
