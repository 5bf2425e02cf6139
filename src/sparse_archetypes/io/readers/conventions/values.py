"""Attributes as text or numbers, however a file stores them."""

from collections.abc import Mapping
from typing import Any

import numpy as np


def as_text(value: Any) -> str | None:
    """Return a value that is one text, however it is stored; else None."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    if isinstance(value, bytes):
        return value.decode("utf-8", errors="replace")
    return value if isinstance(value, str) else None


def as_numbers(value: Any) -> np.ndarray:
    """Return a value as a flat array of floats, which is empty if it is not numbers."""
    try:
        return np.empty(0) if value is None else np.asarray(value, float).ravel()
    except (TypeError, ValueError):
        return np.empty(0)


def stated_unit(attributes: Mapping[str, Any]) -> str | None:
    """Return the unit of an array's own values."""
    keys = (key for key in attributes if key.lower() in ("units", "unit"))
    return next((as_text(attributes[key]) for key in keys), None)


def folded_keys(*dictionaries: Mapping[str, Any]) -> dict[str, Any]:
    """Join dictionaries, with their keys in lower case and with underscores for spaces."""
    return {k.lower().replace(" ", "_"): v for each in dictionaries for k, v in each.items()}
