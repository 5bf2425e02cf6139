"""Some pixels at unit length as mixtures of a fit's spectra: what the fit is judged by."""

from dataclasses import dataclass

import numpy as np

from sparse_archetypes.solver.selection.evidence import PILED, piles
from sparse_archetypes.solver.subspace import leading_axes
from sparse_archetypes.unmixing.learn.mixtures import amounts_in, amounts_of, shares_of, unit_length
from sparse_archetypes.unmixing.prepare.pixels import FitPixels

_JUDGED_PIXELS = (1000, 2000)
_JUDGED_VALUES = 2**23  # several copies are made of them
# Pure pixels hold the spectra in place, so each tenth of pile bears four times the clutter.
_BORNE_BY_PILES = 40.0


@dataclass(frozen=True)
class Shapes:
    """`rows` are the pixels at unit length, and `weights`, by brightness, sum to 1."""

    pixels: FitPixels
    rows: np.ndarray
    weights: np.ndarray
    units: np.ndarray  # the spectra at unit length
    products: np.ndarray  # of the rows with those
    amounts: np.ndarray
    heights: np.ndarray  # of the pile of pure pixels at each spectrum
    clutter: float  # the variance along the strongest axis outside the span of the spectra

    @classmethod
    def of(cls, pixels: FitPixels, spectra: np.ndarray) -> "Shapes":
        """Return the shapes of an even sample of the pixels."""
        some, units = judged(pixels), unit_length(spectra)
        weights = some.counts * some.lengths / (some.counts @ some.lengths)
        rows = some.values * (1 / some.lengths).astype(np.float32)[:, None]
        products = np.asarray(rows @ units.T.astype(np.float32), float)
        amounts = amounts_of(units, products)
        heights = piles(shares_of(amounts), weights)
        clutter = _strongest_beyond(rows, weights, units)
        return cls(some, rows, weights, units, products, amounts, heights, clutter)

    @property
    def are_bent(self) -> bool:
        """Whether unit length has drawn the spectra inwards.

        It lifts mixtures off the flat simplex, and the fit follows them. A little of that offsets
        the outward pull of the materials' variation, but here it is the greater.
        """
        totals = np.maximum(self.amounts.sum(axis=1), 1)
        bulge = self.weights @ np.square(1 - 1 / totals)
        borne = self.clutter * max(_BORNE_BY_PILES * (self.heights.max() - PILED), 1)
        return bool(bulge > borne)

    def is_on_the_bulge(self, index: int) -> bool:
        """Tell whether a spectrum is spent on the bend: a mere mixture, well above the simplex."""
        others, unit = np.delete(self.units, index, axis=0), self.units[index]
        amounts = amounts_in(unit, others)
        lift = 1 - 1 / max(amounts.sum(), 1)
        return bool(lift > max(3 * np.linalg.norm(unit - amounts @ others), self.clutter**0.5))


def judged(pixels: FitPixels) -> FitPixels:
    """Return the even sample of the pixels on which a fit is judged."""
    most = int(np.clip(_JUDGED_VALUES // pixels.values.shape[1], *_JUDGED_PIXELS))
    return pixels[:: len(pixels) // most + 1]


def _strongest_beyond(rows: np.ndarray, weights: np.ndarray, units: np.ndarray) -> float:
    basis = np.linalg.qr(units.T)[0].astype(np.float32)
    beyond = (rows - rows @ basis @ basis.T) * np.sqrt(weights).astype(np.float32)[:, None]
    axis = leading_axes(beyond, 3, np.random.default_rng(0))[0]
    return float(np.square(beyond @ axis.astype(np.float32)).sum())
