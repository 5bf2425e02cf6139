"""Run the cases, and lay their figures out beside the peers' and the targets."""

import sys

import numpy as np
from harness import table
from paper_experiments.experiment import Section

from sparse_archetypes import suggest_n_archetypes

from .cases import HOT_PIXEL_ALLOWANCE
from .scores import score_defaults

# Each score's heading, its format, and the sign that makes less better.
MEASURES = {
    "angle": ("angle, °", ".2f", 1),
    "rmse": ("RMSE, %", ".2f", 1),
    "correlation": ("correlation", ".3f", -1),
}


class Tables:
    """`all_met` turns False once a target is missed. A quick run is held to no target."""

    def __init__(self, folder, quick, peers, peer_scores):
        self.all_met = True
        self._folder, self._quick = folder, quick
        self._peers, self._peer_scores = peers, peer_scores

    def scores(self, cases) -> Section:
        with_slow = any(case.with_slow_peers for case in cases)
        peers = [peer for peer in self._peers if with_slow or not peer.is_slow]
        rows, angles = [], {}
        for case, scenes in self._available(cases):
            runs = [score_defaults(scene, seed, **case.options) for seed, scene in scenes.items()]
            ours = _mean(runs)
            theirs = [self._best_of(peer, case, scenes.values()) for peer in peers]
            angles[case.name] = ours.get("angle")
            targets = case.targets
            if case.clean:
                targets = {"angle": angles[case.clean.name] + HOT_PIXEL_ALLOWANCE}
            for measure, figure in ours.items():
                heading, form, sign = MEASURES[measure]
                target = targets.get(measure)
                aim = ""
                if target is not None:
                    aim = self._verdict(f"{target:{form}}", sign * figure <= sign * target)
                worst = sign * max(sign * run[measure] for run in runs)
                cells = _marking_best([scores.get(measure) for scores in (ours, *theirs)], measure)
                rows.append([case.name, heading, aim, cells[0], f"{worst:{form}}", *cells[1:]])
        header = ["Case", "Score", "Target", "Ours", "Our worst seed"]
        return Section([table([*header, *(peer.name for peer in peers)], rows)])

    def counts(self, cases) -> Section:
        rows = []
        for case, scenes in self._available(cases):
            found = [
                suggest_n_archetypes(scene.cube, random_state=seed).n_archetypes
                for seed, scene in scenes.items()
            ]
            truth = len(scenes[case.seeds[0]].spectra)
            aim = ""
            if case.needed:
                near = f"within {case.tolerance}" if case.tolerance else "right"
                hits = sum(abs(k - truth) <= case.tolerance for k in found)
                text = f"{near} in {case.needed} of {len(case.seeds)}"
                aim = self._verdict(text, hits >= case.needed)
            rows.append([case.name, truth, ", ".join(map(str, found)), aim])
        return Section([table(["Case", "True k", "Suggested, by seed", "Target"], rows)])

    def _available(self, cases):
        """Yield each case whose data is there, with its scenes by seed."""
        for case in cases:
            seeds = case.seeds[:1] if self._quick else case.seeds
            try:
                scenes = {seed: case.scene(self._folder, seed) for seed in seeds}
            except FileNotFoundError as error:
                print(f"Skipped {case.name}: {error}", file=sys.stderr)
            else:
                print(f"Running {case.name}", file=sys.stderr)
                yield case, scenes

    def _best_of(self, peer, case, scenes) -> dict[str, float]:
        """The peer's mean scores, each from whichever of the case's scalings suits it best."""
        if not case.scalings or (peer.is_slow and not case.with_slow_peers):
            return {}
        means = [
            _mean([self._peer_scores.of(peer, scene, scaling) for scene in scenes])
            for scaling in (case.scalings[:1] if peer.is_slow else case.scalings)
        ]
        return {name: _best([mean[name] for mean in means], name) for name in means[0]}

    def _verdict(self, target, is_met) -> str:
        if self._quick:
            return target
        self.all_met &= bool(is_met)
        return f"{target}: {'met' if is_met else '**missed**'}"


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
