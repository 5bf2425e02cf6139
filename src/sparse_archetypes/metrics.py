"""Scores for archetypes, clusters and unmixing results. Archetypes and samples are rows."""

import numpy as np
from numpy.typing import ArrayLike


def hull_distance(points: ArrayLike, vertices: ArrayLike, *, per_row: bool = False) -> np.ndarray:
    """Return the paper's D: the squared distances from points to a convex hull, summed.

    Parameters
    ----------
    points : array of shape (m, n)
    vertices : array of shape (k, n)
        The rows whose hull is meant. There may be any number of them.
    per_row : bool
        Return each point's squared distance, of shape (m,), and not their sum.

    Examples
    --------
    >>> round(float(hull_distance([[0.5, 2.0], [0.5, 0.0]], [[0, 0], [1, 0]])), 6)
    4.0
    """
    from sparse_archetypes.solver.kernels.simplex import squared_distances

    distances = squared_distances(*_paired_rows(points, vertices))
    return distances if per_row else distances.sum()


def weak_robustness(found: ArrayLike, truth: ArrayLike, *, relative: bool = True) -> float:
    """Sum, over the true archetypes, the squared distance to the nearest one that was found.

    This is the paper's L(H0, H). It is small when nothing was missed.

    Parameters
    ----------
    found, truth : arrays of shape (k, n) and (k0, n)
    relative : bool
        Divide by the squared norm of `truth`, as the paper's tables do.
    """
    found, truth = _paired_rows(found, truth)
    return float(_squared_distances(truth, found).min(axis=1).sum()) / _scale(truth, relative)


def strong_robustness(found: ArrayLike, truth: ArrayLike, *, relative: bool = True) -> float:
    """Sum, over the archetypes that were found, the squared distance to the nearest true one.

    This is the paper's L(H, H0). It is small when nothing was made up. The parameters are
    those of `weak_robustness`.
    """
    found, truth = _paired_rows(found, truth)
    return float(_squared_distances(found, truth).min(axis=1).sum()) / _scale(truth, relative)


def nearest_samples(archetypes: ArrayLike, X: ArrayLike) -> np.ndarray:
    """Return, for each archetype, the index of the nearest row of X: a real sample to show for it.

    Parameters
    ----------
    archetypes : array of shape (k, n)
    X : array of shape (m, n)

    Returns
    -------
    ndarray of shape (k,)
    """
    return _squared_distances(*_paired_rows(archetypes, X)).argmin(axis=1)


def purity(labels: ArrayLike, true_labels: ArrayLike) -> float:
    """Return the share of samples that belong to the commonest true class of their cluster.

    Both arguments hold one label a sample, in the same shape. 1 is best.

    Examples
    --------
    >>> purity([0, 0, 1, 1], ["soil", "soil", "soil", "tree"])
    0.75
    """
    counts = _contingency(labels, true_labels)
    return float(counts.max(axis=1).sum() / counts.sum())


def entropy(labels: ArrayLike, true_labels: ArrayLike) -> float:
    """Return the mean entropy of the true classes within a cluster, from 0 (best) to 1.

    Both arguments hold one label a sample, in the same shape. The logarithm's base is the
    number of true classes, which is the paper's k.
    """
    counts = _contingency(labels, true_labels)
    if counts.shape[1] == 1:
        return 0.0
    filled = counts > 0
    shares = counts / counts.sum(axis=1, keepdims=True)
    information = counts[filled] @ np.log(1 / shares[filled])
    return float(information / (counts.sum() * np.log(counts.shape[1])))


def spectral_angles(A: ArrayLike, B: ArrayLike) -> np.ndarray:
    """Return the angle in degrees between every row of A and every row of B.

    Each pair is compared on the bands in which both are finite, so NaN marks a band left out.
    A spectrum that is zero on those bands is at 90 degrees to the other.

    Parameters
    ----------
    A, B : arrays of shape (a, bands) and (b, bands); one spectrum may be given as (bands,)

    Returns
    -------
    ndarray of shape (a, b)
    """
    A, B = _paired_rows(A, B, finite=False)
    known_a, known_b = np.isfinite(A), np.isfinite(B)
    A, B = np.where(known_a, A, 0), np.where(known_b, B, 0)
    lengths = np.sqrt(A**2 @ known_b.T) * np.sqrt(known_a @ (B**2).T)
    cosines = np.divide(A @ B.T, lengths, out=np.zeros_like(lengths), where=lengths > 0)
    return np.degrees(np.arccos(np.clip(cosines, -1, 1)))


