"""The archetypes' colours: one palette for layers, plots, reports and exported class maps."""

import numpy as np

# Okabe and Ito's set for colour-blind readers, less the black and yellow that vanish on a theme.
_FIRST_COLORS = ("#e69f00", "#56b4e9", "#009e73", "#cc79a7", "#0072b2", "#d55e00")

# What a protanope and a deuteranope see of linear RGB (Machado, Oliveira and Fernandes, 2009).
_COLOR_BLIND_VIEWS = np.array(
    [
        [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
        [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    ]
)
_RGB_TO_RELATIVE_XYZ = np.array(
    [[0.434, 0.376, 0.190], [0.213, 0.715, 0.072], [0.018, 0.109, 0.873]]
)
_READABLE_LIGHTNESS = (42, 76)
_LEAST_CHROMA = 20
# Colours that only just differ for the colour-blind must differ well for everyone else.
_NORMAL_VISION_WEIGHT = 0.4


def palette(k: int) -> list[str]:
    """Return `k` colours that are easy to tell apart, on a dark or a light background.

    Each further colour is the one farthest from those before it, for normal vision and for the
    two common kinds of colour blindness. A longer palette starts with the shorter one.

    Parameters
    ----------
    k : int

    Returns
    -------
    list of str
        Colours as ``"#rrggbb"``. They repeat only beyond a thousand.
    """
    colors = list(_FIRST_COLORS[: max(k, 0)])
    if k <= len(colors):
        return colors
    candidates = _readable_colors()
    seen_as = _appearances(candidates)
    gaps = np.min([_distances(seen_as, to_rgb(color)) for color in colors], axis=0)
    while len(colors) < k and gaps.max() > 0:
        farthest = candidates[gaps.argmax()]
        colors.append("#" + bytes(np.rint(255 * farthest).astype(np.uint8)).hex())
        gaps = np.minimum(gaps, _distances(seen_as, farthest))
    return [colors[index % len(colors)] for index in range(k)]


def to_rgb(color: str) -> np.ndarray:
    """Return the red, green and blue of ``"#rrggbb"``, each from 0 to 1."""
    return np.array(list(bytes.fromhex(color.removeprefix("#")))) / 255


def _readable_colors() -> np.ndarray:
    grid = np.indices((16, 16, 16)).reshape(3, -1).T / 15
    lightness, a, b = _appearances(grid)[0].T
    darkest, lightest = _READABLE_LIGHTNESS
    return grid[(darkest <= lightness) & (lightness <= lightest) & (np.hypot(a, b) > _LEAST_CHROMA)]


def _appearances(rgb: np.ndarray) -> np.ndarray:
    """CIELAB of (n, 3) colours under normal, protan and deutan vision, as (3, n, 3)."""
    linear = np.where(rgb > 0.04045, ((rgb + 0.055) / 1.055) ** 2.4, rgb / 12.92)
    views = np.stack([linear, *(np.clip(linear @ view.T, 0, 1) for view in _COLOR_BLIND_VIEWS)])
    x, y, z = np.moveaxis(np.cbrt(views @ _RGB_TO_RELATIVE_XYZ.T), -1, 0)
    return np.stack([116 * y - 16, 500 * (x - y), 200 * (y - z)], axis=-1)


def _distances(seen_as: np.ndarray, rgb: np.ndarray) -> np.ndarray:
    by_vision = np.linalg.norm(seen_as - _appearances(rgb[None]), axis=-1)
    by_vision[0] *= _NORMAL_VISION_WEIGHT
    return by_vision.min(axis=0).round(6)
