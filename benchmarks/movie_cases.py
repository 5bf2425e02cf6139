"""Simulated movies with the faults of real ones, and an exact truth."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.optimize import linear_sum_assignment
from scipy.signal import lfilter


@dataclass(frozen=True)
class Cells:
    """Round cells that are brighter than their surroundings at rest, and flash at random."""

    footprints: np.ndarray  # (k, rows, columns), with peaks of 1
    traces: np.ndarray  # (k, frames)
    rng: np.random.Generator

    @classmethod
    def drawn(cls, seed, shape=(48, 48), n_frames=400, k=6, width=5.0):
        """`width` is in pixels at half height. Centres are at least that far apart."""
        rng, centres = np.random.default_rng(seed), []
        while len(centres) < k:
            centre = rng.uniform(5, np.subtract(shape, 6))
            if all(np.hypot(*(centre - other)) >= width for other in centres):
                centres.append(centre)
        offsets = np.indices(shape) - np.array(centres)[..., None, None]
        widths = width * rng.uniform(0.8, 1.2, (k, 1, 1))
        footprints = 0.5 ** (np.square(2 * offsets).sum(axis=1) / widths**2)
        spikes = rng.permuted(np.tile(np.arange(n_frames) % 50 == 0, (k, 1)), axis=1)
        return cls(footprints, lfilter([1], [1, -0.88], spikes), rng)

    @property
    def time(self):
        return np.linspace(0, 1, self.traces.shape[1])[:, None, None]

    @property
    def rest(self):
        return 100 + 60 * self.footprints.sum(axis=0)

    @property
    def activity(self):
        return np.tensordot(self.traces.T, self.footprints, 1)

    @property
    def light(self):
        """The mean photons of the faultless movie, of shape (frames, rows, columns)."""
        return self.rest + 60 * self.activity

    @property
    def beam(self):
        """An off-centre patch of light, from 1 down to about 0.2."""
        rows, columns = np.indices(self.rest.shape) / np.reshape(self.rest.shape, (2, 1, 1))
        return np.exp(-2 * ((rows - 0.35) ** 2 + (columns - 0.6) ** 2))

    def counted(self, light):
        return self.rng.poisson(light).astype(np.float32)

    def pulses(self):
        starts = self.rng.permutation(np.arange(len(self.time)) % 60 == 0)
        return lfilter([1], [1, -0.6], starts)[:, None, None]


def clean(cells):
    return cells.counted(cells.light)


def zero_borders(cells):
    movie = clean(cells)
    shifts = np.rint(cells.rng.normal(0, 1.2, (len(movie), 2))).astype(int)
    shifts[cells.rng.choice(len(movie), 3)] *= 5  # the animal jolts
    for frame, (down, right) in zip(movie, shifts, strict=True):
        frame[slice(0, down) if down >= 0 else slice(down, None)] = 0
        frame[:, slice(0, right) if right >= 0 else slice(right, None)] = 0
    return movie


def bleaching(cells):
    return cells.counted(cells.light * (0.7 + 0.3 * np.exp(-cells.time / 0.3)))


def uneven_bleaching(cells):
    return cells.counted(cells.light * (0.6 + 0.4 * np.exp(-2 * cells.time * cells.beam)))


def bleaching_on_a_dark_field(cells):
    fading = 0.7 + 0.3 * np.exp(-cells.time / 0.3)
    return 100 + cells.counted(3 + fading * (300 * cells.footprints.sum(0) + 60 * cells.activity))


def flashes(cells):
    return cells.counted(cells.light + 80 * cells.pulses() * cells.beam)


def flicker(cells):
    return cells.counted(cells.light * cells.rng.normal(1, 0.1, cells.time.shape))


def neuropil(cells):
    side = min(cells.rest.shape)
    haze = ndimage.gaussian_filter(
        cells.rng.normal(size=cells.light.shape), (5, side / 4, side / 4)
    )
    return cells.counted(cells.light + 12 * haze / haze.std())


def falling(cells):
    return cells.counted(cells.rest - 30 * cells.activity.clip(0, 3))


def all_at_once(cells):
    light = (cells.rest - 40 * cells.activity.clip(0, 2.5)) * (0.7 + 0.3 * np.exp(-3 * cells.time))
    return cells.counted(light + 80 * cells.pulses() * cells.beam) * (zero_borders(cells) > 0)


FAULTS = {
    "None": clean,
    "Zero borders": zero_borders,
    "Bleaching by 30%": bleaching,
    "Uneven bleaching": uneven_bleaching,
    "Bleaching on a dark field": bleaching_on_a_dark_field,
    "Flashes of the whole field": flashes,
    "A flickering lamp": flicker,
    "Neuropil": neuropil,
    "Falling signals": falling,
    "Borders, bleaching, flashes and falling": all_at_once,
}


def correlations(found, truth):
    """Return each true row's correlation with its own partner, over what is finite in `found`."""
    found, truth = (np.reshape(rows, (len(rows), -1)) for rows in (found, truth))
    known = np.isfinite(found).all(axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        pairs = np.corrcoef(truth[:, known], found[:, known])[: len(truth), len(truth) :]
    pairs = np.nan_to_num(pairs)
    return pairs[linear_sum_assignment(-pairs)]
