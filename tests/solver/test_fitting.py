"""A fit's account of itself is true, on few rows and on enough to be raced on a sample."""

import json
from dataclasses import asdict, replace
from itertools import combinations

import numpy as np
import pytest

from sparse_archetypes import SparseAA, datasets, unmix
from sparse_archetypes.fit_summary import FitSummary
from sparse_archetypes.metrics import hull_distance
from sparse_archetypes.solver.descent import Descent, Problem
from sparse_archetypes.solver.kernels.rows import Rows
from sparse_archetypes.solver.proximal import proximal_descent

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")

PRINTED = {"form": "printed", "gap": 1e-6, "max_cuts": 100}
SAMPLED = 6000


def cloud(seed, m=SAMPLED):
    return np.random.default_rng(seed).random((m, 3)) + 0.5


def objective(X, H, lam):
    return hull_distance(X, H) + lam * hull_distance(H, X)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("init", ["auto", "mip"])
@pytest.mark.parametrize(("solver", "lam"), [("exact", 1e6), ("exact", "auto"), ("proximal", 1e6)])
def test_no_fit_ends_above_the_mips_start(seed, init, solver, lam):
    X = cloud(seed)
    options = {"init": init, "solver": solver, "lam": lam, "local_search": seed == 1}
    model = SparseAA(2, max_nonzeros=2 + seed, max_iter=20, random_state=seed, **options).fit(X)
    start = objective(X, model.mip_.archetypes, model.lam_)
    assert objective(X, model.components_, model.lam_) <= start * (1 + 1e-5)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("m", [100, SAMPLED])
