"""The scenarios that an environment draws from, with their optima, computed once in a process."""

import functools

import numpy as np

from bimodal_env.model.corridors import Corridors
from bimodal_env.model.oracle import find_optima
from bimodal_env.scenarios.scenario import Scenario
from bimodal_env.scenarios.sets import ScenarioSource, load_scenarios


class Pool:
    """Row i is scenario i. A scenario that changes has a second row, after all of those, for what it becomes.

    A pool is shared between environments, and never written to.
    """

    def __init__(self, scenarios: tuple[Scenario, ...], objective: str) -> None:
        self.scenarios, self.objective = scenarios, objective
        changing = [index for index, scenario in enumerate(scenarios) if scenario.change]
        rows = [*scenarios, *(scenarios[index].after_change() for index in changing)]
        self.changes = bool(changing)
        self.change_step = np.array([row.change.step if row.change else -1 for row in rows])
        self.next_row = np.arange(len(rows))
        self.next_row[changing] = np.arange(len(scenarios), len(rows))
        self.corridors = Corridors(rows)
        # These three are indexed by row, then fare or frequency, then (but for moves) low or high.
        self.bounds = np.array([(row.fare_bounds(objective), row.frequency_bounds(objective)) for row in rows])
        starts = np.array([(row.starts.fare, row.starts.frequency) for row in rows])
        self.starts = np.clip(starts, self.bounds[..., :1], self.bounds[..., 1:])
        self.moves = np.array([(row.moves.fare, row.moves.frequency) for row in rows])
        self.optima = find_optima(self.corridors, objective, self.bounds[:, 0], self.bounds[:, 1])

    def __deepcopy__(self, _memo: object) -> "Pool":
        return self


def load_pool(source: ScenarioSource, objective: str) -> Pool:
    scenarios = load_scenarios(source)
    rows = [*scenarios, *(scenario.after_change() for scenario in scenarios if scenario.change)]
    if any(row.crowding.interpreted() or row.taste.interpreted() for row in rows):
        return Pool(scenarios, objective)  # a user's function may have changed since the last call
    return _cached_pool(scenarios, objective)


_cached_pool = functools.lru_cache(maxsize=64)(Pool)
