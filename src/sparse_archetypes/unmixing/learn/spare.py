"""Archetypes that only split another material."""

from dataclasses import dataclass

import numpy as np

from sparse_archetypes.solver.noise import Noise
from sparse_archetypes.solver.selection.evidence import NEAR, PILED
from sparse_archetypes.unmixing.learn.contrast import Contrast
from sparse_archetypes.unmixing.learn.distinct import distinctness
from sparse_archetypes.unmixing.learn.mixtures import (
    amounts_of,
    angle_to_mixtures,
    shares_of,
    unit_length,
)
from sparse_archetypes.unmixing.learn.shapes import Shapes
from sparse_archetypes.unmixing.prepare.pixels import FitPixels

# Along the one direction that an archetype adds, the pixels vary by ...
_AS_NOISE = 2.0  # ... under so many times their noise, if it is noise;
_AS_CLUTTER = 4.0  # ... under so many times the strongest variation left, if it is variation.
_SLIGHT = 0.03  # of all the variation in shape; more may well be a material that is seldom pure
STANDS_OUT = 8.0  # deviations, which no part of a material reaches against the rest of it


@dataclass(frozen=True)
class Spare:
    """An archetype that stands for no material of its own."""

    index: int
    partner: int  # the archetype whose pixels it takes a part of
    is_noise: bool  # or else that material's variation
    is_certain: bool


def find_spare(pixels: FitPixels, shapes: Shapes, n_kept: int, noise: Noise) -> Spare | None:
    """Return the least needed of the spectra after the first `n_kept`, if it is spare.

    It is if what it adds is no more than noise. It is too if that is like the variation that the
    model leaves anyway, and no pure pixels pile up at it, or if it is a mere mixture. Pixels that
    stand out always keep theirs.
    """
    k, units = len(shapes.units), shapes.units
    if not 1 < k <= pixels.values.shape[1] or len(pixels) < 4 * k or not units.any(axis=1).all():
        return None
    some, rows, weights, products = shapes.pixels, shapes.rows, shapes.weights, shapes.products
    heights, clutter = shapes.heights, shapes.clutter
    variation = 1 - np.square(weights @ rows).sum()
    # Each is at right angles to all the other spectra.
    own_axes = unit_length(np.linalg.solve(units @ units.T + 1e-12 * np.eye(k), units))
    added = weights @ np.square(rows @ own_axes.T.astype(np.float32))
    inside = rows @ np.linalg.qr(units.T)[0].astype(np.float32)
    weakest = np.linalg.eigvalsh((inside.T * weights) @ inside)[0]

    def fit_without(index: int) -> float:
        others = np.delete(products, index, axis=1)
        return float(weights @ np.sum(amounts_of(np.delete(units, index, 0), others) * others, 1))

    suspects = []
    for index in range(n_kept, k):
        level = weights @ (noise.along(own_axes[[index]], some.values) / some.lengths**2)
        # Two halves of one material each lean away from it, so each seems to add a little more.
        allowed = _AS_CLUTTER if weakest < _AS_NOISE**0.5 * level else _AS_NOISE
        is_noise = bool(noise.is_known and added[index] < allowed * level)
        partner = int(np.where(np.arange(k) == index, -np.inf, units @ units[index]).argmax())
        if shapes.is_on_the_bulge(index):
            suspects.append(Spare(index, partner, is_noise, True))
            continue
        is_slight = added[index] < _SLIGHT * variation
        is_variation = added[index] < _AS_CLUTTER * clutter or (is_slight and heights.max() > PILED)
        if not (is_noise or (is_variation and heights[index] < PILED)):
            continue
        # Its pixels may yet be a field of their own, whose spectrum lies between others.
        is_of_pair = np.isin(products.argmax(axis=1), (index, partner))
        if not _are_two_piles(
            products[:, [index, partner]], weights * is_of_pair, units[index] @ units[partner]
        ):
            # A missing pile says little where all are missing, or where nothing else varies.
            is_telling = heights.max() > PILED and clutter > _AS_NOISE * level * noise.is_known
            is_certain = bool(is_noise or (is_slight and is_telling))
            suspects.append(Spare(index, partner, is_noise, is_certain))
    for spare in sorted(suspects, key=lambda spare: -fit_without(spare.index)):
        if not _stands_out(pixels, units, spare.index):
            return spare
    return None


def _are_two_piles(products: np.ndarray, weights: np.ndarray, cosine: float) -> bool:
    """Tell whether there are fewer pixels half-way between two unit spectra than at either."""
    places = (products[:, 0] - products[:, 1]) / (1 - cosine + 1e-12)  # from -1 to 1
    first, between, second = (weights @ (np.abs(places - at) < 0.5) for at in (1, 0, -1))
    return bool(between < 0.7 * min(first, second))


def own_pixels(pixels: FitPixels, units: np.ndarray) -> np.ndarray:
    """Return whether each pixel is mostly each spectrum, of shape (k, pixels)."""
    return shares_of(amounts_of(units, pixels.values @ units.T.astype(np.float32))).T > NEAR


def _stands_out(pixels: FitPixels, units: np.ndarray, index: int) -> bool:
    members = np.flatnonzero(own_pixels(pixels, units)[index])
    deviations = Contrast(pixels).deviations(members) if len(members) else 0.0
    angle = angle_to_mixtures(units[index], np.delete(units, index, axis=0))
    return deviations > STANDS_OUT or distinctness(angle, deviations) > 1.2
