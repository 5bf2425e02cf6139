"""How far some pixels stand out from the rest of their scene, in deviations of that rest."""

import numpy as np

from sparse_archetypes.solver.subspace import leading_axes
from sparse_archetypes.unmixing.learn.mixtures import unit_length
from sparse_archetypes.unmixing.prepare.pixels import FitPixels

_AXES = 24  # hold a scene's variation; beyond them, one direction is as quiet as the next
# In fewer pixels, a material's own mixed edge is much of the rest, and hides how it stands out.
_SMALL_SCENE = 800
_AXES_FROM = 1000  # pixels


class Contrast:
    """The second moments of a scene's pixels along their principal axes."""

    def __init__(self, pixels: FitPixels) -> None:
        self._values, self._counts = pixels.values, pixels.counts
        self._unit = float(np.median(pixels.lengths))
        step = len(pixels) // _AXES_FROM + 1
        roots = np.sqrt(pixels.counts[::step] / pixels.counts.mean()) / self._unit
        some = pixels.values[::step] * roots.astype(np.float32)[:, None]
        self._axes = leading_axes(some, _AXES, np.random.default_rng(0))
        self._points = self._along(self._axes)
        self._moments = (self._points.T * self._counts) @ self._points
        self._energies = np.square(pixels.lengths / self._unit)

    def oddness(self) -> np.ndarray:
        """Return how unusual each pixel is on its own: about 2 as a rule."""
        squares, moments = np.square(self._points), self._moments.diagonal()
        beyond = np.maximum(self._energies - squares.sum(axis=1), 0)
        within = squares @ (self._counts.sum() / (moments + 1e-9 * moments[0])) / len(moments)
        return np.asarray(within + beyond / (np.average(beyond, weights=self._counts) + 1e-5))

    def deviations(self, members: np.ndarray) -> float:
        """Return how far these rows stand out along the direction that shows them best."""
        spectrum = np.average(self._values[members], 0, self._counts[members]) / self._unit
        rest = spectrum - self._axes.T @ (self._axes @ spectrum)
        target = np.append(self._axes @ spectrum, np.linalg.norm(rest))
        extra = self._along(unit_length(rest[None]))[:, 0] * (target[-1] > 1e-6)
        cross = (extra * self._counts) @ self._points
        own_moment = (extra * self._counts) @ extra
        moments = np.block([[self._moments, cross[:, None]], [cross, own_moment]])
        left_out = members
        for _ in range(2):
            n_others = self._counts.sum() - self._counts[left_out].sum()
            if len(extra) - len(left_out) < 2 * len(target):
                return 0.0
            own = np.column_stack([self._points[left_out], extra[left_out]])
            others = (moments - (own.T * self._counts[left_out]) @ own) / n_others
            direction = np.linalg.solve(others + 1e-7 * np.eye(len(target)), target)
            along = self._points @ direction[:-1] + extra * direction[-1]
            along /= max(float(direction @ target), 1e-30) ** 0.5
            deviations = float(np.median(along[members]))
            # Pixels that hold a little of it are not the scene without it.
            left_out = np.union1d(members, np.flatnonzero(along > max(deviations / 10, 4)))
        # A direction that is fitted to few pixels looks quieter than it is.
        deviations *= 1 - len(target) / n_others
        return float(deviations * max(_SMALL_SCENE / self._counts.sum(), 1) ** 0.5)

    def _along(self, axes: np.ndarray) -> np.ndarray:
        return np.asarray(self._values @ (axes.T / self._unit).astype(np.float32), float)
