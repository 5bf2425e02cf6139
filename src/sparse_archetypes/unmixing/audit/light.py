"""Pixels that have the shape of an archetype, but not nearly its brightness.

Shapes are compared whatever the light, so a material that differs from another mainly in
brightness is mapped as that other: water in the infrared as road, or pale road as bitumen.
"""

from dataclasses import dataclass

import numpy as np

from sparse_archetypes.cautions import Caution
from sparse_archetypes.result import Unexplained, Unmixing
from sparse_archetypes.unmixing.learn.mixtures import (
    amounts_of,
    angle_to_mixtures,
    shares_of,
    unit_length,
)
from sparse_archetypes.unmixing.maps.mapping import Mapped
from sparse_archetypes.unmixing.prepare.pixels import FitPixels

# Of the brightness that the spectra give a pixel. Slopes and uneven light seldom go so far.
_DARK, _BRIGHT = 0.15, 1.5
_EVEN = 1.5  # the ratio of the light's quartiles in an evenly lit scene; dyes vary far more
_WIDE = 0.1  # of the pixels, for a dark region: a smaller one is likely to be shadow


@dataclass(frozen=True)
class Light:
    """Some pixels, their amounts of the spectra at unit length, and how brightly each is lit."""

    pixels: FitPixels
    amounts: np.ndarray
    levels: np.ndarray

    @classmethod
    def of(cls, mapped: Mapped) -> "Light | None":
        """Return the light on the pixels drawn while mapping, unless a spectrum is shade."""
        drawn, lengths = mapped.witnesses, np.linalg.norm(mapped.spectra, axis=1)
        if drawn is None or not lengths.all():
            return None
        units = unit_length(mapped.spectra)
        amounts = amounts_of(units, drawn.values @ units.T.astype(np.float32))
        return cls(drawn, amounts, amounts @ (1 / lengths))

    def share(self, rows: np.ndarray) -> float:
        """Return the share of the scene that the rows which are true stand for."""
        return float(np.average(rows, weights=self.pixels.counts))


def outshining(light: Light, mapped: Mapped, n_fixed: int) -> list[Unexplained]:
    """Return the pixels of each fixed spectrum if most are far brighter than its purest ones."""
    pixels, found = light.pixels, []
    if not n_fixed:
        return []
    low, usual, high = np.quantile(
        light.levels, [0.25, 0.5, 0.75], weights=pixels.counts, method="inverted_cdf"
    )
    if high > _EVEN * low:
        return []
    is_bright = light.levels > _BRIGHT * usual
    for shares in shares_of(light.amounts).T[:n_fixed]:
        is_other, is_own = (shares > 0.5) & is_bright, (shares > 0.5) & ~is_bright
        is_most = light.share(is_other) > max(2 * light.share(is_own), _WIDE / 5)
        if is_most and is_own.any() and shares[is_own].max() > np.median(shares[is_other]):
            rows = np.flatnonzero(is_other)
            spectrum = np.average(pixels.values[rows], axis=0, weights=pixels.counts[rows])
            typical = rows[np.square(pixels.values[rows] - spectrum).sum(axis=1).argmin()]
            found.append(
                Unexplained(
                    mapped.scene.on_all_bands(spectrum),
                    mapped.scene.place_of(pixels.positions[typical]),
                    round(pixels.counts[rows].sum()),
                    angle_to_mixtures(spectrum, unit_length(mapped.spectra)),
                )
            )
    return found


def dark_region_warnings(light: Light, result: Unmixing) -> list[Caution]:
    """Warn of a wide, evenly dark region that has been given to far brighter archetypes."""
    is_dark = light.levels < _DARK
    share = light.share(is_dark)
    is_named = sum(each.n_pixels for each in result.unexplained) > share * result.n_pixels / 2
    if share < _WIDE or is_named or result.main_map == "signal":
        return []
    low, middle, high = np.quantile(light.levels[is_dark], [0.2, 0.5, 0.8])
    if not high < 3 * low or light.share(~is_dark & (light.levels < 2 * _DARK)) > share / 2:
        return []  # light that fades by degrees is shading or concentration
    name = result.names[int((light.pixels.counts[is_dark] @ light.amounts[is_dark]).argmax())]
    problem = (
        f"{share:.0%} of the pixels are mapped mostly as {name}, but are {1 / middle:.0f} times "
        "darker. These bands give them no shape of their own."
    )
    advice = "If they are a material, such as water, set {remedy}. If they are empty, mask them."
    return [Caution("dark region", problem, advice, {"normalize": False}, {"share": share})]
