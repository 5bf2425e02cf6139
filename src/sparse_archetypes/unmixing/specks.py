"""Cleaning specks out of a cluster map."""

from typing import Any

import numpy as np


def without_specks(labels: Any, min_region: int) -> Any:
    """Give regions of fewer than `min_region` pixels the nearest larger region's label.

    Each plane is cleaned alone, and pixels with no label keep none.
    """
    if min_region < 2:
        return labels
    if isinstance(labels, np.ndarray):
        return _clean(labels, min_region)
    depth = {
        axis: min(2 * min_region, labels.shape[axis])
        for axis in range(max(labels.ndim - 2, 0), labels.ndim)
    }
    return labels.map_overlap(
        _clean, depth, boundary="none", dtype=labels.dtype, min_region=min_region
    )


def _clean(labels: np.ndarray, min_region: int) -> np.ndarray:
    from skimage.measure import label
    from skimage.segmentation import expand_labels

    cleaned = labels.copy()
    for index in np.ndindex(labels.shape[:-2]):
        plane = cleaned[index]
        regions = label(plane)
        is_speck = (np.bincount(regions.ravel())[regions] < min_region) & (plane > 0)
        if is_speck.any():
            grown = expand_labels(np.where(is_speck, 0, plane), min_region)
            np.copyto(plane, grown, where=is_speck & (grown > 0))
    return cleaned
