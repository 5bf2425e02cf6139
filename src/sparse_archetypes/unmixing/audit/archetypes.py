"""Archetypes that should not be taken at face value. Each kind of doubt is one warning."""

from collections.abc import Sequence

import numpy as np

from sparse_archetypes.cautions import Caution
from sparse_archetypes.metrics import spectral_angles
from sparse_archetypes.result import Unmixing
from sparse_archetypes.unmixing.learn.learning import Doubts
from sparse_archetypes.unmixing.maps.mapping import Tally
from sparse_archetypes.unmixing.references.library import CLOSE_MATCH_DEGREES
from sparse_archetypes.wording import counted

_NEARLY_THE_SAME_DEGREES = 2.0
_FEW_PIXELS = 3  # so many alike are a small target; fewer may be a fault of the detector
_OFF_SCALE = 1.4
_UNSTABLE_DEGREES = 5.0
_GUESSED_BELOW = 0.6  # a spectrum's highest share of any pixel
_NAMES_LISTED = 3


def archetype_warnings(
    result: Unmixing, tally: Tally, normalize: bool, doubts: Doubts
) -> list[Caution]:
    """Warn of archetypes that are spare, guessed, unused, unstable or not unique."""
    spectra = result.spectra[:, np.isfinite(result.spectra).all(axis=0)]
    return [
        *(_spare(result, doubts) or _twins(result, spectra, normalize)),
        *_guessed(result, doubts),
        *_unused(result, tally),
        *_off_scale(result, tally, normalize),
        *_not_unique(spectra, normalize),
        *unconverged(result),
        *_unstable(result),
        *_unmatched(result),
    ]


def unconverged(result: Unmixing) -> list[Caution]:
    """Warn of a fit that stopped at its limit of sweeps."""
    if result.fit is None or result.fit.converged:
        return []
    problem = f"The fit did not converge in {counted(result.fit.n_sweeps, 'sweep')}."
    limit = 10 * max(result.fit.n_sweeps, 50)
    return [Caution("unconverged", problem, "Allow more: set {remedy}.", {"max_iter": limit})]


def _spare(result: Unmixing, doubts: Doubts) -> list[Caution]:
    spare = doubts.spare
    if spare is None or not spare.is_certain:
        return []
    name, partner = result.names[spare.index], result.names[spare.partner]
    problem = f"{name} is no material of its own: it splits {partner}, and adds only noise."
    advice = "Merge the two, or set {remedy}."
    if not spare.is_noise:
        problem = (
            f"{name} may be no material of its own: it splits {partner}, and adds about as much as "
            "one material varies."
        )
        advice = "Unless their maps show two things, merge them, or set {remedy}."
    fewer, pair = {"n_archetypes": result.n_archetypes - 1}, [spare.index, spare.partner]
    return [Caution("spare", problem, advice, fewer, {"archetypes": pair})]


def _twins(result: Unmixing, spectra: np.ndarray, normalize: bool) -> list[Caution]:
    names, angles = result.names, spectral_angles(spectra, spectra)
    is_close = angles < _NEARLY_THE_SAME_DEGREES
    if not normalize:
        lengths = np.linalg.norm(spectra, axis=1)
        is_close &= np.abs(lengths - lengths[:, None]) <= 0.1 * lengths
    pairs = sorted(np.argwhere(np.triu(is_close, 1)), key=lambda pair: angles[tuple(pair)])
    if not pairs:
        return []
    first, second = pairs[0]
    others = f", and so are {counted(len(pairs) - 1, 'other pair')}" if len(pairs) > 1 else ""
    problem = (
        f"{names[first]} and {names[second]} are nearly the same ({angles[first, second]:.1f}° "
        f"apart){others}."
    )
    if second < result.n_fixed:
        return [
            Caution("twins", problem, "Their maps are uncertain: leave one out, or merge them.")
        ]
    fewer = {"n_archetypes": result.n_archetypes - 1}
    return [Caution("twins", problem, "Their maps are uncertain: set {remedy}.", fewer)]


def _guessed(result: Unmixing, doubts: Doubts) -> list[Caution]:
    if doubts.purities is None:
        return []
    learned = range(result.n_fixed, result.n_archetypes)
    guessed = [index for index in learned if doubts.purities[index] < _GUESSED_BELOW]
    if not guessed:
        return []
    problem = (
        f"{_subject(result, guessed)} far beyond the pixels, and so a guess: no pixel holds more "
        f"than {doubts.purities[guessed].max():.0%} of {'one' if guessed[1:] else 'it'}."
    )
    advice = "Fix a measured spectrum in its place, or add pixels where it is purer."
    return [Caution("guessed", problem, advice, figures={"archetypes": guessed})]


