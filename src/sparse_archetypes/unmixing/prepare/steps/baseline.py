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
_STIFFNESS = (1e-5, 1.0)  # its bounds: a piece without bands stays straight, and none is rigid
_NOISE_REACH = 2  # deviations above the baseline at which a band counts half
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

    weights, noise = np.ones_like(groups), _noise(groups)
    stiffness = np.full(len(groups), _STIFFNESS[0])
    for _ in range(_ROUNDS):
        systems = (weights @ products).reshape(-1, n_splines, n_splines)
        systems += penalty * (stiffness * weights.mean(axis=1))[:, None, None]
        heights = np.linalg.solve(systems, ((weights * groups) @ basis)[..., None])[..., 0]
        fitted = heights @ basis.T
        errors = groups - fitted
        weights = _weights(errors, noise)
        # A baseline that towers over the peaks must be followed closely. Among tall peaks it must
        # not bend into them.
        ranges = np.ptp(fitted, axis=1) + noise[:, 0]
        stiffness = np.clip(np.square(errors / ranges[:, None]).mean(axis=1), *_STIFFNESS)
    return np.asarray(heights.astype(values.dtype) @ splines.T.astype(values.dtype))


def _noise(groups: np.ndarray) -> np.ndarray:
    """The deviation of each row's noise, from its second differences, which peaks hardly touch."""
    bends = np.sort(np.abs(np.diff(groups, 2, axis=1)), axis=1)
    noise = bends[:, [bends.shape[1] // 2]] / _MEDIAN_BEND
    return np.asarray(np.maximum(noise, _QUIETEST * np.ptp(groups, axis=1, keepdims=True)) + 1e-300)


def _weights(errors: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """1 up to the noise, and falling fast above it, but never to 0: the fit must stay defined."""
    heights = np.clip(errors / (_NOISE_REACH * noise), 0, 100)
    heights *= heights
    return np.asarray(1 / (1 + heights * heights))


def _cubic_splines(places: np.ndarray, n_pieces: int) -> np.ndarray:
    """Evenly spaced cubic B-splines, of shape (bands, n_pieces + 3)."""
    along = (places - places.min()) / np.ptp(places) * n_pieces
    apart = np.abs(along[:, None] - np.arange(-1, n_pieces + 2))
    return np.asarray((np.maximum(2 - apart, 0) ** 3 - 4 * np.maximum(1 - apart, 0) ** 3) / 6)
