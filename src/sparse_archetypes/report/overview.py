"""``overview.png``: the cluster map, the spectra and each archetype's map in one picture."""

import io
import math
import warnings
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from sparse_archetypes.report import findings
from sparse_archetypes.report.preview import Preview
from sparse_archetypes.report.spectra_plot import draw_spectra
from sparse_archetypes.report.totals import Totals
from sparse_archetypes.result import MovieUnmixing, Unmixing
from sparse_archetypes.wording import one_line

_WIDTH, _TOP_HEIGHT = 12, 4.2  # inches
_MOST_MAPS = 24
_LONGEST_NAME = 20


def overview_png(result: Unmixing, preview: Preview, totals: Totals) -> bytes:
    """Return the picture as the bytes of a PNG file."""
    n_maps = min(result.n_archetypes, _MOST_MAPS)
    down = math.ceil(n_maps / 6)
    across = max(math.ceil(n_maps / down), 4)
    maps_height = down * (_WIDTH / across + 0.5) + 0.3
    figure = Figure(figsize=(_WIDTH, _TOP_HEIGHT + maps_height), layout="constrained")
    rows = figure.add_gridspec(2, height_ratios=[_TOP_HEIGHT, maps_height])
    top, bottom = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    left, right = top.subplots(1, 2, width_ratios=[1, 2])
    _show(left, preview, preview.cluster_map(), "Cluster map")
    draw_spectra(right, result)
    explained = findings.percent(result.explained_variance)
    heading = f"{findings.title(result)}: {explained} of the variance explained"
    right.set_title(one_line(heading), parse_math=False)
    shown, is_movie = result.main_map, isinstance(result, MovieUnmixing)
    meaning = f"{shown.capitalize()}: {findings.MAP_MEANINGS[shown]}"
    bottom.suptitle("Footprints" if is_movie else meaning)
    for index in range(n_maps):
        name = one_line(result.names[index])[:_LONGEST_NAME]
        label = f"{name}\n{_summary(findings.total_facts(result, totals, index), shown)}"
        axes = bottom.add_subplot(down, across, index + 1)
        _show(axes, preview, preview.archetype_map(shown, index), label)
        if shown == "signal":
            scale = f"0 to {findings.number(preview.peak(shown, index))} a pixel"
            axes.text(0.5, -0.02, scale, transform=axes.transAxes, ha="center", va="top", size=9)
    png = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(png, format="png", dpi=110)
    return png.getvalue()


def _summary(facts: dict[str, str], shown: str) -> str:
    if shown == "signal":
        return f"total {facts['Total signal']}"
    return f"{facts['Cover']}, {facts['Area']}" if shown == "cover" else facts["Share"]


def _show(axes: Any, preview: Preview, picture: np.ndarray, title: str) -> None:
    axes.imshow(picture, interpolation="nearest", extent=(0, preview.aspect(picture), 0, 1))
    axes.set_title(title, parse_math=False, fontsize=11)
    axes.set_axis_off()
