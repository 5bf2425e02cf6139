"""The options of a call, and the levels that it used, as a result keeps them."""

import base64
import dataclasses
import os
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from sparse_archetypes.cube import Cube
from sparse_archetypes.settings import Settings
from sparse_archetypes.spectra import Spectra

_MOST_RECORDED_VALUES = 100_000


def recorded_settings(settings: Settings, **more: Any) -> dict[str, Any]:
    """Return the settings as plain numbers, text and lists. What is too large is described."""
    values = {item.name: getattr(settings, item.name) for item in dataclasses.fields(settings)}
    if not isinstance(settings.mask, str | os.PathLike | None):
        values["mask"] = getattr(settings.mask, "name", "an array")
    for name in ("white", "dark"):
        reference = values[name]
        if isinstance(reference, Cube) or getattr(reference, "ndim", 0) > 1:
            source = getattr(reference, "source", None)
            values[name] = source if isinstance(source, str) else "a reference scan"
    if not isinstance(settings.library, str | os.PathLike | None):
        values["library"] = getattr(settings.library, "source", None) or "spectra in memory"
    if not isinstance(settings.scheduler, str | None):
        values["scheduler"] = "a Dask cluster"
    return {name: _plain(value) for name, value in (more | values).items()}


def packed(table: np.ndarray) -> dict[str, Any]:
    """Return a table of levels as JSON can hold it: one line of text, and not one for each."""
    data = zlib.compress(table.astype("<f4").tobytes(), 1)
    return {"shape": list(table.shape), "float32_zlib_base64": base64.b64encode(data).decode()}


def unpacked(record: Mapping[str, Any]) -> np.ndarray:
    """Return the table that `packed` was given. A damaged record raises ValueError."""
    try:
        data = zlib.decompress(base64.b64decode(record["float32_zlib_base64"]))
        return np.frombuffer(data, "<f4").reshape(record["shape"]).astype(float)
    except (KeyError, TypeError, ValueError, zlib.error) as error:
        raise ValueError(f"The result's record of its references is damaged: {error}") from error


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, slice):
        return repr(value)
    array = np.asarray(value.values if isinstance(value, Spectra) else value)
    if array.size > _MOST_RECORDED_VALUES or array.dtype.kind not in "biuf":
        return f"an array of shape {array.shape}"
    return array.tolist()
