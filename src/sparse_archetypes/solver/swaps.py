"""The paper's Algorithm 3: swap entries into and out of the support, and keep what helps."""

import numpy as np

from sparse_archetypes.progress import Reporter
from sparse_archetypes.solver.archetype_step import largest, refit
from sparse_archetypes.solver.descent import Descent, State

_SWEEPS_AFTER_A_ROUND = 3
_SHORTLIST = 256
_SINGLE_SWAP_ALTERNATIONS = 3


def search_swaps(descent: Descent, tol: float, rounds: int, report: Reporter) -> int:
    """Improve `descent` in place, and return how many swaps it accepted."""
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
        descent.run(tol, _SWEEPS_AFTER_A_ROUND)
        if before - descent.best.value <= tol * before:
            break
    return accepted


def _swap_many(descent: Descent) -> tuple[State, int]:
    """Make every swap that pays with W and W~ held. Columns of H are independent then."""
    best, problem = descent.best, descent.problem
    curvature, pull = descent.quadratic(best)
    curvature = curvature + 1e-9 * (np.trace(curvature) or 1.0) * np.eye(len(curvature))
    free = best.archetypes[problem.n_fixed :]
    support = free > 0
    columns, costs, gains = _score_entries(curvature, pull, free)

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
        free = refit(curvature, pull, free, support)
    return descent.evaluate(np.concatenate([best.archetypes[: problem.n_fixed], free])), count


def _score_entries(
    curvature: np.ndarray, pull: np.ndarray, archetypes: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return promising columns, and for their entries the cost of leaving and gain of entering.

    Both allow the rest of the column to adjust, which the descent's thresholding does not.
    """
    support, diagonal = archetypes > 0, curvature.diagonal()[:, None]
    slope = np.maximum(pull - curvature @ archetypes, 0) * ~support
    rough_cost = np.where(support, diagonal * archetypes**2, np.inf).min(axis=0)
    rough_gain = (slope**2 / diagonal).max(axis=0)
    count = max(_SHORTLIST, len(rough_cost) // 12)
    columns = np.flatnonzero(largest(-rough_cost, count) | largest(rough_gain, count))

    on = support[:, columns].T
    pairs = on[:, :, None] & on[:, None, :]
    inverse = np.linalg.inv(np.where(pairs, curvature, np.eye(len(curvature)))) * pairs
    remaining = diagonal - ((curvature @ inverse) * curvature).sum(axis=2).T
    freedom = np.einsum("jii->ij", inverse) + ~on.T
    costs = np.where(on.T, archetypes[:, columns] ** 2 / freedom, np.inf)
    return columns, costs, slope[:, columns] ** 2 / np.maximum(remaining, 1e-9 * diagonal)


def _swap_one(descent: Descent) -> State:
    """The paper's move: smallest entry out, steepest in, then W, W~ and its value in turn."""
    state, problem = descent.best, descent.problem
    archetypes = state.archetypes.copy()
    free = archetypes[problem.n_fixed :]
    curvature, pull = descent.quadratic(state)
    slope = np.where(free > 0, 0, pull - curvature @ free)
    if slope.max() <= 0:
        return state
    i, j = np.unravel_index(slope.argmax(), slope.shape)
    if np.count_nonzero(free) >= problem.budget:
        free.flat[np.where(free > 0, free, np.inf).argmin()] = 0
    for _ in range(_SINGLE_SWAP_ALTERNATIONS):
        step = (pull[i, j] - curvature[i] @ free[:, j]) / (curvature[i, i] + 1e-300)
        free[i, j] = max(free[i, j] + step, 0)
        state = descent.evaluate(archetypes.copy())
        curvature, pull = descent.quadratic(state)
    return state
