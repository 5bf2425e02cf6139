"""The plot of the spectra as a file."""

import math
import os
from pathlib import Path

from sparse_archetypes.io.writers.staging import staged_file
from sparse_archetypes.report.spectra_plot import draw_spectra
from sparse_archetypes.result import Unmixing
from sparse_archetypes.wording import one_line

_LEGEND_ROWS = 18


def save_spectra_plot(result: Unmixing, path: str | os.PathLike[str]) -> Path:
    """Write the plot with a legend, in the format of the suffix: .png, .svg or .pdf.

    Raises
    ------
    ValueError
        If matplotlib does not know the suffix.
    OSError
        If the file cannot be written.
    """
    from matplotlib.figure import Figure

    path = Path(path)
    n_columns = math.ceil(result.n_archetypes / _LEGEND_ROWS)
    figure = Figure(figsize=(7 + 2 * n_columns, 4.5), layout="constrained")
    axes = figure.add_subplot()
    draw_spectra(axes, result)
    names = [one_line(name) for name in result.names]
    legend = figure.legend(
        axes.lines, names, loc="outside right upper", ncols=n_columns, frameon=False
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    with staged_file(path) as draft:
        figure.savefig(draft, format=path.suffix[1:].lower() or "png", dpi=200)
    return path
