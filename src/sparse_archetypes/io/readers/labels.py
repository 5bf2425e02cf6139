"""Wavelengths that are written into the names of bands, planes or files."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from sparse_archetypes.io.readers.stored import StoredImage
from sparse_archetypes.units import known_unit

_NUMBER = r"\d+(?:\.\d+)?"
_UNIT = r"nm|nanomet(?:er|re)s?|[uµμ]m|micromet(?:er|re)s?|microns?|cm-1|1/cm|k?ev"
_WITH_UNIT = re.compile(
    rf"(?<![\d.])({_NUMBER})(?:\s*[-\u2013]\s*({_NUMBER}))?[ _]?({_UNIT})(?![a-z])", re.IGNORECASE
)


def describe_by_labels(image: StoredImage, labels: Sequence[str]) -> None:
    """Keep `labels` as the band names, and take wavelengths from them if there are no others."""
    if not any(labels):
        return
    image.describe_bands("band_names", labels, "band names")
    if "band_names" in image.bands and "wavelengths" not in image.bands:
        wavelengths, unit = wavelengths_in(labels)
        if wavelengths is not None:
            image.bands |= {"wavelengths": wavelengths, "wavelength_unit": unit}
            image.notes.append(f"Wavelengths were read from band names such as {labels[0]!r}.")


def wavelengths_in(labels: Sequence[str]) -> tuple[np.ndarray | None, str | None]:
    """Return the wavelength in each label and their unit, or (None, None) if any has none.

    ``"band 3 (450 nm)"``, ``"445-455nm"`` and ``"450"`` all give 450, the last without a unit.
    """
    found = [_WITH_UNIT.findall(label[:200]) for label in labels]
    if len({len(matches) for matches in found}) != 1:
        return None, None
    # A number that every label shares, such as the laser line, says nothing about the band.
    varying = []
    for matches in zip(*found, strict=True):
        centres = np.array([(float(low) + float(high or low)) / 2 for low, high, _ in matches])
        units = {known_unit(unit) for _, _, unit in matches}
        if len(units) == 1 and len(set(centres)) == len(labels):
            varying.append((centres, units.pop()))
    if len(varying) == 1:
        return varying[0]
    if len(labels) > 1 and all(re.fullmatch(_NUMBER, label.strip()) for label in labels):
        numbers = np.array([float(label) for label in labels])
        counts_bands = numbers.min() <= 1 and (numbers == np.round(numbers)).all()
        if not counts_bands and len(set(numbers)) == len(labels) and numbers.max() < 1e5:
            return numbers, None
    return None, None


def natural_order(name: str) -> list[Any]:
    """Return a key that sorts names by their numbers: band2 comes before band10."""
    parts = re.split(r"(\d+)", name.lower())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]
