"""What a user should know before trusting a movie's footprints."""

import numpy as np

from sparse_archetypes.cautions import Caution
from sparse_archetypes.metrics import spectral_angles
from sparse_archetypes.result import Unmixing
from sparse_archetypes.unmixing.audit.archetypes import unconverged
from sparse_archetypes.unmixing.movie.activity import Activity

_IN_STEP_DEGREES = 18.0  # a correlation of 0.95


def movie_warnings(result: Unmixing, activity: Activity) -> list[str]:
    """Warn of footprints that hold only noise, or that share one time course."""
    traces = result.spectra[:, np.isfinite(result.spectra).all(axis=0)]
    changes = traces - traces.mean(axis=1, keepdims=True)
    is_idle = _is_idle(result, changes, activity)
    changes[is_idle] = np.nan
    return [*_idle(result, is_idle), *_in_step(result, changes), *unconverged(result)]


def _is_idle(result: Unmixing, changes: np.ndarray, activity: Activity) -> np.ndarray:
    """Which sources are no stronger than the strongest that noise would give on their pixels."""
    n_frames, n_runs = changes.shape[1], activity.signal.shape[1]
    squares = np.square(result.amounts.reshape(-1, len(changes))[activity.positions], dtype=float)
    sizes = squares.sum(axis=0)
    variances = np.square(activity.noise, dtype=float) @ squares / np.maximum(sizes, 1e-300)
    strengths = np.sqrt(sizes * n_runs / n_frames) * np.linalg.norm(changes, axis=1)
    return np.asarray(strengths <= np.sqrt(variances) * (n_runs**0.5 + np.sqrt(sizes)))


def _idle(result: Unmixing, is_idle: np.ndarray) -> list[str]:
    names = [name for name, idle in zip(result.names, is_idle, strict=True) if idle]
    if not names:
        return []
    verb = "is" if len(names) == 1 else "are"
    problem = f"{', '.join(names)} {verb} never active above the noise."
    if result.fit is None:
        return [Caution("idle", problem, "Check that this movie shows the same field.")]
    if len(names) < len(is_idle):
        return [Caution("idle", problem, "Try {remedy}.", {"n_archetypes": int(sum(~is_idle))})]
    advice = "If the signals are as slow as bleaching, or as wide as the field, set {remedy}."
    if not result.settings["subtract_background"]:
        return [Caution("idle", problem, "Check that the frames are on the axis taken as time.")]
    return [Caution("idle", problem, advice, {"subtract_background": False})]


def _in_step(result: Unmixing, changes: np.ndarray) -> list[str]:
    active = np.flatnonzero(np.isfinite(changes).all(axis=1))
    if len(active) < 2:
        return []
    angles = spectral_angles(changes[active], changes[active])
    pairs = active[np.argwhere(np.triu(angles < _IN_STEP_DEGREES, 1))]
    if not len(pairs):
        return []
    names = "; ".join(" and ".join(result.names[index] for index in pair) for pair in pairs)
    problem = f"{names} have nearly the same time course: they may be one source."
    return [Caution("in step", problem, "Compare their footprints, and add up those that are.")]
