"""Local search: Algorithm 3's swaps within the support, and moves of whole archetypes."""

import numpy as np

from sparse_archetypes.progress import Reporter
from sparse_archetypes.solver.descent import Descent, State
from sparse_archetypes.solver.kernels.archetype_step import largest, refit
from sparse_archetypes.solver.kernels.rows import Rows
from sparse_archetypes.solver.kernels.simplex import simplex_weights, squared_distances
from sparse_archetypes.solver.starts.race import CLEAR_GAIN, run_final, screen_starts

_SWEEPS_AFTER_A_ROUND = 3  # else the next round would score swaps against a stale W
_SHORTLIST = 256  # columns scored exactly: each costs a k x k inverse, and a movie has a million
_SINGLE_SWAP_ALTERNATIONS = 3  # with fewer, a good swap is judged before W has adjusted to it
_MOVES = 3  # each costs a race, and on data with no clear optimum they would go on and on
_CANDIDATES = 24  # rows tried as a destination, so that the single worst, often noise, is not it


def search_swaps(
    descent: Descent, tol: float, rounds: int, report: Reporter, max_sweeps: int
) -> int:
    """Improve `descent` in place, and return how many swaps it accepted.

    After swaps it descends again, until it converges or has made `max_sweeps` sweeps in all.
    """
    accepted = 0
    for round_ in range(rounds):
        report(round_ / rounds, descent.best.archetypes)
        before = descent.best.value
        state, count = _swap_many(descent)
        if state.value >= before:
            state, count = _swap_one(descent), 1
        if state.value >= before:
            break
        accepted += count
        descent.accept(state)
        descent.restart()
        descent.run(tol, min(_SWEEPS_AFTER_A_ROUND, max_sweeps - descent.n_sweeps))
        if before - descent.best.value <= tol * before:
            break
    if accepted:
        descent.run(tol, max_sweeps - descent.n_sweeps, report.part(1, 1))
    return accepted


def _swap_many(descent: Descent) -> tuple[State, int]:
    """Make every swap that pays with W and W~ held. Columns of H are independent then."""
    best, problem = descent.best, descent.problem
    gram, cross = descent.quadratic(best)
    gram = gram + 1e-9 * (np.trace(gram) or 1.0) * np.eye(len(gram))
    free = best.archetypes[problem.n_fixed :]
    support = free > 0
    columns, costs, gains = _score_entries(gram, cross, free)

    spare = problem.budget - np.count_nonzero(support)
    cheapest = iter(np.argsort(costs.min(axis=0)))
    touched: set[int] = set()
    count = 0
    for entering in np.argsort(-gains.max(axis=0)):
        if entering in touched:
            continue
        gain = gains[:, entering].max()
        if gain <= 0:
            break
        touched.add(entering)
        if count >= spare:
            leaving = next((column for column in cheapest if column not in touched), None)
            if leaving is None or costs[:, leaving].min() >= gain:
                break
            touched.add(leaving)
            support[costs[:, leaving].argmin(), columns[leaving]] = False
        support[gains[:, entering].argmax(), columns[entering]] = True
        count += 1
    if not count:
        return best, 0
    for _ in range(3):
        free = refit(gram, cross, free, support)
    return descent.evaluate(np.concatenate([best.archetypes[: problem.n_fixed], free])), count


def _score_entries(
    gram: np.ndarray, cross: np.ndarray, archetypes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return promising columns, and for their entries the cost of leaving and gain of entering.

    Both allow the rest of the column to adjust, which the descent's thresholding does not.
    """
    support, diagonal = archetypes > 0, gram.diagonal()[:, None]
    slope = np.maximum(cross - gram @ archetypes, 0) * ~support
    rough_cost = np.where(support, diagonal * archetypes**2, np.inf).min(axis=0)
    rough_gain = (slope**2 / diagonal).max(axis=0)
    count = max(_SHORTLIST, len(rough_cost) // 12)
    columns = np.flatnonzero(largest(-rough_cost, count) | largest(rough_gain, count))

    on = support[:, columns].T
    pairs = on[:, :, None] & on[:, None, :]
    inverse = np.linalg.inv(np.where(pairs, gram, np.eye(len(gram)))) * pairs
    remaining = diagonal - ((gram @ inverse) * gram).sum(axis=2).T
    freedom = np.einsum("jii->ij", inverse) + ~on.T
    costs = np.where(on.T, archetypes[:, columns] ** 2 / freedom, np.inf)
    return columns, costs, slope[:, columns] ** 2 / np.maximum(remaining, 1e-9 * diagonal)


def _swap_one(descent: Descent) -> State:
    """The paper's move: smallest entry out, steepest in, then W, W~ and its value in turn."""
    state, problem = descent.best, descent.problem
    archetypes = state.archetypes.copy()
    free = archetypes[problem.n_fixed :]
    gram, cross = descent.quadratic(state)
    slope = np.where(free > 0, 0, cross - gram @ free)
    if slope.max() <= 0:
        return state
    i, j = np.unravel_index(slope.argmax(), slope.shape)
    if np.count_nonzero(free) >= problem.budget:
        free.flat[np.where(free > 0, free, np.inf).argmin()] = 0
    for _ in range(_SINGLE_SWAP_ALTERNATIONS):
        step = (cross[i, j] - gram[i] @ free[:, j]) / (gram[i, i] + 1e-300)
        free[i, j] = max(free[i, j] + step, 0)
        state = descent.evaluate(archetypes.copy())
        gram, cross = descent.quadratic(state)
    return state


def relocate(
    descent: Descent, rows: Rows, rng: np.random.Generator, report: Reporter, max_sweeps: int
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
        runners = screen_starts(rows, descent.problem, starts, part.part(0, 0.5), max_sweeps)
        if min(runner.best.value for runner in runners.values()) > (1 - CLEAR_GAIN) * best.value:
            return descent, move
        _, descent = run_final(runners, rows, part.part(0.5, 1), max_sweeps)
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
    errors = simplex_weights(rows.centred, vertices).astype(dtype) @ vertices.astype(dtype)
    np.subtract(rows.centred, errors, out=errors)  # in place, since wide rows fill memory
    errors /= max(errors.max(), -errors.min()) or 1.0
    sizes = np.einsum("ij,ij->i", errors, errors) + np.float64(1e-30)
    chances = rows.weights * sizes
    drawn = rng.choice(len(rows), _CANDIDATES, p=chances / chances.sum())
    candidates = np.union1d(np.argsort(-sizes)[:_CANDIDATES], drawn)
    shared = np.maximum(errors @ errors[candidates].T, 0) ** 2 / sizes[candidates]
    return np.maximum(rows.values[candidates[(rows.weights @ shared).argmax()]], 0)
