"""`unmix_classes`: open, prepare, map, and say which entries were used."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from sparse_archetypes.blocks.job import ProgressOption, start_job
from sparse_archetypes.cautions import Remarks
from sparse_archetypes.colors import palette
from sparse_archetypes.options import FITTING_TOPICS
from sparse_archetypes.presets import preset_notes
from sparse_archetypes.recording import recorded_settings
from sparse_archetypes.result import Unmixing
from sparse_archetypes.settings import Settings
from sparse_archetypes.unmixing.assembling import assemble
from sparse_archetypes.unmixing.classes.checks import remarks_on_classes
from sparse_archetypes.unmixing.classes.library import Classes, ClassLibrary
from sparse_archetypes.unmixing.classes.projection import ClassProjection
from sparse_archetypes.unmixing.maps.mapping import Mapped, map_scene
from sparse_archetypes.unmixing.maps.projection import Projection
from sparse_archetypes.unmixing.prepare.preparing import prepare
from sparse_archetypes.unmixing.prepare.scene import open_scene
from sparse_archetypes.unmixing.references.known_spectra import known_spectra


def unmix_classes(
    data: Any,
    library: Any,
    classes: Classes = None,
    *,
    progress: ProgressOption = None,
    **options: Any,
) -> Unmixing:
    """Map each class of a library that has many spectra to a class, as MESMA does.

    Each pixel is a non-negative mixture of any entries and of shade, and the amounts of a class's
    entries are added up. Nothing is learned. Memory grows with the classes, not with the library.

    Parameters
    ----------
    data : path, Cube, array or napari layer
    library : path, Spectra, array of shape (entries, bands), or a list of these
    classes : str or list, optional
        A column of the library's table, such as ``"level_2"``, or one class for each entry. By
        default they are `Spectra.classes`, or else the names that repeat ("roof 1", "roof 2").
    progress, **options
        The options of `unmix` that read the image, choose its bands and pixels, or steer the work,
        and `preset`, `min_purity` and `min_region`.

    Returns
    -------
    Unmixing
        With one archetype for each class. ``cover`` is its share of the area without shade, and
        ``1 - amounts.sum(-1)`` is the shade. ``labels`` has the class with the most cover,
        ``entries`` the entries that were used, and ``spectra`` their mean for each class.

    Raises
    ------
    ValueError
        If there are no classes, or the library's bands cannot be paired with the image's.
    """
    for name, option in Settings.options().items():
        if name in options and name != "preset" and option.topic in FITTING_TOPICS:
            raise ValueError(f"{name} steers a fit, and unmix_classes does not fit.")
    settings = replace(Settings.given(options), library=library, label_by="abundance")
    with start_job(settings, progress) as job:
        scene = open_scene(data, settings, job.runner)
        known = known_spectra("library", library, scene.cube)
        if not len(known):
            raise ValueError("library: unmix_classes needs a library of spectra.")
        entries = ClassLibrary.of(known, classes).usable_on(scene.calibration.bands)
        uncovered = np.isnan(entries.values).any(axis=0)
        scene = scene.without_bands(uncovered, "not covered by all entries of the library")

        (prepared,) = prepare([scene], settings, job.seed(), job.report.part(0, 0.1, "Reading"))
        scene, bands = prepared.scene, prepared.scene.calibration.bands
        entries = entries.usable_on(bands).on_scale_of(prepared.pilot, bands)

        values, k = entries.values[:, bands], len(entries.class_names)
        projection = ClassProjection.onto(
            values,
            entries.classes,
            settings.min_purity,
            scene.band_weights,
            scene.measured_noise.variances,
        )
        mapping = job.report.part(0.1, 1, "Making the maps")
        maps, tally = map_scene(scene, cast(Projection, projection), mapping)

    if not tally.n_used:
        raise scene.no_valid_pixels()
    shares, amounts, cover = np.split(tally.shares, [k, k + len(values)])
    signal = maps.abundances
    total = signal.sum(axis=-1, keepdims=True)
    maps = maps._replace(abundances=signal / np.where(total > 0, total, np.float32(np.inf)))
    spectra = _mean_spectra(values, entries.classes, amounts)
    remarks = Remarks(preset_notes(settings.preset, vars(settings))) + entries.remarks
    recorded = recorded_settings(settings, n_archetypes=k)
    recorded["classes"] = classes if isinstance(classes, str) else entries.class_names
    return assemble(
        Mapped(scene, spectra, maps, replace(tally, shares=shares)),
        settings,
        remarks + remarks_on_classes(entries, spectra, cover, tally),
        names=entries.class_names,
        colors=palette(k),
        n_fixed=k,
        entries=_entries_used(entries, cover),
        class_signal=signal,
        settings=recorded,
    )


def _mean_spectra(values: np.ndarray, classes: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    """Weigh a class's entries by their use. Those of a class that is absent count alike."""
    weights = np.where(np.bincount(classes, amounts)[classes] > 0, amounts, 1.0)
    weights /= np.bincount(classes, weights)[classes]
    starts = np.flatnonzero(np.diff(classes, prepend=-1))
    return np.asarray(np.add.reduceat(values * weights[:, None], starts))


def _entries_used(library: ClassLibrary, cover: np.ndarray) -> dict[str, dict[str, float]]:
    """Return, for each class, the share of its cover that each entry gave, the largest first."""
    totals = np.bincount(library.classes, cover)[library.classes]
    used: dict[str, dict[str, float]] = {name: {} for name in library.class_names}
    for index in np.argsort(-cover, kind="stable")[: np.count_nonzero(cover)]:
        used[library.labels[index]][str(library.names[index])] = float(cover[index] / totals[index])
    return used
