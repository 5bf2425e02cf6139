"""Local search over whole archetypes: move a redundant one to the worst-fitted data."""

import numpy as np

from sparse_archetypes.progress import Reporter
from sparse_archetypes.solver.descent import Descent
from sparse_archetypes.solver.race import CLEAR_GAIN, run_final, run_heat
from sparse_archetypes.solver.rows import Rows
from sparse_archetypes.solver.simplex import simplex_weights, squared_distances

_MOVES = 3
_CANDIDATES = 24


def relocate(
    descent: Descent, rows: Rows, rng: np.random.Generator, report: Reporter
) -> tuple[Descent, int]:
    """Return the best descent found by moving archetypes, and how many moves it took."""
    if len(descent.best.archetypes) < 2:
        return descent, 0
    for move in range(_MOVES):
        best = descent.best
        report(move / _MOVES, best.archetypes)
        if best.value <= 1e-10 * rows.energy:
            return descent, move
        destination = _worst_fitted(rows, best.archetypes, rng)
        starts = {}
        for index in _most_redundant(descent)[:2]:
            starts[str(index)] = best.archetypes.copy()
            starts[str(index)][index] = destination
        part = report.part(move / _MOVES, (move + 1) / _MOVES)
        runners = run_heat(rows, descent.problem, starts, part.part(0, 0.5))
        if min(runner.best.value for runner in runners.values()) > (1 - CLEAR_GAIN) * best.value:
            return descent, move
        _, descent = run_final(runners, rows, part.part(0.5, 1))
    return descent, _MOVES


def _most_redundant(descent: Descent) -> list[int]:
    """Return the free archetypes, by the error that handing their rows to the others would add."""
    archetypes, usage = descent.best.archetypes, descent.best.sums.mixing.diagonal()

    def loss(index: int) -> float:
        others = np.delete(archetypes, index, axis=0)
        return float(usage[index] * squared_distances(archetypes[[index]], others)[0])

    return sorted(range(descent.problem.n_fixed, len(archetypes)), key=loss)


def _worst_fitted(rows: Rows, archetypes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Return a badly fitted row whose error many rows share, so that it is not mere noise."""
    vertices, dtype = archetypes - rows.centre, rows.centred.dtype
    mixed = simplex_weights(rows.centred, vertices).astype(dtype) @ vertices.astype(dtype)
    errors = rows.centred - mixed
    errors /= np.abs(errors).max() or 1.0
    sizes = np.einsum("ij,ij->i", errors, errors) + np.float64(1e-30)
    chances = rows.weights * sizes
    drawn = rng.choice(len(rows), _CANDIDATES, p=chances / chances.sum())
    candidates = np.union1d(np.argsort(-sizes)[:_CANDIDATES], drawn)
    shared = np.maximum(errors @ errors[candidates].T, 0) ** 2 / sizes[candidates]
    return np.maximum(rows.values[candidates[(rows.weights @ shared).argmax()]], 0)
