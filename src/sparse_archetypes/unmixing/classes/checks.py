"""What a user should know before trusting a map of classes."""

import numpy as np

from sparse_archetypes.cautions import Caution, Remarks
from sparse_archetypes.metrics import spectral_angles
from sparse_archetypes.unmixing.classes.library import ClassLibrary
from sparse_archetypes.unmixing.maps.mapping import Tally
from sparse_archetypes.wording import counted

# An error of this share of the signal is far beyond the variation within a class.
_POOR_FIT = 0.15
# Classes this close in shape, and within this factor in brightness, trade cover freely.
_ALIKE_DEGREES, _ALIKE_BRIGHTNESS = 2.0, 1.3
# A class with less of all the cover is too small for such a trade to matter.
_PRESENT = 0.002


def remarks_on_classes(
    library: ClassLibrary, spectra: np.ndarray, cover: np.ndarray, tally: Tally
) -> Remarks:
    """Judge a result by each class's mean spectrum, and by each entry's summed cover."""
    note = f"Used {np.count_nonzero(cover):,} of the library's {len(cover):,} entries."
    is_present = np.bincount(library.classes, cover) > _PRESENT * cover.sum()
    warnings = [
        _misfit(float(np.sqrt(tally.squared_error / tally.energy))),
        _too_few_bands(*spectra.shape)
        or _alike(spectra[is_present], np.array(library.class_names)[is_present].tolist()),
    ]
    return Remarks([note], [warning for warning in warnings if warning])


def _misfit(error: float) -> Caution | None:
    if error <= _POOR_FIT:
        return None
    return Caution(
        "library misfit",
        f"Mixtures of the library miss the pixels by {error:.0%} of their size.",
        "Check that both hold the same quantity, such as reflectance, and look at the residual "
        "for materials that the library lacks.",
        figures={"error": error},
    )


def _too_few_bands(k: int, n_bands: int) -> Caution | None:
    if k <= n_bands:
        return None
    return Caution(
        "alike classes",
        f"{counted(n_bands, 'band')} cannot tell {k} classes and shade apart in a mixed pixel: "
        "other maps fit just as well.",
        f"Join them into at most {n_bands}.",
        figures={"n_classes": k, "n_bands": n_bands},
    )


def _alike(spectra: np.ndarray, names: list[str]) -> Caution | None:
    if len(spectra) < 2:
        return None
    angles, lengths = spectral_angles(spectra, spectra), np.linalg.norm(spectra, axis=1)
    is_as_bright = np.abs(np.log(lengths / lengths[:, None])) < np.log(_ALIKE_BRIGHTNESS)
    found = np.argwhere(np.triu((angles < _ALIKE_DEGREES) & is_as_bright, 1))
    pairs = [[names[i], names[j]] for i, j in sorted(found, key=lambda pair: angles[tuple(pair)])]
    if not pairs:
        return None
    others = f", and so are {counted(len(pairs) - 1, 'other pair')}" if pairs[1:] else ""
    return Caution(
        "alike classes",
        f"The classes {' and '.join(pairs[0])} are nearly the same{others}, so the split of cover "
        "between them is uncertain.",
        "Make them one class.",
        figures={"pairs": pairs},
    )
