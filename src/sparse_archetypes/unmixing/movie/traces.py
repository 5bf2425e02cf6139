"""Each footprint's trace through every frame, and the maps that follow."""

from functools import partial
from typing import Any

import numpy as np

from sparse_archetypes.progress import Reporter
from sparse_archetypes.solver.kernels.active_set import solve_rows
from sparse_archetypes.unmixing.movie.activity import resting_level
from sparse_archetypes.unmixing.movie.background import fit_rest
from sparse_archetypes.unmixing.movie.reading import Drift, Layer, Movie, step_noise


def trace_footprints(
    movie: Movie, amounts: np.ndarray, report: Reporter, keep_order: bool = False
) -> dict[str, Any]:
    """Return the fields of a result, from footprints of shape (the image's pixels, k)."""
    scene, k = movie.scene, amounts.shape[1]
    shape = scene.cube.image_shape
    products = np.ascontiguousarray(movie.weighted_sums(amounts, report.part(0, 0.5)).T)
    gram = amounts.T.astype(float) @ amounts
    # A whole cell shows its quiet frames far better than any one of its pixels does.
    rests = _rests(np.linalg.pinv(gram) @ products.T, movie.drift)
    products -= rests.T @ gram
    movie = movie.less(Layer(amounts, (movie.sign * rests).astype(np.float32)))
    traces = np.zeros(products.shape)
    solve_rows(gram, products, traces, False)
    strengths = np.linalg.norm(traces, axis=0)
    totals = strengths * amounts.sum(axis=0, dtype=float)
    order = np.arange(k) if keep_order else np.argsort(-totals, kind="stable")
    amounts, traces, strengths = amounts[:, order], traces.T[order], strengths[order]

    residual, scatter = np.full(len(amounts), np.nan, np.float32), 0.0
    measuring = partial(_errors, amounts, traces)
    for positions, errors, variances in movie.each_tile(measuring, report.part(0.5, 1)):
        residual[positions] = errors
        scatter += variances.sum(dtype=float)
    signal = amounts * strengths.astype(np.float32)
    totals = signal.sum(axis=1, keepdims=True)
    purest = np.column_stack(np.unravel_index((2 * signal - totals).argmax(axis=0), shape))
    amounts[np.isnan(residual)] = np.nan
    abundances = signal / np.where(totals > 0, totals, np.nan)
    labels = np.where(totals[:, 0] > 0, signal.argmax(axis=1) + 1, 0).astype(np.uint8)
    return {
        "spectra": scene.on_all_bands(traces),
        "abundances": abundances.reshape(*shape, k),
        "amounts": amounts.reshape(*shape, k),
        "labels": labels.reshape(shape),
        "residual": residual.reshape(shape),
        "shares": signal.sum(axis=0, dtype=float) / (signal.sum(dtype=float) or 1.0),
        "purest_pixels": purest,
        "explained_variance": float(1 - np.nansum(np.square(residual, dtype=float)) / scatter),
        "n_pixels": int(np.isfinite(residual).sum()),
    }


def _rests(traces: np.ndarray, drift: Drift | None) -> np.ndarray:
    """Return what is left of the resting level and its drift in traces of shape (k, frames)."""
    drifts = np.zeros_like(traces)
    if drift is not None:
        unit, limits = np.abs(traces).max() or 1.0, drift.limits[1:]
        shares = unit * fit_rest((traces / unit).astype(np.float32), drift.courses).astype(float)
        drifts = shares[:, 1:].clip(-limits, limits) @ drift.courses[1:]
    return drifts + resting_level(traces - drifts, step_noise(traces))[:, None]


def _errors(
    amounts: np.ndarray, traces: np.ndarray, positions: np.ndarray, signal: np.ndarray
) -> tuple[np.ndarray, ...]:
    errors = np.sqrt(np.square(signal - amounts[positions] @ traces).mean(axis=1))
    return positions, errors, signal.var(axis=1, dtype=float)
