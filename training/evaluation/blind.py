"""Find the setting of `blind`, the operator who never looks at ridership and must not gain from the scenario at hand.

On a world's sets it is the best on average over fresh draws of g and f for the corridor. Other scenarios have only
their own draws. A setting that is fitted to all of those loses too little, and one that is fitted to the others loses
too much, by about as much. So there `blind` is scored as the mean of the two.
"""

import functools
from collections.abc import Callable, Hashable, Sequence

import numpy as np
from scipy.optimize import minimize

from bimodal_env.corridor.corridors import Corridors
from bimodal_env.corridor.knowledge import Knowledge, public_values
from bimodal_env.corridor.pool import Phases, Pool
from bimodal_env.model.objectives import OBJECTIVES, as_gain
from bimodal_env.network import oracle
from bimodal_env.network.pool import NetworkPool
from bimodal_env.scenarios.scenario import Scenario
from training.shared.fresh_draws import FreshDraws
from training.shared.task import Task

LEAST_DRAWS = 8
TOO_FEW_DRAWS = (
    f"blind needs at least {LEAST_DRAWS} draws of g and f on each corridor, and so does an excess. "
    "bimodal_env.draw_unknowns makes them."
)
_FOLDS = LEAST_DRAWS  # Cross-validation has this many folds. With the fewest draws, it leaves out one at a time.
# The grid has these fares and frequencies, as shares of the way from bound to bound.
_GRID = np.linspace(0, 1, 33), np.linspace(0, 1, 17) ** 2
_SCANNED_DRAWS = 16  # the grid is ranked on these alone
_OWN_OPTIMA = 64  # This many of the draws' own optima are tried beside the grid, which could step over a narrow valley.
_PEAKS = 3
_APART = 0.05  # This is a share of the span between the bounds.
_DIFFERENCES = 1e-5 * np.array([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1]])  # in moves

Losses = Callable[[np.ndarray], np.ndarray]  # from settings, as rows of fare and frequency, to the loss of each


def has_enough_draws(task: Task) -> bool:
    if task.fresh:
        return True
    scenarios = task.scenarios
    corridors = [range(len(scenarios))] if task.network else _corridors(scenarios, task.objective).values()
    return all(len(set(_draw_numbers(scenarios, members))) >= LEAST_DRAWS for members in corridors)


def blind_settings(task: Task, indices: Sequence[int]) -> list[np.ndarray]:
    """Return one or two arrays, by scenario index and then lever. The first never depends on the scenario's g and f."""
    if task.fresh:
        known = (Knowledge.of(task.objective, task.scenarios[index]) for index in indices)
        return [np.array([_best_on_fresh_draws(task.fresh, each) for each in known])]
    pool = task.pool()
    steps = task.steps if pool.changes else 1
    if isinstance(pool, NetworkPool):
        by_index = _on_network(pool, steps)
    else:
        by_index = {}
        for corridor in {public_values(pool.scenarios[index], pool.objective) for index in indices}:
            by_index |= _on_corridor(pool, corridor, steps)
    held_out, in_sample = np.swapaxes([by_index[index] for index in indices], 0, 1)
    return [held_out, in_sample]


def best_on_own_draws(pool: Pool, members: Sequence[int], steps: int) -> np.ndarray:
    """Return the fare and the frequency that are best on average over these scenarios of one corridor."""
    return _peaks_of_pool(pool, members, steps)[0]


@functools.lru_cache(maxsize=2**15)
def _best_on_fresh_draws(fresh: FreshDraws, known: Knowledge) -> np.ndarray:
    draws = fresh.on(known)
    corridors = Corridors(draws)
    losses = _losses(known, corridors, np.ones(len(draws)))
    return _peaks(known, losses, _ranked_grid(known, _losses(known, corridors, np.ones(_SCANNED_DRAWS))))[0]


@functools.lru_cache(maxsize=2048)
def _on_corridor(pool: Pool, corridor: Hashable, steps: int) -> dict[int, np.ndarray]:
    members = _corridors_of_pool(pool)[corridor]
    known = pool.knowledge_of(members[0])
    peaks = _peaks_of_pool(pool, members, steps)

    def best_for(others: Sequence[int]) -> np.ndarray:
        losses = _losses(known, pool.corridors, _weights(pool, others, steps))
        return _descend(known, losses, peaks[losses(peaks).argmin()])

    return _cross_validated(pool.scenarios, members, peaks[0], best_for)


@functools.lru_cache(maxsize=8)
def _on_network(pool: NetworkPool, steps: int) -> dict[int, np.ndarray]:
    members = range(len(pool.scenarios))
    best = oracle.best_for_all(pool, _weights(pool, members, steps))

    def best_for(others: Sequence[int]) -> np.ndarray:
        return oracle.best_near(best, pool, _weights(pool, others, steps))

    return _cross_validated(pool.scenarios, members, best, best_for)


