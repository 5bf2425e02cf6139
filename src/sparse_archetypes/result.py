"""`Unmixing`: the spectra and maps that a fit gives, with what is needed to judge them."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from sparse_archetypes.cube import Placement
from sparse_archetypes.data_kind import MAIN_MAPS, guess_data_kind, kind_in_settings
from sparse_archetypes.fit_summary import FitSummary
from sparse_archetypes.merging import Member, merged_fields

# Shade is often given as a tiny number in place of zero, and its amounts are then huge.
_SHADE = 1e-3


class Match(NamedTuple):
    """A library entry, and its spectral angle to an archetype in degrees."""

    name: str
    angle: float


@dataclass(frozen=True, eq=False)
class Unexplained:
    """A material in the image that no archetype stands for.

    Attributes
    ----------
    spectrum : ndarray of shape (bands,)
        In the units of the result's spectra; NaN in bands left out.
    position : tuple of int
        The index of a pixel that shows it.
    n_pixels : int
        How many pixels are like it.
    angle : float
        Degrees between it and the nearest mixture of the archetypes.
    """

    spectrum: np.ndarray = field(repr=False)
    position: tuple[int, ...]
    n_pixels: int
    angle: float


@dataclass(kw_only=True, eq=False, repr=False)
class Unmixing(Placement):
    """Archetype spectra, and maps of where each one is.

    Maps are NumPy arrays, or Dask arrays when they would not fit in memory. The result also has
    its cube's ``crs``, ``transform``, ``axis_names``, ``pixel_size`` and ``pixel_units``.
    To measure, use `signal` or `cover`; `main_map` names the one that suits the data.

    Attributes
    ----------
    spectra : ndarray of shape (k, bands)
        After gain and offset, each as bright as its purest pixels; NaN in bands left out. Fixed
        spectra come first, the others by falling share.
    abundances : array of shape (*image shape, k), float32
        Each archetype's share of a pixel, summing to 1: a share of the signal if normalised, else
        of the area. NaN where no pixel was used.
    amounts : array of shape (*image shape, k), float32
        By non-negative least squares, so linear in concentration: ``amounts @ spectra`` rebuilds
        the pixel, less `dark`. They hold for this image's `spectra` only.
    labels : array of shape (*image shape), uint8 or uint16
        The cluster map, 1 to k; 0 where no pixel was used or none is pure enough.
    residual : array of shape (*image shape), float32
        Root mean square error of the rebuilt pixel, in the units of `spectra`.
    names, colors : list of str
        One name and one ``"#rrggbb"`` for each archetype. Change them as you like.
    wavelengths, wavelength_unit, fwhm, band_names
        As in the cube.
    dark : ndarray of shape (bands,), or None
        The dark offset that was taken off every pixel.
    preparation : dict
        The white level, the reference scans and the lines that `despike` spared, packed as text
        and lists. With `settings`, it lets `apply` and `prepared_spectrum` repeat every step.
    band_weights : ndarray of shape (bands,)
        How much each band counted; 0 for a band left out. Unless given, 1 for each band used.
    n_fixed : int
        How many of the first spectra were given and not learned.
    shares : ndarray of shape (k,)
        Each archetype's mean abundance.
    purest_pixels : ndarray of int, shape (k, image axes)
        The index of the pixel that is most like each archetype.
    explained_variance : float
        One less the squared error over the pixels' squared distance from their mean.
    n_pixels : int
        How many pixels were used.
    spread : ndarray of shape (k,), or None
        Mean angle in degrees by which each spectrum moved over resamples, if they were asked for.
    matches : list of list of Match, or None
        Each archetype's nearest library entries, best first, if a library was given.
    unexplained : list of Unexplained
        Materials that no archetype stands for, the most distinct first.
    entries : dict of dict, or None
        For a result of classes: ``entries[class][entry]`` is the share of the class's cover that
        a library entry gave.
    class_signal : array of shape (*image shape, k), or None
        For classes, merged ones too: the `signal`, which their mean spectra cannot give.
    data_kind : str or None
        What the cube's metadata pointed to, such as ``"fluorescence"``. See `main_map`.
    warnings : list of str
        Reasons to distrust the result, in plain words.
    notes : list of str
        What was left out, assumed or chosen automatically.
    settings : dict
        The options of the call, as plain numbers, text and lists.
    fit : FitSummary or None
        None if nothing was fitted: after `apply`, or with every spectrum fixed.
    source : str or None
        The file or layer that was unmixed.
    """

    spectra: np.ndarray
    abundances: Any
    amounts: Any
    labels: Any
    residual: Any
    names: list[str]
    colors: list[str]
    wavelengths: np.ndarray | None = None
    wavelength_unit: str | None = None
    fwhm: np.ndarray | None = None
    band_names: tuple[str, ...] | None = None
    dark: np.ndarray | None = None
    band_weights: np.ndarray = None  # type: ignore[assignment]
    preparation: dict[str, Any] = field(default_factory=dict)
    n_fixed: int = 0
    shares: np.ndarray
    purest_pixels: np.ndarray
    explained_variance: float
    n_pixels: int
    spread: np.ndarray | None = None
    matches: list[list[Match]] | None = None
    unexplained: list[Unexplained] = field(default_factory=list)
    entries: dict[str, dict[str, float]] | None = None
    class_signal: Any = None
    data_kind: str | None = None
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)
    fit: FitSummary | None = None
    source: str | None = None

    def __post_init__(self) -> None:
        # A copy with other bands, made by `replace`, must not keep the old ones' weights.
        if np.shape(self.band_weights) != np.shape(self.spectra)[1:]:
            self.band_weights = np.isfinite(self.spectra).all(axis=0).astype(float)
        has_names = self.band_names and len(self.band_names) == np.shape(self.spectra)[1]
        self.band_names = tuple(map(str, self.band_names or ())) if has_names else None

    @property
    def n_archetypes(self) -> int:
        """The number of archetypes, k."""
        return len(self.spectra)

    @property
    def signal(self) -> Any:
        """Each archetype's part of a pixel, summed over the bands used, in the data's own units.

        It is `amounts` times each spectrum's sum, so it can be compared between images. Of shape
        (*image shape, k), float32; NaN where no pixel was used. It is worked out at each use, and
        is lazy if the maps are.
        """
        if self.class_signal is not None:
            return self.class_signal
        return self.amounts * self._spectra_in_use.sum(axis=1).astype(np.float32)

    @property
    def cover(self) -> Any:
        """Each archetype's share of a pixel's area: `amounts`, scaled to sum to 1.

        Shade, a spectrum of zeros, covers nothing. Of shape (*image shape, k), float32; NaN where
        no pixel was used, and where a pixel holds none of the spectra. It is worked out at each
        use, and is lazy if the maps are.
        """
        cover = self.amounts * self._is_lit.astype(np.float32)
        total = np.einsum("...k->...", cover)[..., np.newaxis]  # `sum` is slow on a short axis
        cover /= np.where(total > 0, total, np.float32(np.nan))
        return cover

    @property
    def main_map(self) -> str:
        """The name of the map that suits the data, as in ``getattr(result, result.main_map)``.

        ``"signal"`` for fluorescence, counts, Raman and stains, ``"cover"`` for reflectance, and
        ``"amounts"`` for a movie. A preset decides, or else the cube's metadata. Where neither
        tells, it is ``"cover"`` for a library's classes, and else ``"abundances"``, which assumes
        nothing about the data.
        """
        kind = self._kind
        if kind is None and self.entries is not None:
            return "cover"
        # Frames that were unmixed as bands have no footprints.
        return "abundances" if kind == "movie" else MAIN_MAPS.get(kind or "", "abundances")

    @property
    def _kind(self) -> str | None:
        return kind_in_settings(self.settings) or self.data_kind or guess_data_kind(self)

    @property
    def _spectra_in_use(self) -> np.ndarray:
        return np.nan_to_num(self.spectra[:, np.asarray(self.band_weights) > 0])

    @property
    def _is_lit(self) -> np.ndarray:
        lengths = np.linalg.norm(self._spectra_in_use, axis=1)
        return np.asarray(lengths > _SHADE * lengths.max())

    def apply(self, other: Any, **options: Any) -> "Unmixing":
        """Map these spectra on another cube, without fitting.

        The references, the steps that prepare a pixel, and the rules for the background and the
        labels carry over. So do a gain, an offset and a no-data value that were given to `unmix`,
        if `other` has none of its own.

        Parameters
        ----------
        other : path, Cube, array or napari layer
            With the same bands, or with wavelengths that the spectra can be resampled to.
        **options
            The options of `unmix` that choose pixels, label them or steer the work, such as
            `band_axis`, `mask`, `nodata`, `progress`, `n_jobs` and `scheduler`.

        Returns
        -------
        Unmixing
            With the same spectra, names, colours and order.

        Raises
        ------
        ValueError
            If the bands of `other` cannot be matched to the spectra.
        """
        from sparse_archetypes.unmixing.applying import apply

        applied = apply(self, other, **options)
        applied.data_kind = self._kind or applied.data_kind  # so that the same map leads
        return applied

    def merged(self, classes: Mapping[str, Sequence[Member] | Member]) -> Self:
        """Return a result in which some archetypes are one class. Lazy maps stay lazy.

        A class's `signal`, `cover`, `abundances`, `amounts` and share are the sums of its
        members', and it has their pixels in the cluster map. Its spectrum is their mean, weighted
        by share, which cannot stand in for them: `apply` first, and merge after. Its colour,
        purest pixel and matches are those of its largest member.

        Parameters
        ----------
        classes : dict
            For each class's name, its archetypes by name or by index from 0, as in
            ``{"Vegetation": [0, 3]}``.

        Returns
        -------
        Unmixing
            The classes in the order given, and then the other archetypes.

        Raises
        ------
        ValueError
            If an archetype is unknown or listed twice, a class is empty, or its name is taken.
        """
        return self.replace(**merged_fields(self, classes, self._is_lit))

    def save(self, folder: str | os.PathLike[str], overwrite: bool = False, **options: Any) -> Path:
        """Write the result folder, all or nothing; `load` reads it back.

        Parameters
        ----------
        folder : path
        overwrite : bool
            Whether to replace a result that is already there.
        **options
            ``envi=True`` adds ENVI copies; `progress` is a callback as in `unmix`.

        Returns
        -------
        Path
            The folder.

        Raises
        ------
        OSError
            If the folder is in use, holds this result's input or cannot be written, or if the
            file behind lazy maps has changed. An earlier result stays whole.
        """
        from sparse_archetypes.io.result_folder import save

        return save(self, folder, overwrite=overwrite, **options)

    def __repr__(self) -> str:
        sides = " x ".join(map(str, self.labels.shape))
        heading = (
            f"<{type(self).__name__} of {sides} pixels into {self.n_archetypes} archetypes, "
            f"{self.explained_variance:.1%} explained>"
        )
        return "\n".join([heading, *(f"Warning: {text}" for text in self.warnings)])


class MovieUnmixing(Unmixing):
    """Sparse images and their time courses.

    It is an `Unmixing` whose band axis is time: `spectra` are the traces, `amounts` the
    footprints and `wavelengths` the frame numbers, so it is saved and shown like any other.
    """

    @property
    def main_map(self) -> str:
        """The footprints are a movie's `amounts`."""
        return MAIN_MAPS["movie"]

    @property
    def footprints(self) -> Any:
        """The sparse images, of shape (k, *image shape), each with a peak of 1."""
        return np.moveaxis(self.amounts, -1, 0)

    @property
    def traces(self) -> np.ndarray:
        """Each footprint's signal above the baseline, of shape (k, frames)."""
        return self.spectra
