"""Cleaning specks out of a cluster map."""

from typing import Any

import numpy as np


def without_specks(labels: Any, min_region: int, residual: Any) -> Any:
    """Give regions of fewer than `min_region` pixels the nearest larger region's label.

    Each plane is cleaned alone. Impure pixels form regions too, and those that were left out (NaN
    in `residual`) keep their 0.
    """
    if min_region < 2:
        return labels
    # Label 0 becomes 1, which frees 0 for the pixels that were left out.
    classes = (labels.astype(np.uint16) + 1) * ~np.isnan(residual)
    if isinstance(classes, np.ndarray):
        cleaned = _clean(classes, min_region)
    else:
        depth = {
            axis: min(2 * min_region, labels.shape[axis])
            for axis in range(max(labels.ndim - 2, 0), labels.ndim)
        }
        cleaned = classes.map_overlap(
            _clean, depth, boundary="none", dtype=classes.dtype, min_region=min_region
        )
    return (np.maximum(cleaned, 1) - 1).astype(labels.dtype)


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
