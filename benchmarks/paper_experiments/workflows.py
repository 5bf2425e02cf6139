"""The workflows of the paper's gene and scene experiments, on data that scikit-learn ships."""

import numpy as np
from harness import table
from sklearn.cluster import KMeans
from sklearn.datasets import load_digits, load_wine
from sklearn.preprocessing import scale

from paper_experiments.experiment import Section, panels
from paper_experiments.methods import METHODS
from sparse_archetypes.metrics import entropy, nearest_samples, purity
from sparse_archetypes.preprocessing import SignSplitter

SIGNED_DENSITY = 0.35  # as for the paper's genes
NEAREST_DENSITY = 0.5  # as for its scenes


def run(setup):
    seeds = range(setup.size(5, 1))
    return Section([*_signed_features(seeds), *_nearest_samples(setup, seeds)])


def _signed_features(seeds):
    wine = load_wine()
    X, k = SignSplitter().fit_transform(scale(wine.data)), len(wine.target_names)
    budget = int(SIGNED_DENSITY * k * X.shape[1])

    def k_means(X, k, budget, seed):
        return KMeans(k, random_state=seed).fit(X).cluster_centers_

    def scores(H):
        labels = nearest_samples(X, H)
        return np.mean(H > 1e-12), purity(labels, wine.target), entropy(labels, wine.target)

    rows = []
    for name, method in {**METHODS, "k-means": k_means}.items():
        means = np.mean([scores(method(X, k, budget, seed)) for seed in seeds], axis=0)
        rows.append([name, *(f"{mean:.3f}" for mean in means)])
    return ["**Signed features: wines.**", table(["Method", "Density", "Purity", "Entropy"], rows)]


def _nearest_samples(setup, seeds):
    digits, step = load_digits(), setup.size(1, 6)
    X, classes, k = digits.data[::step], digits.target[::step], len(digits.target_names)
    budget = int(NEAREST_DENSITY * k * X.shape[1])
    fits = {name: [fit(X, k, budget, seed) for seed in seeds] for name, fit in METHODS.items()}
    rows = [
        [name, f"{np.mean([len(set(classes[nearest_samples(H, X)])) for H in found]):.1f}"]
        for name, found in fits.items()
    ]

    H = fits["SAA, automatic lambda"][0]
    nearest = nearest_samples(H, X)
    order = np.argsort(classes[nearest], kind="stable")
    figure, axes = panels(2, k, 0.75, 0.9)
    for axis, image in zip(axes.flat, [*H[order], *X[nearest[order]]], strict=True):
        axis.imshow(image.reshape(digits.images.shape[1:]), cmap="gray_r")
        axis.set(xticks=[], yticks=[])
    axes[0, 0].set_ylabel("archetype")
    axes[1, 0].set_ylabel("nearest")
    return [
        "**Nearest samples: digits.**",
        setup.picture(figure, "digits.png", "Archetypes of digits, and the nearest real ones"),
        table(["Method", f"Different digits among the {k} nearest samples"], rows),
    ]
