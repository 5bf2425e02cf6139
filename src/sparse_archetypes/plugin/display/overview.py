"""A coarse copy of a lazy result, so that zooming out does not unmix the whole scene again."""

from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from sparse_archetypes.plugin.display.pictures import pyramid
from sparse_archetypes.progress import Progress, ProgressCallback
from sparse_archetypes.result import Unmixing

_MAPS = ("labels", "residual", "abundances", "amounts", "class_signal")
_LARGEST_BYTES = 2**28
_overviews: WeakKeyDictionary[Unmixing, dict[str, np.ndarray]] = WeakKeyDictionary()


def prepare_overview(result: Unmixing, progress: ProgressCallback) -> Unmixing:
    """Compute the finest level of a lazy result's pyramid that is small enough to keep."""
    if isinstance(result.abundances, np.ndarray):
        return result
    import dask

    def report(_key: Any, _value: Any, _graph: Any, state: dict[str, Any], _worker: Any) -> None:
        n_tasks = sum(len(state[kind]) for kind in ("finished", "ready", "waiting", "running"))
        progress(Progress("Drawing the overview", len(state["finished"]) / n_tasks))

    plane_axes = range(result.labels.ndim)[-2:]
    names = [name for name in _MAPS if getattr(result, name) is not None]
    pyramids = [pyramid(getattr(result, name), plane_axes)[1:] for name in names]
    for level in zip(*pyramids, strict=True):
        if sum(array.nbytes for array in level) <= _LARGEST_BYTES:
            after_each_task = (None, None, None, report, None)
            arrays = dask.compute(*level, scheduler="threads", callbacks=[after_each_task])
            _overviews[result] = dict(zip(names, arrays, strict=True))
            break
    return result


def overview_of(result: Unmixing) -> Unmixing:
    """Return the result with its coarse maps if they were prepared, else the result itself."""
    return result.replace(**_overviews[result]) if result in _overviews else result
