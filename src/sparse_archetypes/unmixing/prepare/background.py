"""What a microscope's stack has besides its dyes: a dark offset, and empty background."""

import numpy as np

_DARKEST = 0.1  # of the pixels: a crowded field still has about this much empty space
_MOST_SPLITS = 3
_DIMMEST_SIGNAL = 0.1  # of the bright pixels' mean: above it, the dark ones are a material


def estimate_dark(values: np.ndarray) -> np.ndarray:
    """Return each band's level where there is no signal, from pixels of shape (m, bands).

    That is the mean of the darkest pixels if they differ by noise alone. Otherwise they hold
    signal too, and only the level of their emptiest band is taken, for all bands.
    """
    if (level := empty_level(values)) is not None:
        return level
    brightness = values.mean(axis=1, dtype=float)
    darkest = values[brightness <= np.quantile(brightness, _DARKEST)]
    return np.full(values.shape[1], darkest.mean(axis=0, dtype=float).min())


def empty_level(values: np.ndarray) -> np.ndarray | None:
    """Return the mean of the darkest pixels if they differ by noise alone, and else None."""
    brightness = values.mean(axis=1, dtype=float)
    low, edge, high = np.quantile(brightness, [_DARKEST / 10, _DARKEST, 2 * _DARKEST])
    darkest = values[brightness <= edge].astype(float)
    noise_of_mean = np.sqrt(darkest.var(axis=0).sum()) / values.shape[1]
    changes = darkest - darkest.mean(axis=0)
    is_noise = _shared_by_bands(changes) <= 0.5 * np.square(changes).mean()
    if not (is_noise and high - low <= 3 * noise_of_mean):
        return None
    # The whole noise peak, since its darker side alone lies below the true level.
    return np.asarray(values[brightness <= edge + 3 * noise_of_mean].mean(axis=0, dtype=float))


def background_level(values: np.ndarray, method: str) -> float:
    """Return the mean value a band up to which a pixel is background."""
    from skimage import filters

    brightness = values.mean(axis=1, dtype=float)
    if np.ptp(brightness) == 0:
        return -np.inf
    if method != "auto":
        return float(getattr(filters, f"threshold_{method}")(brightness))
    # Otsu's threshold on a logarithmic scale; and again below that, if it cut into dim structures.
    floor, top = np.quantile(brightness, [0.01, 0.99])
    heights = brightness - max(floor, 0)
    softening = 0.02 * (top - floor) or 1.0
    darker = heights
    for _ in range(_MOST_SPLITS):
        level = softening * np.sinh(filters.threshold_otsu(np.arcsinh(darker / softening)))
        darker, brighter = heights[heights <= level], heights[heights > level]
        if not (darker.size and brighter.size):
            break
        if darker.mean() < _DIMMEST_SIGNAL * brighter.mean():
            # Materials that are equally dim are no background: their spectra still differ.
            is_dark = heights <= level
            changes = values - values[is_dark].mean(axis=0, dtype=float)
            within, beyond = (_shared_by_bands(changes[side]) for side in (is_dark, ~is_dark))
            if beyond <= 0 or within <= _DIMMEST_SIGNAL * beyond:
                return float(level + max(floor, 0))
    return -np.inf


def _shared_by_bands(changes: np.ndarray) -> float:
    """Return the mean product of neighbouring bands, to which independent noise adds nothing."""
    products = changes[:, 1:] * changes[:, :-1]
    return float(products.mean()) if products.size else 0.0
