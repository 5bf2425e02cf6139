"""`Spectra`: named spectra from a file or a library, and their resampling to a cube's bands."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from sparse_archetypes.units import standard_wavelengths

# Wavelengths this close are the same band: headers round them, and float32 holds seven digits.
_SAME_WAVELENGTH = 1e-6
# A step this many times the steps around it is a stretch that was cut out, such as a water band.
_GAP_STEPS = 5
_GAP_NEIGHBOURS = 4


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
    source : str or None
        The file that the spectra came from.
    notes : tuple of str
        What was assumed or left out while reading.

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
    source: str | None = None
    notes: tuple[str, ...] = ()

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
        if len(self.names) != len(self):
            raise ValueError(f"{self._label}: {len(self.names)} names for {len(self)} spectra.")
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
        Nothing is extrapolated, and no gap is bridged.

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
            If the two axes have different units or do not overlap, or bands are paired by
            position and their counts differ.
        """
        target, unit, fwhm = standard_wavelengths(wavelengths, wavelength_unit, fwhm)
        own = self.wavelengths
        if target is None or own is None:
            if self.n_bands != n_bands:
                lacking = "the image has" if target is None else "the spectra have"
                raise ValueError(
                    f"{self._label}: the spectra have {self.n_bands} bands and the image has "
                    f"{n_bands}. The counts must agree, because {lacking} no wavelengths."
                )
            return self.values.copy()

        ranges = (
            f"{self._label}: the spectra cover {_span(own, self.wavelength_unit)} "
            f"and the image covers {_span(target, unit)}"
        )
        if unit and self.wavelength_unit and unit != self.wavelength_unit:
            raise ValueError(f"{ranges}. Convert one of them to the other's unit.")
        if own.shape == target.shape and _same(own, target).all():
            return self.values.copy()

        grid, values = _ascending(own, self.values)
        result, covered = _interpolated(grid, values, target)
        if not covered.any():
            hint = ""
            if not (unit and self.wavelength_unit):
                hint = (
                    " If their units differ, state the unknown one: with wavelength_unit, or in"
                    " a table's heading, as in 'wavelength (µm)'."
                )
            raise ValueError(f"{ranges}, so they have no band in common.{hint}")
        if fwhm is not None:
            _average_wide_bands(result, grid, values, target, fwhm)
        return result


def _span(wavelengths: np.ndarray, unit: str | None) -> str:
    return f"{np.nanmin(wavelengths):g} to {np.nanmax(wavelengths):g} {unit or '(unit unknown)'}"


def _same(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.isclose(first, second, rtol=_SAME_WAVELENGTH, atol=0)


def _ascending(wavelengths: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Sort by wavelength, averaging the values of a wavelength that occurs more than once."""
    order = np.argsort(wavelengths, kind="stable")
    grid, starts = np.unique(wavelengths[order], return_index=True)
    values = values[:, order]
    totals = np.add.reduceat(np.nan_to_num(values), starts, axis=1)
    counts = np.add.reduceat(np.isfinite(values).astype(int), starts, axis=1)
    return grid, np.divide(totals, counts, out=np.full_like(totals, np.nan), where=counts > 0)


def _gaps(grid: np.ndarray) -> np.ndarray:
    """Tell for each sample whether the step to the next one is a stretch that was cut out."""
    steps = np.diff(grid)
    gaps = np.zeros(len(grid), bool)
    width = _GAP_NEIGHBOURS
    if len(steps) > 2 * width:
        windows = np.lib.stride_tricks.sliding_window_view(steps, 2 * width + 1)
        # The second widest neighbour, so that one gap does not hide another close by.
        usual = np.sort(np.delete(windows, width, axis=1), axis=1)[:, -2]
        gaps[width : -width - 1] = windows[:, width] > _GAP_STEPS * usual
    return gaps


def _interpolated(
    grid: np.ndarray, values: np.ndarray, target: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Interpolate linearly; also return which of the `target` wavelengths the grid covers."""
    above = np.minimum(np.searchsorted(grid, target), len(grid) - 1)
    below = np.maximum(above - 1, 0)
    nearest = np.where(target - grid[below] < grid[above] - target, below, above)
    on_sample = _same(grid[nearest], target)
    between = (grid[below] < target) & (target < grid[above]) & ~_gaps(grid)[below] & ~on_sample

    result = np.full((len(values), len(target)), np.nan)
    result[:, on_sample] = values[:, nearest[on_sample]]
    below, above = below[between], above[between]
    share = (target[between] - grid[below]) / (grid[above] - grid[below])
    result[:, between] = (1 - share) * values[:, below] + share * values[:, above]
    return result, on_sample | between


def _average_wide_bands(
    result: np.ndarray, grid: np.ndarray, values: np.ndarray, target: np.ndarray, fwhm: np.ndarray
) -> None:
    """Replace, in `result`, each band that spans several samples by their Gaussian mean."""
    if len(grid) < 3:
        return
    steps = np.minimum(np.gradient(grid), _GAP_STEPS * np.median(np.diff(grid)))
    # Three samples in a width are needed. The overlap of two spectrometers gives two.
    for band in np.flatnonzero(fwhm > 3 * np.interp(target, grid, np.gradient(grid))):
        distance = (grid - target[band]) / fwhm[band]
        near = np.abs(distance) <= 1.5
        weights = 0.5 ** (4 * distance[near] ** 2) * steps[near] * np.isfinite(values[:, near])
        totals = (weights * np.nan_to_num(values[:, near])).sum(axis=1)
        rows = np.isfinite(result[:, band]) & weights.any(axis=1)
        result[rows, band] = totals[rows] / weights[rows].sum(axis=1)
