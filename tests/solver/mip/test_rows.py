import numpy as np
import pytest

from sparse_archetypes.solver.mip.rows import (
    anchored_gains,
    fit_row,
    printed_gains,
    squared_norm_bound,
)


@pytest.mark.parametrize("shift", [0.0, 0.4, 0.8])
@pytest.mark.parametrize("seed", range(3))
def test_costs_agree_with_ecos_and_every_cut_is_valid_and_tight(row_costs, shift, seed):
    corners = np.random.default_rng(seed).random((4, 5)) - shift
    low, high = np.maximum(corners.min(axis=0), 0), np.maximum(corners.max(axis=0), 0)
    supports, costs = row_costs(corners)
    for support, cost in zip(supports, costs, strict=True):
        fit = fit_row(corners, support, corners[0])
        assert (fit.cost, fit.bound) == pytest.approx((cost, cost), abs=1e-6)
        for gains in (
            anchored_gains(fit, support, low, high),
            printed_gains(fit, squared_norm_bound(corners, 1)),
        ):
            assert np.all(fit.bound - (supports * 1.0 - support) @ gains <= costs + 1e-6)


def test_the_norm_bound_is_the_papers():
    X = np.array([[3.0, 4.0], [0.0, 1.0]])
    assert squared_norm_bound(X, 4) == pytest.approx(4 * (5 + 2 * 1) ** 2)
