"""Data that needs a step which was not asked for. Nothing is changed: a warning names the step.

These checks run on every call, so each looks at a small part of the pilot, cheapest test first.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from sparse_archetypes.cautions import Caution
from sparse_archetypes.cube import Cube
from sparse_archetypes.data_kind import guess_data_kind
from sparse_archetypes.settings import Settings
from sparse_archetypes.unmixing.prepare.background import empty_level
from sparse_archetypes.unmixing.prepare.steps.spikes import find_spikes, real_lines
from sparse_archetypes.unmixing.prepare.white import estimate_white
from sparse_archetypes.unmixing.prepare.zero_peak import zero_peak

_VALUES = 2**17  # that a check looks at, within these numbers of pixels:
_PIXELS = (100, 2000)
_LONG_SPECTRUM = 100  # bands; a spectrometer's, and no filter wheel's

# Bands that span more, or lie further in the infrared, are a camera's for reflected light.
_WIDEST_RAMAN_NM, _LONGEST_EMISSION_NM = 400, 850

_PEAK_WINDOW = 1 / 16  # of the spectrum: wider than a Raman line, narrower than a baseline's bends
_FEWEST_PEAKS = 4  # reflectance may have up to three; one will do on an axis of wavenumbers
_UPWARD = 2.5  # times as much in peaks as in dips; reflectance and radiance have mostly dips
_MOSTLY_BASELINE = 0.6  # of the mean spectrum's sum; the peaks' own feet make up less
_BASELINE_CHANGES = 0.75  # of the peaks' size: a baseline that varies less does no harm

_MANY_SPIKES = 0.01  # of the pixels; fewer are kept out of the fit as stray pixels
_FEWEST_SPIKES = 4
_STRONG_SPIKE = 0.25  # of its pixel's length

_COLOURS = 16  # bands; more would only cost time
_GLASS = 0.08  # of a slide's pixels are as bright as white; a scene's highlights are fewer
_NEAR_WHITE, _FAR_FROM_WHITE = 0.08, 0.25  # shares of white
_STAINED = 0.05  # of the pixels are far below white in some band, and fewer are far above it
_NEUTRAL = 0.7  # a colour camera's white is balanced at least this well
_TRANSLUCENT = 0.3  # of the light passes a typical stain; around saturated dyes it is darker
# The errors of mixing absorbances over those of mixing light. Below the first it is surely stains,
# and above the second it is surely something like snow.
_SURELY_STAINS, _SURELY_LINEAR = 0.9, 1.6

_FLAT = 0.25  # an offset varies by less than this share over the bands; dark materials vary more
_HARMFUL_OFFSET = 0.04  # of the bright pixels' signal: less shifts a bleed-through by about 0.01


def noticed(
    pilot: np.ndarray, cube: Cube, settings: Settings, bands: np.ndarray | slice = slice(None)
) -> list[str]:
    """Warn of a zero peak, a baseline, cosmic rays, stains or an offset in the rows `pilot`."""
    n = pilot.shape[1]
    if cube.crs is not None or cube.band_axis_name == "T" or len(pilot) < _PIXELS[0] or n < 2:
        return []
    sample = pilot[:: -(-len(pilot) // int(np.clip(_VALUES // n, *_PIXELS)))]
    unit = float(np.abs(sample).max())
    sample = sample / np.float32(unit)
    lengths = cube.wavelengths if cube.wavelength_unit == "nm" else None
    is_reshaped = settings.absorbance or settings.baseline is not None
    kind = guess_data_kind(cube)
    warnings: list[str] = []
    energies = cube.wavelengths if kind == "counts" and not settings.exclude_zero_peak else None
    if energies is not None and zero_peak(sample, energies[bands]).any():
        return [_ZERO_PEAK]
    if n >= _LONG_SPECTRUM and (lengths is None or np.ptp(lengths) <= _WIDEST_RAMAN_NM):
        fewest_peaks = 1 if kind == "raman" else _FEWEST_PEAKS
        if not is_reshaped and _has_baseline(sample, fewest_peaks):
            return [_BASELINE]
        if not settings.despike and (share := _spiked_share(sample)):
            warnings.append(_spikes(share))
    if is_reshaped or (lengths is not None and lengths.max() > _LONGEST_EMISSION_NM):
        return warnings
    if kind != "fluorescence" and _is_stained_slide(sample, is_likely=kind == "brightfield"):
        return [*warnings, _STAINS]
    may_be_dyes = kind == "fluorescence" or n < _LONG_SPECTRUM
    is_raw = settings.dark is None and settings.white is None
    if may_be_dyes and is_raw and (level := _offset(sample)):
        warnings.append(_dark_offset(level * unit))
    return warnings


_ZERO_PEAK = Caution(
    "zero peak",
    "There is a peak at zero energy. It says nothing of the materials, but can hide them.",
    "To leave it out, and to smooth the maps, set {remedy}.",
    {"preset": "counts"},
)
_BASELINE = Caution(
    "baseline",
    "The spectra are narrow peaks on a broad background that varies, as in a Raman map. The "
    "archetypes will follow that background, and not the peaks.",
    "To take it off, set {remedy}.",
    {"preset": "raman"},
)
_STAINS = Caution(
    "transmission",
    "The image looks like stains on a bright field. Stains take light away, so the maps will be "
    "wrong or inverted.",
    "To unmix their absorbance, set {remedy}.",
    {"preset": "brightfield"},
)


def _spikes(share: float) -> Caution:
    return Caution(
        "spikes",
        f"About {share:.0%} of the pixels have a spike, as of a cosmic ray, and these can take "
        "over the archetypes.",
        "To mend them, set {remedy}, as the preset 'raman' does.",
        {"despike": True},
        {"share": share},
    )


def _dark_offset(level: float) -> Caution:
    return Caution(
        "offset",
        f"Empty pixels read about {level:.3g} in every band. That offset is mixed into every "
        "spectrum, so the dyes seem to overlap more than they do.",
        "To subtract it, set {remedy}.",
        {"dark": "auto"},
        {"level": level},
    )


def _has_baseline(sample: np.ndarray, fewest_peaks: int) -> bool:
    n = sample.shape[1]
    window = int(n * _PEAK_WINDOW) | 1
    # Without each band's highest values, so that spikes are no peaks.
    sample = sample[:: max(len(sample) // _PIXELS[0], 1)]
    mean = np.sort(sample, axis=0)[: -(len(sample) // 20)].mean(axis=0, dtype=float)
    # A running median cuts the top off a broad hump, so that goes first.
    powers = np.vander(np.linspace(-1, 1, n), 5)
    detail = mean - powers @ np.linalg.solve(powers.T @ powers, mean @ powers)
    step = max(window // 16, 1)
    around = sliding_window_view(np.pad(detail, window // 2, "edge"), window)[:, ::step]
    detail -= np.sort(around, axis=1)[:, around.shape[1] // 2]
    peaks, dips = np.maximum(detail, 0), np.minimum(detail, 0)
    is_high = peaks > 0.2 * peaks.max()
    is_wide = is_high[1:] & is_high[:-1]  # one band alone is a fault of the detector
    n_peaks = np.count_nonzero(is_wide[1:] & ~is_wide[:-1])
    if n_peaks < fewest_peaks or peaks @ peaks < _UPWARD * (dips @ dips):
        return False
    stretches = np.sort(sample[:, : n - n % window].reshape(len(sample), -1, window), axis=2)
    floors = stretches[..., window // 5]
    changes = np.sqrt(floors.var(axis=0).sum() * window / (peaks @ peaks))
    is_most = floors.mean() > _MOSTLY_BASELINE * mean.mean() > 0
    return bool(is_most and changes > _BASELINE_CHANGES)


def _spiked_share(sample: np.ndarray) -> float:
    fewest = max(_FEWEST_SPIKES, _MANY_SPIKES * len(sample))
    strong = _STRONG_SPIKE * np.sqrt(np.einsum("ij,ij->i", sample, sample))
    may_be = np.abs(np.diff(sample, axis=1)).max(axis=1) > strong / 2
    are_counts = np.count_nonzero(sample[::10]) < sample[::10].size / 2
    if may_be.sum() < fewest or are_counts:
        return 0.0
    suspects = sample[may_be]
    spikes = find_spikes(suspects)
    spikes = spikes.outside(real_lines(spikes, sample.shape[1]))
    heights = np.sqrt(np.bincount(spikes.rows, spikes.heights**2, len(suspects)))
    n_spiked = np.count_nonzero(heights > strong[may_be])
    return float(n_spiked / len(sample)) if n_spiked >= fewest else 0.0


def _is_stained_slide(sample: np.ndarray, is_likely: bool) -> bool:
    """Whether there is a white that much of the image has, and that the rest only falls below."""
    sample = np.ascontiguousarray(sample[:, :: -(-sample.shape[1] // _COLOURS)])
    brightness = sample.mean(axis=1)
    top, glass = np.quantile(brightness, [0.99, 1 - _GLASS], method="lower")
    if not (is_likely or glass > (1 - _FAR_FROM_WHITE) * top):
        return False
    white = estimate_white(sample)
    if white.min() <= 0:
        return False
    light = sample / white
    is_stained = light.min(axis=1) < 1 - _FAR_FROM_WHITE
    is_brighter = light.max(axis=1) > 1 + _FAR_FROM_WHITE
    if not is_brighter.mean() < _STAINED < is_stained.mean():
        return False
    if np.median(light[is_stained]) < _TRANSLUCENT:
        return False
    if is_likely or np.mean(np.abs(light.mean(axis=1) - 1) < _NEAR_WHITE) < _GLASS:
        return is_likely
    ratios = _error_ratios(light)
    if ratios.max() > _SURELY_LINEAR:
        return False
    # Three bands are too few to tell how they mix, but a colour picture like this is a slide.
    is_colour_picture = len(white) == 3 and white.min() > _NEUTRAL * white.max()
    return bool(is_colour_picture or ratios.min() < _SURELY_STAINS)


def _error_ratios(light: np.ndarray) -> np.ndarray:
    """For 1 to 3 materials beside white: the error if absorbances mix, over that if light does."""
    light = np.maximum(light, 0.01)
    ranks = range(1, min(light.shape[1], 4))

    def projections(rows: np.ndarray) -> list[np.ndarray]:
        axes = np.linalg.eigh(rows.T @ rows)[1]
        return [rows @ axes[:, -rank:] @ axes[:, -rank:].T for rank in ranks]

    absorbing = [np.square(np.exp(fit) - light).mean() for fit in projections(np.log(light))]
    linear = [np.square(1 + fit - light).mean() for fit in projections(light - 1)]
    return np.asarray((np.array(absorbing) + 1e-12) / (np.array(linear) + 1e-12))


def _offset(sample: np.ndarray) -> float:
    level = empty_level(sample)
    if level is None or not np.ptp(level) < _FLAT * level.mean():
        return 0.0
    darkest, bright = np.quantile(sample.mean(axis=1), [0.01, 0.97]) - level.mean()
    is_more_than_noise = bright > -3 * darkest
    is_harmful = is_more_than_noise and level.mean() > _HARMFUL_OFFSET * bright > 0
    return float(level.mean()) if is_harmful else 0.0