def _unused(result: Unmixing, tally: Tally) -> list[Caution]:
    few = _FEW_PIXELS if tally.n_used > 1000 else 2
    unused = np.flatnonzero((tally.dominated < few) & (tally.shares < 5 * few) & result._is_lit)
    if not len(unused):
        return []
    most = int(tally.dominated[unused].max())
    users = f"only {counted(most, 'pixel')}" if most else "no pixel"
    is_learned = unused.max() >= result.n_fixed
    causes = "an outlier, one archetype too many, or absent here" if is_learned else "absent here"
    each = "each" if len(unused) > 1 else "it"
    problem = f"{_subject(result, unused)} used by {users}: {each} may be {causes}."
    advice = "Look at the purest pixel, and use fewer archetypes if nothing is there."
    if not is_learned:
        advice = "Leave out the spectra that you do not expect."
    return [Caution("unused", problem, advice, figures={"archetypes": unused.tolist()})]


def _off_scale(result: Unmixing, tally: Tally, normalize: bool) -> list[Caution]:
    is_lit = result._is_lit
    brightness, has_shade = tally.amounts[is_lit].sum() / tally.n_used, not is_lit.all()
    dimmest = 0 if has_shade else 1 / _OFF_SCALE
    if not result.n_fixed or normalize or dimmest <= brightness < _OFF_SCALE:
        return []
    problem = (
        f"The pixels are {brightness:.3g} times as bright as mixtures of the given spectra, so "
        "the abundances are wrong."
    )
    if has_shade:
        return [Caution("off scale", problem, "Bring both to one scale with gain.")]
    advice = "Bring both to one scale with gain, or set {remedy}."
    return [Caution("off scale", problem, advice, {"normalize": True})]


def _not_unique(spectra: np.ndarray, normalize: bool) -> list[Caution]:
    k, n = spectra.shape
    consequence = "the abundances are not unique: other maps fit just as well."
    if k > n + 1:
        problem = f"With {k} archetypes in {counted(n, 'band')} {consequence}"
        return [Caution("not unique", problem, f"At most {n + 1} can be unique: use fewer.")]
    if _are_dependent(spectra, normalize):
        problem = f"One spectrum is a combination of the others, so {consequence}"
        return [Caution("not unique", problem, "Use fewer archetypes.")]
    return []


def _are_dependent(spectra: np.ndarray, normalize: bool) -> bool:
    lengths = np.linalg.norm(spectra, axis=1, keepdims=True)
    if not lengths.all():
        return False
    rows = spectra / lengths if normalize else (spectra[1:] - spectra[0]) / lengths.max()
    return bool(1 < len(rows) <= rows.shape[1] and np.linalg.matrix_rank(rows, 1e-6) < len(rows))


def _unstable(result: Unmixing) -> list[Caution]:
    if result.spread is None or result.spread.max() <= _UNSTABLE_DEGREES:
        return []
    problem = (
        f"{_subject(result, np.flatnonzero(result.spread > _UNSTABLE_DEGREES))} unstable, moving "
        f"by up to {result.spread.max():.0f}° between resamples."
    )
    return [Caution("unstable", problem, "Fix known spectra, or use fewer archetypes.")]


def _unmatched(result: Unmixing) -> list[Caution]:
    if not result.matches:
        return []
    angles = np.array([matches[0].angle for matches in result.matches])
    far = np.flatnonzero((angles > CLOSE_MATCH_DEGREES) & result._is_lit)
    if not len(far):
        return []
    problem = (
        f"{_subject(result, far, 'has', 'have')} no close library entry: the nearest is "
        f"{angles[far].min():.0f}° away."
    )
    return [Caution("unmatched", problem, "Check that the library suits this scene.")]


def _subject(
    result: Unmixing, indices: Sequence[int] | np.ndarray, one: str = "is", many: str = "are"
) -> str:
    """Return the start of a sentence, such as "Soil, Grass, Water and 12 more are"."""
    names = [result.names[index] for index in indices]
    if len(names) > _NAMES_LISTED + 1:
        names[_NAMES_LISTED:] = [f"{len(names) - _NAMES_LISTED} more"]
    if len(names) == 1:
        return f"{names[0]} {one}"
    return f"{', '.join(names[:-1])} and {names[-1]} {many}"
