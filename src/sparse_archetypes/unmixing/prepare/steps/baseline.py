"""The smooth background under a spectrum's peaks."""

import inspect
from collections.abc import Mapping
from typing import Any

import numpy as np

FEWEST_BANDS = 32  # with fewer, a peak cannot be told from the baseline

_PIECES = 8  # of the spline: enough for fluorescence, and too few to follow a peak
_FEWEST_BANDS_IN_A_PIECE = 16
_MOST_GROUPS = 256  # bands are averaged down to this many, which bounds the cost
_ROUNDS = 12  # the same for every spectrum, so that none depends on those read with it
_STIFFNESS = 10  # where the peaks are as tall as the baseline
_LEAST_STIFFNESS = 1e-5  # keeps a piece without bands straight
_STRONGEST_PULL = 0.3  # deviations: a band that stands higher lifts the baseline no more
_MEDIAN_BEND = 1.652  # of the second differences of standard normal noise
_QUIETEST = 1e-3  # of a spectrum's range: without noise, no band would count at all


def check_method(method: str | Mapping[str, Any]) -> None:
    """Raise ValueError unless `method` is "auto" or a method of pybaselines with its arguments."""
    if method == "auto":
        return
    from pybaselines import Baseline

    name, arguments = _name_and_arguments(method)
    function = None if name.startswith("_") else getattr(Baseline, name, None)
    if not callable(function):
        raise ValueError(
            "baseline must be 'auto' or a method of pybaselines, such as 'arpls' or 'imodpoly', "
            f"not {method!r}."
        )
    try:
        inspect.signature(function).bind(None, None, **arguments)
    except TypeError as error:
        raise ValueError(f"baseline: pybaselines' {name} {error}.") from error


def baselines(
    values: np.ndarray, places: np.ndarray, method: str | Mapping[str, Any] = "auto"
) -> np.ndarray:
    """Return the baseline of each row of `values`, whose bands lie at `places`."""
    if method == "auto":
        return _reweighted_splines(values, places)
    from pybaselines import Baseline

    name, arguments = _name_and_arguments(method)
    fit = getattr(Baseline(places), name)
    found = np.empty_like(values)
    try:
        for index, spectrum in enumerate(values):
            found[index] = fit(spectrum, **arguments)[0] if np.ptp(spectrum) else spectrum
    except (TypeError, ValueError) as error:
        raise ValueError(f"baseline: pybaselines' {name} cannot be used so: {error}") from error
    return found


def _name_and_arguments(method: str | Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    arguments = {"method": method} if isinstance(method, str) else dict(method)
    return str(arguments.pop("method", "")).lower(), arguments


def _reweighted_splines(values: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Fit a spline again and again, each time with less weight on what stands above the noise.

    pybaselines fits one spectrum at a time, which is too slow for a map; this fits all at once.
    """
    n = values.shape[1]
    splines = _cubic_splines(places, int(np.clip(n // _FEWEST_BANDS_IN_A_PIECE, 1, _PIECES)))
    firsts = np.arange(0, n, -(-n // _MOST_GROUPS))
    sizes = np.diff(firsts, append=n)
    basis = np.add.reduceat(splines, firsts) / sizes[:, None]
    groups = np.add.reduceat(values, firsts, axis=1, dtype=float) / sizes
    n_splines = basis.shape[1]
    products = (basis[:, :, None] * basis[:, None, :]).reshape(len(basis), -1)
    bends = np.diff(np.eye(n_splines), 2, axis=0)
    penalty = len(basis) / _MOST_GROUPS * bends.T @ bends

    def fit(weights: np.ndarray, stiffness: np.ndarray) -> np.ndarray:
        systems = (weights @ products).reshape(-1, n_splines, n_splines)
        systems += penalty * (stiffness * weights.mean(axis=1))[:, None, None]
        return np.linalg.solve(systems, ((weights * groups) @ basis)[..., None])[..., 0]

    noise = _noise(groups)
    heights = fit(np.ones_like(groups), np.full(len(groups), _LEAST_STIFFNESS))
    # A baseline that towers over the peaks must be followed closely, and one among tall peaks must
    # not bend into them. This is settled once, or like spectra could end with unlike baselines.
    smooth = heights @ basis.T
    peaks = (groups - smooth) / (np.ptp(smooth, axis=1, keepdims=True) + noise)
    stiffness = _LEAST_STIFFNESS + _STIFFNESS * np.square(peaks).mean(axis=1)
    for _ in range(_ROUNDS):
        heights = fit(_weights(groups - heights @ basis.T, noise), stiffness)
    return np.asarray(heights.astype(values.dtype) @ splines.T.astype(values.dtype))


def _noise(groups: np.ndarray) -> np.ndarray:
    """The deviation of each row's noise, from its second differences, which peaks hardly touch."""
    bends = np.sort(np.abs(np.diff(groups, 2, axis=1)), axis=1)
    noise = bends[:, [bends.shape[1] // 2]] / _MEDIAN_BEND
    return np.asarray(np.maximum(noise, _QUIETEST * np.ptp(groups, axis=1, keepdims=True)) + 1e-300)


def _weights(errors: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Those of Huber's loss on the upper side alone.

    It is convex, so a spectrum has one baseline. If peaks pulled less the taller they are, a crowd
    of them would allow two, noise would choose, and that speckle would become an archetype.
    """
    return np.asarray(1 / np.maximum(errors / (_STRONGEST_PULL * noise), 1))


def _cubic_splines(places: np.ndarray, n_pieces: int) -> np.ndarray:
    """Evenly spaced cubic B-splines, of shape (bands, n_pieces + 3)."""
    along = (places - places.min()) / np.ptp(places) * n_pieces
    apart = np.abs(along[:, None] - np.arange(-1, n_pieces + 2))
    return np.asarray((np.maximum(2 - apart, 0) ** 3 - 4 * np.maximum(1 - apart, 0) ** 3) / 6)
