"""Simulated data with a known truth. Each generator returns the data, then the truth."""

import numpy as np
from numpy.typing import ArrayLike

Seed = int | np.random.Generator | None

# The archetypes, the number of rows, and whether the archetypes are among those rows.
_PLANAR_EXAMPLES = {
    "corners": ([[0.0, 0.0], [0.0, 1.0], [1.0, 0.0]], 200, False),
    "triangle": ([[0.15, 0.15], [0.1, 0.7], [0.7, 0.1]], 53, True),
}
_MIN_MINERAL_ANGLE = 8.0  # degrees
_MIN_MINERAL_REFLECTANCE = 0.2
_MAX_MINERAL_DRAWS = 10_000
_MAX_ABUNDANCE_DRAWS = 50


def make_archetypal_data(
    n_samples: int = 200,
    n_features: int = 5000,
    n_archetypes: int = 15,
    *,
    noise: float = 0.1,
    density: float = 0.8,
    pure_rows: bool = False,
    return_weights: bool = False,
    random_state: Seed = None,
) -> tuple[np.ndarray, ...]:
    """Simulate the paper's data: noisy convex mixtures of sparse, uniform archetypes.

    Parameters
    ----------
    n_samples, n_features, n_archetypes : int
        The paper's m, n and k.
    noise : float
        Standard deviation of the Gaussian noise. Values that fall below 0 are set to 0.
    density : float
        The share of the archetypes' entries that is not zero, in (0, 1].
    pure_rows : bool
        Whether the first k rows are the archetypes themselves, before noise. Without them
        every row lies near the centre of the simplex, and only a small lambda finds its corners.
    return_weights : bool
        Whether to return the mixing weights too.
    random_state : int, Generator or None

    Returns
    -------
    X : ndarray of shape (n_samples, n_features)
    archetypes : ndarray of shape (n_archetypes, n_features)
    weights : ndarray of shape (n_samples, n_archetypes)
        Only if `return_weights`.

    Examples
    --------
    >>> X, archetypes = make_archetypal_data(50, 10, 3, random_state=0)
    >>> X.shape, int((archetypes > 0).sum())
    ((50, 10), 24)
    """
    _check_counts(n_samples=n_samples, n_features=n_features, n_archetypes=n_archetypes)
    if not 0 < density <= 1:
        raise ValueError(f"density must be above 0 and at most 1, not {density}")
    rng = np.random.default_rng(random_state)
    archetypes = rng.random((n_archetypes, n_features))
    n_zeros = round((1 - density) * archetypes.size)
    archetypes.flat[rng.choice(archetypes.size, n_zeros, replace=False)] = 0
    X, weights = _mix(archetypes, n_samples, noise, pure_rows, rng)
    return (X, archetypes, weights) if return_weights else (X, archetypes)


def make_planar_example(
    name: str = "corners", *, noise: float = 0.01, random_state: Seed = None
) -> tuple[np.ndarray, np.ndarray]:
    """Simulate one of the paper's examples with three archetypes in two dimensions.

    Parameters
    ----------
    name : {"corners", "triangle"}
        "corners" is 200 mixtures of (0, 0), (0, 1) and (1, 0), which have two non-zeros in all.
        "triangle" is the paper's first figure: three dense archetypes and 50 mixtures of them.
    noise : float
        Standard deviation of the Gaussian noise. Values that fall below 0 are set to 0.
    random_state : int, Generator or None

    Returns
    -------
    X : ndarray of shape (200, 2) or (53, 2)
    archetypes : ndarray of shape (3, 2)
    """
    if name not in _PLANAR_EXAMPLES:
        raise ValueError(f"name must be one of {sorted(_PLANAR_EXAMPLES)}, not {name!r}")
    corners, n_samples, pure_rows = _PLANAR_EXAMPLES[name]
    archetypes = np.array(corners)
    X, _ = _mix(archetypes, n_samples, noise, pure_rows, np.random.default_rng(random_state))
    return X, archetypes


