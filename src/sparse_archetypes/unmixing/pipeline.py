"""The steps of `unmix` in their order: open, prepare, learn, map, audit."""

from numbers import Integral
from typing import Any

from sparse_archetypes.blocks.job import ProgressOption, start_job
from sparse_archetypes.cautions import Remarks
from sparse_archetypes.colors import palette
from sparse_archetypes.limits import MAX_ARCHETYPES
from sparse_archetypes.options import check_option
from sparse_archetypes.presets import preset_notes
from sparse_archetypes.recording import recorded_settings
from sparse_archetypes.result import Unmixing
from sparse_archetypes.settings import Settings
from sparse_archetypes.unmixing.assembling import assemble
from sparse_archetypes.unmixing.learn.learning import learn
from sparse_archetypes.unmixing.maps.mapping import map_by_falling_share
from sparse_archetypes.unmixing.maps.smoothing import smoothed
from sparse_archetypes.unmixing.prepare.preparing import prepare
from sparse_archetypes.unmixing.prepare.scene import open_scene
from sparse_archetypes.unmixing.references.brightness import noting_rescaling
from sparse_archetypes.unmixing.references.given import References


def run_unmixing(
    inputs: list[Any], n_archetypes: int | str, settings: Settings, progress: ProgressOption
) -> list[Unmixing]:
    """Learn one set of spectra from all inputs, and map each."""
    check_option("n_archetypes", n_archetypes, ("auto",), kind=Integral, low=1, high=MAX_ARCHETYPES)
    with start_job(settings, progress) as job:
        reading = job.report.part(0, 0.08, "Reading")
        reading()
        scenes = [open_scene(data, settings, job.runner) for data in inputs]
        given = References.of(settings, scenes[0].cube)
        settings = given.suiting(settings)
        reason = "not covered by the fixed spectra"
        scenes = [scene.without_bands(given.uncovered, reason) for scene in scenes]

        prepared = prepare(scenes, settings, job.seed(), reading, given.fixed.values)
        scenes = [each.scene for each in prepared]

        learned = learn(prepared, n_archetypes, given, settings, job, job.report.part(0.08, 0.88))

        mapping = job.report.part(0.88, 1, "Making the maps")
        n_fixed = len(given.fixed)
        order, mapped = map_by_falling_share(
            scenes, learned.spectra, n_fixed, settings, mapping, with_witnesses=True
        )
        smoothing = job.report.part(1, 1, "Smoothing the maps")
        mapped = [smoothed(each, settings, smoothing) for each in mapped]

    spectra, k = learned.spectra[order], len(order)
    matches = given.matches(scenes[0].on_all_bands(spectra))
    remarks = Remarks(preset_notes(settings.preset, vars(settings)))
    remarks += given.remarks(scenes[0].calibration.bands)
    results = [
        assemble(
            each,
            settings,
            remarks + of_learning,
            skips_clipped,
            learned.doubts.reordered(order),
            names=given.names(k, matches),
            colors=palette(k),
            n_fixed=n_fixed,
            spread=None if learned.spread is None else learned.spread[order],
            matches=matches,
            fit=learned.summary,
            settings=recorded_settings(settings, n_archetypes=n_archetypes),
        )
        for each, of_learning, skips_clipped in zip(
            mapped, learned.remarks, learned.skips_clipped, strict=True
        )
    ]
    return noting_rescaling(results) if n_fixed and settings.normalize else results
