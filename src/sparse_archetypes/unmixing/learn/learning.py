"""The step that learns: from prepared scenes to spectra."""

from dataclasses import dataclass, replace

import numpy as np

from sparse_archetypes.blocks.job import Job
from sparse_archetypes.cautions import Remarks
from sparse_archetypes.fit_summary import FitSummary
from sparse_archetypes.progress import Reporter
from sparse_archetypes.settings import Settings
from sparse_archetypes.unmixing.learn.attempt import Recipe
from sparse_archetypes.unmixing.learn.choosing_k import MAX_SUGGESTED, suggest_for
from sparse_archetypes.unmixing.learn.mixtures import unit_length
from sparse_archetypes.unmixing.learn.recipe import fit_spectra
from sparse_archetypes.unmixing.learn.spare import Spare
from sparse_archetypes.unmixing.learn.training_set import choose_pixels, read_pixels
from sparse_archetypes.unmixing.prepare.pixels import FitPixels
from sparse_archetypes.unmixing.prepare.preparing import Prepared
from sparse_archetypes.unmixing.references.given import References
from sparse_archetypes.unmixing.references.known_spectra import check_fixed

# A spectrum's brightness is the median of its purest pixels: enough for that, and still pure.
_PUREST_SHARE = 0.002
_MOST_PUREST = 50


@dataclass(frozen=True)
class Doubts:
    """What the fit saw of its archetypes that their maps would not show."""

    spare: Spare | None = None
    purities: np.ndarray | None = None  # as in `Fitted`

    def reordered(self, order: np.ndarray) -> "Doubts":
        """Return the doubts with the archetypes in this order."""
        spare, places = self.spare, np.argsort(order).tolist()
        if spare is not None:
            spare = replace(spare, index=places[spare.index], partner=places[spare.partner])
        return Doubts(spare, None if self.purities is None else self.purities[order])


@dataclass(frozen=True)
class Learned:
    """Spectra on the bands in use, fixed ones first, and what there is to say about them."""

    spectra: np.ndarray
    remarks: list[Remarks]  # for each scene
    skips_clipped: list[bool]  # whether its saturated pixels were kept out of the fit
    summary: FitSummary | None = None
    spread: np.ndarray | None = None
    doubts: Doubts = Doubts()


def learn(
    prepared: list[Prepared],
    n_archetypes: int | str,
    given: References,
    settings: Settings,
    job: Job,
    report: Reporter,
) -> Learned:
    """Return the fixed spectra, and as many more as are to be learned."""
    notes, read = [], None
    choosing = report.part(0, 0.1, "Choosing pixels")
    if isinstance(n_archetypes, str):
        read = read_pixels(prepared, settings, job.rng, choosing)
        suggestion = suggest_for(read, MAX_SUGGESTED, settings, job.rng)
        n_archetypes = max(suggestion.n_archetypes, len(given.fixed) + len(given.hints))
        notes.append(f"The number of archetypes was chosen automatically: {n_archetypes}.")
    recipe = _recipe(prepared[0], int(n_archetypes), given, settings)
    n_free = recipe.k - len(recipe.fixed)
    if not n_free and settings.resamples:
        notes.append("Nothing was resampled, since every spectrum is fixed.")
    learned = Learned(recipe.fixed, [Remarks(notes)] * len(prepared), [False] * len(prepared))
    if not n_free and not settings.normalize:
        return learned

    read = read or read_pixels(prepared, settings, job.rng, choosing)
    training = choose_pixels(read, recipe.k, settings, job.rng)
    if n_free:
        training.check_variety(recipe.k, n_free, settings.normalize)
        fitted = fit_spectra(training, recipe, job, report.part(0.1, 1))
        remarks = [own + Remarks(notes) + fitted.remarks for own in training.remarks]
        skips, doubts = training.skips_clipped, Doubts(fitted.spare, fitted.purities)
        learned = Learned(fitted.spectra, remarks, skips, fitted.summary, fitted.spread, doubts)
    if settings.normalize:
        scales = prepared[0].scene.band_scales
        spectra = _as_bright_as_purest(learned.spectra * scales, training.pixels) / scales
        return replace(learned, spectra=spectra)
    return learned


def _recipe(prepared: Prepared, k: int, given: References, settings: Settings) -> Recipe:
    """Check the known spectra against k, and cut them to the bands in use."""
    bands, fixed, hints = prepared.scene.calibration.bands, given.fixed, given.hints

    def gaps_filled(starts: np.ndarray) -> np.ndarray:
        # A start need only be rough, so where it has no value the scene's mean stands in.
        return np.where(np.isnan(starts[:, bands]), prepared.pilot.mean(axis=0), starts[:, bands])

    if len(fixed) + len(hints) > k:
        raise ValueError(
            f"n_archetypes={k} is too few for {len(fixed)} fixed and {len(hints)} start spectra: "
            "they count towards it."
        )
    check_fixed(fixed.values[:, bands], fixed.names, settings.normalize)
    if not isinstance(settings.init, str):
        if len(given.init) != k:
            raise ValueError(f"init has {len(given.init)} spectra, but n_archetypes={k}.")
        settings = replace(settings, init=gaps_filled(given.init.values[len(fixed) :]))
    return Recipe(k, fixed.values[:, bands], gaps_filled(hints.values), settings)


def _as_bright_as_purest(spectra: np.ndarray, pixels: FitPixels) -> np.ndarray:
    units = unit_length(spectra)
    along = (units.astype(np.float32) @ pixels.values.T).astype(float)
    count = int(np.clip(_PUREST_SHARE * len(pixels), 1, _MOST_PUREST))
    purest = np.argpartition(-along / pixels.lengths, count - 1, axis=1)[:, :count]
    brightness = np.median(np.take_along_axis(along, purest, axis=1), axis=1)
    return units * np.where(brightness > 0, brightness, pixels.lengths.mean())[:, None]
