"""The scenarios that an environment draws from, with their optima, computed once in a process."""

import dataclasses
import functools
from typing import Self

import numpy as np

from bimodal_env.corridor import public
from bimodal_env.corridor.corridors import Corridors
from bimodal_env.corridor.knowledge import Knowledge, public_values
from bimodal_env.corridor.oracle import find_optima
from bimodal_env.episodes.controls import FARE, FREQUENCY, LEVERS
from bimodal_env.episodes.rules import StepLength
from bimodal_env.errors import note
from bimodal_env.scenarios.scenario import Scenario
from bimodal_env.scenarios.sets import ScenarioSource, load_scenarios, names_a_set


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
        self.objective, rows = objective, self.rows
        # These three are indexed by row, then fare or frequency, then (but for moves) low or high.
        self.bounds = np.array([(row.fare_bounds(objective), row.frequency_bounds(objective)) for row in rows])
        starts = np.array([(row.starts.fare, row.starts.frequency) for row in rows])
        self.starts = np.clip(starts, self.bounds[..., :1], self.bounds[..., 1:])
        self.moves = np.array([(row.moves.fare, row.moves.frequency) for row in rows])
        self.optima = find_optima(self.corridors, objective, self.bounds[:, FARE], self.bounds[:, FREQUENCY])

    def knowledge(self, days_per_step: StepLength) -> Knowledge:
        return dataclasses.replace(self._knowledge, days_per_step=days_per_step)

    @functools.cached_property
    def _knowledge(self) -> Knowledge:
        return Knowledge.of(self.objective, self.scenarios)

    @functools.cached_property
    def field_values(self) -> tuple[np.ndarray, list[float]]:
        """Each row's public values as a Field id shows them, and its reward's unit."""
        known = [Knowledge(self.objective, 1, *public_values(row, self.objective)) for row in self.rows]
        return public.encode([public.public_of(each) for each in known]), [each.reward_unit for each in known]

    def note_bounds(self) -> None:
        """Say where an optimum sits on a bound, since it then tells more of the bound than of the corridor."""
        for lever, name in enumerate(LEVERS):
            best, (low, high) = getattr(self.optima, name), self.bounds[:, lever].T
            for end, bound in (("lower", low), ("upper", high)):
                pinned = np.flatnonzero((np.abs(best - bound) <= 1e-6 * (high - low)) & (low < high))
                if len(pinned):
                    where = f" in {len(pinned):,} of {len(best):,} cases" if len(best) > 1 else ""
                    note(
                        f"The best {name} for {self.objective} sits on its {end} bound of {bound[pinned[0]]:g}{where}, "
                        f"and regret is measured from there. Unless that limit is meant, widen "
                        f"bounds.{self.objective}.{name}. Bounds, moves and starts are in the scenario's own units."
                    )


def has_python_functions(scenarios: tuple[Scenario, ...]) -> bool:
    """Nothing about these is cached, because a user's function may have changed since the last call."""
    return any(scenario.has_python_functions for scenario in scenarios)


def load_pool(source: ScenarioSource, objective: str) -> Pool:
    """Of a named set, the docs say how often a bound binds. Of any other scenarios, a note does."""
    if names_a_set(source):
        return _pool_of_set(str(source).strip().lower(), objective)
    scenarios = load_scenarios(source)
    pool = (Pool if has_python_functions(scenarios) else _cached_pool)(scenarios, objective)
    pool.note_bounds()
    return pool


@functools.cache
def _pool_of_set(name: str, objective: str) -> Pool:
    return Pool(load_scenarios(name), objective)


_cached_pool = functools.lru_cache(maxsize=128)(Pool)
