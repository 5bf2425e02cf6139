"""What a user should know before trusting a result, in plain words."""

import numpy as np

from sparse_archetypes.metrics import spectral_angles
from sparse_archetypes.result import Unmixing
from sparse_archetypes.unmixing.maps.mapping import Tally
from sparse_archetypes.unmixing.prepare.calibration import Status
from sparse_archetypes.unmixing.prepare.scene import Scene
from sparse_archetypes.unmixing.references.library import CLOSE_MATCH_DEGREES
from sparse_archetypes.wording import counted

_NEARLY_THE_SAME_DEGREES = 2.0
_FEW_PIXELS = 10
_MANY_NEGATIVE = 0.01  # of the values
_OFF_SCALE = 1.4
_POOR_FIT = 0.5
_UNSTABLE_DEGREES = 5.0
_LEFT_OUT = {
    Status.MASKED: "outside the mask",
    Status.MISSING: "with NaN or no-data in a band",
    Status.ZERO: "with zero in every band",
    Status.BACKGROUND: "of background",
    Status.SATURATED: "with a saturated band",
}


def pixel_notes(scene: Scene, tally: Tally) -> list[str]:
    """Count the pixels that were left out, and the negative values."""
    notes = [
        f"Left out {counted(int(tally.by_status[status]), 'pixel')} {reason}."
        for status, reason in _LEFT_OUT.items()
        if tally.by_status[status]
    ]
    if np.isfinite(scene.calibration.background):
        notes.append(f"Background is a mean of {scene.calibration.background:.4g} a band or less.")
    if tally.n_negative and not _many_are_negative(scene, tally):
        notes.append(f"Found {counted(tally.n_negative, 'negative value')}, used as they are.")
    return notes


def pixel_warnings(scene: Scene, tally: Tally, skips_clipped: bool) -> list[str]:
    """Warn of saturated pixels and negative values."""
    warnings = []
    if tally.n_clipped:
        ceiling = scene.calibration.ceiling
        fate = "are in the maps but were not fitted" if skips_clipped else "were used"
        warnings.append(
            f"Saturated at {ceiling:g}: {counted(tally.n_clipped, 'pixel')}. Clipped spectra "
            f"{fate}. To leave them out altogether, set saturation={ceiling:g}."
        )
    if _many_are_negative(scene, tally):
        warnings.append(
            f"Found {counted(tally.n_negative, 'negative value')}. They were used as they are, "
            "but the archetypes cannot be negative."
        )
    return warnings


def result_warnings(result: Unmixing, tally: Tally, normalize: bool) -> list[str]:
    """Warn of archetypes and fits that should not be taken at face value."""
    names, k = result.names, result.n_archetypes
    spectra = result.spectra[:, np.isfinite(result.spectra).all(axis=0)]
    warnings = _twins(spectra, names, normalize)
    few = min(_FEW_PIXELS, max(0.002 * tally.n_used, 2))
    for index in np.flatnonzero((tally.dominated < few) & (tally.shares < 5 * few)):
        count = int(tally.dominated[index])
        users = f"only {counted(count, 'pixel')}" if count else "no pixel"
        is_learned = index >= result.n_fixed
        causes = (
            "an outlier, one archetype too many, or absent here" if is_learned else "absent here"
        )
        warnings.append(f"{names[index]} is used by {users}: it may be {causes}.")
    brightness = tally.amount / tally.n_used
    lengths = np.linalg.norm(spectra, axis=1)
    has_shade = lengths.min() < 0.05 * lengths.max() and brightness < 1
    if result.n_fixed and not (normalize or has_shade or 1 / _OFF_SCALE < brightness < _OFF_SCALE):
        warnings.append(
            f"The pixels are {brightness:.3g} times as bright as mixtures of the given spectra, so "
            "the abundances are wrong. Bring both to one scale with gain, or set normalize=True."
        )
    if k > spectra.shape[1] + 1:
        warnings.append(
            f"With {k} archetypes in {counted(spectra.shape[1], 'band')} the abundances are not "
            f"unique: other maps fit just as well. At most {spectra.shape[1] + 1} can be unique."
        )
    elif _are_dependent(spectra, normalize):
        warnings.append(
            "One spectrum is a combination of the others, so the abundances are not unique: other "
            "maps fit just as well. Use fewer archetypes."
        )
    if result.explained_variance < _POOR_FIT:
        warnings.append(
            f"The archetypes explain only {max(result.explained_variance, 0):.0%} of the variance. "
            "The data is noisy, or needs more archetypes: look at the residual."
        )
    warnings += unconverged(result)
    for name, angle in zip(names, [] if result.spread is None else result.spread, strict=False):
        if angle > _UNSTABLE_DEGREES:
            warnings.append(f"{name} is unstable: it moves by {angle:.0f}° between resamples.")
    for name, matches in zip(names, result.matches or [], strict=False):
        if matches[0].angle > CLOSE_MATCH_DEGREES:
            warnings.append(
                f"{name} has no close library entry: the nearest is {matches[0].angle:.0f}° away."
            )
    return warnings


def _many_are_negative(scene: Scene, tally: Tally) -> bool:
    """Noise around a dark offset that was taken off is negative half of the time."""
    n_values = tally.n_used * len(scene.calibration.bands)
    return not scene.calibration.sets_zero and tally.n_negative > _MANY_NEGATIVE * n_values


def _are_dependent(spectra: np.ndarray, normalize: bool) -> bool:
    lengths = np.linalg.norm(spectra, axis=1, keepdims=True)
    if not lengths.all():
        return False
    rows = spectra / lengths if normalize else (spectra[1:] - spectra[0]) / lengths.max()
    return bool(1 < len(rows) <= rows.shape[1] and np.linalg.matrix_rank(rows, 1e-6) < len(rows))


def unconverged(result: Unmixing) -> list[str]:
    """Warn of a fit that stopped at its limit of sweeps."""
    if result.fit is None or result.fit.converged:
        return []
    return [f"The fit did not converge in {counted(result.fit.n_sweeps, 'sweep')}. Raise max_iter."]


def _twins(spectra: np.ndarray, names: list[str], normalize: bool) -> list[str]:
    angles = spectral_angles(spectra, spectra)
    is_close = angles < _NEARLY_THE_SAME_DEGREES
    if not normalize:
        lengths = np.linalg.norm(spectra, axis=1)
        is_close &= np.abs(lengths - lengths[:, None]) <= 0.1 * lengths
    pairs = sorted(np.argwhere(np.triu(is_close, 1)), key=lambda pair: angles[tuple(pair)])
    if not pairs:
        return []
    first, second = pairs[0]
    others = f", and so are {counted(len(pairs) - 1, 'other pair')}" if len(pairs) > 1 else ""
    return [
        f"{names[first]} and {names[second]} are nearly the same ({angles[first, second]:.1f}° "
        f"apart){others}. Their maps are uncertain: try fewer archetypes."
    ]
