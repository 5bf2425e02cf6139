"""`Spectra`: named spectra from a file or a library, and their resampling to a cube's bands."""

from dataclasses import KW_ONLY, dataclass

import numpy as np


@dataclass(eq=False)
class Spectra:
    """Named spectra on one wavelength axis."""

    values: np.ndarray
    _: KW_ONLY
    names: list[str] | None = None
    wavelengths: np.ndarray | None = None
    wavelength_unit: str | None = None
    fwhm: np.ndarray | None = None
    source: str | None = None
