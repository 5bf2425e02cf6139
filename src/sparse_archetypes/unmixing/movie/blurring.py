"""Blurring each frame to about a cell's width, which makes faint activity stand out."""

import numpy as np
from scipy import ndimage

_SIGMA = 0.3  # of a cell's width: more would merge neighbours, less would leave more noise


def blurred(
    rows: np.ndarray, positions: np.ndarray, shape: tuple[int, ...], width: float, power: int = 1
) -> np.ndarray:
    """Blur (pixels, frames) within each plane. With `power` 2, the rows are variances of noise."""
    sigma = _SIGMA * min(width, max(shape))
    reach = np.ceil(2 * sigma)
    kernel = np.exp(-0.5 * np.square(np.arange(-reach, reach + 1) / sigma))
    stack = np.zeros((np.prod(shape), rows.shape[1]), np.float32)
    stack[positions] = rows
    present = np.zeros(shape, np.float32)
    present.flat[positions] = 1
    images = stack.reshape(*shape, -1)
    for axis in range(len(shape))[-2:]:
        ndimage.convolve1d(images, kernel**power, axis, output=images, mode="constant")
        present = ndimage.convolve1d(present, kernel, axis, mode="constant")
    return np.asarray(stack[positions] / present.reshape(-1, 1)[positions] ** power)
