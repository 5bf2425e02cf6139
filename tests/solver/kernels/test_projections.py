"""The W and W~ blocks, against ECOS, SciPy and their optimality conditions."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import nnls

from sparse_archetypes.progress import SILENT
from sparse_archetypes.solver.kernels.active_set import solve_rows
from sparse_archetypes.solver.kernels.hull import WholeHull, WorkingSetHull, make_hull, settle
from sparse_archetypes.solver.kernels.rows import Rows
from sparse_archetypes.solver.kernels.simplex import (
    simplex_gram,
    simplex_weights,
    squared_distances,
)
from sparse_archetypes.solver.kernels.tabulated import Program


@pytest.mark.parametrize(("k", "n"), [(1, 4), (3, 8), (17, 30), (12, 3), (600, 10)])
def test_the_projection_agrees_with_ecos(k, n, ecos_distance):
    rng = np.random.default_rng(k)
    vertices, points = rng.normal(size=(k, n)), 2 * rng.normal(size=(5, n))
    expected = [ecos_distance(point, vertices) for point in points]
    np.testing.assert_allclose(squared_distances(points, vertices), expected, rtol=1e-6, atol=1e-8)


@st.composite
def awkward_problems(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**31)))
    k, n = draw(st.integers(1, 30)), draw(st.integers(1, 25))
    vertices = rng.normal(size=(k, n))
    kind = draw(st.sampled_from(["plain", "repeated", "on a grid", "zero"]))
    if kind == "repeated":
        vertices = vertices[rng.integers(k, size=k)]
    elif kind != "plain":
        vertices = np.round(vertices) * (kind == "on a grid")
    return rng, vertices, rng.normal(size=(12, n)) * draw(st.sampled_from([0.1, 1, 100]))


@settings(derandomize=True, deadline=None, max_examples=300)
@given(awkward_problems(), st.booleans())
def test_dependent_vertices_and_any_start_reach_the_optimum(problem, is_warm):
    rng, vertices, points = problem
    if is_warm:
        weights = rng.dirichlet(np.ones(len(vertices)), len(points))
        solve_rows(simplex_gram(vertices), points @ vertices.T, weights, True)
    else:
        weights = simplex_weights(points, vertices)
    assert weights.min() >= 0
    np.testing.assert_allclose(weights.sum(axis=1), 1, atol=1e-9)
    slopes = (weights @ vertices - points) @ vertices.T
    assert ((slopes * weights).sum(axis=1) - slopes.min(axis=1)).max() < 1e-7


@settings(derandomize=True, deadline=None, max_examples=150)
@given(awkward_problems())
def test_without_the_sum_it_is_non_negative_least_squares(problem):
    _, vertices, points = problem
    amounts = np.zeros((len(points), len(vertices)))
    solve_rows(vertices @ vertices.T, points @ vertices.T, amounts, False)
    # On dependent vertices older SciPy stops short, and reports an error that it did not reach.
    theirs = np.array([nnls(vertices.T, point, maxiter=1000)[0] for point in points])
    errors, rival = (np.square(each @ vertices - points).sum(axis=1) for each in (amounts, theirs))
    assert amounts.min() >= 0
    assert np.all(errors <= rival * (1 + 1e-7) + 1e-7)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.integers(0, 2**31), st.integers(1, 8), st.integers(1, 12), st.booleans(), st.booleans())
def test_the_table_agrees_with_the_active_set(seed, k, n, on_simplex, is_warm):
    rng = np.random.default_rng(seed)
    vertices = rng.normal(size=(k, n)) * rng.choice([1, 1e-2], (k, 1)) + rng.choice([0, 5])
    points = rng.dirichlet(np.ones(k), 300) @ vertices + rng.choice([0, 1, 50]) * rng.normal(
        size=(300, n)
    )
    gram = simplex_gram(vertices) if on_simplex else vertices @ vertices.T
    start = rng.dirichlet(np.ones(k), 300) * is_warm
    errors = []
    for program in (Program.of(gram, on_simplex), Program(gram, on_simplex, table=None)):
        weights = program.solve(points @ vertices.T, start.copy())
        assert weights.min() >= 0
        assert not on_simplex or np.allclose(weights.sum(axis=1), 1, atol=1e-6)
        errors.append(np.square(weights @ vertices - points).sum(axis=1))
    np.testing.assert_allclose(*errors, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize(("m", "kind"), [(150, WholeHull), (1500, WorkingSetHull)])
def test_both_hulls_agree_with_ecos(m, kind, mixtures, ecos_distance):
    X, truth = mixtures(m=m)
    targets = np.concatenate([truth * 1.2, X[:50].mean(axis=0, keepdims=True) + 0.02])
    rows = Rows(X, np.ones(m))
    hull = make_hull(rows, targets)
    assert isinstance(hull, kind)
    distances = np.square(settle(hull, rows, targets, 1e-10, SILENT) - targets).sum(axis=1)
    expected = [ecos_distance(target, X) for target in targets]
    np.testing.assert_allclose(distances, expected, rtol=1e-4, atol=1e-7)


@pytest.mark.parametrize("m", [90, 9000])
def test_a_sweep_sums_what_the_whole_matrix_would_give(m, mixtures):
    X, truth = mixtures(m=m, n=130)
    weights = np.random.default_rng(0).uniform(0.1, 3, m)
    rows = Rows(X, weights)
    sums = rows.sweep(truth, truth[:0])
    W = simplex_weights(X, truth)
    np.testing.assert_allclose(sums.mixing, (W.T * weights) @ W, rtol=1e-5)
    error = weights @ np.square(X - W @ truth).sum(axis=1)
    assert sums.error(truth - rows.centre) == pytest.approx(error, rel=1e-6)
    np.testing.assert_allclose(weights @ rows.squared_errors(truth), error, rtol=1e-5)


def test_a_sweep_offers_the_cheapest_rows_of_all_blocks(mixtures):
    X, truth = mixtures(m=9000, n=130)
    rows = Rows(X, np.ones(len(X)))
    offered = rows.sweep(truth[:0], truth).candidates
    prices = np.sort(np.einsum("ijk,ik->ij", offered, truth), axis=1)
    expected = np.sort(truth @ (X - rows.centre).T, axis=1)[:, : offered.shape[1]]
    np.testing.assert_allclose(prices, expected, atol=1e-4)
