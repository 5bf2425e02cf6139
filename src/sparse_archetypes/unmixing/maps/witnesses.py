"""A small sample of a scene's pixels, drawn as it is mapped, that holds the worst fitted ones.

Half is drawn evenly. The other half is a priority sample: the pixels with the highest ratios of a
score to a random number. Each pixel counts for the inverse of its chance, so sums are unbiased.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from sparse_archetypes.unmixing.prepare.pixels import FitPixels

_MOST_VALUES = 2**21  # 8 MB, whatever the number of bands ...
_PIXELS = (1000, 8000)  # ... unless that is too few to judge a fit, or more than that needs
_FEWEST_BY_SCORE = 3  # of each tile, so that a speck is not lost in a very large scene
_MEDIAN_FROM = 256  # pixels
_HIGHEST_RATIO = 1e9  # to the median: its square must fit in float32


@dataclass(frozen=True)
class Witnesses:
    """Drawn pixels, with the scores by which they can be thinned."""

    pixels: FitPixels
    scores: np.ndarray

    def __len__(self) -> int:
        return len(self.scores)


@dataclass(frozen=True)
class Summoner:
    """Draws about `size` of a scene's `n_pixels`."""

    size: int
    n_pixels: int

    @classmethod
    def of(cls, n_pixels: int, n_bands: int) -> "Summoner":
        """Return the rule for a scene of this size."""
        return cls(int(np.clip(_MOST_VALUES // n_bands, *_PIXELS)), max(n_pixels, 1))

    def draw(
        self, errors: np.ndarray, lengths: np.ndarray, used: np.ndarray, seed: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the rows drawn from a part of the scene, their counts and their scores.

        `errors` and `lengths` are each row's squared error and its length.
        """
        rows = None if used.all() else np.flatnonzero(used)
        if rows is not None:
            errors, lengths = errors[rows], lengths[rows]
        with np.errstate(all="ignore"):
            scores = _excess(errors)
            scores += _excess(errors / lengths**2)
        scores += 1
        by_score = max(math.ceil(self._half_rate * len(used)), _FEWEST_BY_SCORE)
        taken, chances = _drawn(scores, self._half_rate, by_score, seed)
        return taken if rows is None else rows[taken], 1 / chances, scores[taken]

    def joined(self, parts: list[Witnesses]) -> Witnesses:
        """Return the parts as one sample, thinned if it has grown too large."""
        pixels = FitPixels.joined([part.pixels for part in parts])
        scores = np.concatenate([part.scores for part in parts])
        if len(scores) <= 1.25 * self.size:
            return Witnesses(pixels, scores)
        evenly, seed = self._half_rate * pixels.counts, int(pixels.positions[-1])
        taken, chances = _drawn(scores * pixels.counts, evenly, self.size // 2, seed)
        thinned = replace(pixels[taken], counts=pixels.counts[taken] / chances)
        return Witnesses(thinned, scores[taken])

    @property
    def _half_rate(self) -> float:
        return 1.0 if self.n_pixels <= self.size else self.size / 2 / self.n_pixels


def _excess(squares: np.ndarray) -> np.ndarray:
    """Return the square of each value's ratio to the median: the fourth power for an error."""
    some = np.sort(squares[:: len(squares) // _MEDIAN_FROM + 1])
    median = some[len(some) // 2] if len(some) else 1
    ratios = (squares / max(median, np.finfo(squares.dtype).tiny)).astype(np.float32, copy=False)
    np.fmin(ratios, np.float32(_HIGHEST_RATIO), out=ratios)
    return np.multiply(ratios, ratios, out=ratios)


def _drawn(
    scores: np.ndarray, evenly: float | np.ndarray, by_score: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices drawn, with the chance `evenly` or by their scores, and their chances."""
    if len(scores) <= by_score:
        return np.arange(len(scores)), np.ones(len(scores))
    luck = np.random.default_rng([seed, len(scores)]).random(len(scores), np.float32)
    ranks = luck / scores
    lowest = np.partition(ranks, by_score)[: by_score + 1]
    taken = np.flatnonzero((ranks < lowest[-1]) | (1 - luck <= evenly))  # both ends of one draw
    # The rank that each had to beat, which depends only on the others.
    bars = np.where(ranks[taken] < lowest[-1], lowest[-1], lowest[:-1].max()).astype(float)
    chances = np.broadcast_to(evenly, scores.shape)[taken] + bars * scores[taken]
    return taken, np.minimum(chances, 1)
