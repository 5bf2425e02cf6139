"""Pixels and spectra as non-negative mixtures of spectra of unit length."""

import numpy as np

from sparse_archetypes.solver.kernels.tabulated import Program


def unit_length(spectra: np.ndarray) -> np.ndarray:
    """Return each row at a length of 1. A row of zeros stays."""
    return np.asarray(spectra / (np.linalg.norm(spectra, axis=1, keepdims=True) + 1e-300))


def amounts_of(units: np.ndarray, products: np.ndarray) -> np.ndarray:
    """Return the amounts of `units` (k, bands) in rows that have these products with them."""
    products = np.ascontiguousarray(products, float)
    if not len(units):
        return products
    return Program.of(units @ units.T, False).solve(products, np.zeros_like(products))


def amounts_in(spectrum: np.ndarray, units: np.ndarray) -> np.ndarray:
    """Return the amounts of `units` in the mixture that is nearest to one spectrum."""
    return np.asarray(amounts_of(units, (units @ spectrum)[None])[0])


def shares_of(amounts: np.ndarray) -> np.ndarray:
    """Return each row of amounts scaled to sum to 1. A row of zeros stays."""
    return np.asarray(amounts / (amounts.sum(axis=1, keepdims=True) + 1e-300))


def angle_to_mixtures(spectrum: np.ndarray, units: np.ndarray, noise: float = 0.0) -> float:
    """Return the degrees from a spectrum, less `noise` of its energy, to the nearest mixture."""
    products = units @ spectrum
    inside = max(float(amounts_of(units, products[None])[0] @ products), 0.0)
    outside = max(spectrum @ spectrum - inside - noise, 0.0)
    return float(np.degrees(np.arctan2(outside**0.5, inside**0.5)))
