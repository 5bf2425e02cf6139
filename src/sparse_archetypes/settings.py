"""The options of `unmix` and their defaults, which the widget and the command line share."""

from dataclasses import dataclass
from typing import Any

BACKGROUND_METHODS = ("auto", "otsu", "li", "triangle")
LABEL_RULES = ("nearest", "abundance")
STARTS = ("auto", "mip", "spa", "zero")
SOLVERS = ("exact", "proximal")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Every option of `unmix` after the number of archetypes. `unmix` documents them."""

    band_axis: int | str | None = None
    bands: Any = None  # indices, a slice or one bool a band; overrides the file's bad bands
    wavelength_range: tuple[float, float] | None = None
    wavelengths: Any = None
    nodata: float | None = None
    gain: Any = None
    offset: Any = None

    mask: Any = None  # True or non-zero where a pixel is to be used
    background: str | float | None = None  # one of BACKGROUND_METHODS, or a mean value a band
    dark: Any = None  # "auto", a number, or one number a band
    binning: int | str = "auto"
    saturation: float | None = None  # leave out pixels that reach this stored value
    reject_outliers: bool = True
    normalize: bool = True

    fixed_spectra: Any = None  # a (j, bands) array, a Spectra or a path
    start_spectra: Any = None  # the same kinds; at most k less the fixed ones
    library: Any = None  # a Spectra or a path; the archetypes are named by it

    label_by: str = "nearest"
    min_purity: float = 0.0
    min_region: int = 0  # specks of fewer pixels take their neighbours' label
    resamples: int = 0

    density: float | str = "auto"
    max_nonzeros: int | None = None
    lam: float | str = "auto"  # or "validate"
    init: Any = "auto"
    solver: str = "exact"
    mip_solver: str = "HIGHS"
    local_search: bool = True
    tol: float = 1e-4
    max_iter: int = 500

    n_jobs: int | None = None
    scheduler: Any = None
    random_state: int | None = 0
