"""Timing, and the rows of the table."""

import statistics
import time
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Setup:
    data: Path
    scratch: Path
    sketch: Path | None
    repeats: int


@dataclass(frozen=True)
class Row:
    work: str
    ours: str
    peer: str
    result: str
    target: str
    is_met: bool

    def cells(self) -> list[str]:
        result = self.result if self.is_met else f"**{self.result} (missed)**"
        return [self.work, self.ours, self.peer, result, self.target]


def clock(function, *arguments, **options):
    """Return the function's result, and the seconds it took by the wall clock."""
    start = time.perf_counter()
    result = function(*arguments, **options)
    return result, time.perf_counter() - start


def side_by_side(functions, repeats):
    """Warm each up, then run them in turn. Return each one's last result and median seconds."""
    for function in functions:
        function()
    rounds = [[clock(function) for function in functions] for _ in range(repeats)]
    return [
        (runs[-1][0], statistics.median(seconds for _, seconds in runs))
        for runs in zip(*rounds, strict=True)
    ]


def duration(seconds: float) -> str:
    return f"{1000 * seconds:.0f} ms" if seconds < 1 else f"{seconds:.1f} s"
