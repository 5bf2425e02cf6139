"""Scenes that fit in memory, against SPAMS."""

import importlib.util
import itertools
import statistics
import time
from functools import partial

import numpy as np
from accuracy_cases import scenes
from harness import Unavailable, silence

from sparse_archetypes import SparseAA, datasets, metrics, unmix
from sparse_archetypes.solver.kernels.simplex import simplex_weights

from .timing import Limit, Row, clock, duration, side_by_side

K_PINES = 17


def _spams():
    if not importlib.util.find_spec("spams"):
        raise Unavailable("pip install spams-bin")
    return importlib.import_module("spams")


def _spams_fit(X, k, trial_step=1):
    """Run SPAMS' defaults on one thread or on all, whichever is faster on every `trial_step`th row.

    Return its archetypes and its time.
    """

    def fit(rows, threads):
        columns = np.asfortranarray(rows.T)
        return clock(_spams().archetypalAnalysis, columns, p=k, numThreads=threads)

    with silence():
        fit(X[:200], -1)
        trials = {threads: fit(X[::trial_step], threads) for threads in (1, -1)}
        faster = min(trials, key=lambda threads: trials[threads][1])
        archetypes, seconds = trials[faster] if trial_step == 1 else fit(X, faster)
    return archetypes.T, seconds


def _over_seeds(fit, repeats):
    """Return the results of seeds 0, 1, ... and their median seconds, after a warm-up."""
    fit(0)
    results, seconds = zip(*(clock(fit, seed) for seed in range(repeats)), strict=True)
    return results, statistics.median(seconds)


def _pines():
    X = np.asarray(datasets.indian_pines().data, float).reshape(-1, 200)
    return (X - X.min()) / np.ptp(X)


def _pines_model(X, seed=0, n_jobs=None):
    lam = 2 * len(X) / K_PINES
    return SparseAA(K_PINES, density=1, lam=lam, n_jobs=n_jobs, random_state=seed).fit(X)


def scenes_against_spams(setup):
    for name, scene in (("Samson", scenes.samson), ("Jasper Ridge", scenes.jasper)):
        yield _scene_row(name, scene(setup.data), setup.repeats)


def _scene_row(name, scene, repeats):
    k, X = len(scene.spectra), scene.samples
    theirs, their_time = _spams_fit(X / np.linalg.norm(X, axis=1, keepdims=True), k)
    results, seconds = _over_seeds(lambda s: unmix(scene.cube, k, random_state=s), repeats)
    _, alone = _over_seeds(lambda s: unmix(scene.cube, k, random_state=s, n_jobs=1), repeats)
    angle = np.mean([metrics.matched_angle(result.spectra, scene.spectra) for result in results])
    their_angle = metrics.matched_angle(theirs, scene.spectra)
    return Row(
        f"`unmix` on {name}, against SPAMS",
        f"{duration(seconds)} ({duration(alone)}), {angle:.1f}°",
        f"{duration(their_time)}, {their_angle:.1f}°",
        f"{their_time / seconds:.0f} times faster",
        (
            Limit("the speed-up", their_time / seconds, at_least=25),
            Limit("the angle", angle, at_most=their_angle),
        ),
    )


def pines_against_spams(setup):
    X = _pines()
    theirs, their_time = _spams_fit(X, K_PINES, trial_step=20)
    models, seconds = _over_seeds(partial(_pines_model, X), setup.repeats)
    _, alone = _over_seeds(partial(_pines_model, X, n_jobs=1), setup.repeats)
    # On the hull, so that both solve the same problem.
    on_hull = [simplex_weights(model.components_, X) @ X for model in models]
    residual = np.mean([metrics.hull_distance(X, archetypes) for archetypes in on_hull])
    their_residual = metrics.hull_distance(X, theirs)
    yield Row(
        "`SparseAA` on Indian Pines, k = 17, dense, against SPAMS",
        f"{duration(seconds)} ({duration(alone)}), residual {residual:.0f}",
        f"{duration(their_time)}, residual {their_residual:.0f}",
        f"{their_time / seconds:.0f} times faster",
        (
            Limit("the speed-up", their_time / seconds, at_least=100),
            Limit("the residual", residual, at_most=their_residual),
        ),
    )


def transform_against_spams(setup):
    X = _pines()
    model, serial = _pines_model(X), _pines_model(X, n_jobs=1)
    H = model.components_
    decompose = partial(_spams().decompSimplex, np.asfortranarray(X.T), np.asfortranarray(H.T))
    (W, seconds), (_, alone), *theirs = side_by_side(
        [
            partial(model.transform, X),
            partial(serial.transform, X),
            partial(decompose, numThreads=1),
            decompose,
        ],
        setup.repeats,
    )
    their_weights, their_time = min(theirs, key=lambda run: run[1])
    residual, their_residual = (np.square(X - w @ H).sum() for w in (W, their_weights.T))
    yield Row(
        "`transform` on Indian Pines, k = 17, against `spams.decompSimplex`",
        f"{duration(seconds)} ({duration(alone)}), residual {residual:.1f}",
        f"{duration(their_time)}, residual {their_residual:.1f}",
        f"{their_time / seconds:.1f} times faster",
        (
            Limit("the speed-up", their_time / seconds, at_least=4),
            Limit("the residual", residual, at_most=their_residual * (1 + 1e-6)),
        ),
    )


def sparse_pines(setup):
    X, shares = _pines(), []

    def fit(seed, n_jobs=None):
        marks = [(time.perf_counter(), "")]
        model = SparseAA(K_PINES, density=0.75, lam=1, n_jobs=n_jobs, random_state=seed)
        model.fit(X, progress=lambda update: marks.append((time.perf_counter(), update.stage)))
        spent = sum(
            end - start
            for (start, stage), (end, _) in itertools.pairwise(marks)
            if stage in ("Solving the MIP", "Local search")
        )
        # If neither stage reported, the share is unknown and not 0.
        shares.append((spent or np.nan) / (time.perf_counter() - marks[0][0]))
        return model

    models, seconds = _over_seeds(fit, setup.repeats)
    share = np.median(shares[1:])
    _, alone = _over_seeds(partial(fit, n_jobs=1), setup.repeats)
    objectives = np.array([model.objective_ for model in models])
    disagreement = np.abs(objectives / [_objective(X, m.components_) for m in models] - 1).max()
    yield Row(
        "`SparseAA(17, density=0.75, lam=1)` on Indian Pines",
        f"{duration(seconds)} ({duration(alone)}), objective {objectives.mean():.1f}",
        "",
        "",
        (Limit("the worst objective", objectives.max(), at_most=230),),
    )
    work = "the MIP and local search in that fit"
    yield Row(work, "", "", f"{share:.0%} of the time", (Limit("the share", share, at_most=0.36),))
    work = "its `objective_`, against a separate evaluation"
    limit = Limit("the relative difference", disagreement, at_most=0.005)
    yield Row(work, "", "", f"within {100 * disagreement:.1g}%", (limit,))


def _objective(X, H):
    return metrics.hull_distance(X, H) + metrics.hull_distance(H, X)
