"""`Patches`: a coarse grid over an image, some of whose squares are marked."""

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Patches:
    """Squares of `side` pixels in each plane of an image. A list of pixels counts as one row."""

    image_shape: tuple[int, ...]
    side: int
    marked: np.ndarray  # bool, of shape (planes, rows of patches, columns of patches)

    @classmethod
    def covering(cls, image_shape: tuple[int, ...], side: int) -> "Patches":
        """Return the grid with nothing marked."""
        *planes, height, width = (1, *image_shape)
        shape = math.prod(planes), -(-height // side), -(-width // side)
        return cls(image_shape, side, np.zeros(shape, bool))

    def index(self, positions: np.ndarray) -> np.ndarray:
        """Return the flat index of the patch of each of these positions in the flattened image."""
        height, width = (1, *self.image_shape)[-2:]
        lines, columns = np.divmod(positions, width)
        planes, rows = np.divmod(lines, height)
        _, down, across = self.marked.shape
        return np.asarray((planes * down + rows // self.side) * across + columns // self.side)

    def hold(self, positions: np.ndarray) -> np.ndarray:
        """Return which of these positions lie in a marked patch."""
        return np.asarray(self.marked.ravel()[self.index(positions)])
