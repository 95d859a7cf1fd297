"""The scenarios that an environment draws from, with their optima, computed once in a process."""

import functools
from typing import Any, Self

import numpy as np

from bimodal_env.corridor.corridors import Corridors
from bimodal_env.corridor.oracle import find_optima
from bimodal_env.scenarios.scenario import Scenario
from bimodal_env.scenarios.sets import ScenarioSource, load_scenarios


class Phases:
    """Row i is scenario i. A scenario that changes has a second row, after all of those, for what it becomes."""

    def __init__(self, scenarios: tuple[Scenario, ...]) -> None:
        changing = [index for index, scenario in enumerate(scenarios) if scenario.change]
        self.scenarios, self.changes = scenarios, bool(changing)
        self.rows = (*scenarios, *(scenarios[index].after_change() for index in changing))
        self.corridors = Corridors(self.rows)
        self._change_step = np.array([row.change.step if row.change else -1 for row in self.rows])
        self._next_row = np.arange(len(self.rows))
        self._next_row[changing] = np.arange(len(scenarios), len(self.rows))

    def for_next_step(self, rows: np.ndarray, steps_taken: np.ndarray) -> np.ndarray:
        return np.where(self._change_step[rows] == steps_taken + 1, self._next_row[rows], rows)

    def __deepcopy__(self, _memo: object) -> Self:
        return self  # environments share it


class Pool(Phases):
    def __init__(self, scenarios: tuple[Scenario, ...], objective: str) -> None:
        super().__init__(scenarios)
        rows = self.rows
        # These three are indexed by row, then fare or frequency, then (but for moves) low or high.
        self.bounds = np.array([(row.fare_bounds(objective), row.frequency_bounds(objective)) for row in rows])
        starts = np.array([(row.starts.fare, row.starts.frequency) for row in rows])
        self.starts = np.clip(starts, self.bounds[..., :1], self.bounds[..., 1:])
        self.moves = np.array([(row.moves.fare, row.moves.frequency) for row in rows])
        self.optima = find_optima(self.corridors, objective, self.bounds[:, 0], self.bounds[:, 1])


def has_python_functions(scenarios: tuple[Scenario, ...]) -> bool:
    """Nothing about these is cached, because a user's function may have changed since the last call."""
    rows: list[Any] = [*scenarios, *(scenario.change for scenario in scenarios if scenario.change)]
    return any(part and part.interpreted() for row in rows for part in (row.crowding, row.taste))


def load_pool(source: ScenarioSource, objective: str) -> Pool:
    scenarios = load_scenarios(source)
    return (Pool if has_python_functions(scenarios) else _cached_pool)(scenarios, objective)


_cached_pool = functools.lru_cache(maxsize=128)(Pool)
