"""The options of a call, as a result keeps them."""

import dataclasses
import os
from typing import Any

import numpy as np

from sparse_archetypes.settings import Settings
from sparse_archetypes.spectra import Spectra

_MOST_RECORDED_VALUES = 100_000


def recorded_settings(settings: Settings, **more: Any) -> dict[str, Any]:
    """Return the settings as plain numbers, text and lists. What is too large is described."""
    values = {item.name: getattr(settings, item.name) for item in dataclasses.fields(settings)}
    if not isinstance(settings.mask, str | os.PathLike | None):
        values["mask"] = getattr(settings.mask, "name", "an array")
    if not isinstance(settings.library, str | os.PathLike | None):
        values["library"] = getattr(settings.library, "source", None) or "spectra in memory"
    if not isinstance(settings.scheduler, str | None):
        values["scheduler"] = "a Dask cluster"
    return {name: _plain(value) for name, value in (more | values).items()}


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, slice):
        return repr(value)
    array = np.asarray(value.values if isinstance(value, Spectra) else value)
    if array.size > _MOST_RECORDED_VALUES or array.dtype.kind not in "biuf":
        return f"an array of shape {array.shape}"
    return array.tolist()
