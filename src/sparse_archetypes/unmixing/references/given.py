"""The spectra that come with one call, and the names that follow from them."""

from dataclasses import dataclass, replace

import numpy as np

from sparse_archetypes.cautions import Remarks
from sparse_archetypes.cube import Cube
from sparse_archetypes.result import Match
from sparse_archetypes.settings import Settings
from sparse_archetypes.unmixing.prepare.bands import describe_bands
from sparse_archetypes.unmixing.references.known_spectra import KnownSpectra, known_spectra
from sparse_archetypes.unmixing.references.library import (
    CLOSE_MATCH_DEGREES,
    MATCHES_KEPT,
    nearest_entries,
)


@dataclass(frozen=True)
class References:
    """Fixed spectra, starts and a library, each on all of a cube's bands, and each maybe empty."""

    fixed: KnownSpectra
    hints: KnownSpectra
    library: KnownSpectra
    init: KnownSpectra  # a whole start, given in place of a start's name

    @classmethod
    def of(cls, settings: Settings, cube: Cube) -> "References":
        """Read the spectra that the settings name."""
        options = ("fixed_spectra", "start_spectra", "library")
        fixed, hints, library = (known_spectra(o, getattr(settings, o), cube) for o in options)
        init = None if isinstance(settings.init, str) else settings.init
        return cls(fixed, hints, library, known_spectra("init", init, cube))

    @property
    def uncovered(self) -> np.ndarray:
        """True for the bands in which a fixed spectrum has no value."""
        return np.asarray(np.isnan(self.fixed.values).any(axis=0))

    @property
    def is_shade(self) -> np.ndarray:
        """True for each fixed spectrum that is zero in all of its bands."""
        values = self.fixed.values
        return np.asarray((values == 0).any(axis=1) & ~np.nan_to_num(values).any(axis=1))

    def suiting(self, settings: Settings) -> Settings:
        """Return the settings to unmix with: shade has no shape, so brightness has to count."""
        return replace(settings, normalize=False) if self.is_shade.any() else settings

    def remarks(self, bands: np.ndarray) -> Remarks:
        """Return what there is to say of these spectra, when `bands` are in use."""
        notes = [*self.fixed.notes, *self.hints.notes, *self.library.notes]
        if self.is_shade.any():
            notes.append(
                "The fixed spectrum of zeros is shade, so brightness counts (normalize=False): "
                "abundances are shares of the area with shade, and cover is without it."
            )
        lacking = bands[np.isnan(self.library.values[:, bands]).all(axis=0)]
        if len(self.library) and len(lacking):
            notes.append(f"The library lacks {describe_bands(lacking)}: matched on the rest.")
        warnings = (*self.fixed.warnings, *self.hints.warnings, *self.library.warnings)
        return Remarks(notes, tuple(dict.fromkeys(warnings)))

    def matches(self, spectra: np.ndarray) -> list[list[Match]] | None:
        """Return the library's nearest entries to spectra on all bands; None with no library."""
        if not len(self.library):
            return None
        return nearest_entries(spectra, self.library.values, self.library.names, MATCHES_KEPT)

    def names(self, k: int, matches: list[list[Match]] | None) -> list[str]:
        """Return k distinct names: a fixed spectrum's own, else a close entry's, else a number."""
        names: list[str] = []
        for index in range(k):
            name = self.fixed.given_names[index] if index < len(self.fixed) else None
            if not name and index < len(self.fixed) and self.is_shade[index]:
                name = "Shade"
            if not name and matches and matches[index][0].angle <= CLOSE_MATCH_DEGREES:
                name = matches[index][0].name
            name = name or f"Archetype {index + 1}"
            names.append(f"{name} ({index + 1})" if name in names else name)
        return names
