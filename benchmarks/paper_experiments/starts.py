"""The objective and strong-robustness tables: each start, with and without local search."""

from collections import defaultdict
from itertools import product

import numpy as np
from harness import table
from rich.progress import track

from paper_experiments.experiment import GENERATORS, Section, timed
from paper_experiments.methods import fit, warm_up
from sparse_archetypes.datasets import make_archetypal_data
from sparse_archetypes.metrics import strong_robustness

SHAPE, N_SEEDS = (200, 12_000, 20), 5
NOISES = (0.01, 0.1, 0.5)
DENSITIES = (0.5, 0.65, 0.8)
STARTS = {
    "Zero": {"init": "zero"},
    "Projections": {"init": "spa"},
    "MIP": {"init": "mip", "mip_options": {"max_free": 500, "max_cuts": 2, "max_nodes": 1}},
}
# The paper's tables, by noise and then density. It calls the last two SAA and SAA+LS.
PAPER_OBJECTIVE = {
    "Zero": [[47785, 42123, 37566], [69366, 63776, 59276], [448088, 440974, 434590]],
    "Projections": [[34620, 33692, 31254], [58042, 54028, 50316], [428025, 421931, 415053]],
    "MIP": [[32193, 29766, 27139], [54784, 52253, 49228], [426238, 420134, 416901]],
    "MIP + LS": [[31867, 29729, 27091], [54465, 52159, 49131], [424776, 419932, 416628]],
}
PAPER_ROBUSTNESS = {
    "Zero": [[0.7010, 0.5865, 0.4914], [0.7038, 0.5877, 0.4952], [0.7927, 0.6691, 0.5849]],
    "Projections": [[0.1398, 0.0191, 0.0021], [0.1728, 0.0520, 0.0298], [0.7956, 0.6306, 0.5680]],
    "MIP": [[0.0736, 0.0082, 0.0002], [0.1055, 0.0370, 0.0280], [0.7771, 0.6147, 0.5780]],
    "MIP + LS": [[0.0735, 0.0081, 0.0002], [0.1054, 0.0370, 0.0279], [0.7769, 0.6146, 0.5780]],
}
OBJECTIVE_LIMITS = (40_500, 33_500, 28_100)  # at noise 0.1, without pure rows


def run(setup):
    warm_up()
    shape, n_seeds = setup.size((SHAPE, N_SEEDS), ((60, 200, 4), 1))
    cases = list(product(range(n_seeds), GENERATORS, NOISES, DENSITIES))
    results = {case: measure(shape, *case) for case in track(cases, "Fitting", transient=True)}
    return summarise(results, setup.quick)


def measure(shape, seed, pure, noise, density):
    """Fit one data set from every start, and return the values by measure and method."""
    X, truth = make_archetypal_data(*shape, noise=noise, pure_rows=pure, random_state=seed)
    values = {}
    for method, model, seconds in _fits(X, len(truth), density, seed):
        values["objective", method] = model.objective_
        values["robustness", method] = strong_robustness(model.components_, truth)
        values["seconds", method] = seconds
        values["swaps", method] = model.n_swaps_
    return values


def summarise(results, quick):
    """Make the tables from the values of `measure`, keyed by seed, generator, noise and density."""
    seeds = defaultdict(set)
    for (seed, *_), values in results.items():
        for _, method in values:
            seeds[method].add(seed)
    # By measure, method and generator: the mean for each noise and density.
    means = defaultdict(lambda: np.zeros((len(NOISES), len(DENSITIES))))
    for (_, pure, noise, density), values in results.items():
        cell = NOISES.index(noise), DENSITIES.index(density)
        for (name, method), value in values.items():
            means[name, method, pure][cell] += value / len(seeds[method])
    methods = list(seeds)

    def overall(name, method):
        return np.mean([means[name, method, pure] for pure in GENERATORS])

    cost = [
        [
            method,
            len(seeds[method]),
            f"{overall('seconds', method):.1f}",
            f"{overall('swaps', method):.0f}",
        ]
        for method in methods
    ]
    blocks = [
        "**Objective.** Each cell gives the densities 0.5 / 0.65 / 0.8.",
        _comparison(means, "objective", methods, PAPER_OBJECTIVE, ",.0f"),
        "**Strong robustness**, over the squared norm of the true archetypes.",
        _comparison(means, "robustness", methods, PAPER_ROBUSTNESS, ".4f"),
        "**Cost of a fit**, as the mean over all cells.",
        table(["Start", "Data sets a cell", "CPU seconds", "Accepted swaps"], cost),
    ]
    if quick:
        return Section(["These problems are small, so the paper's values do not compare.", *blocks])
    return Section(blocks, _targets(means))


def _fits(X, k, density, seed):
    def timed_fit(**parameters):
        return timed(fit, X, k, seed, density=density, lam=1, **parameters)

    for name, start in STARTS.items():
        plain, seconds = timed_fit(local_search=False, **start)
        yield name, plain, seconds
        searched, more_seconds = timed_fit(init=plain.components_)
        yield f"{name} + LS", searched, seconds + more_seconds
    yield "Default", *timed_fit()


def _comparison(means, name, methods, paper, style):
    def cell(values):
        return " / ".join(format(value, style) for value in values)

    rows = [
        [
            noise,
            method,
            cell(paper[method][row]) if method in paper else "",
            *(cell(means[name, method, pure][row]) for pure in GENERATORS),
        ]
        for (row, noise), method in product(enumerate(NOISES), methods)
    ]
    return table(["Noise", "Start", "Paper", *GENERATORS.values()], rows)


def _targets(sums):
    # A figure that was never measured would be a sum of 0, which is under every limit.
    means = defaultdict(lambda: np.full((len(NOISES), len(DENSITIES)), np.nan))
    means |= {key: np.where(cells > 0, cells, np.nan) for key, cells in sums.items()}
    objectives = np.array([means["objective", "Default", pure] for pure in GENERATORS])
    best = np.min(list(PAPER_ROBUSTNESS.values()), axis=0)
    limits = " / ".join(f"{limit:,}" for limit in OBJECTIVE_LIMITS)
    return {
        "The default's objective is below the paper's best in every cell": bool(
            np.all(objectives < np.min(list(PAPER_OBJECTIVE.values()), axis=0))
        ),
        f"At noise 0.1 without pure rows it is at most {limits}": bool(
            np.all(objectives[0, NOISES.index(0.1)] <= OBJECTIVE_LIMITS)
        ),
        "With pure rows, its strong robustness is within 3% (or 0.0002) of the paper's best": bool(
            np.all(means["robustness", "Default", True] <= np.maximum(1.03 * best, best + 0.0002))
        ),
    }
