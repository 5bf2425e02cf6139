"""Run the cases, and lay their figures out beside the peers'."""

import sys
from collections import defaultdict

import numpy as np
from harness import table
from paper_experiments.experiment import Section

from sparse_archetypes import suggest_n_archetypes

from . import variations
from .cases import HOT_PIXEL_ALLOWANCE, SLOW, Case
from .scores import fit_and_score, score_defaults

# Each score's heading, its format, and the sign that makes less better.
MEASURES = {
    "angle": ("angle, °", ".2f", 1),
    "rmse": ("RMSE, %", ".2f", 1),
    "correlation": ("correlation", ".3f", -1),
}


class Tables:
    """Makes the tables that have peers in them. A quick run has one seed."""

    def __init__(self, folder, quick, peers, peer_scores):
        self._folder, self._quick = folder, quick
        self._peers, self._peer_scores = peers, peer_scores

    def scores(self, cases) -> Section:
        asked = {name for case in cases for name in case.also}
        peers = [peer for peer in self._peers if not peer.on_request or peer.name in asked]
        rows, angles, targets = [], {}, {}
        for case, by_seed in self._available(cases, targets):
            runs = [score_defaults(scene, seed, **case.options) for seed, scene in by_seed.items()]
            ours = _mean(runs)
            theirs = [self._best_of(peer, case, by_seed.values()) for peer in peers]
            angles[case.name], limits = ours.get("angle"), case.targets
            if case.clean:
                limits = {"angle": angles[case.clean.name] + HOT_PIXEL_ALLOWANCE}
            for measure, limit in limits.items():
                sign = MEASURES[measure][2]
                targets[f"{case.name}: {measure} {limit:.2f}"] = sign * (ours[measure] - limit) <= 0
            for measure in ours:
                heading, form, sign = MEASURES[measure]
                worst = sign * max(sign * run[measure] for run in runs)
                cells = _marking_best([scores.get(measure) for scores in (ours, *theirs)], measure)
                rows.append([case.name, heading, cells[0], f"{worst:{form}}", *cells[1:]])
        header = ["Case", "Score", "Ours", "Our worst seed", *(peer.name for peer in peers)]
        return Section([table(header, rows)], targets)

    def variations(self, vary) -> Section:
        """Peers see the first seed's scenes, and keep the better of both scalings on each."""
        peers = [peer for peer in self._peers if peer.name in ("SPAMS", "VCA", "N-FINDR")]
        ours, theirs, n_unwarned = defaultdict(list), defaultdict(list), 0
        seeds = variations.SEEDS[: 1 if self._quick else None]
        for seed in seeds:
            for family, name, scene in vary(self._folder, seed):
                result, scores = fit_and_score(scene, seed)
                n_unwarned += scores["angle"] > 6 and not result.warnings
                warned = ", with a warning" if result.warnings else ""
                for key in (family, "All"):
                    ours[key].append((scores["angle"], name + warned))
                    if seed == seeds[0]:
                        case = Case(name, None, scalings=("unit", "raw"))
                        theirs[key].append([self._best_of(p, case, [scene]) for p in peers])
        rows = []
        for family in sorted(ours, key=lambda family: family == "All"):
            angles, (worst, name) = np.array([run[0] for run in ours[family]]), max(ours[family])
            means = [_mean(runs)["angle"] for runs in zip(*theirs[family], strict=True)]
            cells = _marking_best([angles.mean(), *means], "angle")
            over = f"{np.sum(angles > 4) / len(seeds):.2g} of {len(theirs[family])}"
            rows.append([family, *cells, over, f"{worst:.1f}: {name}"])
        header = ["Family", "Ours", *(peer.name for peer in peers), "Ours over 4°", "Our worst"]
        targets = {
            "a mean of 1.8 degrees": angles.mean() <= 1.8,
            "at most 3 over 4 degrees": np.sum(angles > 4) <= 3 * len(seeds),
            "none over 6 degrees without a warning": not n_unwarned,
        }
        return Section([table(header, rows)], targets if vary is variations.of_both_scenes else {})

    def counts(self, cases) -> Section:
        rows, targets = [], {}
        for case, by_seed in self._available(cases, targets):
            found = [
                suggest_n_archetypes(scene.cube, random_state=seed).n_archetypes
                for seed, scene in by_seed.items()
            ]
            if case.allowed:
                n_right = sum(k in case.allowed for k in found)
                targets[f"{case.name}: k"] = n_right >= min(case.needed, len(found))
            rows.append([case.name, by_seed[case.seeds[0]].k, ", ".join(map(str, found))])
        return Section([table(["Case", "True k", "Suggested, by seed"], rows)], targets)

    def _available(self, cases, targets):
        """Yield each case whose data is there, with its scenes by seed. Fail the others."""
        for case in cases:
            seeds = case.seeds[:1] if self._quick else case.seeds
            try:
                by_seed = {seed: case.scene(self._folder, seed) for seed in seeds}
            except FileNotFoundError as error:
                print(f"Skipped {case.name}: {error}", file=sys.stderr)
                targets[f"{case.name} was run"] = False
            else:
                print(f"Running {case.name}", file=sys.stderr)
                yield case, by_seed

    def _best_of(self, peer, case, scenes) -> dict[str, float]:
        """The peer's mean scores, each from whichever of the case's scalings suits it best."""
        if not case.scalings or (peer.on_request and peer.name not in case.also):
            return {}
        means = [
            _mean([self._peer_scores.of(peer, scene, scaling) for scene in scenes])
            for scaling in (case.scalings[:1] if peer.name in SLOW else case.scalings)
        ]
        return {name: _best([mean[name] for mean in means], name) for name in means[0]}


def _mean(runs) -> dict[str, float]:
    return {name: float(np.mean([run[name] for run in runs])) for name in runs[0]}


def _best(figures, measure) -> float:
    sign = MEASURES[measure][2]
    return sign * min(sign * figure for figure in figures)


def _marking_best(figures, measure) -> list[str]:
    """Format the figures, with None as an empty cell and the best of several in bold."""
    form = MEASURES[measure][1]
    known = [figure for figure in figures if figure is not None]
    best = f"{_best(known, measure):{form}}" if len(known) > 1 else None
    cells = ["" if figure is None else f"{figure:{form}}" for figure in figures]
    return [f"**{cell}**" if cell == best else cell for cell in cells]