def _cross_validated(
    scenarios: Sequence[Scenario],
    members: Sequence[int],
    in_sample: np.ndarray,
    best_for: Callable[[Sequence[int]], np.ndarray],
) -> dict[int, np.ndarray]:
    """Return each member's setting from the other folds, and the in-sample one. Equal draws share a fold."""
    folds = np.array(_draw_numbers(scenarios, members)) % _FOLDS
    settings: dict[int, np.ndarray] = {}
    for fold in np.unique(folds):
        inside = np.compress(folds == fold, members).tolist()
        others = np.compress(folds != fold, members).tolist()
        pair = np.array([best_for(others) if others else in_sample, in_sample])
        settings |= dict.fromkeys(inside, pair)
    return settings


def _draw_numbers(scenarios: Sequence[Scenario], members: Sequence[int]) -> list[int]:
    """Number the members' distinct g and f. The adjustment rate is left out, since it moves no optimum."""
    numbers: dict[Hashable, int] = {}
    draws = (scenarios[index] for index in members)
    keys = (id(each) if each.has_python_functions else (each.crowding, each.taste, each.change) for each in draws)
    return [numbers.setdefault(key, len(numbers)) for key in keys]


def _corridors(scenarios: Sequence[Scenario], objective: str) -> dict[Hashable, list[int]]:
    """Return the indices of the scenarios on each corridor."""
    members: dict[Hashable, list[int]] = {}
    for index, scenario in enumerate(scenarios):
        members.setdefault(public_values(scenario, objective), []).append(index)
    return members


@functools.lru_cache(maxsize=16)
def _corridors_of_pool(pool: Pool) -> dict[Hashable, list[int]]:
    return _corridors(pool.scenarios, pool.objective)


def _weights(pool: Phases, members: Sequence[int], steps: int) -> np.ndarray:
    """Return each row's share of all the steps of these scenarios. One that changes has two rows."""
    changes = np.array([change.step if (change := pool.scenarios[row].change) else steps + 1 for row in members])
    before = np.array(members)
    share = np.minimum(changes - 1, steps) / steps
    rows = np.r_[before, pool.for_next_step(before, changes - 1)]
    return np.bincount(rows, np.r_[share, 1 - share] / len(before), len(pool.rows))


def _losses(known: Knowledge, corridors: Corridors, weights: np.ndarray) -> Losses:
    """Return the weighted mean of the first rows' objectives, as a loss in the reward's unit."""
    rows = np.flatnonzero(weights)
    scale = -as_gain(OBJECTIVES.index(known.objective), weights[rows] / weights.sum() / known.reward_unit)

    def losses(settings: np.ndarray) -> np.ndarray:
        parts = np.array_split(settings, 1 + len(settings) * len(rows) // 200_000)  # Splitting bounds the memory.
        values = [corridors.at_fare(known.objective, rows, *part.T[..., None]).objective for part in parts]
        return (np.concatenate(values) * scale).sum(axis=1)

    return losses


def _peaks_of_pool(pool: Pool, members: Sequence[int], steps: int) -> np.ndarray:
    known = pool.knowledge_of(members[0])
    weights = _weights(pool, members, steps)
    optima = np.c_[pool.optima.fare, pool.optima.frequency][np.flatnonzero(weights)]
    if (optima == optima[0]).all():
        return optima[:1]
    losses = _losses(known, pool.corridors, weights)
    return _peaks(known, losses, _ranked_grid(known, losses, *optima[:_OWN_OPTIMA]))


def _ranked_grid(known: Knowledge, losses: Losses, *others: np.ndarray) -> np.ndarray:
    """Return the settings of a grid over the bounds, and any others, from the least loss up."""
    low, high = known.bounds
    grid = np.stack(np.meshgrid(*_GRID), -1).reshape(-1, 2)
    settings = np.unique(np.vstack([low + grid * (high - low), *others]), axis=0)
    return settings[np.argsort(losses(settings), kind="stable")]


def _peaks(known: Knowledge, losses: Losses, ranked: np.ndarray) -> np.ndarray:
    """Return the local optima, from the best down, of starts that lie apart. Profit can have several."""
    span = np.ptp(known.bounds, axis=0)
    found: list[np.ndarray] = []
    while len(ranked) and len(found) < _PEAKS:
        found.append(_descend(known, losses, ranked[0]))
        ranked = ranked[(np.abs(ranked - ranked[0]) > _APART * span).any(axis=1)]
    peaks = np.array(found)
    return peaks[np.argsort(losses(peaks), kind="stable")]


def _descend(known: Knowledge, losses: Losses, start: np.ndarray) -> np.ndarray:
    """Return the local optimum that L-BFGS-B reaches, with differences that stay within the bounds."""
    low, high = known.bounds / known.moves
    (first,) = losses(start[None])

    def loss_and_gradient(point: np.ndarray) -> tuple[float, np.ndarray]:
        points = (point + _DIFFERENCES).clip(low, high)
        values = losses(points * known.moves) - first
        widths = np.diag(points[1:3] - points[3:])
        return values[0], (values[1:3] - values[3:]) / np.where(widths > 0, widths, 1)

    options = {"ftol": 1e-11, "gtol": 1e-8}
    found = minimize(loss_and_gradient, start / known.moves, jac=True, bounds=np.c_[low, high], options=options)
    return (found.x * known.moves).clip(*known.bounds)
