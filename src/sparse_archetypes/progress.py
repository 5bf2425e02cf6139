"""How a running fit reports to its caller, and how the caller stops it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

Item = TypeVar("Item")


class Cancelled(Exception):
    """Raise this in a progress callback to stop the fit; it then reaches the caller."""


@dataclass(frozen=True)
class Progress:
    """One report from a running fit.

    Attributes
    ----------
    stage : str
        What is being done, in a few plain words.
    fraction : float
        An estimate of the share of the work that is done, from 0 to 1. It never falls.
    spectra : ndarray of shape (k, bands), or None
        The current archetypes, when the stage has any. They are in the units of the fit (about
        unit length when normalising), in no settled order, and NaN in bands left out.
    """

    stage: str
    fraction: float
    spectra: np.ndarray | None = None


ProgressCallback = Callable[[Progress], object]


@dataclass(frozen=True)
class Reporter:
    """Reports one stage of the work, as its part of the whole. Any call may raise `Cancelled`."""

    callback: ProgressCallback | None = None
    stage: str = ""
    start: float = 0.0
    stop: float = 1.0

    def __call__(self, done: float = 0.0, spectra: np.ndarray | None = None) -> None:
        if self.callback is not None:
            self.callback(Progress(self.stage, self._overall(done), spectra))

    def part(self, start: float, stop: float, stage: str | None = None) -> "Reporter":
        """Return the reporter for the stretch from `start` to `stop` of this one."""
        return Reporter(
            self.callback, stage or self.stage, self._overall(start), self._overall(stop)
        )

    def over(self, items: Sequence[Item]) -> Iterator[tuple[Item, "Reporter"]]:
        """Yield each item with the reporter for its equal part of this stage."""
        for index, item in enumerate(items):
            yield item, self.part(index / len(items), (index + 1) / len(items))

    def converting(self, convert: Callable[[np.ndarray], np.ndarray | None]) -> "Reporter":
        """Return a reporter that passes on what `convert` makes of the spectra it is given."""
        callback = self.callback
        if callback is None:
            return self

        def forward(update: Progress) -> None:
            spectra = None if update.spectra is None else convert(update.spectra)
            callback(replace(update, spectra=spectra))

        return replace(self, callback=forward)

    def _overall(self, done: float) -> float:
        return self.start + min(done, 1.0) * (self.stop - self.start)


SILENT = Reporter()