def make_rotated_line(angle: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the paper's example of an estimate that is weakly but not strongly robust.

    Three points on the segment from (0, 1) to (1, 0) are turned about its middle.

    Parameters
    ----------
    angle : float
        In radians, between 0 and pi / 4. The estimate runs away as it nears pi / 4.

    Returns
    -------
    X : ndarray of shape (3, 2)
    archetypes : ndarray of shape (2, 2)
    estimate : ndarray of shape (2, 2)
        Where the turned line meets the axes, so its hull holds all of X.
    """
    if not 0 < angle < np.pi / 4:
        raise ValueError(f"angle must be between 0 and pi / 4, not {angle}")
    chord, direction = np.sqrt(1 - np.cos(angle)), np.pi / 4 - angle / 2
    foot = 1 - np.sin(angle) / (np.sqrt(2) * np.sin(angle + np.pi / 4))
    top = [chord * np.cos(direction), 1 + chord * np.sin(direction)]
    estimate = np.array([[0, foot * np.tan(angle + np.pi / 4)], [foot, 0]])
    return np.array([top, [foot, 0], [0.5, 0.5]]), np.eye(2), estimate


def make_mineral_scene(
    library: ArrayLike,
    random_state: Seed = None,
    *,
    n_archetypes: int = 5,
    purest: float = 0.7,
    snr: float = 30.0,
    side: int = 100,
    return_weights: bool = False,
) -> tuple[np.ndarray, ...]:
    """Simulate a reflectance cube that has no pure pixel, from a library of spectra.

    Parameters
    ----------
    library : array of shape (spectra, bands)
        Reflectances from 0 to 1. The scene draws positive spectra with a mean above 0.2 that
        are at least 8 degrees apart.
    random_state : int, Generator or None
    n_archetypes : int
        How many spectra to mix.
    purest : float
        The largest share that any one spectrum has of a pixel.
    snr : float
        Signal over Gaussian noise, in decibels.
    side : int
        Rows and columns of the image. Neighbouring pixels are independent.
    return_weights : bool
        Whether to return the abundances too.

    Returns
    -------
    cube : ndarray of shape (side, side, bands)
    spectra : ndarray of shape (n_archetypes, bands)
    abundances : ndarray of shape (side, side, n_archetypes)
        Only if `return_weights`.

    Raises
    ------
    ValueError
        If the library has no such spectra, or hardly any mixture is as impure as `purest`.
    """
    _check_counts(n_archetypes=n_archetypes, side=side)
    rng = np.random.default_rng(random_state)
    spectra = _draw_minerals(np.asarray(library, dtype=float), n_archetypes, rng)
    weights = _draw_impure_weights(side * side, n_archetypes, purest, rng)
    X = weights @ spectra
    X += rng.standard_normal(X.shape) * np.sqrt((X**2).mean()) * 10 ** (-snr / 20)
    cube = X.reshape(side, side, -1)
    return (cube, spectra, weights.reshape(side, side, -1)) if return_weights else (cube, spectra)


def make_calcium_movie(
    random_state: Seed = None,
    *,
    n_cells: int = 8,
    n_frames: int = 600,
    side: int = 64,
    return_traces: bool = False,
) -> tuple[np.ndarray, ...]:
    """Simulate a calcium-imaging movie: overlapping cells that fire on a bright background.

    Parameters
    ----------
    random_state : int, Generator or None
    n_cells, n_frames : int
    side : int
        Rows and columns of a frame, at least 16.
    return_traces : bool
        Whether to return each cell's activity too.

    Returns
    -------
    movie : uint16 ndarray of shape (n_frames, side, side)
        Photon counts, with Poisson noise.
    footprints : ndarray of shape (n_cells, side, side)
    traces : ndarray of shape (n_cells, n_frames)
        Only if `return_traces`.
    """
    _check_counts(n_cells=n_cells, n_frames=n_frames)
    margin = 8
    if side < 2 * margin:
        raise ValueError(f"side must be at least {2 * margin} to hold a cell, not {side}")
    rng = np.random.default_rng(random_state)
    rows, columns = np.mgrid[:side, :side]
    centres = rng.uniform(margin, side - margin, (n_cells, 2, 1, 1))
    footprints = np.exp(-((rows - centres[:, 0]) ** 2 + (columns - centres[:, 1]) ** 2) / 18)
    footprints[footprints < 0.05] = 0
    spikes = (rng.random((n_cells, n_frames)) < 0.02) * rng.uniform(0.5, 1, (n_cells, n_frames))
    decay = 0.8 ** np.arange(30)
    traces = np.array([np.convolve(train, decay)[:n_frames] for train in spikes])
    background = 100 + columns / 2
    movie = rng.poisson(background + 150 * np.tensordot(traces.T, footprints, 1)).astype("uint16")
    return (movie, footprints, traces) if return_traces else (movie, footprints)


def _check_counts(**counts: int) -> None:
    for name, count in counts.items():
        if not isinstance(count, int | np.integer) or count < 1:
            raise ValueError(f"{name} must be a whole number of at least 1, not {count!r}")


def _mix(
    archetypes: np.ndarray, n_samples: int, noise: float, pure_rows: bool, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    k, n_features = archetypes.shape
    if not 0 <= noise < np.inf:
        raise ValueError(f"noise must be a standard deviation of at least 0, not {noise}")
    if pure_rows and n_samples < k:
        raise ValueError(f"{n_samples} samples cannot hold the pure rows of {k} archetypes")
    weights = rng.random((n_samples, k))
    weights /= weights.sum(axis=1, keepdims=True)
    if pure_rows:
        weights[:k] = np.eye(k)
    X = weights @ archetypes + noise * rng.standard_normal((n_samples, n_features))
    return np.maximum(X, 0), weights


def _draw_minerals(library: np.ndarray, k: int, rng: np.random.Generator) -> np.ndarray:
    if library.ndim != 2 or len(library) < k:
        raise ValueError(
            f"library must have shape (spectra, bands) with at least {k} spectra, "
            f"not {library.shape}"
        )
    for _ in range(_MAX_MINERAL_DRAWS):
        spectra = library[rng.choice(len(library), k, replace=False)]
        if spectra.min() > 0 and spectra.mean(axis=1).min() > _MIN_MINERAL_REFLECTANCE:
            unit = spectra / np.linalg.norm(spectra, axis=1, keepdims=True)
            if (unit @ unit.T - np.eye(k)).max() < np.cos(np.radians(_MIN_MINERAL_ANGLE)):
                return spectra
    raise ValueError(
        f"found no {k} positive spectra in the library that are {_MIN_MINERAL_ANGLE:g} degrees "
        f"apart and have a mean above {_MIN_MINERAL_REFLECTANCE}"
    )


def _draw_impure_weights(count: int, k: int, purest: float, rng: np.random.Generator) -> np.ndarray:
    kept = np.empty((0, k))
    for _ in range(_MAX_ABUNDANCE_DRAWS):
        drawn = rng.dirichlet(np.full(k, 0.5), 20 * count)
        kept = np.vstack([kept, drawn[drawn.max(axis=1) <= purest]])
        if len(kept) >= count:
            return kept[:count]
    raise ValueError(f"too few mixtures of {k} spectra have no share above {purest}: raise purest")
