"""A batch of episodes on one network."""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from bimodal_env.corridor.block import BLOCK, fill
from bimodal_env.corridor.oracle import Optimum
from bimodal_env.corridor.transition import JUMP, START
from bimodal_env.episodes.engine import Engine, Rules, Step
from bimodal_env.errors import BimodalError, choose
from bimodal_env.model.costs import next_ridership
from bimodal_env.model.objectives import OBJECTIVES, as_gain
from bimodal_env.network import costs, dynamics
from bimodal_env.network.knowledge import NetworkKnowledge
from bimodal_env.network.network import Network
from bimodal_env.network.oracle import check_settled
from bimodal_env.network.pool import load_network_pool
from bimodal_env.numerics import streams
from bimodal_env.numerics.compiler import kernel
from bimodal_env.scenarios.sets import ScenarioSource

MAX_LINE_EPISODES = 20_000_000
# An episode's state has these rows, and a column for each line. The first four are what the operator reads.
_COUNT, _MEAN_COUNT, _FARE, _FREQUENCY, _RIDERSHIP, _OLD_FREQUENCY, _ERROR = range(7)
_OBJECTIVE, _REALIZED, _FOUND = range(3)  # the rows of a step's totals


class NetworkEngine(Engine):
    def __init__(self, size: int, rules: Rules, objective: str, network: Network, scenario: ScenarioSource) -> None:
        lines = len(network.demand)
        if size * lines > MAX_LINE_EPISODES:
            raise BimodalError(f"num_envs times lines is above the limit of {MAX_LINE_EPISODES:,}. Lower one of them.")
        super().__init__(size, rules, choose("network objective", objective, OBJECTIVES[:2]), lines)
        self.network, self._pool = network, load_network_pool(network, scenario, self.objective)
        self._known = known = dataclasses.replace(self._pool.knowledge, days_per_step=rules.days_per_step)
        self._bounds, self._moves = known.bounds, known.moves
        self._rows, self._days = np.zeros(size, np.intp), np.zeros(size, np.int64)
        self._states, self._keys = np.zeros((size, 7, lines)), np.zeros(size, np.uint64)
        self._block = np.zeros(1, BLOCK)

    @property
    def knowledge(self) -> NetworkKnowledge:
        return self._known

    def optimum(self, member: Any) -> Optimum:
        return self._pool.optimum(self._rows[member])

    def hidden(self) -> np.ndarray:
        best = np.array([self.optimum(member)[:2] for member in self.everyone])
        return np.arcsinh(3 * (self._states[:, _FARE : _FREQUENCY + 1] - best) / self._moves).reshape(self.size, -1)

    def _start(self, members: np.ndarray, keys: np.ndarray, options: Mapping[str, Any]) -> Step:
        demand, scenarios = self._known.demand, self._pool.scenarios
        draws = streams.uniforms(keys, 1 + 2 * len(demand))
        rows = self.chosen_scenarios(options, members, draws[:, 0], len(scenarios))
        spans = np.reshape(
            [(scenarios[row].starts.fare, scenarios[row].starts.frequency) for row in rows], (-1, 2, 2, 1)
        )
        spans = spans.transpose(2, 0, 1, 3) * [np.ones(len(demand)), demand / scenarios[0].demand]
        low, high = np.clip(spans, *self._bounds)
        states = np.zeros((len(members), 7, len(demand)))
        states[:, _FARE : _FREQUENCY + 1] = low + (high - low) * draws[:, 1:].reshape(low.shape)
        states[:, _RIDERSHIP] = np.nan
        limits = {
            "fare": self._bounds[:, 0],
            "frequency": self._bounds[:, 1],
            "ridership": np.array([0 * demand, demand]),
        }
        for row, (name, ends) in enumerate(limits.items(), start=_FARE):
            if name in options:
                states[:, row] = self.option(name, options[name], members, *ends[:, None])
        states[:, _OLD_FREQUENCY] = states[:, _FREQUENCY]
        self._rows[members], self._states[members], self._keys[members], self._days[members] = rows, states, keys, -1
        return self._run(members, START)

    def _advance(self, members: np.ndarray, actions: np.ndarray) -> Step:
        self._rows[members] = self._pool.for_next_step(self._rows[members], self.steps[members])
        self._states[members, _OLD_FREQUENCY] = self._states[members, _FREQUENCY]
        moves = np.clip(actions, -1, 1).reshape(self.size, -1, self._known.lines)[members] * self._moves
        # Where there is no action for the frequency, its bounds hold it in place.
        setting = self._states[members, _FARE : _FREQUENCY + 1] + moves
        self._states[members, _FARE : _FREQUENCY + 1] = np.clip(setting, *self._bounds)
        return self._run(members, self.rules.days)

    def _run(self, members: np.ndarray, days: int) -> Step:
        known, code, totals = self._known, OBJECTIVES.index(self.objective), np.zeros((3, self.size))
        constants = (days, code, self.rules.noise, known.fare_move / 4)
        arguments = (known._layout, self._states, self._keys, self._days, *constants, totals)
        self.started = False  # should anything here raise, the step is half done, and a reset must follow
        self._pool.corridors.run(_transition, self._block, self._rows, members, *arguments)
        check_settled(totals[_FOUND, members].all())
        best = np.zeros(self.size)
        best[members] = [self.optimum(member).objective for member in members]
        self.started = True
        regret = np.maximum(as_gain(code, best - totals[_OBJECTIVE]), 0)
        reward = (as_gain(code, totals[_REALIZED]) if self.rules.reward == "realized" else -regret) / known.demand.sum()
        observations = (self._states[:, : _FREQUENCY + 1] / known.observed_units).reshape(self.size, -1)
        lines = {"ridership": _RIDERSHIP, "fare": _FARE, "frequency": _FREQUENCY}
        info = {name: self._states[:, row].copy() for name, row in lines.items()} | {"day": self._days.copy()}
        info |= {"objective": totals[_OBJECTIVE], "regret": regret, "realized": totals[_REALIZED]}
        return Step(np.minimum(observations, self.observation_space.high), reward, info)


