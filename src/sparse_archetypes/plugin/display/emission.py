"""Colours for dyes, after the light that they give off."""

import numpy as np

from sparse_archetypes.result import Unmixing

# The look-up tables that microscopists use, with the emission in nm that each stands for.
_LOOKUP_TABLES = {
    "#8f5bff": 410,  # violet
    "#2b6bff": 455,  # blue, lightened so that it shows on black
    "#00e5ff": 485,  # cyan
    "#00ff00": 520,
    "#ffe600": 555,
    "#ff8c00": 585,
    "#ff0000": 615,
    "#ff00ff": 670,  # magenta, for the far red
}


def emission_colors(result: Unmixing, indices: list[int], taken: list[str]) -> dict[int, str]:
    """Return a colour near its emission peak for some archetypes, with no two alike.

    Archetypes for which none is left, and all if the wavelengths are unknown, are left out.
    """
    from scipy.optimize import linear_sum_assignment

    if result.wavelengths is None or result.wavelength_unit not in ("nm", None):
        return {}
    free = [color for color in _LOOKUP_TABLES if color not in taken]
    peaks = result.wavelengths[np.nan_to_num(result.spectra[indices]).argmax(axis=1)]
    misses = (peaks[:, None] - np.array([_LOOKUP_TABLES[color] for color in free])) ** 2
    pairs = zip(*linear_sum_assignment(misses), strict=True)
    return {indices[row]: free[column] for row, column in pairs}
