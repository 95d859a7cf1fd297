"""A batch of corridor episodes."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from bimodal_env.envs import transition
from bimodal_env.envs.engine import Engine, Outcome, Rules
from bimodal_env.errors import choose
from bimodal_env.knowledge import Knowledge, observed_unit
from bimodal_env.model import streams
from bimodal_env.model.block import BLOCK
from bimodal_env.model.objectives import OBJECTIVES
from bimodal_env.model.oracle import Optimum
from bimodal_env.model.pool import load_pool
from bimodal_env.scenarios.sets import ScenarioSource


class CorridorEngine(Engine):
    def __init__(self, size: int, rules: Rules, objective: str, scenario: ScenarioSource) -> None:
        super().__init__(size, rules, choose("objective", objective, OBJECTIVES), lines=1)
        self._pool = pool = load_pool(scenario, self.objective)
        self._limits = limits = np.zeros(len(pool.bounds), transition.LIMITS)
        limits["low"], limits["high"], limits["move"] = pool.bounds[..., 0], pool.bounds[..., 1], pool.moves
        limits["unit"], limits["best"] = observed_unit(pool.bounds), pool.optima.objective
        self._rows = np.zeros(size, np.intp)
        self._states = np.zeros(size, transition.STATE)
        self._block = np.zeros(1, BLOCK)
        self._constants = (OBJECTIVES.index(self.objective), rules.noise, rules.reward == "realized")

    @functools.cached_property
    def knowledge(self) -> Knowledge:
        return Knowledge.of(self.objective, self._pool.scenarios, self.rules.days_per_step)

    def optimum(self, member: int) -> Optimum:
        return Optimum(*(float(column[self._rows[member]]) for column in self._pool.optima))

    def _start(self, members: np.ndarray, keys: np.ndarray, options: Mapping[str, Any]) -> Outcome:
        pool, draws = self._pool, streams.uniforms(keys, 3)
        rows = self.chosen_scenarios(options, members, draws[:, 0], len(pool.scenarios))
        starts = pool.starts[rows]
        setting = starts[..., 0] + (starts[..., 1] - starts[..., 0]) * draws[:, 1:]
        states = np.empty(len(members), transition.STATE)
        states["ridership"], states["error"], states["key"], states["day"] = np.nan, 0.0, keys, -1
        for column, name in enumerate(("fare", "frequency")):
            states[name] = setting[:, column]
            if name in options:
                states[name] = self.option(name, options[name], members, *pool.bounds[rows, column].T)
        if "ridership" in options:
            demand = pool.corridors.table["demand"][rows]
            states["ridership"] = self.option("ridership", options["ridership"], members, 0, demand)
        self._rows[members], self._states[members] = rows, states
        return self._run(members, np.zeros((self.size, 1)), transition.START)

    def _advance(self, members: np.ndarray, actions: np.ndarray) -> Outcome:
        if self._pool.changes:
            due = members[self._pool.change_step[self._rows[members]] == self.steps[members] + 1]
            self._rows[due] = self._pool.next_row[self._rows[due]]
        return self._run(members, actions, self.rules.days)

    def _run(self, members: np.ndarray, actions: np.ndarray, days: int) -> Outcome:
        observations, results = np.zeros((self.size, 4)), np.zeros((7, self.size))
        arguments = (self._limits, self._states, actions, days, *self._constants, observations, results)
        self._pool.corridors.run(transition.transition, self._block, self._rows, members, *arguments)
        info = {
            "ridership": results[transition.RIDERSHIP],
            "fare": results[transition.FARE],
            "frequency": results[transition.FREQUENCY],
            "day": self._states["day"].copy(),
            "objective": results[transition.OBJECTIVE],
            "regret": results[transition.REGRET],
            "realized": results[transition.REALIZED],
        }
        return Outcome(observations, results[transition.REWARD], info)
