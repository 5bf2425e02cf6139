"""One pass over a result's maps, which also gives its signal, its cover and their totals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sparse_archetypes.io.writers.stripes import Raster, Sink, Stripe, stream
from sparse_archetypes.progress import SILENT, Reporter
from sparse_archetypes.report.totals import MEASURES, Adder, Totals, measures
from sparse_archetypes.result import Unmixing


def rasters_of(result: Unmixing) -> dict[str, Raster]:
    """Return the maps that go into a result's folder, by name.

    Those that follow from the amounts have the amounts as their data; `stream_maps` converts them.
    """
    names, colors = result.names, result.colors
    amounts = Raster(result.amounts, names, colors, stacked=True)
    rasters = {
        "abundances": Raster(result.abundances, names, colors, stacked=True),
        "amounts": amounts,
        "labels": Raster(result.labels, names, colors, is_labels=True),
        "residual": Raster(result.residual, ["Residual"]),
        **dict.fromkeys(measures(result), amounts),
    }
    if result.class_signal is not None:
        rasters["signal"] = Raster(result.class_signal, names, colors, stacked=True)
    for name, raster in rasters.items():
        expected = (*result.labels.shape, *([result.n_archetypes] if raster.stacked else []))
        if tuple(raster.data.shape) != expected:
            raise ValueError(f"{name} has shape {tuple(raster.data.shape)}, not {expected}.")
    return rasters


def stream_maps(
    result: Unmixing, sinks: Mapping[str, Sequence[Sink]], report: Reporter = SILENT
) -> Totals:
    """Hand each map to the sinks under its name, and return the totals."""
    rasters, totals = rasters_of(result), Totals.empty(result)
    routes = {name: list(sinks.get(name, ())) for name in (*rasters, *MEASURES)}
    for name in MEASURES:
        routes[name].append(Adder(getattr(totals, name)))
        if name == "cover" or result.class_signal is None:
            routes["amounts"].append(_FromAmounts(result, name, routes.pop(name)))
    jobs = [(rasters[name], route) for name, route in routes.items() if route]
    stream(jobs, report, result.settings.get("n_jobs"))
    return totals


@dataclass(frozen=True)
class _FromAmounts:
    result: Unmixing
    name: str
    sinks: Sequence[Sink]

    def store(self, stripe: Stripe, values: np.ndarray) -> None:
        derived = getattr(self.result.replace(amounts=values), self.name)
        for sink in self.sinks:
            sink.store(stripe, derived)