def match_spectra(found: ArrayLike, truth: ArrayLike) -> np.ndarray:
    """Pair each true spectrum with a found one of its own, at the least total angle.

    Parameters
    ----------
    found, truth : arrays of shape (k, bands) and (k0, bands), with k at least k0

    Returns
    -------
    ndarray of shape (k0,)
        Indices such that ``found[indices]`` lines up with `truth`.
    """
    from scipy.optimize import linear_sum_assignment

    angles = spectral_angles(truth, found)
    n_true, n_found = angles.shape
    if n_found < n_true:
        raise ValueError(f"cannot match {n_true} true spectra with only {n_found} found ones")
    return linear_sum_assignment(angles)[1]


def matched_angle(found: ArrayLike, truth: ArrayLike) -> float:
    """Return the mean angle in degrees over the pairs of `match_spectra`."""
    partners = match_spectra(found, truth)
    return float(spectral_angles(truth, found)[np.arange(len(partners)), partners].mean())


def matched_rmse(
    found_spectra: ArrayLike,
    true_spectra: ArrayLike,
    found_abundances: ArrayLike,
    true_abundances: ArrayLike,
) -> float:
    """Return the root mean square error of the abundances, paired by `match_spectra`.

    Parameters
    ----------
    found_spectra, true_spectra : arrays of shape (k, bands) and (k0, bands)
    found_abundances, true_abundances : arrays of shape (..., k) and (..., k0)
        Pixels that are NaN in either are left out.

    Returns
    -------
    float
        In the abundances' units: 0.05 is 5%.
    """
    found_spectra, true_spectra = _paired_rows(found_spectra, true_spectra, finite=False)
    found, truth = np.asarray(found_abundances, float), np.asarray(true_abundances, float)
    image = truth.shape[:-1]
    if found.shape != (*image, len(found_spectra)) or truth.shape != (*image, len(true_spectra)):
        raise ValueError(
            f"abundances of shapes {found.shape} and {truth.shape} do not fit one image with "
            f"{len(found_spectra)} found and {len(true_spectra)} true spectra on the last axis"
        )
    errors = found[..., match_spectra(found_spectra, true_spectra)] - truth
    errors = errors[np.isfinite(errors).all(axis=-1)]
    if not errors.size:
        raise ValueError("no pixel has abundances in both the result and the truth")
    return float(np.sqrt(np.mean(errors**2)))


def _paired_rows(A: ArrayLike, B: ArrayLike, finite: bool = True) -> tuple[np.ndarray, np.ndarray]:
    A, B = np.atleast_2d(np.asarray(A, dtype=float)), np.atleast_2d(np.asarray(B, dtype=float))
    if A.ndim != 2 or B.ndim != 2 or A.shape[1] != B.shape[1] or not (A.size and B.size):
        raise ValueError(
            f"expected two sets of rows of the same length, not shapes {A.shape} and {B.shape}"
        )
    if finite and not (np.isfinite(A).all() and np.isfinite(B).all()):
        raise ValueError("the rows hold NaN or infinity: leave those bands or samples out first")
    return A, B


def _squared_distances(A: np.ndarray, B: np.ndarray) -> np.ndarray:
    from scipy.spatial.distance import cdist

    return cdist(A, B, "sqeuclidean")


def _scale(truth: np.ndarray, relative: bool) -> float:
    if relative and not truth.any():
        raise ValueError("the true archetypes are all zero: pass relative=False")
    return float((truth**2).sum()) if relative else 1.0


def _contingency(labels: ArrayLike, true_labels: ArrayLike) -> np.ndarray:
    """Count the samples of each cluster (rows) in each true class (columns)."""
    from scipy.stats.contingency import crosstab

    labels, true_labels = np.asarray(labels), np.asarray(true_labels)
    if labels.shape != true_labels.shape or not labels.size:
        raise ValueError(
            f"expected one label a sample in both, not shapes {labels.shape} and "
            f"{true_labels.shape}"
        )
    return crosstab(labels.ravel(), true_labels.ravel()).count
