"""Robustness over noise, sparsity, k and lambda, beside the paper's rivals."""

from functools import cache
from itertools import product

import numpy as np
from harness import table

from paper_experiments.experiment import GENERATORS, Section, panels, timed
from paper_experiments.methods import COLORS, METHODS, RIVALS, fit, warm_up
from sparse_archetypes import lambda_path
from sparse_archetypes.datasets import make_archetypal_data
from sparse_archetypes.metrics import hull_distance, strong_robustness, weak_robustness

# What is swept, with its values, and the noise that the paper holds meanwhile.
SWEEPS = {
    "noise": ((0.01, 0.03, 0.1, 0.3), None),
    "density": ((0.5, 0.65, 0.8, 0.9), 0.01),
    "k": ((5, 10, 15, 20), 0.1),
}
# Pure rows, noise, density and the lambdas. The first is the paper's setting.
LAMBDA_SWEEPS = (
    (True, 1.0, 0.5, np.geomspace(12.5, 0.0625, 12)),
    (False, 0.01, 0.8, np.geomspace(10, 1e-4, 11)),
)
K, DENSITY = 15, 0.8
SCORES = {"Weak robustness": weak_robustness, "Strong robustness": strong_robustness}
VALIDATION_LIMIT = 0.02


def run(setup):
    warm_up()
    m, n, n_seeds = setup.size((200, 2000, 2), (40, 60, 1))

    @cache
    def means(pure, noise, density, k):
        """For each method: its weak and strong robustness, and its seconds."""
        results = np.zeros((len(METHODS), len(SCORES) + 1))
        for seed in range(n_seeds):
            X, truth = make_archetypal_data(m, n, k, noise=noise, pure_rows=pure, random_state=seed)
            for result, method in zip(results, METHODS.values(), strict=True):
                H, seconds = timed(method, X, k, int(density * k * n), seed)
                result += [*(score(H, truth) for score in SCORES.values()), seconds]
        return results / n_seeds

    def at(pure, noise, density=DENSITY, k=K):
        return means(pure, noise, density, k)

    blocks = []
    for pure, generator in GENERATORS.items():
        figure, axes = panels(len(SCORES), len(SWEEPS), 3.4, 2.5, sharex="col", sharey="row")
        for column, (name, (values, noise)) in zip(axes.T, SWEEPS.items(), strict=True):
            curves = np.array([at(pure, **{"noise": noise, name: value}) for value in values])
            for (score, axis), (index, method) in product(enumerate(column), enumerate(METHODS)):
                style = "o-" if method not in RIVALS else ".--"
                axis.semilogy(values, curves[:, index, score], style, color=COLORS[method])
            column[-1].set_xlabel(name if noise is None else f"{name} (noise {noise})")
            column[-1].set_xscale("log" if noise is None else "linear")
        for axis, score in zip(axes[:, 0], SCORES, strict=True):
            axis.set_ylabel(score)
        figure.suptitle(f"{generator} (simulated; lower is better)")
        figure.legend(axes[0, 0].lines, METHODS, loc="outside lower center", ncols=4)
        name = f"sweeps-{'pure' if pure else 'mixed'}.png"
        blocks.append(setup.picture(figure, name, f"Robustness. {generator}"))

    cases = list(product(GENERATORS, (0.01, 0.1)))
    results = np.array([at(*case) for case in cases]).swapaxes(0, 1)
    header = [f"{GENERATORS[pure]}, noise {noise}" for pure, noise in cases]
    rows = [
        [method, *(f"{value:.4f}" for value in result[:, 1]), f"{result[:, 2].mean():.1f}"]
        for method, result in zip(METHODS, results, strict=True)
    ]
    blocks.append(f"Strong robustness at k = {K} and density {DENSITY}:")
    return Section([*blocks, table(["Method", *header, "CPU seconds"], rows)])


def run_lambda(setup):
    m, n, k, n_seeds = setup.size((200, 2000, K, 3), (60, 100, 4, 1))
    figure, axes = panels(len(LAMBDA_SWEEPS), 1 + len(SCORES), 3.4, 2.7)
    for row, sweep in zip(axes, LAMBDA_SWEEPS, strict=True):
        pure, noise, density, lams = sweep
        runs = [_along_the_path(m, n, k, sweep, seed) for seed in range(n_seeds)]
        curves, rivals = (np.mean(part, axis=0) for part in zip(*runs, strict=True))
        for axis, curve, label in zip(row, curves.T, ["Validation loss", *SCORES], strict=True):
            axis.loglog(lams, curve, "o-", color=COLORS["SAA"])
            axis.set(xlabel="lambda", ylabel=label)
        for (axis, levels), (index, rival) in product(
            zip(row[1:], rivals.T, strict=True), enumerate(RIVALS)
        ):
            axis.axhline(levels[index], linestyle="--", color=COLORS[rival])
        row[1].set_title(f"{GENERATORS[pure]}, noise {noise}, density {density} (simulated)")
    figure.legend(axes[0, 1].lines, ["SAA", *RIVALS], loc="outside lower center", ncols=6)

    rows, scores = [], []
    for seed in range(n_seeds):
        X, truth = make_archetypal_data(m, n, k, noise=0.01, random_state=seed)
        model = fit(X, k, seed, density=DENSITY, lam="validate")
        scores.append(strong_robustness(model.components_, truth))
        rows.append([seed, f"{model.lam_:.1e}", f"{scores[-1]:.4f}"])
    blocks = [
        setup.picture(figure, "lambda.png", "Validation loss and robustness over lambda"),
        f'`lam="validate"` without pure rows, at noise 0.01 and density {DENSITY}:',
        table(["Data set", "Lambda chosen", "Strong robustness"], rows),
    ]
    target = f'`lam="validate"` reaches a strong robustness of at most {VALIDATION_LIMIT}'
    return Section(blocks, {} if setup.quick else {target: np.max(scores) <= VALIDATION_LIMIT})


def _along_the_path(m, n, k, sweep, seed):
    """Return the validation loss and scores at each lambda, and each rival's scores."""
    pure, noise, density, lams = sweep
    rows, truth = make_archetypal_data(2 * m, n, k, noise=noise, pure_rows=pure, random_state=seed)
    X, held_out = np.split(rows, 2)

    def scores(H):
        return [score(H, truth) for score in SCORES.values()]

    path = lambda_path(X, k, lams, density=density, n_jobs=1, random_state=seed)
    return (
        [[hull_distance(held_out, H), *scores(H)] for H in path.archetypes],
        [scores(rival(X, k, int(density * k * n), seed)) for rival in RIVALS.values()],
    )
