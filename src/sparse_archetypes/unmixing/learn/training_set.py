"""Choosing the pixels of one or more scenes that a fit learns from."""

from dataclasses import dataclass, replace

import numpy as np

from sparse_archetypes.cautions import Remarks
from sparse_archetypes.progress import Reporter
from sparse_archetypes.settings import Settings
from sparse_archetypes.unmixing.learn.binning import automatic_binning
from sparse_archetypes.unmixing.learn.outliers import find_outliers
from sparse_archetypes.unmixing.learn.sampling import gather, sample_size
from sparse_archetypes.unmixing.learn.streaming import Screen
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
    screens: list[Screen]
    pixels: FitPixels
    is_complete: bool  # or else a sample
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


def choose_pixels(
    prepared: list[Prepared], k: int, settings: Settings, rng: np.random.Generator, report: Reporter
) -> TrainingSet:
    """Bin, sample and screen the scenes."""
    size = max(sample_size(prepared[0].pilot.shape[1]) // len(prepared), 1000)
    scenes, parts, screens, remarks, is_complete = [], [], [], [], True
    for each, part in report.over(prepared):
        binning, notes = settings.binning, []
        binning = automatic_binning(each, k, rng) if isinstance(binning, str) else binning
        if binning > 1:
            each = replace(each, scene=each.scene.cut_for_bins(binning))
            notes.append(
                f"The spectra were learned from bins of {binning} x {binning} pixels; the maps "
                "have full resolution."
            )
        scene = each.scene
        pixels, is_whole = gather(each, size, binning, settings.normalize, rng, part)
        if binning > 1 and len(pixels) < (k if len(prepared) == 1 else 1):
            raise ValueError(
                f"binning={binning} leaves {counted(len(pixels), 'bin')} of {scene.name}, too few "
                "to learn from (saturated pixels stay out of bins). Set a smaller binning."
            )
        if not len(pixels):
            raise scene.no_valid_pixels()
        screen, warnings = _screen(scene, pixels, k, binning, settings, rng)
        scenes.append(scene)
        screens.append(screen)
        parts.append(screen(pixels))
        remarks.append(Remarks(notes, warnings))
        is_complete &= is_whole
    return TrainingSet(scenes, screens, FitPixels.joined(parts), is_complete, remarks)


def _screen(
    scene: Scene,
    pixels: FitPixels,
    k: int,
    binning: int,
    settings: Settings,
    rng: np.random.Generator,
) -> tuple[Screen, list[str]]:
    nothing = np.empty(0, int)
    if not settings.reject_outliers:
        return Screen(binning, False, nothing), []
    clipped_share = np.average(pixels.at_ceiling, weights=pixels.counts)
    screen = Screen(binning, bool(0 < clipped_share <= _MOST_CLIPPED), nothing)
    pixels = screen(pixels)
    steps = binning, binning * scene.cube.image_shape[-1]
    outliers = find_outliers(pixels, k, settings.normalize, steps, rng)
    warnings = []
    if len(outliers):
        brightest = pixels.positions[outliers[pixels.lengths[outliers].argmax()]]
        place = tuple(map(int, np.unravel_index(brightest, scene.cube.image_shape)))
        warnings.append(
            f"Kept {counted(len(outliers), 'hot or stray pixel')} out of the fit, the brightest at "
            f"{place}. The maps still cover them. To fit them too, set reject_outliers=False."
        )
    return Screen(binning, screen.skip_clipped, pixels.positions[outliers]), warnings
