"""`Spectra`: named spectra from a file or a library."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path

import numpy as np

from sparse_archetypes.spectra.axes import Bands, common_axis
from sparse_archetypes.spectra.pairing import paired
from sparse_archetypes.units import standard_wavelengths


@dataclass(eq=False, repr=False)
class Spectra:
    """Named spectra on one wavelength axis.

    Attributes
    ----------
    values : ndarray of shape (spectra, bands)
        NaN marks a missing value. One spectrum may be given as shape (bands,).
    names : list of str
        ``"spectrum 1"``, ``"spectrum 2"``, ... unless given.
    wavelengths : ndarray of shape (bands,), or None
        In any order. Lengths are turned into nanometres.
    wavelength_unit : str or None
        ``"nm"`` for a length; None when it is not known.
    fwhm : ndarray of shape (bands,), or None
        Band widths, in the unit of `wavelengths`.
    band_names : tuple of str, or None
        The channels that the values belong to, such as ``("FITC", "TRITC")``.
    classes : list of str, or None
        The class of each spectrum, such as ``"roof"``; ``""`` for one that has none.
    attributes : dict of str to list of str
        The columns of the library's own table, each with one text for each spectrum.
    source : str or None
        The file that the spectra came from.
    notes : tuple of str
        What was assumed or left out while reading.
    warnings : tuple of str
        Reasons to distrust the spectra. A result that uses them repeats these.

    Raises
    ------
    ValueError
        If `values` is not a table of real numbers, or another field does not match its shape.
    """

    values: np.ndarray
    _: KW_ONLY
    names: list[str] = None  # type: ignore[assignment]
    wavelengths: np.ndarray | None = None
    wavelength_unit: str | None = None
    fwhm: np.ndarray | None = None
    band_names: tuple[str, ...] | None = None
    classes: list[str] | None = None
    attributes: dict[str, list[str]] = field(default_factory=dict)
    source: str | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        values = np.ma.atleast_2d(self.values)
        if values.dtype.kind not in "biuf" or values.ndim != 2 or values.size == 0:
            raise ValueError(
                f"{self._label}: expected real numbers of shape (spectra, bands), "
                f"got {values.dtype} of shape {values.shape}."
            )
        self.values = np.array(np.ma.filled(values.astype(float), np.nan))
        self.values[np.isinf(self.values)] = np.nan
        if self.names is None:
            self.names = [""] * len(self)
        elif isinstance(self.names, str):
            self.names = [self.names]
        self.names = [str(name) or f"spectrum {i}" for i, name in enumerate(self.names, 1)]
        if self.classes is not None:
            self.classes = [str(name) for name in self.classes]
        for name, texts in [
            ("names", self.names),
            ("classes", self.classes),
            *self.attributes.items(),
        ]:
            if texts is not None and len(texts) != len(self):
                raise ValueError(f"{self._label}: {len(texts)} {name} for {len(self)} spectra.")
        if self.band_names is not None:
            self.band_names = tuple(map(str, self.band_names))
            if len(self.band_names) != self.n_bands:
                raise ValueError(
                    f"{self._label}: {len(self.band_names)} band names for {self.n_bands} bands."
                )
        self.wavelengths, self.wavelength_unit, self.fwhm = standard_wavelengths(
            self.wavelengths, self.wavelength_unit, self.fwhm
        )
        for name, axis in (("wavelengths", self.wavelengths), ("fwhm", self.fwhm)):
            if axis is not None and axis.shape != (self.n_bands,):
                raise ValueError(
                    f"{self._label}: {name} has {axis.size} values for {self.n_bands} bands."
                )
        if self.wavelengths is not None and not np.isfinite(self.wavelengths).all():
            raise ValueError(f"{self._label}: some wavelengths are not finite numbers.")

    def __len__(self) -> int:
        return len(self.values)

    def __repr__(self) -> str:
        origin = f" from {self.source}" if self.source else ""
        return f"<Spectra: {len(self)} of {self.n_bands} bands{origin}>"

    @property
    def n_bands(self) -> int:
        """The number of values in each spectrum."""
        return self.values.shape[1]

    @property
    def given_names(self) -> list[str | None]:
        """The names, with None for each that is only a number such as ``"spectrum 2"``."""
        return [None if name == f"spectrum {i}" else name for i, name in enumerate(self.names, 1)]

    @property
    def _label(self) -> str:
        return self.source or "The spectra"

    def resampled(
        self,
        wavelengths: np.ndarray | None,
        wavelength_unit: str | None,
        n_bands: int,
        fwhm: np.ndarray | None = None,
    ) -> np.ndarray:
        """Return the spectra at the bands of an image.

        Values are interpolated linearly. Where `fwhm` is given and a band spans several of our
        samples, they are averaged over a Gaussian of that width instead, as a sensor would.
        Nothing is extrapolated, and no gap is bridged, but a band that misses a sample by a
        rounding error takes that sample's value.

        Parameters
        ----------
        wavelengths : ndarray of shape (n_bands,), or None
            The image's band centres, in any order. If either side has none, bands are paired
            by position.
        wavelength_unit : str or None
            If either side's unit is unknown, the numbers are compared as they are.
        n_bands : int
        fwhm : ndarray of shape (n_bands,), optional
            The image's band widths.

        Returns
        -------
        ndarray of shape (spectra, n_bands)
            NaN in the bands that a spectrum does not cover.

        Raises
        ------
        ValueError
            If the units cannot be converted or the axes do not overlap, or bands are paired by
            position and their counts differ.
        """
        image = Bands(n_bands, *standard_wavelengths(wavelengths, wavelength_unit, fwhm))
        return paired(self.values, Bands.of(self), image, self._label).values


def joined(parts: Sequence[Spectra], source: str | None = None) -> Spectra:
    """Return the spectra of all `parts` on one axis, which covers the bands of each.

    Raises
    ------
    ValueError
        If the bands of one part cannot be paired with those of the others.
    """
    axis = common_axis([Bands.of(part) for part in parts])
    pairings = [
        paired(part.values, Bands.of(part), axis, part._label, "the other spectra")
        for part in parts
    ]

    def column(pieces: list[list[str] | None]) -> list[str]:
        pairs = zip(pieces, parts, strict=True)
        return [text for piece, part in pairs for text in piece or [""] * len(part)]

    classes = column([part.classes for part in parts])
    headings = dict.fromkeys(heading for part in parts for heading in part.attributes)
    remarks = [item for pair in zip(parts, pairings, strict=True) for item in pair]
    return Spectra(
        np.concatenate([pairing.values for pairing in pairings]),
        names=[name or "" for part in parts for name in part.given_names],
        wavelengths=axis.wavelengths,
        wavelength_unit=axis.unit,
        fwhm=axis.fwhm,
        band_names=axis.names,
        classes=classes if any(classes) else None,
        attributes={key: column([part.attributes.get(key) for part in parts]) for key in headings},
        source=source,
        notes=tuple(dict.fromkeys(note for item in remarks for note in item.notes)),
        warnings=tuple(dict.fromkeys(text for item in remarks for text in item.warnings)),
    )


def named_after_files(parts: Sequence[Spectra]) -> list[Spectra]:
    """Name a file's only spectrum after the file, if its own name tells it from no other."""
    all_alike = len({name for part in parts for name in part.names}) == 1 < len(parts)
    return [
        replace(part, names=[Path(part.source).stem])
        if len(part) == 1 and part.source and (all_alike or part.given_names == [None])
        else part
        for part in parts
    ]
