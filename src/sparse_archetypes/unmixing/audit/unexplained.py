"""Materials that no archetype stands for, and what the maps make of them."""

import numpy as np

from sparse_archetypes.cautions import Caution
from sparse_archetypes.metrics import spectral_angles
from sparse_archetypes.result import Unexplained, Unmixing
from sparse_archetypes.unmixing.learn.distinct import LEAST_ANGLE, unfitted_groups
from sparse_archetypes.unmixing.learn.mixtures import amounts_in, unit_length
from sparse_archetypes.unmixing.maps.mapping import Mapped
from sparse_archetypes.wording import counted


def find_unexplained(mapped: Mapped) -> list[Unexplained]:
    """Return the materials among the pixels drawn while mapping, the most distinct first."""
    scene, scales = mapped.scene, mapped.scene.band_scales
    if mapped.witnesses is None or not mapped.spectra.any():
        return []
    pixels = mapped.witnesses.scaled(None if scene.band_weights is None else scales)
    groups = unfitted_groups(pixels, mapped.spectra * scales, scene.measured_noise.scaled(scales))
    return [
        Unexplained(
            scene.on_all_bands(group.spectrum / scales),
            scene.place_of(pixels.positions[group.members[0]]),
            round(pixels.counts[group.members].sum()),
            group.angle,
        )
        for group in groups
        if group.is_material
    ]


def joined(found: list[Unexplained], more: list[Unexplained]) -> list[Unexplained]:
    """Return the materials of both lists, each once, the most distinct first."""

    def is_new(material: Unexplained) -> bool:
        spectra = np.nan_to_num([material.spectrum, *(each.spectrum for each in found)])
        return bool(np.all(spectral_angles(spectra[:1], spectra)[0, 1:] > 2 * LEAST_ANGLE))

    return sorted([*found, *filter(is_new, more)], key=lambda each: -each.angle)


def unexplained_warnings(result: Unmixing) -> list[Caution]:
    """Say where the most distinct of the result's unexplained materials is, and how large."""
    if not result.unexplained:
        return []
    first, *others = result.unexplained
    k, used = result.n_archetypes + len(result.unexplained), result.band_weights > 0
    scales = np.sqrt(result.band_weights[used])
    units = unit_length(result.spectra[:, used] * scales)
    amounts = amounts_in(first.spectrum[used] * scales, units)
    difference = f"{first.angle:.0f}° from any mixture"
    if is_by_light := first.angle < 1.5 * LEAST_ANGLE:
        difference = "far brighter than the mixture that they look like"
    problem = (
        f"No archetype stands for about {counted(first.n_pixels, 'pixel')}, such as "
        f"{first.position}: they are {difference}"
    )
    host = result.names[amounts.argmax()]
    problem += f", and are mapped mostly as {host}." if amounts.any() else "."
    if others:
        problem += (
            f" The same holds for {counted(len(others), 'more material')}, in about "
            f"{counted(sum(other.n_pixels for other in others), 'pixel')}."
        )
    advice, remedy = "Add an archetype for each: set {remedy}.", {"n_archetypes": k}
    if result.fit is None:
        advice = "To learn what is missing, unmix with these spectra fixed and {remedy}."
    if is_by_light:
        advice, remedy = "Add a fixed spectrum for them, taken from there.", {}
    return [
        Caution(
            "unexplained",
            problem,
            advice,
            remedy,
            {"position": list(first.position), "n_pixels": first.n_pixels, "angle": first.angle},
        )
    ]
