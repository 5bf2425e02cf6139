"""The one model of a scene's noise: its level in each band, its growth, and who shares the signal.

Noise is what neither the other bands nor the neighbouring pixel predict. A narrow line is alike in
neighbours and natural variation is alike in bands, so neither passes for noise.
"""

from dataclasses import dataclass, replace

import numpy as np

from sparse_archetypes.solver.subspace import leading_axes

# Bands are predicted from this many around them at most, which bounds the cost for long spectra.
_PREDICTORS = 48
_PAIRS_PER_PREDICTOR = 5  # with fewer, the regression would explain the noise too
_QUIETEST = 0.1  # of the mean variance: whitening must not blow up a band that is nearly empty
_ALIKE = 0.3  # below this correlation, averaging neighbours would mostly mix materials
_LIKENESS_BANDS = 64  # more are summed in groups, or a few counts a pixel would show no likeness
_BANDS_THAT_PREDICT = 16  # with fewer, a part of each band's own signal passes for noise
_FEWEST_PAIRS = 200  # of neighbours, for their likeness to be known to a tenth
_NOISE_MARGIN = 1.5  # for the error of the measured level
_ROUNDING = 1e-10  # of the energy
_MEDIAN_OF_SQUARES = 0.4549  # of standard normal noise


@dataclass(frozen=True)
class Noise:
    """Noise whose variance in a band is ``floors + slopes * value``.

    Attributes
    ----------
    variances : ndarray of shape (bands,)
        Averaged over the pixels.
    usual : ndarray of shape (bands,)
        The same from medians, in which rare bright spots have no part.
    slopes : ndarray of shape (bands,)
        0 for noise of one level, and 1 for photon counts.
    means : ndarray of shape (bands,)
        The mean pixel.
    likeness : float
        The correlation of neighbouring pixels' signal: 0 for a list of pixels, near 1 for an image.
    """

    variances: np.ndarray
    usual: np.ndarray
    slopes: np.ndarray
    means: np.ndarray
    likeness: float

    @property
    def is_image(self) -> bool:
        """Whether neighbours share enough to stand in for each other."""
        return self.likeness > _ALIKE

    @property
    def bands_predict(self) -> bool:
        """Whether there are bands enough for their signal to be predicted from each other."""
        return len(self.variances) >= _BANDS_THAT_PREDICT

    @property
    def is_known(self) -> bool:
        """Whether bands or neighbours could tell it from the signal. If not, it is overrated."""
        return self.bands_predict or self.is_image

    @property
    def floors(self) -> np.ndarray:
        """The variance of each band where there is no signal."""
        return np.asarray(np.maximum(self.variances - self.slopes * self.means, 0))

    @property
    def whitening(self) -> np.ndarray:
        """What each band is multiplied by to give its noise a variance of about 1."""
        return _whitening(self.variances)

    def energies(self, values: np.ndarray) -> np.ndarray:
        """Return the expected squared length of the noise in each row of `values`."""
        grown = np.maximum(values @ (self.slopes / _peak(self.slopes)).astype(values.dtype), 0)
        return np.asarray(self.floors.sum() + _peak(self.slopes) * grown.astype(float))

    def along(self, axes: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Return the variance of each row's noise, averaged over these axes of unit length."""
        shares = np.square(axes).mean(axis=0)
        return replace(
            self, variances=self.variances * shares, slopes=self.slopes * shares
        ).energies(values)

    def is_all_beyond(self, values: np.ndarray, positions: np.ndarray, rank: int) -> bool:
        """Tell whether these pixels are `rank` spectra and this noise, with no other variation.

        Variation is what several bands or neighbouring pixels have in common. With few bands and
        no neighbours there is too little to go on, and the answer is no.
        """
        n_spare = values.shape[1] - rank
        if n_spare < 1 or len(values) <= rank + 1:
            return False
        if self.bands_predict:
            white = values * self.whitening.astype(values.dtype)
        else:  # their levels are not known one by one
            white = values / np.abs(values).max()
        axes = leading_axes(white, rank + 4, np.random.default_rng(0)).astype(white.dtype)
        beyond = white - white @ axes[:rank].T @ axes[:rank]
        energy = float(np.square(beyond).sum(dtype=float))
        if energy <= _ROUNDING * np.square(white).sum(dtype=float):
            return True
        strongest = (beyond @ axes[rank]).astype(float)
        pairs = _pairs(positions)
        if self.is_image and len(pairs) >= _FEWEST_PAIRS:
            first, second = strongest[pairs], strongest[pairs + 1]
            if 2 * first @ second > _ALIKE * (first @ first + second @ second):
                return False
        elif n_spare < 3:
            return False
        level = np.square(axes[rank]) @ (self.variances * self.whitening**2) * len(values)
        if not self.bands_predict:
            level = energy / n_spare
        edge = (1 + (n_spare / len(values)) ** 0.5) ** 2  # how far chance lifts the strongest axis
        return bool(strongest @ strongest <= _NOISE_MARGIN * edge * level)

    def keeping(self, kept: np.ndarray) -> "Noise":
        """Return the noise of some of the bands."""
        per_band = (self.variances, self.usual, self.slopes, self.means)
        return Noise(*(values[kept] for values in per_band), self.likeness)  # type: ignore[call-arg]

    def scaled(self, factors: np.ndarray) -> "Noise":
        """Return the noise once each band is multiplied by its factor."""
        variances, usual = self.variances * factors**2, self.usual * factors**2
        return Noise(variances, usual, self.slopes * factors, self.means * factors, self.likeness)

    def averaged(self, count: float) -> "Noise":
        """Return the noise of means of `count` pixels."""
        variances, usual = self.variances / count, self.usual / count
        return replace(self, variances=variances, usual=usual, slopes=self.slopes / count)


def measure_noise(pixels: np.ndarray, positions: np.ndarray) -> Noise:
    """Measure the noise of `pixels` (m, bands) at these `positions` in the flattened image.

    With few bands and unrelated neighbours, signal cannot be told from noise, and counts as noise.
    """
    unit = float(np.abs(pixels[:: max(len(pixels) // 100, 1)]).mean(dtype=float)) or 1.0
    means = pixels.mean(axis=0, dtype=float) / unit
    pairs = _pairs(positions)
    if len(pairs) < min(len(pixels) // 4, _FEWEST_PAIRS):  # scattered pixels have no neighbours
        pairs = np.arange(0, len(pixels) - 1, 2)
    if len(pairs) < 2:
        nothing = np.zeros(len(means))
        return Noise(nothing, nothing, nothing, means * unit, 0.0)
    first, second = (pixels[rows] / np.float32(unit) for rows in (pairs, pairs + 1))
    steps, middles = (first - second) * np.float32(0.5**0.5), (first + second) / 2
    # A hot pixel would be all of its band's noise, and would spoil the prediction of the others.
    sizes = np.einsum("ij,ij->i", steps, steps, dtype=float)
    is_usual = sizes <= 4 * np.quantile(sizes, 0.98, method="lower")
    steps, middles = steps[is_usual], middles[is_usual]

    squares = np.square(_unpredicted(steps))
    variances = squares.mean(axis=0, dtype=float)
    some = np.ascontiguousarray(squares[:: -(-len(squares) // 256)].T)
    usual = np.sort(some, axis=1)[:, some.shape[1] // 2] / _MEDIAN_OF_SQUARES
    precisions = np.square(_whitening(variances))
    slopes = _growth(squares, middles, variances, precisions)
    likeness = _likeness(steps, middles, variances)
    noise = Noise(variances, np.minimum(usual, variances), slopes, means, likeness)
    return noise.scaled(np.full(len(means), unit))


def _pairs(positions: np.ndarray) -> np.ndarray:
    """Return the rows whose next row is their neighbour, with few rows in two pairs."""
    pairs = np.flatnonzero(np.diff(positions) == 1)
    return pairs[::2] if len(pairs) > 0.75 * len(positions) else pairs


def _peak(values: np.ndarray) -> float:
    return float(values.max()) or 1.0


def _whitening(variances: np.ndarray) -> np.ndarray:
    return np.asarray(np.maximum(variances, _QUIETEST * variances.mean() or 1.0) ** -0.5)


def _unpredicted(steps: np.ndarray) -> np.ndarray:
    """Return each band less its regression on the bands around it."""
    m, n = steps.shape
    width = int(np.clip(m // _PAIRS_PER_PREDICTOR, 1, _PREDICTORS))
    edges = np.linspace(0, n, -(-n // width) + 1).astype(int)
    errors = np.empty(steps.shape, np.float32)
    for group in map(slice, edges[:-1], edges[1:]):
        values = steps[:, group].astype(float)
        gram = values.T @ values
        ridge = 1e-12 * np.trace(gram) or 1.0
        inverse = np.linalg.inv(gram + ridge * np.eye(len(gram)))
        errors[:, group] = values @ (
            inverse / inverse.diagonal() * (m / (m - len(gram) + 1)) ** 0.5
        )
    return errors


def _growth(
    squares: np.ndarray, values: np.ndarray, variances: np.ndarray, precisions: np.ndarray
) -> np.ndarray:
    """Return each band's slope, from the share of the noise that follows the pixels' brightness."""
    means = values.mean(axis=0, dtype=float)
    # Below the level of its own noise a band's mean is mostly chance, unless that noise is photons.
    is_lit = (means > 0) & (values.min(axis=0) > -means)
    full = np.where(is_lit, variances / np.where(is_lit, means, 1), 0)
    expected = values @ (full * precisions).astype(np.float32)
    observed = squares @ precisions.astype(np.float32)
    expected = expected - expected.mean(dtype=float)
    spread = float(expected @ expected)
    return np.asarray(full * (np.clip(expected @ observed / spread, 0, 1) if spread else 0))


def _likeness(steps: np.ndarray, middles: np.ndarray, variances: np.ndarray) -> float:
    """Return the share of the signal's variance that neighbours have in common."""
    size = -(-len(variances) // _LIKENESS_BANDS)
    group_of = np.arange(len(variances)) // size
    groups = np.eye(group_of[-1] + 1, dtype=np.float32)[group_of]
    steps, middles, variances = steps @ groups, middles @ groups, variances @ groups
    precisions = np.square(_whitening(variances))
    apart = np.square(steps) @ precisions
    shared = np.square(middles - middles.mean(axis=0)) @ precisions - apart / 2
    # Each less three standard errors, or pure noise would pass for signal half of the time.
    common, own = (
        float(values.mean() - 3 * values.std() / len(values) ** 0.5)
        for values in (shared, apart - variances @ precisions)
    )
    return common / (common + max(own, 0.0)) if common > 0 else 0.0
