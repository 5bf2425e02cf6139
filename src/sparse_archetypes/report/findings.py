"""What is said about a result in words, by the report and the command line alike."""

from pathlib import PurePath

import numpy as np

from sparse_archetypes.result import MovieUnmixing, Unmixing


def title(result: Unmixing) -> str:
    """Return the name of what was unmixed."""
    return PurePath(result.source).name or result.source if result.source else "Unmixing"


def headline(result: Unmixing) -> dict[str, str]:
    """Return the few figures that sum a result up, each under its label."""
    n_bands = result.spectra.shape[1]
    n_used = int(np.isfinite(result.spectra).any(axis=0).sum())
    is_movie = isinstance(result, MovieUnmixing)
    return {
        "archetypes" if result.n_archetypes > 1 else "archetype": str(result.n_archetypes),
        "of the variance explained": percent(result.explained_variance),
        "pixels used": _part_of(result.n_pixels, int(np.prod(result.labels.shape))),
        "frames used" if is_movie else "bands used": _part_of(n_used, n_bands),
    }


def archetype_facts(result: Unmixing) -> list[dict[str, str]]:
    """Return the same few facts about each archetype, each under its label."""
    rows = []
    for index in range(result.n_archetypes):
        facts = {
            "Share": percent(result.shares[index]),
            "Purest pixel": f"({', '.join(map(str, result.purest_pixels[index]))})",
        }
        if result.n_fixed:
            facts["Spectrum"] = "given" if index < result.n_fixed else "learned"
        if result.spread is not None:
            facts["Spread over resamples"] = f"{result.spread[index]:.2f}°"
        if result.matches is not None:
            best = (f"{match.name} ({match.angle:.1f}°)" for match in result.matches[index])
            facts["Library matches"] = "; ".join(best)
        rows.append(facts)
    return rows


def fit_facts(result: Unmixing) -> dict[str, str]:
    """Return what the solver did; nothing if there was no fit."""
    if (fit := result.fit) is None:
        return {}
    return {
        "Objective": f"{fit.objective:.6g}",
        "Lambda": f"{fit.lam:.6g}",
        "Density": f"{fit.density:.3g}",
        "Start": fit.start,
        "Sweeps": f"{fit.n_sweeps}, {'converged' if fit.converged else 'not converged'}",
        "Swaps": str(fit.n_swaps),
        "MIP gap": "not run" if fit.mip_gap is None else percent(fit.mip_gap),
    }


def percent(share: float) -> str:
    """Format a share so that neither a rare material nor a small error is rounded away."""
    if not np.isfinite(share):
        return "unknown"
    return f"{share:.2%}" if 0 < share < 0.01 or share > 0.99 else f"{share:.1%}"


def _part_of(part: int, whole: int) -> str:
    return f"{whole:,}" if part == whole else f"{part:,} of {whole:,}"
