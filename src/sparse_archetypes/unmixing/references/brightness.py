"""What follows from scaling fixed spectra to the brightness of their purest pixels."""

from dataclasses import replace

import numpy as np

from sparse_archetypes.cautions import Caution
from sparse_archetypes.result import Unmixing

# Noise and a material's own variation leave its purest pixel with more cover than this. With less,
# the pixel is a mixture, and its brightness is not the material's.
_PURE = 0.85
# A spectrum with a smaller share of the signal is absent, however bright it is taken to be.
_PRESENT = 0.01


def noting_rescaling(results: list[Unmixing]) -> list[Unmixing]:
    """Return results that share rescaled fixed spectra, with what that means for their numbers."""
    first = results[0]
    images = "this image" if len(results) == 1 else "the images that were unmixed together"
    note = (
        f"The fixed spectra were scaled to their purest pixels, so amounts hold for {images} only. "
        "To compare with other images, use signal."
    )
    # Nobody measures the area of a dye, and few dyes are pure anywhere.
    names = [] if first.main_map == "signal" else _nowhere_pure(results)
    warnings = [_cover_is_a_guess(names)] if names else []
    return [
        replace(each, notes=[*each.notes, note], warnings=[*each.warnings, *warnings])
        for each in results
    ]


def _nowhere_pure(results: list[Unmixing]) -> list[str]:
    def is_pure(result: Unmixing, index: int) -> bool:
        amounts = np.asarray(result.amounts[tuple(result.purest_pixels[index])])
        return bool(amounts[index] > _PURE * amounts.sum())

    return [
        name
        for index, name in enumerate(results[0].names[: results[0].n_fixed])
        if any(each.shares[index] > _PRESENT for each in results)
        and not any(is_pure(each, index) for each in results)
    ]


def _cover_is_a_guess(names: list[str]) -> Caution:
    return Caution(
        "guessed cover",
        f"No pixel is pure {' or '.join(names)}, so cover rests on a guess at "
        f"{'their' if names[1:] else 'its'} brightness. That does not affect signal.",
        "If the fixed spectra are in the image's units, set {remedy} to keep their brightness.",
        {"normalize": False},
        {"names": names},
    )
