"""`ClassLibrary`: a library's entries sorted into classes, on the bands and scale of a scene."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from sparse_archetypes.cautions import Caution, Remarks
from sparse_archetypes.limits import MAX_ARCHETYPES
from sparse_archetypes.unmixing.references.known_spectra import KnownSpectra

Classes = str | Sequence[object] | np.ndarray | None

# An entry with fewer than this share of the bands that a middling entry has is left out, since it
# would take its missing bands from all the others.
_FULL_ENOUGH = 0.8
# Shade and slope change a scene's brightness by less than this. More is another unit.
_OTHER_UNIT = 5
_COMPARED_PIXELS = 300


@dataclass(frozen=True, eq=False)
class ClassLibrary:
    """Entries in the order of their classes."""

    values: np.ndarray  # (entries, all bands); NaN where an entry has no value
    names: np.ndarray  # of str, all different
    labels: np.ndarray  # of str: each entry's class
    remarks: Remarks

    @classmethod
    def of(cls, known: KnownSpectra, classes: Classes) -> Self:
        """Sort the spectra into `classes`, which are as in `unmix_classes`."""
        labels, notes = _labels(known, classes)
        labels, respelled = _in_one_spelling(labels)
        notes += [f"Taken as one class: {'; '.join(respelled)}."] if respelled else []
        places = {label: place for place, label in enumerate(dict.fromkeys(labels))}
        if len(places) > MAX_ARCHETYPES:
            raise ValueError(f"{len(places):,} classes are over the limit of {MAX_ARCHETYPES}.")
        order = np.argsort([places[label] for label in labels], kind="stable")
        counts = Counter(known.names)
        names = [f"{n} ({i})" if counts[n] > 1 else n for i, n in enumerate(known.names, 1)]
        remarks = Remarks((*known.notes, *notes), known.warnings)
        library = cls(known.values[order], np.array(names)[order], np.array(labels)[order], remarks)
        return library.without(library.labels == "", "with no class")

    @property
    def class_names(self) -> list[str]:
        """The classes, in the order in which the library first has them."""
        return list(dict.fromkeys(self.labels.tolist()))

    @property
    def classes(self) -> np.ndarray:
        """Each entry's class, as an index into `class_names`."""
        return np.r_[0, np.cumsum(self.labels[1:] != self.labels[:-1])]

    def without(self, unwanted: np.ndarray, reason: str, warn: bool = True) -> Self:
        """Return the library less some entries. Losing a whole class is a warning."""
        if not unwanted.any():
            return self
        if unwanted.all():
            raise ValueError(f"library: there are only entries {reason}.")
        some = ", ".join(self.names[unwanted][:3]) + ", ..." * int(unwanted.sum() > 3)
        note = f"Left out {unwanted.sum():,} of the library's entries, {reason}: {some}."
        lost = sorted(set(self.labels[unwanted].tolist()) - {"", *self.labels[~unwanted].tolist()})
        warning = Caution(
            "lost class",
            f"There is no map of {', '.join(lost)}: the library has only entries {reason}.",
            "Add other entries, or choose the bands that these have.",
            figures={"classes": lost},
        )
        remarks = self.remarks + Remarks([note], [warning] if lost and warn else [])
        kept = ~unwanted
        return type(self)(self.values[kept], self.names[kept], self.labels[kept], remarks)

    def usable_on(self, bands: np.ndarray) -> Self:
        """Return the library less shade, and less the entries that lack many of `bands`."""
        counts = np.isfinite(self.values[:, bands]).sum(axis=1)
        too_few = (counts == 0) | (counts < _FULL_ENOUGH * np.median(counts))
        library = self.without(too_few, "with too few of the image's bands")
        shared = bands[np.isfinite(library.values[:, bands]).all(axis=0)]
        is_shade = np.asarray(~library.values[:, shared].any(axis=1) & bool(len(shared)))
        return library.without(is_shade, "of zeros, since shade is always allowed for", warn=False)

    def on_scale_of(self, pixels: np.ndarray, bands: np.ndarray) -> Self:
        """Return the library in the unit of `pixels`, if it is plainly in another one."""
        entries = self.values[:, bands]
        sample = pixels[:: max(len(pixels) // _COMPARED_PIXELS, 1)].astype(float)
        lengths = np.linalg.norm(entries, axis=1)
        nearest = (sample @ entries.T / lengths).argmax(axis=1)
        sizes = np.linalg.norm(sample, axis=1)
        ratio = float(np.median(sizes / lengths[nearest]))
        # A lake is far darker than the entries of its shape, but not than the darkest entry.
        is_within = lengths.min() / 2 < np.quantile(sizes, 0.9) and np.median(sizes) < lengths.max()
        if 1 / _OTHER_UNIT < ratio < _OTHER_UNIT or (is_within and 0.03 < ratio < 30):
            return self
        power = 10.0 ** round(np.log10(ratio))
        factor = power if 0.4 < ratio / power < 2 else float(f"{ratio:.2g}")
        note = (
            f"The library was multiplied by {factor:g} to match the image, so amounts hold for "
            "this image only. To compare with other images, use cover or signal."
        )
        return replace(self, values=self.values * factor, remarks=self.remarks + Remarks([note]))


def _labels(known: KnownSpectra, classes: Classes) -> tuple[list[str], list[str]]:
    """Return each entry's class, and a note on where that came from if it is not plain."""
    columns = ", ".join(map(repr, known.attributes))
    if isinstance(classes, str):
        found = [key for key in known.attributes if key.casefold() == classes.casefold()]
        if not found:
            has = f"It has {columns}." if columns else "It has no table: give a list."
            raise ValueError(f"classes: the library has no column {classes!r}. {has}")
        return known.attributes[found[0]], []
    if classes is not None:
        if len(classes) != len(known):
            raise ValueError(f"classes has {len(classes)} items for {len(known)} library entries.")
        return ["" if label is None or label != label else str(label) for label in classes], []
    if known.classes and len(set(known.classes)) > 1:
        source = [key for key, texts in known.attributes.items() if texts == known.classes]
        note = f"The classes are the library's column {source[0]!r}." if source else ""
        return known.classes, [note] * bool(note)
    if all(known.given_names):
        # "roof 1" and "roof 2", or the "roof" and "roof.1" that data frames make of one heading.
        stems = [re.sub(r"[\s_.#-]*(\d+|\(\d+\))$", "", name) or name for name in known.names]
        for labels in (known.names, stems):
            if 1 < len(set(labels)) < len(labels):
                return labels, [f"The entries' names were taken as {len(set(labels))} classes."]
    choice = f", or one of the columns {columns}" if columns else ""
    raise ValueError(
        "The library does not sort its entries into classes, and no names repeat. Give classes: "
        f"a list with one for each entry{choice}."
    )


def _in_one_spelling(labels: list[str]) -> tuple[list[str], list[str]]:
    """Give "Roof" and "roof " their commonest spelling, and list those that were changed."""

    def key(label: str) -> str:
        return " ".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip(".")

    commonest_last = [label for label, _ in Counter(labels).most_common()][::-1]
    usual = {key(label): label.strip() for label in commonest_last}
    changed = [label for label in commonest_last if usual[key(label)] != label.strip()]
    pairs = [f"{label!r} and {usual[key(label)]!r}" for label in changed]
    return [usual[key(label)] for label in labels], pairs