@pytest.mark.parametrize("lam", [0.5, 1e5, "auto"])
@pytest.mark.parametrize("density", [0.7, 1])
def test_no_fit_ends_above_a_given_start(seed, m, lam, density, mixtures):
    X, _ = mixtures(m=m, n=12, k=3, noise=0.05, seed=seed)
    first = SparseAA(3, lam=lam, density=density, tol=1e-7, random_state=0).fit(X)
    options = {"init": first.components_, "max_iter": 1 + 2 * seed, "random_state": 1}
    again = SparseAA(3, lam=lam, density=density, **options).fit(X)
    start = objective(X, first.components_, again.lam_)
    assert objective(X, again.components_, again.lam_) <= start * (1 + 1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_a_continued_descent_begins_at_the_best_state_whatever_was_tried_since(seed):
    X = cloud(seed)
    descent = Descent(Rows(X, np.ones(len(X))), Problem(1e6, 3), X[:2]).run(1e-6, 50)
    for _ in range(2):
        descent.evaluate(descent.best.archetypes[::-1, ::-1] + 1)
    assert descent.continued().begin().best.value <= descent.best.value * (1 + 1e-5)


@pytest.mark.parametrize("seed", range(2))
def test_the_printed_bound_of_a_race_holds_for_all_rows(seed):
    X = cloud(seed)
    mip = SparseAA(2, max_nonzeros=2, lam=1e7, mip_options=PRINTED, random_state=0).fit(X).mip_

    def cost(entries):
        support = np.isin(np.arange(6), entries).reshape(2, 3)
        return sum(hull_distance(np.zeros((1, (~on).sum())), X[:, ~on]) for on in support)

    best = min(map(cost, combinations(range(6), 2)))
    assert (mip.problem, mip.n_rows) == ("printed", len(X))
    assert mip.lower_bound <= best * (1 + 1e-6)
    assert mip.upper_bound == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("m", [100, SAMPLED])
@pytest.mark.parametrize("init", ["auto", "mip"])
@pytest.mark.parametrize("weighted", [False, True])
def test_neighbours_index_the_callers_rows(m, init, weighted, mixtures):
    X, _ = mixtures(m=m, n=12, k=3, seed=m)
    weights = np.arange(m) % 3 if weighted else np.ones(m)
    mip = SparseAA(3, density=0.5, init=init, random_state=0).fit(X, sample_weight=weights).mip_
    costs = [hull_distance(mip.archetypes[[i]], X[rows]) for i, rows in enumerate(mip.neighbours)]
    assert sum(costs) == pytest.approx(mip.upper_bound, rel=1e-6)
    assert weights[mip.neighbours].all()
    assert mip.n_rows == np.count_nonzero(weights)


@pytest.mark.parametrize("m", [100, SAMPLED])
@pytest.mark.parametrize("max_iter", [1, 2, 7, 500])
@pytest.mark.parametrize("density", [0.6, 1])
def test_the_sweeps_that_are_reported_are_those_that_were_made(
    m, max_iter, density, mixtures, monkeypatch
):
    X, _ = mixtures(m=m, seed=max_iter)
    passes, evaluate = [], Descent.evaluate
    monkeypatch.setattr(Descent, "evaluate", lambda *given: passes.append(1) or evaluate(*given))
    options = {"init": X[10:14], "local_search": False, "max_iter": max_iter}
    model = SparseAA(4, lam=1, density=density, **options).fit(X)
    assert model.n_iter_ == len(passes) - 1 <= max_iter  # the first pass evaluates the start
    assert model.converged_ == (max_iter == 500)


@pytest.mark.parametrize("seed", range(3))
def test_sweeps_after_swaps_count_and_decide_convergence(seed):
    X, _ = datasets.make_archetypal_data(60, 80, 5, noise=0.05, random_state=seed)
    model = SparseAA(5, lam=1, density=0.5, init="spa", local_search=False, random_state=0)
    plain = model.fit(X).n_iter_
    assert model.converged_
    model.set_params(local_search=True).fit(X)
    assert model.n_swaps_ > 0
    assert model.converged_
    assert model.n_iter_ > plain
    model.set_params(max_iter=plain).fit(X)
    assert (model.n_swaps_ > 0, model.n_iter_, model.converged_) == (True, plain, False)


@pytest.mark.parametrize("init", ["auto", "mip", "spa", "zero"])
def test_no_descent_of_a_race_outruns_max_iter(init, mixtures, monkeypatch):
    counts, run = [], Descent.run
    monkeypatch.setattr(
        Descent, "run", lambda me, *a, **named: counts.append(run(me, *a, **named).n_sweeps) or me
    )
    SparseAA(4, lam=1, density=0.6, init=init, max_iter=3, random_state=0).fit(mixtures()[0])
    assert max(counts) == 3


@pytest.mark.parametrize("init", ["auto", "mip", "spa", "zero"])
def test_the_proximal_solver_never_runs_the_exact_one(init, mixtures, monkeypatch):
    monkeypatch.delattr(Descent, "run")
    options = {"init": init, "solver": "proximal", "local_search": False}
    options["mip_options"] = {"max_cuts": 1, "max_nodes": 1}
    model = SparseAA(4, lam=1, density=0.7, random_state=0, **options).fit(mixtures()[0])
    assert model.n_iter_ == len(model.objective_history_) - 1 > 10


@pytest.mark.parametrize("lam", [1, "auto"])
def test_the_proximal_solver_is_algorithm_1_from_the_mips_start(lam, mixtures):
    X, _ = mixtures()
    options = {"init": "mip", "solver": "proximal", "local_search": False}
    options["mip_options"] = {"max_cuts": 1, "max_nodes": 1}
    model = SparseAA(4, lam=lam, max_nonzeros=60, random_state=0, **options).fit(X)
    alone = proximal_descent(
        X, np.ones(len(X)), model.mip_.archetypes, model.lam_, 60, tol=1e-4, max_iter=500
    )
    np.testing.assert_allclose(model.objective_history_, alone.history)
    assert model.summary_.stages == ("mip", "proximal")


def test_a_dense_fit_says_that_it_needed_no_mip(mixtures):
    summary = SparseAA(4, random_state=0).fit(mixtures()[0] + 1).summary_
    assert summary.stages == ("race", "exact")
    assert summary.describe().endswith("so no MIP and no swap was needed.")


def test_a_sparse_fit_counts_swaps_and_moves_apart_and_survives_json(mixtures):
    model = SparseAA(4, density=0.5, lam=1, random_state=0).fit(mixtures()[0])
    summary = model.summary_
    assert (summary.n_entry_swaps, summary.n_relocations) == (model.n_swaps_, model.n_relocations_)
    assert FitSummary(**json.loads(json.dumps(asdict(summary)))) == summary
    line = replace(summary, n_swaps=7, n_relocations=2, stages=("relocation", "swaps")).describe()
    assert line == "2 archetypes moved, then local search (Algorithm 3; 5 swaps)."


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"mip_gap": None}, "not run"),
        ({"mip_gap": 1.0}, "no useful bound"),
        ({"mip_gap": 1.0, "mip_loss": 2e-4}, "zeros cost 0.02% of the spectra's sum of squares"),
        (
            {"mip_gap": 0.031, "mip_loss": 0.1, "mip_problem": "anchored", "mip_rows": 9025},
            "gap 3.1% in the anchored problem on 9,025 rows",
        ),
    ],
)
def test_a_gap_is_given_only_where_it_means_something(fields, expected):
    released = {"objective": 1, "lam": 1, "density": 0.5, "n_sweeps": 4, "converged": True}
    summary = FitSummary(**released, start="mip", **fields)
    assert summary.describe_mip() == expected
    assert (expected in summary.describe()) == (summary.mip_gap is not None)


def test_a_nearly_free_support_is_not_called_a_gap_of_100_percent():
    fit = unmix(datasets.dye_stack(), 4, preset="fluorescence").fit
    assert fit.mip_lower_bound <= fit.mip_upper_bound
    assert fit.mip_loss < 0.01
    assert "Algorithm 2" in fit.describe()
    assert "100" not in fit.describe_mip().split("%")[0]
