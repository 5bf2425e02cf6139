"""Choosing the pixels of one or more scenes that a fit learns from."""

from dataclasses import dataclass, replace

import numpy as np

from sparse_archetypes.cautions import Caution, Remarks
from sparse_archetypes.progress import Reporter
from sparse_archetypes.settings import Settings
from sparse_archetypes.solver.noise import Noise
from sparse_archetypes.unmixing.learn.binning import automatic_binning
from sparse_archetypes.unmixing.learn.denoising import denoised
from sparse_archetypes.unmixing.learn.outliers import find_outliers
from sparse_archetypes.unmixing.learn.sampling import gather, sample_size
from sparse_archetypes.unmixing.prepare.pixels import FitPixels
from sparse_archetypes.unmixing.prepare.preparing import Prepared
from sparse_archetypes.unmixing.prepare.scene import Scene
from sparse_archetypes.wording import counted

_MOST_CLIPPED = 0.25  # of the pixels; with more, too little would be left without them
_DISTINCT = 1e-5


@dataclass(frozen=True)
class TrainingSet:
    """The pixels to fit, and how they were chosen from each scene."""

    scenes: list[Scene]
    pixels: FitPixels  # with their bands weighted, and with less noise where they need it
    noise: Noise  # of those pixels before that, in the noisiest scene
    is_linear: bool  # whether they are k spectra and that noise, with no other variation
    skips_clipped: list[bool]  # for each scene: whether its saturated pixels were kept out
    remarks: list[Remarks]  # for each scene

    def check_variety(self, k: int, n_free: int, normalize: bool) -> None:
        """Raise ValueError if the pixels hold fewer distinct spectra than are to be learned."""
        name, pixels = self.scenes[0].name, self.pixels
        probe = 2 * np.random.default_rng(0).random(int(pixels.values.shape[1]), np.float32) - 1
        marks = np.asarray(pixels.values @ probe, float)
        if np.ptp(pixels.lengths) == 0 and (pixels.values == pixels.values[0]).all():
            raise ValueError(f"There is no variation in {name}: all its valid pixels are equal.")
        marks /= pixels.lengths if normalize else pixels.lengths.max()
        distinct = len(np.unique(np.round(marks / _DISTINCT)))
        if n_free > distinct:
            kind = "shapes of spectrum" if normalize else "spectra"
            advice = " To unmix by brightness, set normalize=False." * (normalize and distinct == 1)
            if advice and pixels.values.shape[1] == 1:
                advice = f" Only one band is in use.{advice}"
            raise ValueError(
                f"n_archetypes={k} is too many: the number of distinct {kind} in {name} is "
                f"{distinct}, so the limit is {distinct + k - n_free}.{advice}"
            )


@dataclass(frozen=True)
class ReadPixels:
    """A scene's pixels or bins, or a sample of them, before the number of materials is known."""

    prepared: Prepared
    pixels: FitPixels
    binning: int
    is_whole: bool


def read_pixels(
    prepared: list[Prepared], settings: Settings, rng: np.random.Generator, report: Reporter
) -> list[ReadPixels]:
    """Bin and sample the scenes, in one pass over each."""
    size, read = max(sample_size(prepared[0].pilot.shape[1]) // len(prepared), 1000), []
    for each, part in report.over(prepared):
        side = settings.binning
        side = automatic_binning(each, size) if isinstance(side, str) else side
        if side > 1:
            each = replace(each, scene=each.scene.cut_for_bins(side))
        pixels, is_whole = gather(each, size, side, settings.normalize, rng, part)
        read.append(ReadPixels(each, pixels, side, is_whole))
    return read


def choose_pixels(
    read: list[ReadPixels], k: int, settings: Settings, rng: np.random.Generator
) -> TrainingSet:
    """Screen and denoise the scenes' pixels for a fit of k materials."""
    parts = [_from_scene(each, k, k if len(read) == 1 else 1, settings, rng) for each in read]
    return TrainingSet(
        [each.prepared.scene for each in read],
        FitPixels.joined([part.pixels for part in parts]),
        max((part.noise for part in parts), key=lambda noise: noise.variances.sum()),
        all(part.is_linear for part in parts),
        [part.skips_clipped[0] for part in parts],
        [part.remarks[0] for part in parts],
    )


def _from_scene(
    read: ReadPixels, k: int, fewest_bins: int, settings: Settings, rng: np.random.Generator
) -> TrainingSet:
    prepared, pixels, binning, notes = read.prepared, read.pixels, read.binning, []
    scene, shape = prepared.scene, prepared.scene.cube.image_shape
    if binning > 1:
        notes.append(
            f"The spectra were learned from bins of {binning} x {binning} pixels; the maps "
            "have full resolution."
        )
    if binning > 1 and len(pixels) < fewest_bins:
        raise ValueError(
            f"binning={binning} leaves {counted(len(pixels), 'bin')} of {scene.name}, too few "
            "to learn from (saturated pixels stay out of bins). Set a smaller binning."
        )
    if not len(pixels):
        raise scene.no_valid_pixels()
    skips_clipped, of_strays = binning > 1, Remarks()
    if settings.reject_outliers:
        if 0 < np.average(pixels.at_ceiling, weights=pixels.counts) <= _MOST_CLIPPED:
            pixels, skips_clipped = pixels[~pixels.at_ceiling], True
        pixels, of_strays = _without_strays(pixels, scene, k, binning, settings.normalize, rng)

    noise = scene.measured_noise.scaled(scene.band_scales)
    pilot = prepared.pilot * scene.band_scales.astype(np.float32)
    is_linear = noise.is_all_beyond(pilot, prepared.positions, k)
    noise = noise.averaged(binning ** min(len(shape), 2))
    if isinstance(settings.binning, str) and isinstance(settings.lam, str):
        step = binning if read.is_whole else None
        pixels, is_changed = denoised(pixels, noise, k, shape, step, is_linear, rng)
        if is_changed.any():
            share = np.average(is_changed, weights=pixels.counts)
            notes.append(f"Noise was averaged out of {share:.0%} of the pixels for the fit alone.")
    pixels = pixels.where(pixels.lengths > 0)
    return TrainingSet(
        [scene], pixels, noise, is_linear, [skips_clipped], [Remarks(notes) + of_strays]
    )


def _without_strays(
    pixels: FitPixels,
    scene: Scene,
    k: int,
    binning: int,
    normalize: bool,
    rng: np.random.Generator,
) -> tuple[FitPixels, Remarks]:
    steps = binning, binning * scene.cube.image_shape[-1]
    strays = find_outliers(pixels, k, normalize, steps, rng)
    if not len(strays):
        return pixels, Remarks()
    brightest = pixels.positions[strays[pixels.lengths[strays].argmax()]]
    place = scene.place_of(brightest)
    warning = Caution(
        "stray pixels",
        f"Kept {counted(len(strays), 'hot or stray pixel')} out of the fit, the brightest at "
        f"{place}. The maps still cover them.",
        "To fit them too, set {remedy}.",
        {"reject_outliers": False},
    )
    kept = pixels[np.delete(np.arange(len(pixels)), strays)]
    # Real scenes hold a few odd pixels. Only values far beyond all others point to a fault.
    is_fault = np.abs(pixels.values[strays]).max() > 1.5 * np.abs(kept.values).max()
    return kept, Remarks(warnings=[warning]) if is_fault else Remarks([warning.problem])
