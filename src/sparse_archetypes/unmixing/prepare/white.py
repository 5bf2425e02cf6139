"""The level of the light where nothing absorbs it."""

import numpy as np

_BRIGHTEST = 0.01  # of the pixels: a slide may have little empty glass
_FEWEST = 10
_NOISE_REACH = 3  # deviations
_ROUNDS = 3  # enough to reach the middle of the glass, too few to drift on into the specimen


def estimate_white(values: np.ndarray) -> np.ndarray:
    """Return each band's level in the brightest of the pixels `values`, of shape (m, bands).

    That is the middle of their noise, since its brighter side alone lies above the true level.
    """
    scales = np.abs(values).mean(axis=0, dtype=float)
    relative = values / np.where(scales, scales, 1)
    brightness = relative.mean(axis=1)
    count = min(max(int(_BRIGHTEST * len(values)), _FEWEST), len(values))
    is_white = brightness >= np.partition(brightness, -count)[-count]
    # Choosing by brightness narrows its spread, but not that between the bands.
    n = values.shape[1]
    colours = (relative - brightness[:, None])[is_white]
    spreads = 1.48 * np.median(np.abs(colours - np.median(colours, axis=0)), axis=0)
    noise = np.sqrt(np.square(spreads).sum() / (n * max(n - 1, 1)))
    level = np.median(brightness[is_white])
    for _ in range(_ROUNDS):
        is_near = np.abs(brightness - level) <= _NOISE_REACH * noise
        if is_near.any():
            is_white, level = is_near, brightness[is_near].mean()
    return np.asarray(values[is_white].mean(axis=0, dtype=float))
