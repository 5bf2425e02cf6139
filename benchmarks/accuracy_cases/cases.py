"""The rows of the tables: which scenes, how many seeds, and what is aimed at."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from . import scenes

HOT_PIXEL_ALLOWANCE = 0.3  # degrees
BOTH = ("unit", "raw")
SLOW, VOLUME = ("`archetypes`",), ("Minimum volume",)


@dataclass(frozen=True)
class Case:
    """`scene` takes the data folder and a seed. `options` go to `unmix`.

    `targets` are by the names of `scores.score`. A case with `clean` must instead stay within
    `HOT_PIXEL_ALLOWANCE` of the angle of that earlier case. Peers run on each of `scalings`,
    "unit" for unit-length pixels and "raw", and keep their better figure. `also` names
    peers that run only on request.
    """

    name: str
    scene: Callable
    targets: dict[str, float] = field(default_factory=dict)
    seeds: range = range(5)
    options: dict = field(default_factory=dict)
    clean: "Case | None" = None
    scalings: tuple[str, ...] = ("unit",)
    also: tuple[str, ...] = ()


@dataclass(frozen=True)
class CountCase:
    """Where `allowed` is given, the suggested k must be among those for `needed` of the seeds."""

    name: str
    scene: Callable
    allowed: range | None = None
    needed: int = 5
    seeds: range = range(5)


def _real(read, *arguments):
    return lambda folder, seed: read(folder, *arguments)


def _without_files(simulate, **options):
    return lambda folder, seed: simulate(seed, **options)


def _faulty_samson(**options):
    return _real(lambda folder: scenes.with_faulty_pixels(scenes.samson(folder), 0, **options))


SAMSON = Case("Samson", _real(scenes.samson), {"angle": 1.0, "rmse": 2.7}, scalings=BOTH, also=SLOW)
JASPER = Case(
    "Jasper Ridge", _real(scenes.jasper), {"angle": 2.0, "rmse": 6.4}, scalings=BOTH, also=SLOW
)
JASPER_ENVI = Case("Jasper Ridge, ENVI file", _real(scenes.jasper_envi), scalings=BOTH)
FIVE_DYES = Case("Five dyes, k = 4", _real(scenes.five_dyes), {"angle": 4.5}, scalings=BOTH)
HOT_SAMSON = Case("Samson, 10 hot pixels", _faulty_samson(), clean=SAMSON)
SATURATED_SAMSON = Case("Samson, 10 saturated pixels", _faulty_samson(saturated=True), clean=SAMSON)
HYSU_TARGETS = Case("HySU, targets", _real(scenes.hysu, "targets"), {"angle": 2.5}, scalings=BOTH)
FIELD_SCENES = (
    Case("HySU, full, k = 8", _real(scenes.hysu, "full"), {"angle": 4.0}, scalings=BOTH),
    HYSU_TARGETS,
    Case("MUUFL panels", _real(scenes.stored, "muufl_panels"), {"angle": 2.3}, scalings=BOTH),
    Case("Salinas-A", _real(scenes.stored, "salinas_a"), {"angle": 2.2}, scalings=BOTH),
    Case("RELAB", _real(scenes.stored, "relab"), {"angle": 3.0}, scalings=BOTH, also=VOLUME),
)
REAL = (SAMSON, JASPER, JASPER_ENVI, FIVE_DYES, *FIELD_SCENES, HOT_SAMSON, SATURATED_SAMSON)

_PATCHY = (
    Case("Patches", scenes.patchy),
    Case("Patches, a dark material", partial(scenes.patchy, darkest=0.12)),
    Case("Patches, 15 dB", partial(scenes.patchy, snr=15)),
    Case("Patches, a 1% material", partial(scenes.patchy, rare_share=0.01)),
)
_DIM_DYES = Case("Dim dyes", _without_files(scenes.dim_dyes), scalings=("raw",))


def _impure(name, targets, seeds=range(8), **options):
    scene = partial(scenes.minerals, **options)
    return Case(name, scene, targets, seeds, scalings=("raw",), also=VOLUME)


NO_PURE_PIXEL = _impure("No pure pixel", {"angle": 1.2})
SIMULATED = (
    NO_PURE_PIXEL,
    _impure("No pure pixel, other seeds", {}, range(100, 108)),
    _impure("No pure pixel, 1% variation", {"angle": 3.0}, variation=0.01),
    _impure("No pure pixel, 20 dB", {}, snr=20),
    Case(
        "No pure pixel, `normalize=False`",
        scenes.minerals,
        {"angle": 1.2},
        range(8),
        {"normalize": False},
        scalings=(),
    ),
    Case("Mixed peaks", _without_files(scenes.mixed_peaks, variation=0.03), also=VOLUME),
    Case(
        "Mixed peaks, hardly ever pure",
        _without_files(scenes.mixed_peaks, mixing=1, noise=0.05),
        also=VOLUME,
    ),
    *_PATCHY,
    _DIM_DYES,
    Case(
        "Calcium movies",
        _without_files(scenes.calcium_movie),
        {"correlation": 0.95},
        scalings=("raw",),
    ),
)

REAL_COUNTS = (
    CountCase(SAMSON.name, SAMSON.scene, range(2, 5)),
    CountCase(JASPER.name, JASPER.scene, range(3, 6)),
    CountCase("HySU, large", _real(scenes.hysu, "large"), range(6, 8)),
    CountCase(HYSU_TARGETS.name, HYSU_TARGETS.scene, range(6, 8)),
)
COUNTS = (
    *REAL_COUNTS,
    CountCase("No pure pixel", scenes.minerals, range(5, 6), 7, range(8)),
    CountCase("No pure pixel, other seeds", scenes.minerals, seeds=range(100, 108)),
    *(CountCase(case.name, case.scene) for case in (*_PATCHY, _DIM_DYES)),
)
