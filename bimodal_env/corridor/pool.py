"""A pool holds the scenarios that an environment draws from, with their optima.

Those of a named set are kept on disk.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterable
from typing import Any, Self, TypeVar

import numpy as np

from bimodal_env.corridor import context, public
from bimodal_env.corridor.corridors import Corridors
from bimodal_env.corridor.knowledge import Knowledge, agreed
from bimodal_env.corridor.oracle import Optimum, find_optima
from bimodal_env.episodes.controls import FARE, FREQUENCY, LEVERS
from bimodal_env.episodes.rules import StepLength
from bimodal_env.errors import note
from bimodal_env.model import costs
from bimodal_env.numerics.cache import cached
from bimodal_env.scenarios.needs import Needs, require
from bimodal_env.scenarios.scenario import Scenario
from bimodal_env.scenarios.sets import ScenarioSource, load_scenarios, names_a_set, scenario_set

T = TypeVar("T")


class Phases:
    """Row i is scenario i. A scenario that changes has a second row, after all of those, for what it becomes.

    A named set is drawn only when `scenarios` or `rows` is asked for, which takes far longer than loading its arrays.
    """

    name: str | None = None  # This is the name of the set, if it is a named one.

    def __init__(self, source: str | tuple[Scenario, ...]) -> None:
        if isinstance(source, str):
            self.name = source
        else:
            self.scenarios = source
        self.corridors, self._change_step, self._next_row = self._kept("phases", self._tabulate)
        self.changes = self.size < len(self._next_row)

    def _kept(self, part: str, compute: Callable[[], T]) -> T:
        return cached(__file__, f"{self.name}-{part}", compute) if self.name else compute()

    def _tabulate(self) -> tuple[Corridors, np.ndarray, np.ndarray]:
        change_step = np.array([row.change.step if row.change else -1 for row in self.rows])
        next_row = np.arange(len(self.rows))
        next_row[change_step >= 0] = np.arange(len(self.scenarios), len(self.rows))
        return Corridors(self.rows), change_step, next_row

    @functools.cached_property
    def size(self) -> int:
        """Return the number of scenarios."""
        return int(np.count_nonzero(self._change_step < 0))

    @functools.cached_property
    def scenarios(self) -> tuple[Scenario, ...]:
        return scenario_set(str(self.name))

    @functools.cached_property
    def rows(self) -> tuple[Scenario, ...]:
        return (*self.scenarios, *(scenario.after_change() for scenario in self.scenarios if scenario.change))

    def scenario_at(self, row: int) -> Scenario:
        """Return the scenario that a row is a phase of."""
        return self.scenarios[int(np.argmax(self._next_row == row)) if row >= self.size else row]

    def for_next_step(self, rows: np.ndarray, steps_taken: np.ndarray) -> np.ndarray:
        return np.where(self._change_step[rows] == steps_taken + 1, self._next_row[rows], rows)

    def __deepcopy__(self, _memo: object) -> Self:
        return self  # environments share it


class Pool(Phases):
    def __init__(self, source: str | tuple[Scenario, ...], objective: str) -> None:
        super().__init__(source)
        self.objective = objective
        # The first three are indexed by row, then fare or frequency, then (but for moves) low or high.
        self.bounds, self.starts, self.moves, self.optima = self._kept(objective, self._solve)

    def _solve(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, Optimum]:
        objective = self.objective
        rows = self.rows
        bounds = np.array([(row.fare_bounds(objective), row.frequency_bounds(objective)) for row in rows])
        starts = np.array([row.start_ranges for row in rows])
        moves = np.array([(row.moves.fare, row.frequency_move) for row in rows])
        if isinstance(self.scenarios, Solved):
            optima = self.scenarios.by_row()
        else:
            optima = find_optima(self.corridors, objective, bounds[:, FARE], bounds[:, FREQUENCY])
        return bounds, np.clip(starts, bounds[..., :1], bounds[..., 1:]), moves, optima

    def __reduce_ex__(self, protocol: Any) -> Any:
        """Pickle a named set as its name alone."""
        return (load_pool, (self.name, self.objective)) if self.name else super().__reduce_ex__(protocol)

    def knowledge(self, days_per_step: StepLength) -> Knowledge:
        """Return the knowledge that all rows have in common."""
        return dataclasses.replace(self._knowledge, days_per_step=days_per_step)

    @functools.cached_property
    def _knowledge(self) -> Knowledge:
        return self._kept(f"{self.objective}-known", lambda: agreed(map(self.knowledge_of, range(self.size))))

    def knowledge_of(self, row: int, days_per_step: StepLength = 1) -> Knowledge:
        values = self.corridors.table[row]
        fares, frequencies = map(tuple, self.bounds[row].tolist())
        fare_move, frequency_move = self.moves[row].tolist()
        controls = (float(values.demand), fares, frequencies, fare_move, frequency_move)
        return Knowledge(self.objective, days_per_step, *controls, *costs.known_costs(values))

    @functools.cached_property
    def public_values(self) -> np.ndarray:
        """Return a `public.Public` for each row."""
        known = map(self.knowledge_of, range(len(self.bounds)))
        return self._kept(f"{self.objective}-public", lambda: np.array([public.public_of(each) for each in known]))

    @functools.cached_property
    def city_values(self) -> tuple[np.ndarray, np.ndarray]:
        """Return each row's public values as a City id shows them, and its reward's unit."""
        units = public.reward_unit(self.corridors.table["demand"], self.moves[:, FARE])
        return public.encode(self.public_values), units

    @functools.cached_property
    def hidden_values(self) -> np.ndarray:
        return self._kept("hidden", lambda: context.hidden_values(self.rows))

    def note_bounds(self) -> None:
        """Say where an optimum sits on a bound, since it then tells more of the bound than of the corridor."""
        for lever, name in enumerate(LEVERS):
            best = getattr(self.optima, name)
            low, high = self.bounds[:, lever].T
            for end, bound in (("lower", low), ("upper", high)):
                pinned = np.flatnonzero((np.abs(best - bound) <= 1e-6 * (high - low)) & (low < high))
                if len(pinned):
                    where = f" in {len(pinned):,} of {len(best):,} cases" if len(best) > 1 else ""
                    note(
                        f"The best {name} for {self.objective} sits on its {end} bound of {bound[pinned[0]]:g}{where}, "
                        f"and regret is measured from there. Unless that limit is meant, widen "
                        f"bounds.{self.objective}.{name}. Bounds, moves and starts are in the scenario's own units."
                    )


class Solved(tuple[Scenario, ...]):
    """These scenarios carry their optima for one objective, so that no other process need find them again."""

    optima: np.ndarray  # The axes are the scenario, before or after its change, and Optimum's fields.

    def __new__(cls, scenarios: Iterable[Scenario], optima: Any = None) -> Self:
        solved = super().__new__(cls, scenarios)
        solved.optima = optima
        return solved

    def __deepcopy__(self, _memo: object) -> Self:
        return self

    @staticmethod
    def optima_of(pool: Pool) -> np.ndarray:
        return np.transpose(pool.optima)[np.c_[np.arange(pool.size), pool._next_row[: pool.size]]]

    def by_row(self) -> Optimum:
        changing = [index for index, scenario in enumerate(self) if scenario.change]
        return Optimum(*np.concatenate([self.optima[:, 0], self.optima[changing, 1]]).T)


def has_python_functions(scenarios: tuple[Scenario, ...]) -> bool:
    """Return whether any g or f is Python code. Such scenarios are not cached, since the code may have changed."""
    return any(scenario.has_python_functions for scenario in scenarios)


def load_pool(source: ScenarioSource, objective: str) -> Pool:
    """Return the pool of these scenarios.

    A note says how many optima lie on a bound. Named sets get none, since the docs give their figures.
    """
    if names_a_set(source):
        return _pool_of_set(str(source).strip().lower(), objective)
    if isinstance(source, Solved):
        return Pool(source, objective)
    scenarios = load_scenarios(source)
    require(scenarios, Needs.ALL, objective)
    pool = (Pool if has_python_functions(scenarios) else _cached_pool)(scenarios, objective)
    pool.note_bounds()
    return pool


_pool_of_set = functools.cache(Pool)
_cached_pool = functools.lru_cache(maxsize=128)(Pool)
