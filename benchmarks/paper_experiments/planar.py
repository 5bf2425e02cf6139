"""The two-dimensional example: two non-zeros are enough to pin down three corners."""

import numpy as np
from harness import table
from scipy.spatial.distance import cdist

from paper_experiments.experiment import Section, panels
from paper_experiments.methods import fit
from sparse_archetypes.datasets import make_planar_example

LAMS = (0.01, 1, 100)
BUDGETS = {"SAA, l = 2": 2, "Dense AA": 6}


def run(setup):
    X, truth = make_planar_example("corners", noise=0.01, random_state=0)
    figure, axes = panels(1, len(BUDGETS), 3.3, 3.3, sharex=True, sharey=True)
    found = {}
    for axis, (method, budget) in zip(axes[0], BUDGETS.items(), strict=True):
        axis.plot(*X.T, ".", color="0.6", markersize=3)
        axis.plot(*truth.T, "k*", markersize=10, label="truth")
        for lam in LAMS:
            H = fit(X, 3, 0, max_nonzeros=budget, lam=lam).components_
            H = found[method, lam] = H[cdist(truth, H).argmin(axis=1)]
            axis.plot(*H[[0, 1, 2, 0]].T, label=f"lambda {lam}")
        axis.set(title=method, aspect="equal")
    axes[0, -1].legend()

    rows = [[*case, *(f"({x:.3g}, {y:.3g})" for x, y in H)] for case, H in found.items()]
    H = found["SAA, l = 2", 0.01]
    is_recovered = np.array_equal(H == 0, truth == 0) and np.abs(H - truth).max() <= 0.1
    return Section(
        [
            setup.picture(figure, "planar.png", "Triangles fitted to simulated points"),
            table(["Method", "Lambda", *(f"({x:g}, {y:g})" for x, y in truth)], rows),
        ],
        {"With l = 2 and lambda 0.01 the zeros are exact and the ones within 0.1": is_recovered},
    )
