"""`control_spectra`: each dye's spectrum from an image that holds only that dye."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from sparse_archetypes.blocks.job import Job, ProgressOption, start_job
from sparse_archetypes.cautions import Caution
from sparse_archetypes.metrics import spectral_angles
from sparse_archetypes.progress import Reporter
from sparse_archetypes.settings import Settings
from sparse_archetypes.spectra import Spectra, joined
from sparse_archetypes.unmixing.prepare.inspection import inspect
from sparse_archetypes.unmixing.prepare.levels import with_levels
from sparse_archetypes.unmixing.prepare.scene import Scene, open_scene
from sparse_archetypes.unmixing.references.control_sums import ControlSums, Sums, sum_control
from sparse_archetypes.unmixing.references.known_spectra import on_bands_of

_UNSTAINED = re.compile(r"un[\W_]?(stain|label)|no[\W_]?(stain|dye)|auto[\W_]?fluo", re.IGNORECASE)
# Clipped pixels are left out. Beyond this share of the stained ones, their neighbours are likely
# past the detector's linear range too, and what is left is the dim rim of the stain.
_MANY_CLIPPED = 0.1
# Noise varies about as much in every direction, and its brightest pixels lie a few deviations
# from its darkest. A stain passes one of these marks: the first if wide, the second if sparse.
_SIGNAL_VARIANCE = 4
_SIGNAL_DEVIATIONS = 7
# One dye varies only in brightness. A second spread this large, against the dye's own size and
# beyond photon noise, is another dye; a dye's shifts with its surroundings stay below it.
_SECOND_DYE = 0.1
_NOISE_MARGIN = 1.3  # an estimate of the noise that is a little low must not make a dye
# Spectra this close are one: a control then holds nothing but autofluorescence, unless it is this
# many times as bright.
_SAME_DEGREES, _BRIGHTER_THAN_GLOW = 5.0, 3
# The brightest pixels of a stained control hold up to this many times the mean autofluorescence.
_MOST_AUTOFLUORESCENCE = 1.5

_PROBLEMS = {
    "saturated": (
        "Saturated in many of its stained pixels, which were left out: {}.",
        "Image it again with less light or gain.",
    ),
    "empty": (
        "No stain stands out from the noise or the autofluorescence: {}.",
        "Its spectrum means nothing: give an image in which the dye is bright.",
    ),
    "mixed": (
        "More than one spectrum, as of two dyes: {}.",
        "Give a single-stain image, an unstained control too, or a mask of the one dye.",
    ),
}


@dataclass(frozen=True, eq=False)
class _Control:
    name: str
    scene: Scene
    sums: ControlSums
    spectrum: np.ndarray  # on the bands in use, as bright as the stained pixels
    is_empty: bool


def control_spectra(
    images: Any,
    names: Sequence[str] | None = None,
    *,
    unstained: Any = None,
    progress: ProgressOption = None,
    **options: Any,
) -> Spectra:
    """Return the spectrum of each single-stain control, to pass to `unmix` as fixed spectra.

    A spectrum is the mean of the stained pixels less that of the background, without saturated
    pixels. Images of any size are read block by block.

    Parameters
    ----------
    images : list of path, Cube, array or napari layer, or a dict of them by name
        One for each dye, taken with the detector settings of the specimen.
    names : list of str, optional
        By default each is named after its file or layer.
    unstained : path, Cube, array or napari layer, optional
        A specimen with no dye. Its autofluorescence is taken off the other spectra, and is itself
        the last spectrum. One of `images` named like "unstained" is used in the same way.
    progress, **options
        As in `unmix`: those that read an image or choose its pixels, such as `band_axis`, `mask`
        and `saturation`. They hold for every image.

    Returns
    -------
    Spectra
        Each with a peak of 1. Its `warnings` name controls that are saturated, empty or hold two
        dyes, and a result that uses these spectra repeats them.

    Raises
    ------
    ValueError
        If there is no image, the names do not fit, or the images' bands cannot be paired.
    """
    if isinstance(images, Mapping):
        images, names = list(images.values()), list(images) if names is None else names
    images = list(images) if isinstance(images, list | tuple) else [images]
    given: list[str | None] = [None] * len(images)
    if names is not None:
        given = [names] if isinstance(names, str) else [*map(str, names)]
    if not images:
        raise ValueError("There is no control image.")
    if len(given) != len(images):
        raise ValueError(f"There are {len(given)} names for {len(images)} control images.")
    if unstained is not None:
        images, given = [*images, unstained], [*given, None]

    settings = Settings.given(options)
    with start_job(settings, progress) as job:
        scenes = [open_scene(image, settings, job.runner) for image in images]
        labels = _names(scenes, given, has_unstained=unstained is not None)
        parts = job.report.part(0, 1, "Reading the controls").over(scenes)
        named_blank = (index for index, name in enumerate(labels) if _UNSTAINED.search(name))
        blank = next(named_blank, None) if unstained is None else len(scenes) - 1
        controls = [
            _control(labels[index], *_summed(scene, settings, job, report), index == blank)
            for index, (scene, report) in enumerate(parts)
        ]
    return _as_spectra(controls, None if blank is None else controls[blank])


def _names(scenes: list[Scene], given: list[str | None], has_unstained: bool) -> list[str]:
    """Name each after its file or layer, and after its folder too where files share a name."""
    paths = [Path(scene.cube.source or "") for scene in scenes]
    stems = [
        re.sub(r"(\.ome)?\.[a-z]\w{1,4}$", "", path.name, flags=re.IGNORECASE) for path in paths
    ]
    names = []
    for number, (name, path, stem) in enumerate(zip(given, paths, stems, strict=True), 1):
        if stem and stems.count(stem) > 1:
            stem = f"{path.parent.name} {stem}".strip()
        is_blank = has_unstained and number == len(scenes)
        names.append(name or stem or ("Autofluorescence" if is_blank else f"Control {number}"))
    return names


def _summed(
    scene: Scene, settings: Settings, job: Job, report: Reporter
) -> tuple[Scene, ControlSums]:
    # The survey refuses an image of zeros, which here is only an empty control.
    if any(np.any(tile.data) for block in scene.blocks for tile in block.tiles()):
        scene, found = inspect(scene, job.seed(), report.part(0, 0.3))
        scene = with_levels(scene, found, settings)
    return scene, sum_control(scene, report.part(0.3, 1))


def _control(name: str, scene: Scene, sums: ControlSums, is_blank: bool) -> _Control:
    stained = sums.stained.mean if sums.stained.count else sums.clipped.mean
    level = sums.background.mean
    contrast = stained - level
    from_steps = _variances(sums.steps)[-1] / 2
    noise = np.sqrt(min(_noise_variance(sums.stained), from_steps))
    is_wide = _variances(sums.whole)[-1] > _SIGNAL_VARIANCE * min(
        _noise_variance(sums.whole), from_steps
    )
    stands_out = is_wide or np.linalg.norm(contrast) > _SIGNAL_DEVIATIONS * noise
    # An offset is about flat. A background with the stain's spectrum is dye that fills the image.
    # Autofluorescence is broad and faint, so less shape will do for it.
    has_shape = np.ptp(level) > max(level.max() / 2, 3 * noise) / (2 if is_blank else 1)
    is_alike = level.sum() > contrast.sum() and _degrees(level, contrast) < 3 * _SAME_DEGREES
    if has_shape and (is_alike or not stands_out):
        return _Control(name, scene, sums, stained, is_empty=False)
    return _Control(name, scene, sums, contrast, is_empty=not (stands_out and contrast.any()))


def _variances(sums: Sums) -> np.ndarray:
    """The variance in each principal direction, rising. Bands that never vary have none."""
    covariance = sums.covariance
    n_dead = min(np.count_nonzero(np.diag(covariance) <= 0), len(covariance) - 1)
    return np.asarray(np.maximum(np.linalg.eigvalsh(covariance)[n_dead:], 0))


def _noise_variance(sums: Sums) -> float:
    """The variance in one of the quieter directions, which a few spectra do not reach."""
    variances = _variances(sums)
    return float(variances[(len(variances) - 1) // 3]) if len(variances) > 1 else 0.0


def _degrees(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.nan_to_num(spectral_angles(first[None], second[None])[0, 0], nan=90.0))


def _as_spectra(controls: list[_Control], blank: _Control | None) -> Spectra:
    faults: dict[str, list[str]] = {kind: [] for kind in _PROBLEMS}
    notes, parts = [], []
    for control in controls:
        sums, glow = control.sums, None
        if blank is not None and blank is not control and not blank.is_empty:
            glow = _on_bands_in_use(_named(blank), control.scene)
            is_alike = _degrees(glow, control.spectrum) < _SAME_DEGREES
            is_glow = is_alike and control.spectrum.sum() < _BRIGHTER_THAN_GLOW * glow.sum()
            spectrum = control.spectrum if is_alike else _less_glow(control.spectrum, glow)
            control = replace(control, spectrum=spectrum, is_empty=control.is_empty or is_glow)
        if sums.clipped.count > _MANY_CLIPPED * (sums.clipped.count + sums.stained.count):
            faults["saturated"].append(control.name)
        elif control is blank and control.is_empty:
            notes.append(f"{control.name} shows no autofluorescence, and was left out.")
            if len(controls) > 1:
                continue
        elif control.is_empty:
            faults["empty"].append(control.name)
        elif control is not blank and _second_spread(control, glow) > _SECOND_DYE:
            faults["mixed"].append(control.name)
        parts.append(_named(control))
    if blank is not None and not blank.is_empty and len(controls) > 1:
        notes.append(f"The autofluorescence of {blank.name} was taken off the other controls.")
    spectra = joined(parts, "The controls")
    warnings = [_caution(kind, names) for kind, names in faults.items() if names]
    return replace(
        spectra,
        values=spectra.values / np.nanmax(spectra.values, axis=1, keepdims=True),
        notes=(*spectra.notes, *notes),
        warnings=(*spectra.warnings, *warnings),
    )


def _caution(kind: str, names: list[str]) -> Caution:
    problem, advice = _PROBLEMS[kind]
    subject = f"the control{'s' * (len(names) > 1)} {', '.join(names)}"
    return Caution(f"{kind} control", problem.format(subject), advice, figures={"controls": names})


def _named(control: _Control) -> Spectra:
    cube = control.scene.cube
    has_axis = cube.wavelengths is not None and np.isfinite(cube.wavelengths).all()
    spectrum = np.maximum(control.spectrum, 0)
    return Spectra(
        # Zeros would be taken for shade.
        control.scene.on_all_bands(spectrum if spectrum.any() else np.ones(len(spectrum))),
        names=[control.name],
        wavelengths=cube.wavelengths if has_axis else None,
        wavelength_unit=cube.wavelength_unit,
        band_names=cube.band_names,
        source=control.name,
    )


def _on_bands_in_use(spectra: Spectra, scene: Scene) -> np.ndarray:
    return np.nan_to_num(on_bands_of(scene.cube, spectra).values[0, scene.calibration.bands])


def _less_glow(spectrum: np.ndarray, glow: np.ndarray) -> np.ndarray:
    """Take off as much autofluorescence as the dye's emptiest band allows, within reason."""
    bright = glow > 0.2 * glow.max()
    share = np.min(spectrum[bright] / glow[bright], initial=_MOST_AUTOFLUORESCENCE)
    return np.asarray(spectrum - max(share, 0) * glow)


def _second_spread(control: _Control, glow: np.ndarray | None) -> float:
    """Return how far stained pixels stray from the dye's spectrum, as a share of their length."""
    covariance = control.sums.stained.covariance
    if not np.trace(covariance) > 0:
        return 0.0
    # A band's noise is no more than what the other bands, or the next pixel, cannot foretell of it.
    identity = np.eye(len(covariance))
    by_bands = 1 / np.diag(np.linalg.inv(covariance + 1e-9 * np.trace(covariance) * identity))
    noise = np.minimum(by_bands, np.diag(control.sums.steps.covariance) / 2)
    known = np.array([control.spectrum] if glow is None else [control.spectrum, glow])
    others = identity - np.linalg.pinv(known) @ known
    excess = others @ (covariance - _NOISE_MARGIN * np.diag(noise)) @ others
    return float(np.sqrt(max(np.linalg.eigvalsh(excess)[-1], 0)) / np.linalg.norm(control.spectrum))
