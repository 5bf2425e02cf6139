"""`Cube`: an image with a spectrum in each pixel, and what its file says about it."""

import dataclasses
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np


def unsettled(warnings: Iterable[str], given: Collection[str]) -> tuple[str, ...]:
    """Return the warnings, less those whose remedy consists of options that are `given`."""
    remedies = ((warning, getattr(warning, "remedy", None)) for warning in warnings)
    return tuple(each for each, remedy in remedies if not remedy or not {*remedy} <= {*given})


@dataclass(kw_only=True, eq=False, repr=False)
class Placement:
    """Where an image lies in the world. A result takes this over from its cube.

    Attributes
    ----------
    crs : rasterio.crs.CRS or None
    transform : affine.Affine or None
        From (column, row) to map coordinates, as rasterio has it.
    axis_names : tuple of str, or None
        One name for each image axis (the band axis is not among them), such as ``("Z", "Y", "X")``.
    pixel_size : tuple of float, or None
        The step along each image axis; 1.0 where it is not known.
    pixel_units : tuple of (str or None), or None
        The unit of each step, such as ``"µm"``; None where it is not known.
    envi_georeference : dict of str
        The ENVI header's own georeferencing entries, which an ENVI export copies unchanged.
    layer_placement : dict or None
        Where the napari layer that the cube came from lies, as plain numbers and text.
    """

    crs: Any = None
    transform: Any = None
    axis_names: tuple[str, ...] | None = None
    pixel_size: tuple[float, ...] | None = None
    pixel_units: tuple[str | None, ...] | None = None
    envi_georeference: dict[str, str] = field(default_factory=dict)
    layer_placement: dict[str, Any] | None = None

    def placement(self) -> dict[str, Any]:
        """Return the fields of `Placement` as keyword arguments for another image."""
        return {item.name: getattr(self, item.name) for item in dataclasses.fields(Placement)}

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some fields changed. Arrays are shared, not copied."""
        return dataclasses.replace(self, **changes)


@dataclass(frozen=True, eq=False)
class CloudFlags:
    """The pixels that a product itself flags as cloud, cirrus or cloud shadow.

    Attributes
    ----------
    source : str
        The product's name for these flags.
    is_cloudy : Dask array of bool, shape (rows, columns)
    """

    source: str
    is_cloudy: Any


@dataclass(eq=False, repr=False)
class Cube(Placement):
    """An image with a spectrum in each pixel.

    It also has the fields of `Placement`: ``crs``, ``transform``, ``axis_names``, ``pixel_size``
    and ``pixel_units``.

    Attributes
    ----------
    data : array of shape (*image shape, bands)
        The values as stored: a NumPy array, a view of a memory map, or a Dask array.
        Where a file marks values as missing by other means than `nodata`, they are NaN.
    wavelengths : ndarray of shape (bands,), or None
        Nanometres for a length, else as the file has them.
    wavelength_unit : str or None
        ``"nm"`` for a length; None when it is not known.
    fwhm : ndarray of shape (bands,), or None
        Band widths, in the unit of `wavelengths`.
    band_names : tuple of str, or None
    band_axis_name : str or None
        The file's name for the axis that was taken as the bands, such as ``"C"`` or ``"T"``.
    good_bands : ndarray of bool, shape (bands,)
        False for a band that is to be left out. All are good unless given.
    nodata : float or None
        The stored value that marks a missing measurement.
    gain, offset : ndarray of shape (bands,), or None
        The physical value is ``stored * gain + offset``. One number stands for all bands.
    ceiling : float or None
        The stored value at which the detector saturates, if the file says.
    clouds : CloudFlags or None
        What ``unmix(..., mask_clouds=True)`` leaves out.
    source : str or None
        The file or the layer that the cube came from.
    notes : tuple of str
        What was assumed or left out while reading.
    warnings : tuple of str
        What looked wrong while reading.

    Raises
    ------
    ValueError
        If `data` has fewer than two axes or is not real numbers, or a per-band field has another
        length than the band axis.
    """

    data: Any
    _: dataclasses.KW_ONLY
    wavelengths: np.ndarray | None = None
    wavelength_unit: str | None = None
    fwhm: np.ndarray | None = None
    band_names: tuple[str, ...] | None = None
    band_axis_name: str | None = None
    good_bands: np.ndarray = None  # type: ignore[assignment]
    nodata: float | None = None
    gain: np.ndarray | None = None
    offset: np.ndarray | None = None
    ceiling: float | None = None
    clouds: CloudFlags | None = None
    source: str | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if not hasattr(self.data, "dtype"):
            self.data = np.asarray(self.data)
        if len(self.data.shape) < 2 or 0 in self.data.shape:
            raise ValueError(
                f"{self._label} has shape {tuple(self.data.shape)}, but a cube needs at least one "
                "axis of pixels and one of bands, and none of them empty."
            )
        if np.dtype(self.data.dtype).kind not in "biuf":
            raise ValueError(f"{self._label} holds {self.data.dtype} values, not real numbers.")
        if self.good_bands is None:
            self.good_bands = np.ones(self.n_bands, bool)
        self.good_bands = self._per_band("good_bands", self.good_bands, bool)
        for name in ("wavelengths", "fwhm", "gain", "offset"):
            values = getattr(self, name)
            if values is not None:
                if name != "wavelengths" and np.ndim(values) == 0:
                    values = np.full(self.n_bands, values)
                setattr(self, name, self._per_band(name, values, float))

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of `data`, bands last."""
        return tuple(int(side) for side in self.data.shape)

    @property
    def image_shape(self) -> tuple[int, ...]:
        """The shape of one band."""
        return self.shape[:-1]

    @property
    def n_bands(self) -> int:
        """The number of bands, good and bad."""
        return self.shape[-1]

    def replace(self, **changes: Any) -> Self:
        """Return a copy with some fields changed, less the warnings that asked for the change."""
        changes.setdefault("warnings", unsettled(self.warnings, changes))
        return super().replace(**changes)

    def warnings_under(self, settings: Any) -> tuple[str, ...]:
        """Return the warnings, less those whose remedy the `Settings` already follow."""
        given = [name for name, value in vars(settings).items() if value is not None]
        return unsettled(self.warnings, given)

    def clear_pixels(self, within: np.ndarray | None = None) -> np.ndarray:
        """Return True for each pixel that the product does not flag as cloud.

        Parameters
        ----------
        within : ndarray of bool, of the image's shape, optional
            A mask, outside which the result is False too.

        Raises
        ------
        ValueError
            If the cube has no cloud flags, or has been cut to another size than theirs.
        """
        if self.clouds is None or self.clouds.is_cloudy.shape != self.image_shape:
            raise ValueError(
                f"{self._label} came with no cloud flags for its pixels, so mask_clouds cannot be "
                "used. Download the product's quality layers too, or give a mask."
            )
        is_clear = ~np.asarray(self.clouds.is_cloudy)
        return is_clear if within is None else is_clear & within

    @property
    def _label(self) -> str:
        return self.source or "The image"

    def _per_band(self, name: str, values: Any, dtype: type) -> np.ndarray:
        try:
            array: np.ndarray = np.asarray(values, dtype)
        except (TypeError, ValueError) as error:
            raise ValueError(f"{self._label}: {name} must be numbers ({error}).") from error
        if array.shape != (self.n_bands,):
            raise ValueError(
                f"{self._label} has {self.n_bands} bands, but {name} has {array.size} values."
            )
        return array

    def __repr__(self) -> str:
        sides = " x ".join(map(str, self.image_shape))
        origin = f" from {self.source}" if self.source else ""
        return f"<Cube of {sides} pixels and {self.n_bands} bands, {self.data.dtype}{origin}>"
