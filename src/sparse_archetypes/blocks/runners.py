"""Running a function on each block."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol, TypeVar

from sparse_archetypes.blocks.cutting import Block
from sparse_archetypes.progress import Reporter
from sparse_archetypes.workers import Workers

Outcome = TypeVar("Outcome")


class Runner(Protocol):
    """Runs a function on each block, on threads or on a cluster."""

    def __call__(
        self, function: Callable[[Block], Outcome], blocks: list[Block], report: Reporter
    ) -> Iterator[Outcome]:
        """Yield the outcomes in the order of the blocks."""


@dataclass(frozen=True)
class ThreadRunner:
    """Runs blocks on this process's threads."""

    workers: Workers

    def __call__(
        self, function: Callable[[Block], Outcome], blocks: list[Block], report: Reporter
    ) -> Iterator[Outcome]:
        for done, outcome in enumerate(self.workers.map(function, blocks), 1):
            yield outcome
            report(done / len(blocks))
