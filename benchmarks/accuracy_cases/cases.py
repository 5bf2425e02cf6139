"""The rows of the tables: which scenes, how many seeds, and what is aimed at."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from . import scenes

HOT_PIXEL_ALLOWANCE = 0.3  # degrees
BOTH = ("unit", "raw")


@dataclass(frozen=True)
class Case:
    """`scene` takes the data folder and a seed. `options` go to `unmix`.

    `targets` are by the names of `scores.score`. A case with `clean` must instead stay within
    `HOT_PIXEL_ALLOWANCE` of the angle of that earlier case. Peers run on each of `scalings`,
    "unit" for unit-length pixels and "raw", and keep their better figure.
    """

    name: str
    scene: Callable
    targets: dict[str, float] = field(default_factory=dict)
    seeds: range = range(5)
    options: dict = field(default_factory=dict)
    clean: "Case | None" = None
    scalings: tuple[str, ...] = ("unit",)
    with_slow_peers: bool = False


@dataclass(frozen=True)
class CountCase:
    """The suggested k must be within `tolerance` of the truth for `needed` of the seeds."""

    name: str
    scene: Callable
    tolerance: int = 0
    needed: int | None = None
    seeds: range = range(5)


def _real(read):
    return lambda folder, seed: read(folder)


def _without_files(simulate):
    return lambda folder, seed: simulate(seed)


def _faulty_samson(**options):
    return _real(lambda folder: scenes.with_faulty_pixels(scenes.samson(folder), 0, **options))


SAMSON = Case(
    "Samson", _real(scenes.samson), {"angle": 1.3, "rmse": 4.4}, scalings=BOTH, with_slow_peers=True
)
JASPER = Case(
    "Jasper Ridge",
    _real(scenes.jasper),
    {"angle": 3.1, "rmse": 7.0},
    scalings=BOTH,
    with_slow_peers=True,
)
JASPER_ENVI = Case("Jasper Ridge, ENVI file", _real(scenes.jasper_envi), scalings=BOTH)
FIVE_DYES = Case("Five dyes, k = 4", _real(scenes.five_dyes), {"angle": 5.0}, scalings=BOTH)
HOT_SAMSON = Case("Samson, 10 hot pixels", _faulty_samson(), clean=SAMSON)
SATURATED_SAMSON = Case("Samson, 10 saturated pixels", _faulty_samson(saturated=True), clean=SAMSON)
REAL = (
    SAMSON,
    JASPER,
    JASPER_ENVI,
    FIVE_DYES,
    HOT_SAMSON,
    SATURATED_SAMSON,
)

_PATCHY = (
    Case("Patches", scenes.patchy),
    Case("Patches, a dark material", partial(scenes.patchy, darkest=0.12)),
    Case("Patches, 15 dB", partial(scenes.patchy, snr=15)),
    Case("Patches, a 1% material", partial(scenes.patchy, rare_share=0.01)),
)
_DIM_DYES = Case("Dim dyes", _without_files(scenes.dim_dyes), scalings=("raw",))
SIMULATED = (
    Case("No pure pixel", scenes.minerals, {"angle": 3.0}, range(8)),
    Case(
        "No pure pixel, `normalize=False`",
        scenes.minerals,
        {"angle": 1.0},
        range(8),
        {"normalize": False},
        scalings=(),
    ),
    Case("No pure pixel, other seeds", scenes.minerals, seeds=range(100, 108), scalings=()),
    *_PATCHY,
    _DIM_DYES,
    Case(
        "Calcium movies",
        _without_files(scenes.calcium_movie),
        {"correlation": 0.95},
        scalings=("raw",),
    ),
)

REAL_COUNTS = tuple(CountCase(case.name, case.scene, 1, 5) for case in (SAMSON, JASPER))
COUNTS = (
    *REAL_COUNTS,
    CountCase("No pure pixel", scenes.minerals, needed=7, seeds=range(8)),
    CountCase("No pure pixel, other seeds", scenes.minerals, seeds=range(100, 108)),
    *(CountCase(case.name, case.scene) for case in (*_PATCHY, _DIM_DYES)),
)
