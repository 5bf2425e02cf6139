"""Every option and its default, which the library, the widget and the command line share."""

import dataclasses
import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

BACKGROUND_METHODS = ("auto", "otsu", "li", "triangle")
LABEL_RULES = ("nearest", "abundance")
STARTS = ("auto", "mip", "spa", "zero")
SOLVERS = ("exact", "proximal")


def check_option(
    name: str,
    value: Any,
    words: tuple[Any, ...] = (),
    *,
    kind: type | None = None,
    low: float = -math.inf,
    high: float = math.inf,
) -> None:
    """Raise ValueError unless `value` is one of `words`, or a `kind` of number within bounds."""
    if (value is None or isinstance(value, str)) and value in words:
        return
    number: Any = value
    if kind and isinstance(value, kind) and not isinstance(value, bool) and low <= number <= high:
        return
    allowed = [repr(word) for word in words]
    if kind:
        bounds = f" from {low:g} to {high:g}" if high < math.inf else f" of {low:g} or more"
        noun = "a whole number" if kind is Integral else "a number"
        allowed.insert(0, noun + (bounds if low > -math.inf else ""))
    raise ValueError(f"{name} must be {' or '.join(allowed)}, not {value!r}.")


@dataclass(frozen=True, kw_only=True)
class SolverSettings:
    """The options that `SparseAA` documents."""

    density: float | str = "auto"
    max_nonzeros: int | None = None
    lam: float | str = "auto"
    init: Any = "auto"
    solver: str = "exact"
    mip_solver: str = "HIGHS"
    local_search: bool = True
    tol: float = 1e-4
    max_iter: int = 500

    def __post_init__(self) -> None:
        check_option("density", self.density, ("auto",), kind=Real, low=0, high=1)
        if self.density == 0:
            raise ValueError("density must be above 0: it is the share of values that may be kept.")
        check_option("max_nonzeros", self.max_nonzeros, (None,), kind=Integral, low=1)
        if self.max_nonzeros is not None and self.density != "auto":
            raise ValueError("Give density or max_nonzeros, not both: they set the same budget.")
        check_option("lam", self.lam, ("auto", "validate"), kind=Real, low=0)
        if self.init is None or isinstance(self.init, str):
            check_option("init", self.init, STARTS)
        check_option("solver", self.solver, SOLVERS)
        check_option("tol", self.tol, kind=Real, low=0)
        check_option("max_iter", self.max_iter, kind=Integral, low=1)

    @classmethod
    def names(cls) -> list[str]:
        """Return the names of the options."""
        return [field.name for field in dataclasses.fields(cls)]


@dataclass(frozen=True, kw_only=True)
class Settings(SolverSettings):
    """Every option of `unmix` after the number of archetypes. `unmix` documents them."""

    band_axis: int | str | None = None
    bands: Any = None
    wavelength_range: tuple[float, float] | None = None
    wavelengths: Any = None
    nodata: float | None = None
    gain: Any = None
    offset: Any = None

    mask: Any = None
    background: str | float | None = None
    dark: Any = None
    binning: int | str = "auto"
    saturation: float | None = None
    reject_outliers: bool = True
    normalize: bool = True

    fixed_spectra: Any = None
    start_spectra: Any = None
    library: Any = None

    label_by: str = "nearest"
    min_purity: float = 0.0
    min_region: int = 0
    resamples: int = 0

    n_jobs: int | None = None
    scheduler: Any = None
    random_state: int | None = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_option("background", self.background, (None, *BACKGROUND_METHODS), kind=Real)
        if isinstance(self.dark, str):
            check_option("dark", self.dark, ("auto",), kind=Real)
        if self.nodata == self.nodata:  # NaN is allowed
            check_option("nodata", self.nodata, (None,), kind=Real)
        check_option("binning", self.binning, ("auto",), kind=Integral, low=1)
        check_option("saturation", self.saturation, (None,), kind=Real)
        check_option("label_by", self.label_by, LABEL_RULES)
        check_option("min_purity", self.min_purity, kind=Real, low=0, high=1)
        check_option("min_region", self.min_region, kind=Integral, low=0)
        check_option("resamples", self.resamples, kind=Integral, low=0)
        check_option("random_state", self.random_state, (None,), kind=Integral, low=0)
