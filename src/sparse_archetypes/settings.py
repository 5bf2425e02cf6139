"""Every option of `unmix`, declared once for the library, the command line and the dock."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

from sparse_archetypes.options import Kind, Option, Topic, option
from sparse_archetypes.presets import PRESETS, with_preset


# ruff: noqa: RUF009
# One row of a table for each option reads better than one line for each argument.
# fmt: off
@dataclass(frozen=True, kw_only=True)
class SolverSettings:
    """The options that `SparseAA` documents."""

    density: float | str = option(
        "auto", Kind.NUMBER, Topic.MODEL,
        "The share of the spectra's values that may be non-zero, above 0 and up to 1.",
        words=("auto",), low=0, high=1,
    )
    max_nonzeros: int | None = option(
        None, Kind.COUNT, Topic.MODEL, "The same limit as a count.", low=1
    )
    lam: float | str = option(
        "auto", Kind.NUMBER, Topic.MODEL,
        "How closely the spectra must stay to mixtures of real pixels; larger is closer.",
        words=("auto", "validate"), low=0, label="Lambda",
    )
    init: Any = option(
        "auto", Kind.WORD, Topic.SOLVER, "Where the fit begins; auto races several starts.",
        words=("auto", "mip", "spa", "zero"), label="Start", takes_arrays=True,
    )
    solver: str = option(
        "exact", Kind.WORD, Topic.SOLVER,
        "exact is the fast one, and proximal is the paper's Algorithm 1.",
        words=("exact", "proximal"), label="Solver",
    )
    mip_solver: str = option(
        "HIGHS", Kind.TEXT, Topic.SOLVER, "cvxpy's solver for the MIP start.", metavar="NAME"
    )
    local_search: bool = option(
        True, Kind.SWITCH, Topic.SOLVER,
        "Try swaps among the non-zeros, and moves of whole archetypes.", label="Local search",
    )
    tol: float = option(
        1e-4, Kind.NUMBER, Topic.SOLVER, "Stop when the fit improves by less than this share.",
        low=0,
    )
    max_iter: int = option(
        500, Kind.COUNT, Topic.SOLVER, "Stop after this many sweeps, and say so.",
        low=1, label="Most sweeps",
    )

    def __post_init__(self) -> None:
        for name, declared in self.options().items():
            declared.check(name, getattr(self, name))
        if self.density == 0:
            raise ValueError("density must be above 0: it is the share of values that may be kept.")
        if self.max_nonzeros is not None and self.density != "auto":
            raise ValueError("Give density or max_nonzeros, not both: they set the same budget.")

    @classmethod
    def options(cls) -> dict[str, Option]:
        """Return the declaration of each option, by name."""
        return {field.name: field.metadata["option"] for field in dataclasses.fields(cls)}

    @classmethod
    def names(cls) -> list[str]:
        """Return the names of the options."""
        return list(cls.options())


@dataclass(frozen=True, kw_only=True)
class Settings(SolverSettings):
    """Every option of `unmix` after the number of archetypes. `unmix` documents them in full."""

    preset: str | None = option(
        None, Kind.WORD, Topic.KIND_OF_DATA,
        "Set the options that suit this kind of data, unless they are given too.",
        words=tuple(PRESETS),
    )

    band_axis: int | str | None = option(
        None, Kind.AXIS, Topic.READING, "The axis of the bands: a number from 0, or a name like C."
    )
    wavelengths: Any = option(None, Kind.PER_BAND, Topic.READING, "The centre of each band.")
    nodata: float | None = option(
        None, Kind.NUMBER, Topic.READING,
        "The stored value that marks a missing measurement, such as -9999.",
        label="No-data", unset="as in the file", takes_nan=True,
    )
    gain: Any = option(
        None, Kind.PER_BAND, Topic.READING,
        "Stored values are multiplied by this: one, or one a band.",
    )
    offset: Any = option(
        None, Kind.PER_BAND, Topic.READING, "Added after the gain: one, or one a band."
    )

    bands: Any = option(
        None, Kind.BANDS, Topic.BANDS, "Use exactly these bands, counted from 0."
    )
    wavelength_range: tuple[float, float] | None = option(
        None, Kind.RANGE, Topic.BANDS, "Use the bands in this range; lengths are in nanometres."
    )
    exclude_wavelengths: Any = option(
        None, Kind.RANGES, Topic.BANDS,
        "Leave out the bands in these ranges, such as those of water vapour.",
    )
    exclude_zero_peak: bool = option(
        False, Kind.SWITCH, Topic.BANDS,
        "Leave out a peak at zero energy, such as an X-ray detector's own, if there is one.",
        label="Leave out the zero peak",
    )
    band_weights: Any = option(
        "auto", Kind.PER_BAND, Topic.BANDS,
        "How much each band counts; auto gives noisy bands less, and none counts all alike.",
        words=("auto", None), label="Band weights", unset="all alike",
    )

    mask: Any = option(
        None, Kind.IMAGE, Topic.PIXELS, "An image that is non-zero where a pixel is to be used."
    )
    mask_clouds: bool = option(
        False, Kind.SWITCH, Topic.PIXELS,
        "Leave out the pixels that a satellite product flags as cloud, cirrus or cloud shadow.",
        label="Leave out flagged clouds",
    )
    background: str | float | None = option(
        None, Kind.NUMBER, Topic.PIXELS,
        "Leave out pixels whose mean over the bands is at most this, or a threshold found so.",
        words=("auto", "otsu", "li", "triangle"), label="Background",
    )
    dark: Any = option(
        None, Kind.PER_BAND, Topic.PIXELS,
        "What the detector reads with no light, which is taken off every pixel.",
        words=("auto",), label="Dark level", takes_scans=True,
    )
    white: Any = option(
        None, Kind.PER_BAND, Topic.PIXELS,
        "What it reads from a white target or empty glass, which every pixel is divided by.",
        words=("auto",), label="White level", takes_scans=True,
    )
    fill_gaps: bool = option(
        False, Kind.SWITCH, Topic.PIXELS,
        "Keep a pixel that lacks up to one band in 20, by filling them from the bands beside them.",
        label="Fill missing bands",
    )
    despike: bool = option(
        False, Kind.SWITCH, Topic.PIXELS, "Mend the spikes of cosmic rays, and keep their pixels.",
        label="Mend cosmic rays",
    )
    absorbance: bool = option(
        False, Kind.SWITCH, Topic.PIXELS,
        "Unmix -log10(value / white): for stains, and anything else seen in transmission.",
        label="Absorbance",
    )
    baseline: Any = option(
        None, Kind.TEXT, Topic.PIXELS,
        "Take a smooth background off each pixel: auto, or a method of pybaselines such as arpls.",
        words=("auto",), label="Baseline", metavar="auto|METHOD",
    )
    saturation: float | None = option(
        None, Kind.NUMBER, Topic.PIXELS,
        "Leave out pixels that reach this stored value, such as 255 or 4095.", label="Saturation",
    )

    binning: int | str = option(
        "auto", Kind.COUNT, Topic.MODEL,
        "Learn the spectra from squares of this many pixels a side; the maps keep every pixel.",
        words=("auto",), low=1, label="Binning",
    )
    reject_outliers: bool = option(
        True, Kind.SWITCH, Topic.MODEL,
        "Keep hot and saturated pixels out of the fit; they are still mapped.",
        label="Ignore stray pixels",
    )
    normalize: bool = option(
        True, Kind.SWITCH, Topic.MODEL,
        "Compare the shapes of spectra, not their brightness; off is plain linear mixing.",
        label="Ignore brightness",
    )
    resamples: int = option(
        0, Kind.COUNT, Topic.MODEL,
        "Fit again this many times on resampled pixels, to see how far the spectra move.",
        low=0, label="Resamples",
    )

    fixed_spectra: Any = option(
        None, Kind.SPECTRA, Topic.KNOWN_SPECTRA,
        "Keep these as given; they count towards the number of archetypes.",
    )
    start_spectra: Any = option(
        None, Kind.SPECTRA, Topic.KNOWN_SPECTRA, "Start from these, and let them move."
    )
    library: Any = option(
        None, Kind.SPECTRA, Topic.KNOWN_SPECTRA, "Name each archetype after its nearest entry."
    )

    smoothing: int | str | None = option(
        None, Kind.COUNT, Topic.MAPS,
        "Average each pixel with those like it, up to this many away, for quieter maps.",
        words=("auto",), low=0, high=100, label="Smoothing",
    )
    label_by: str = option(
        "nearest", Kind.WORD, Topic.MAPS,
        "Label a pixel by its nearest archetype, or by its largest abundance.",
        words=("nearest", "abundance"), label="Cluster by",
    )
    min_purity: float = option(
        0.0, Kind.NUMBER, Topic.MAPS, "Give label 0 where the largest abundance is lower.",
        low=0, high=1, label="Least purity",
    )
    min_region: int = option(
        0, Kind.COUNT, Topic.MAPS, "Specks of fewer pixels take their neighbours' label.",
        low=0, label="Least region",
    )

    n_jobs: int | None = option(
        None, Kind.COUNT, Topic.RUNNING, "The number of threads; all cores unless given.",
        label="Threads", unset="all", flags="-j --jobs",
    )
    scheduler: Any = option(
        None, Kind.TEXT, Topic.RUNNING, "Run on a Dask cluster, such as tcp://host:8786.",
        metavar="ADDRESS",
    )
    random_state: int | None = option(
        0, Kind.COUNT, Topic.RUNNING,
        "Seeds every random step: the same seed gives the same result.",
        words=(None,), low=0, label="Seed", unset="random", flags="--seed",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.baseline, str | Mapping | None):
            raise ValueError(
                "baseline must be 'auto', a method of pybaselines, or a dict of a 'method' and "
                f"its arguments, not {self.baseline!r}."
            )
        if self.absorbance and isinstance(self.dark, str) and self.dark == "auto":
            raise ValueError(
                "dark cannot be 'auto' with absorbance: the darkest pixels are stain, not darkness."
            )

    @classmethod
    def given(cls, options: dict[str, Any]) -> Self:
        """Return the settings for the options that a caller gave, a preset's among them."""
        return cls(**with_preset(options))
