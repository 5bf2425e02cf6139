"""The rivals in the benchmark must work, or beating them means nothing."""

import numpy as np
import pytest
from paper_experiments.sparse_nmf import hoyer, kim_park, peharz_pernkopf

from sparse_archetypes.datasets import make_archetypal_data
from sparse_archetypes.metrics import strong_robustness


@pytest.mark.parametrize("baseline", [kim_park, peharz_pernkopf, hoyer])
def test_a_sparse_nmf_keeps_the_budget_and_solves_an_easy_case(baseline):
    X, truth = make_archetypal_data(60, 200, 4, noise=0.01, pure_rows=True, random_state=0)
    budget = np.count_nonzero(truth)
    H = baseline(X, 4, budget, 0)
    assert H.min() >= 0
    assert 0.97 * budget <= np.count_nonzero(H) <= budget
    assert strong_robustness(H, truth) < 0.02