@kernel
def _transition(
    blocks: Any,
    table: Any,
    rows: np.ndarray,
    members: np.ndarray,
    custom: Any,
    layout: costs.Layout,
    states: np.ndarray,
    keys: np.ndarray,
    clocks: np.ndarray,
    days: int,
    objective: int,
    noise: float,
    money: float,
    totals: np.ndarray,
) -> None:
    block = blocks[0]
    for member in members:
        fill(block, table, rows, np.full(len(block.load), member))
        state = states[member]
        riders, fare, frequency = state[_RIDERSHIP], state[_FARE], state[_FREQUENCY]
        steady, _, totals[_FOUND, member] = dynamics.settle(block, custom, layout, fare, frequency, money)
        today = costs.traffic(layout, steady, frequency)
        totals[_OBJECTIVE, member] = costs.value(layout, objective, today, steady, fare, frequency)
        for i in range(len(riders)):
            riders[i] = steady[i] if days == JUMP or np.isnan(riders[i]) else riders[i]
            state[_MEAN_COUNT, i] = 0.0
        today, length = costs.traffic(layout, riders, state[_OLD_FREQUENCY] if days > 0 else frequency), max(days, 1)
        for _ in range(length):
            if days > 0:
                choosing = dynamics.choosing(
                    block, custom, layout, dynamics.advantages(block, custom, layout, today, fare)
                )
                for i in range(len(riders)):
                    riders[i] = min(
                        max(next_ridership(riders[i], choosing[i], block.adjustment_rate[0]), 0.0), layout.demand[i]
                    )
                today = costs.traffic(layout, riders, frequency)
            clocks[member] += 1
            totals[_REALIZED, member] += costs.value(layout, objective, today, riders, fare, frequency) / length
            _count(state, layout.demand, keys[member], clocks[member], noise, 1.0 / length)


@kernel
def _count(state: np.ndarray, demand: np.ndarray, key: Any, day: int, noise: float, weight: float) -> None:
    """Each line has errors of its own. The first line's are those of a corridor with the same seed."""
    for i in range(len(demand)):
        state[_COUNT, i] = state[_RIDERSHIP, i]
        if noise > 0.0:
            stream = streams.derive(key, -2 - i) if i else np.uint64(key)
            state[_ERROR, i] = streams.counting_error(state[_ERROR, i], stream, day)
            state[_COUNT, i] = streams.count(state[_RIDERSHIP, i], demand[i], state[_ERROR, i], noise)
        state[_MEAN_COUNT, i] += weight * state[_COUNT, i]
