"""What is said about a result in words, by the report and the command line alike."""

from pathlib import PurePath
from typing import Any

import numpy as np

from sparse_archetypes.report.totals import Totals, measures
from sparse_archetypes.result import MovieUnmixing, Unmixing
from sparse_archetypes.wording import counted

MAP_MEANINGS = {
    "signal": "each archetype's part of a pixel, in the data's own units",
    "cover": "shares of each pixel's area",
    "abundances": "shares of each pixel's spectrum",
    "amounts": "multiples of each spectrum, for this image only",
}

_MOST_ENTRIES = 5
_MOST_LISTED = 6
_LARGER_AREAS = {"m²": "km²", "µm²": "mm²", "nm²": "µm²"}  # each a million of the smaller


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


def shown_maps(result: Unmixing) -> list[str]:
    """Return the names of the maps that get pictures, the one that suits the data first."""
    if isinstance(result, MovieUnmixing):
        return [result.main_map]
    return list(dict.fromkeys([result.main_map, *measures(result), "abundances"]))


def lead(result: Unmixing) -> str:
    """Say which map suits the data, and what it holds."""
    if isinstance(result, MovieUnmixing):
        return "The footprints are in amounts.tif."
    name = result.main_map
    if name == "abundances":
        return (
            "The kind of data is not known, so measure on signal (signal.tif) for emitted light or "
            "counts, and on cover (cover.tif) for reflectance."
        )
    return f"Measure on {name} ({name}.tif): {MAP_MEANINGS[name]}."


def total_facts(result: Unmixing, totals: Totals, index: int) -> dict[str, str]:
    """Return what one archetype adds up to, the figures of the main map first."""
    is_main = result.main_map not in ("signal", "cover")
    abundance = {"Share" if is_main else "Mean abundance": percent(result.shares[index])}
    facts = dict(abundance) if is_main else {}
    if "signal" in measures(result):
        facts["Total signal"] = number(totals.signal[index])
        if not is_main:
            facts["Of all signal"] = percent(totals.signal[index] / (totals.signal.sum() or 1))
    if "cover" in measures(result):
        facts["Cover"] = percent(totals.cover[index] / (totals.cover.sum() or 1))
        area, unit = totals.area, totals.area_unit
        if area.sum() >= 1e6 and unit in _LARGER_AREAS:
            area, unit = area / 1e6, _LARGER_AREAS[unit]
        facts["Area"] = f"{number(area[index])} {unit}"
    return facts | abundance


def archetype_facts(result: Unmixing, totals: Totals) -> list[dict[str, str]]:
    """Return the same few facts about each archetype, each under its label."""
    rows = []
    for index in range(result.n_archetypes):
        facts = {
            **total_facts(result, totals, index),
            "Purest pixel": _position(result.purest_pixels[index]),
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


def unexplained_lines(result: Unmixing) -> list[str]:
    """Return a line for each material that no archetype stands for."""
    return [
        f"{counted(each.n_pixels, 'pixel')} like that at {_position(each.position)}, "
        f"{each.angle:.1f}° from any mixture of the archetypes."
        for each in result.unexplained
    ]


def entry_lines(result: Unmixing) -> list[str]:
    """Return a line for each class, with the library entries that gave most of its cover."""
    lines = []
    for name, shares in (result.entries or {}).items():
        used = sorted((item for item in shares.items() if item[1] > 0), key=lambda item: -item[1])
        first = ", ".join(f"{entry} ({percent(share)})" for entry, share in used[:_MOST_ENTRIES])
        rest = f" and {len(used) - _MOST_ENTRIES:,} more" if len(used) > _MOST_ENTRIES else ""
        lines.append(f"{name}: {first or 'none'}{rest}")
    return lines


def fit_facts(result: Unmixing) -> dict[str, str]:
    """Return what the solver did; nothing if there was no fit."""
    if (fit := result.fit) is None:
        return {}
    return {
        "Stages": fit.describe(),
        "Objective": f"{fit.objective:.6g}",
        "Lambda": f"{fit.lam:.6g}",
        "Density": f"{fit.density:.3g}",
    }


def percent(share: float) -> str:
    """Format a share so that neither a rare material nor a small error is rounded away."""
    if not np.isfinite(share):
        return "unknown"
    return f"{share:.2%}" if 0 < share < 0.01 or share > 0.99 else f"{share:.1%}"


def number(value: float) -> str:
    """Format a measurement with about four digits, and no exponent at everyday sizes."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e12 else f"{value:.4g}"


def setting_text(value: Any) -> str:
    """Format an option's value. An array is described, since ``result.json`` has it in full."""
    if isinstance(value, float):
        return f"{value:.7g}"
    if not isinstance(value, list | tuple):
        return str(value)
    cells = np.array(value, object)
    if cells.size > _MOST_LISTED and all(isinstance(cell, int | float) for cell in cells.flat):
        low, high = np.nanmin(cells.astype(float)), np.nanmax(cells.astype(float))
        return f"{' by '.join(map(str, cells.shape))} values, from {low:.4g} to {high:.4g}"
    return f"[{', '.join(map(setting_text, value))}]"


def _position(index: Any) -> str:
    return f"({', '.join(map(str, index))})"


def _part_of(part: int, whole: int) -> str:
    return f"{whole:,}" if part == whole else f"{part:,} of {whole:,}"
