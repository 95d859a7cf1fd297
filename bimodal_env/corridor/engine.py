"""A batch of corridor episodes."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bimodal_env.corridor.block import BLOCK
from bimodal_env.corridor.knowledge import Knowledge, observed_unit
from bimodal_env.corridor.oracle import Optimum
from bimodal_env.corridor.pool import load_pool
from bimodal_env.envs import transition
from bimodal_env.episodes.engine import Engine, Rules, Step
from bimodal_env.errors import choose
from bimodal_env.model.objectives import OBJECTIVES
from bimodal_env.numerics import streams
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
        self._days, self._action_shape = rules.days, self.action_space.shape
        self._action = np.zeros((1, *self._action_shape))
        self._constants = (OBJECTIVES.index(self.objective), rules.noise, rules.reward == "realized")

    @functools.cached_property
    def knowledge(self) -> Knowledge:
        return Knowledge.of(self.objective, self._pool.scenarios, self.rules.days_per_step)

    def optimum(self, member: Any) -> Optimum:
        return Optimum(*(column[self._rows[member]] for column in self._pool.optima))

    def hidden(self) -> np.ndarray:
        rows, states, best = self._rows, self._states, self._pool.optima
        table, moves = self._pool.corridors.table, self._pool.moves[rows]
        demand = table["demand"][rows]
        gaps = [
            (states[name] - getattr(best, name)[rows]) / moves[:, i] for i, name in enumerate(("fare", "frequency"))
        ]
        gaps.append(5 * (states["ridership"] - best.ridership[rows]) / demand)
        levels = [5 * best.ridership[rows] / demand - 2, np.log(table["adjustment_rate"][rows] / 0.012)]
        return np.stack([*np.arcsinh(3 * np.array(gaps)), *levels], axis=1)

    def _start(self, members: np.ndarray, keys: np.ndarray, options: Mapping[str, Any]) -> Step:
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
        return self._outcome(*self._run(members, np.zeros((self.size, 1)), transition.START))

    def _advance(self, members: np.ndarray, actions: np.ndarray) -> Step:
        return self._outcome(*self._run(members, actions, self._days))

    def step_alone(self, action: Any) -> tuple[np.ndarray, float, dict[str, Any]]:
        # The same as the batched step, less the small arrays that would take most of its time.
        plain = type(action) is np.ndarray and action.shape == self._action_shape and action.dtype.kind == "f"
        if plain and self.started and math.isfinite(sum(action.tolist())):
            self._action[0] = action
        else:
            self._action[:] = self.checked(action, self._action_shape)
        observations, results = self._run(self.everyone, self._action, self._days)
        self.steps[0] += 1
        reward, ridership, fare, frequency, day, objective, regret, realized = results.ravel().tolist()
        info = {
            "ridership": ridership,
            "fare": fare,
            "frequency": frequency,
            "day": int(day),
            "objective": objective,
            "regret": regret,
            "realized": realized,
        }
        return observations[0], reward, info

    def _run(self, members: np.ndarray, actions: np.ndarray, days: int) -> tuple[np.ndarray, np.ndarray]:
        if self._pool.changes and days != transition.START:
            self._rows[members] = self._pool.for_next_step(self._rows[members], self.steps[members])
        observations, results = np.zeros((self.size, 4)), np.zeros((1 + len(transition.INFO_KEYS), self.size))
        arguments = (self._limits, self._states, actions, days, *self._constants, observations, results)
        self.started = False  # should a user's g or f raise, the step is half done, and a reset must follow
        self._pool.corridors.run(transition.transition, self._block, self._rows, members, *arguments)
        self.started = True
        return observations, results

    @staticmethod
    def _outcome(observations: np.ndarray, results: np.ndarray) -> Step:
        info = dict(zip(transition.INFO_KEYS, results[1:], strict=True))
        info["day"] = info["day"].astype(np.int64)
        return Step(observations, results[transition.REWARD], info)
