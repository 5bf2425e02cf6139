"""Timing, and the rows of the table."""

import math
import statistics
import time
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Setup:
    data: Path
    scratch: Path
    repeats: int


@dataclass(frozen=True)
class Row:
    work: str
    ours: str
    peer: str
    result: str
    limits: tuple["Limit", ...] = ()
    section: str = "speed"  # which table of the page it is in

    def cells(self) -> list[str]:
        return [self.work, self.ours, self.peer, self.result]


@dataclass(frozen=True)
class Limit:
    """A threshold on one figure. It steers the exit status, and stays out of the table."""

    name: str
    figure: float
    at_least: float = -math.inf
    at_most: float = math.inf

    @property
    def holds(self) -> bool:
        return math.isfinite(self.figure) and self.at_least <= self.figure <= self.at_most

    def __str__(self) -> str:
        return f"{self.name} is {self.figure:.4g}, limits {self.at_least:.4g} to {self.at_most:.4g}"


def clock(function, *arguments, **options):
    """Return the function's result, and the seconds it took by the wall clock."""
    start = time.perf_counter()
    result = function(*arguments, **options)
    return result, time.perf_counter() - start


def side_by_side(functions, repeats, warm=True):
    """Warm each up, then run them in turn. Return each one's last result and median seconds."""
    for function in functions if warm else ():
        function()
    # Only the last results are kept: memory that was never used is slow to touch.
    earlier = [[clock(function)[1] for function in functions] for _ in range(repeats - 1)]
    return [
        (result, statistics.median([seconds, *(times[index] for times in earlier)]))
        for index, (result, seconds) in enumerate(map(clock, functions))
    ]


def duration(seconds: float) -> str:
    return f"{1000 * seconds:.0f} ms" if seconds < 1 else f"{seconds:.1f} s"
