"""What was left out of the pixels, and what is wrong with those that were used."""

import numpy as np

from sparse_archetypes.cautions import Caution
from sparse_archetypes.settings import Settings
from sparse_archetypes.unmixing.maps.mapping import Mapped
from sparse_archetypes.unmixing.prepare.calibration import Status
from sparse_archetypes.wording import counted

_MANY_NEGATIVE = 0.01  # of the values
_NOISE_REACHES = 3.0  # deviations below zero, in one value of a thousand
_MANY_DIM = 0.2  # of the pixels
_POOR_FIT = 0.5  # of the variance
_JUDGED_ON = 1000  # pixels
_LEFT_OUT = {
    Status.MASKED: "outside the mask",
    Status.MISSING: "with NaN or no-data in a band",
    Status.ZERO: "with zero in every band",
    Status.BACKGROUND: "of background",
    Status.SATURATED: "with a saturated band",
}


def pixel_notes(mapped: Mapped) -> list[str]:
    """Count the pixels that were left out, and the negative values."""
    tally, background = mapped.tally, mapped.scene.calibration.background
    notes = [
        f"Left out {counted(int(tally.by_status[status]), 'pixel')} {reason}."
        for status, reason in _LEFT_OUT.items()
        if tally.by_status[status]
    ]
    if np.isfinite(background):
        notes.append(f"Background is a mean of {background:.4g} a band or less.")
    if tally.n_negative and not _many_are_negative(mapped):
        notes.append(f"Found {counted(tally.n_negative, 'negative value')}, used as they are.")
    return notes


def pixel_warnings(mapped: Mapped, settings: Settings, skips_clipped: bool) -> list[Caution]:
    """Warn of pixels that are saturated, negative, or lost in their noise."""
    tally, warnings = mapped.tally, []
    if tally.n_clipped:
        ceiling = float(mapped.scene.calibration.ceiling)
        fate = "are in the maps but were not fitted" if skips_clipped else "were used"
        count = counted(tally.n_clipped, "pixel")
        problem = f"Saturated at {ceiling:g}: {count}. Clipped spectra {fate}."
        advice = "To leave them out altogether, set {remedy}."
        warnings.append(Caution("saturated", problem, advice, {"saturation": ceiling}))
    if _many_are_negative(mapped):
        problem = (
            f"Found {counted(tally.n_negative, 'negative value')}, more than noise explains. They "
            "were used as they are, but the archetypes cannot be negative."
        )
        warnings.append(Caution("negative", problem, "Check the offset and the dark level."))
    if settings.background is None and not settings.smoothing:
        warnings += _dim_pixels(mapped)
    return warnings + _poor_fit(mapped, settings)


def _many_are_negative(mapped: Mapped) -> bool:
    """Noise around a dark pixel's values is often negative, and does no harm."""
    scene, tally, drawn = mapped.scene, mapped.tally, mapped.witnesses
    n_values = tally.n_used * len(scene.calibration.bands)
    if scene.calibration.sets_zero or tally.n_negative <= _MANY_NEGATIVE * n_values:
        return False
    if drawn is None or not scene.measured_noise.is_known:
        return True
    some = drawn[:: len(drawn) // _JUDGED_ON + 1]
    is_low = some.values < -_NOISE_REACHES * np.sqrt(scene.measured_noise.variances)
    return bool(np.average(is_low.mean(axis=1), weights=some.counts) > _MANY_NEGATIVE)


def _dim_pixels(mapped: Mapped) -> list[Caution]:
    scene, drawn = mapped.scene, mapped.witnesses
    if drawn is None or not scene.measured_noise.is_known:
        return []
    scales = scene.band_scales
    some = drawn[:: len(drawn) // _JUDGED_ON + 1].scaled(scales)
    axes = np.linalg.qr((mapped.spectra * scales).T)[0].T
    noise = len(axes) * scene.measured_noise.scaled(scales).along(axes, some.values)
    # What a pixel has along the spectra is its signal and that noise together.
    is_dim = np.square(some.values @ axes.T).sum(axis=1) < 3 * noise
    share = float(np.average(is_dim, weights=some.counts))
    if share <= _MANY_DIM:
        return []
    problem = (
        f"{share:.0%} of the pixels are no brighter than the noise, so their abundances and "
        "labels mean little."
    )
    advice = "To leave them out, set {remedy}."
    return [Caution("dim pixels", problem, advice, {"background": "auto"}, {"share": share})]


def _poor_fit(mapped: Mapped, settings: Settings) -> list[Caution]:
    scene, tally, noise = mapped.scene, mapped.tally, mapped.scene.measured_noise
    if tally.explained_variance >= _POOR_FIT:
        return []
    problem = f"The archetypes explain only {max(tally.explained_variance, 0):.0%} of the variance."
    weights = scene.band_scales**2
    expected = tally.n_used * (noise.variances @ weights) / weights.mean()
    if not noise.is_image or tally.squared_error > 1.5 * expected:
        advice = "The data is noisy, or needs more archetypes: look at the residual."
        return [Caution("poor fit", problem, advice)]
    if settings.smoothing:
        return []
    problem += " The rest is noise, so the maps are speckled."
    return [Caution("poor fit", problem, "For quieter maps, set {remedy}.", {"smoothing": "auto"})]
