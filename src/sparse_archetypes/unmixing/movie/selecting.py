"""Which pixels belong to a movie's k strongest sources. The footprints are fitted on those alone.

Among thousands of pixels of noise, a small faint cell is lost. And when the field holds more than k
cells, every footprint takes a little of each of the others.
"""

from dataclasses import replace

import numpy as np

from sparse_archetypes.unmixing.movie.activity import Activity
from sparse_archetypes.unmixing.movie.blurring import blurred
from sparse_archetypes.unmixing.movie.reading import Movie
from sparse_archetypes.unmixing.movie.scouting import signs_of

_SIGNIFICANT = 3.0  # standard deviations of what noise alone projects on the sources' courses
_FEWEST_FRAMES_A_SOURCE = 4  # with fewer, the courses explain any pixel
# A pixel with activity of its own still belongs if one source gives this share of it, or all
# sources the second share. Slow signals are so much alike that twenty explain half of any other.
_BY_ONE, _BY_ALL = 0.65, 0.9
_LIKE_NOISE = 0.5  # activity with less than this times the noise's variance does no harm


def of_strongest_sources(movie: Movie, activity: Activity, width: float, k: int) -> Activity:
    """Return the activity of the pixels that the courses of the k strongest sources explain."""
    n_frames, positions = activity.signal.shape[1], activity.positions
    if n_frames < _FEWEST_FRAMES_A_SOURCE * k:
        return activity
    shape = movie.scene.cube.image_shape
    unit = np.abs(activity.signal).max()
    changes = blurred(activity.signal / unit, positions, shape, width)
    changes -= changes.mean(axis=1, keepdims=True)
    noise = blurred(np.square(activity.noise / unit)[:, None], positions, shape, width, 2)[:, 0]

    if movie.has_both_signs:
        changes[signs_of(changes) < 0] = 0

    whole = np.einsum("ij,ij->i", changes, changes) - n_frames * noise
    left, by_one = whole.copy(), np.zeros_like(whole)
    axes, seeds = np.zeros((2, k, n_frames), np.float32)
    for number in range(k):
        course = changes[np.argmax(left)]
        axes[number] = _unit(course - axes @ course @ axes)
        left -= np.square(changes @ axes[number]) - noise
        seeds[number] = _unit(course)
        by_one = np.maximum(by_one, changes @ seeds[number])
    is_active = whole - left > _SIGNIFICANT * np.sqrt(2 * k) * noise
    # One pixel's course is noisy. All the pixels that it mostly explains give a cleaner one.
    members = changes[is_active & (left < (1 - _BY_ONE) * whole)].astype(float)
    axes = np.linalg.qr(members.T @ (members @ axes.T))[0].astype(np.float32)
    left = np.minimum(left, whole - np.square(changes @ axes).sum(axis=1) + k * noise)
    is_explained = left < np.maximum((1 - _BY_ALL) * whole, _LIKE_NOISE * n_frames * noise)
    kept = is_active & (is_explained | (by_one**2 > _BY_ONE * whole))
    return replace(activity.of_pixels(kept), seeds=seeds) if kept.sum() > k else activity


def _unit(course: np.ndarray) -> np.ndarray:
    return course / (np.linalg.norm(course) or 1)
