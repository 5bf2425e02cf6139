"""Indian Pines as a clustering problem: each pixel goes to its nearest archetype."""

from functools import partial

import numpy as np
from harness import table
from matplotlib import colormaps
from scipy.optimize import linear_sum_assignment
from sklearn.cluster import KMeans

from paper_experiments.experiment import Section, panels, timed
from paper_experiments.methods import RIVALS, sparse_aa, warm_up
from sparse_archetypes import datasets, unmix
from sparse_archetypes.metrics import entropy, nearest_samples, purity

K = 17
PAPER_BUDGET = K * 165  # a density of 0.75 on the paper's 220 bands
DENSITIES = (0.3, 0.5, 0.65, 0.75, 0.9)
UNMIX = "`unmix`, defaults"
PAPER = {  # purity and entropy
    "SAA": (0.559, 0.534),
    "Dense AA": (0.563, 0.529),
    "Classical AA": (0.561, 0.530),
    "k-means": (0.570, 0.517),
    "Kim and Park": (0.512, 0.645),
    "Peharz and Pernkopf": (0.512, 0.645),
    "Hoyer": (0.522, 0.626),
}
MAPPED = ("SAA", UNMIX, "k-means")
UNMIX_PURITY = 0.56


def run(setup):
    warm_up()
    step, n_seeds = setup.size((1, 5), (5, 1))
    cube = np.asarray(datasets.indian_pines().data[::step, ::step])
    truth = datasets.indian_pines_ground_truth().labels[::step, ::step].astype(int)
    X = cube.reshape(truth.size, -1).astype(float)
    X = (X - X.min()) / np.ptp(X)

    def nearest_archetype(method, budget, seed):
        return nearest_samples(X, method(X, K, budget, seed))

    clusterings = {
        "SAA": partial(nearest_archetype, sparse_aa, PAPER_BUDGET),
        UNMIX: lambda seed: np.asarray(unmix(cube, K, n_jobs=1, random_state=seed).labels) - 1,
        "k-means": lambda seed: KMeans(K, random_state=seed).fit_predict(X),
        **{name: partial(nearest_archetype, rival, PAPER_BUDGET) for name, rival in RIVALS.items()},
    }
    for density in DENSITIES:
        budget = int(density * K * X.shape[1])
        clusterings[f"SAA, density {density}"] = partial(nearest_archetype, sparse_aa, budget)

    rows, maps, purities = [], {"Ground truth": truth}, {}
    for name, cluster in clusterings.items():
        runs = [timed(cluster, seed) for seed in range(n_seeds)]
        labels = [labels.reshape(truth.shape) for labels, _ in runs]
        purities[name] = [purity(image, truth) for image in labels]
        rows.append(
            [
                name,
                f"{np.mean(purities[name]):.3f}",
                f"{min(purities[name]):.3f} to {max(purities[name]):.3f}",
                f"{np.mean([entropy(image, truth) for image in labels]):.3f}",
                f"{np.mean([seconds for _, seconds in runs]):.1f}",
                *(f"{value:.3f}" for value in PAPER.get(name, ())),
                *([] if name in PAPER else ["", ""]),
            ]
        )
        if name in MAPPED:
            maps[name.replace("`", "")] = _in_the_colours_of(truth, labels[0])

    figure, axes = panels(1, len(maps), 2.6, 3)
    for axis, (name, image) in zip(axes[0], maps.items(), strict=True):
        axis.imshow(colormaps["tab20"](image), interpolation="nearest")
        axis.set(title=name, xticks=[], yticks=[])
    header = ["Method", "Purity", "Range", "Entropy", "CPU seconds"]
    blocks = [
        table([*header, "Paper's purity", "Paper's entropy"], rows),
        f"One single cluster has a purity of {purity(0 * truth, truth):.3f}.",
        setup.picture(figure, "pines.png", "Cluster maps of Indian Pines, seed 0"),
    ]
    target = f"`unmix` with its defaults reaches a mean purity of {UNMIX_PURITY}"
    return Section(
        blocks, {} if setup.quick else {target: np.mean(purities[UNMIX]) >= UNMIX_PURITY}
    )


def _in_the_colours_of(truth, labels):
    """Renumber the clusters after the classes that they overlap most, one to one."""
    overlap = np.zeros((K, K))
    np.add.at(overlap, (labels, truth), 1)
    return linear_sum_assignment(overlap, maximize=True)[1][labels]
