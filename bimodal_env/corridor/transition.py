"""One compiled call takes a step of any number of corridors, from action to observation and reward."""

import math
from typing import Any

import numpy as np

from bimodal_env.corridor.block import fill, update_costs
from bimodal_env.corridor.days import close_day, run_days
from bimodal_env.corridor.equilibrium import settle
from bimodal_env.episodes.controls import FARE, FREQUENCY
from bimodal_env.episodes.results import regret_and_reward
from bimodal_env.episodes.rules import JUMP
from bimodal_env.model.counting import COUNTER, MAX_COUNT, keep_counter, open_calendars, resume_counter
from bimodal_env.model.dynamics import HABITS, come_to_rest, departs, keep_habits, resume_habits
from bimodal_env.model.objectives import update_value
from bimodal_env.numerics.compiler import kernel
from bimodal_env.numerics.lanes import LANES, floats, record

STATE = record([*floats("ridership", "fare", "frequency"), *COUNTER.descr, *HABITS.descr])
# Each row of a pool has its limits. The pairs are indexed by lever.
LIMITS = record([*floats("low", "high", "move", "unit", shape=(2,)), *floats("best", "reward_unit")])


@kernel
def transition(
    blocks: Any,
    table: Any,
    rows: np.ndarray,
    members: np.ndarray,
    pieces: Any,
    custom: Any,
    limits: Any,
    states: Any,
    actions: np.ndarray,
    days: int,
    objective: int,
    factors: np.ndarray,
    pays_realized: bool,
    observations: np.ndarray,
    results: Any,
) -> None:
    """Advance the members' `states`. With START, observe day 0. A NaN ridership then means the equilibrium."""
    block = blocks[0]
    for first in range(0, len(members), LANES):
        lanes = members[first : first + LANES]
        fill(block, table, rows, lanes)
        _post(block, lanes, rows, limits, states, actions)
        settle(block, pieces, custom)
        update_value(block, objective)
        _resume(block, lanes, states, days)
        open_calendars(block, factors)
        update_costs(block, pieces, custom)
        _keep_setting(block, lanes, states)
        _resume_commuters(block, table, lanes, rows, states)
        if days > 0:
            run_days(block, pieces, custom, days, objective, factors)
        else:
            come_to_rest(block)
            close_day(block, objective, factors)
        _report(block, lanes, rows, limits, states, max(days, 1), objective, pays_realized, observations, results)


@kernel
def _post(block: Any, lanes: np.ndarray, rows: np.ndarray, limits: Any, states: Any, actions: np.ndarray) -> None:
    for i, member in enumerate(lanes):
        limit = limits[rows[member]]
        state = states[member]
        fare = state.fare + limit.move[FARE] * min(max(actions[member, FARE], -1.0), 1.0)
        # Where there is no second action, the frequency's bounds hold it in place.
        frequency = state.frequency + limit.move[FREQUENCY] * min(max(actions[member, -1], -1.0), 1.0)
        block.fare[i] = min(max(fare, limit.low[FARE]), limit.high[FARE])
        block.frequency[i] = min(max(frequency, limit.low[FREQUENCY]), limit.high[FREQUENCY])


@kernel
def _resume(block: Any, lanes: np.ndarray, states: Any, days: int) -> None:
    """Note the posted setting's steady state, then go back to where each episode stands."""
    for i, member in enumerate(lanes):
        state = states[member]
        block.steady_value[i] = block.value[i]
        block.posted_frequency[i] = block.frequency[i]
        block.booked[i] = 0.0
        if days != JUMP and not math.isnan(state.ridership):
            block.ridership[i] = state.ridership
            block.frequency[i] = state.frequency
        resume_counter(block, i, state)


@kernel
def _resume_commuters(block: Any, table: Any, lanes: np.ndarray, rows: np.ndarray, states: Any) -> None:
    """Load the commuters' habits, unless all follow eq. 26, which needs none."""
    block.departs = False
    for member in lanes:
        block.departs |= departs(table[rows[member]])
    if block.departs:
        for i, member in enumerate(lanes):
            resume_habits(block, i, table[rows[member]], states[member])


@kernel
def _keep_setting(block: Any, lanes: np.ndarray, states: Any) -> None:
    for i, member in enumerate(lanes):
        block.frequency[i] = states[member].frequency = block.posted_frequency[i]
        states[member].fare = block.fare[i]


@kernel
def _report(
    block: Any,
    lanes: np.ndarray,
    rows: np.ndarray,
    limits: Any,
    states: Any,
    days: int,
    objective: int,
    pays_realized: bool,
    observations: np.ndarray,
    results: Any,
) -> None:
    for i, member in enumerate(lanes):
        limit = limits[rows[member]]
        state = states[member]
        result = results[member]
        demand = block.demand[i]
        state.ridership = block.ridership[i]
        keep_counter(block, i, state)
        if block.departs:
            keep_habits(block, i, state)
        observations[member, 0] = min(block.count[i] / demand, MAX_COUNT)
        observations[member, 1] = min(block.counted[i] / days / demand, MAX_COUNT)
        observations[member, 2] = state.fare / limit.unit[FARE]
        observations[member, 3] = state.frequency / limit.unit[FREQUENCY]
        result.ridership, result.fare, result.frequency = state.ridership, state.fare, state.frequency
        result.day = state.day
        result.objective = block.steady_value[i]
        result.realized = block.booked[i] / days
        result.regret, result.reward = regret_and_reward(
            objective, limit.best, result.objective, result.realized, pays_realized, limit.reward_unit
        )
