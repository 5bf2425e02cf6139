"""Missing values in spectral libraries."""

import numpy as np


def without_deleted(values: np.ndarray) -> np.ndarray:
    """Put NaN for -1.23e34, with which the USGS libraries mark a deleted channel."""
    return np.where(np.isclose(values, -1.23e34, rtol=1e-3), np.nan, values)
