"""One step of any number of corridors, from action to observation and reward, in one compiled call."""

import math
from typing import Any

import numpy as np

from bimodal_env.corridor.block import LANES, fill, update_costs, update_value
from bimodal_env.corridor.days import close_day, run_days
from bimodal_env.corridor.equilibrium import settle
from bimodal_env.model.objectives import as_gain
from bimodal_env.numerics.compiler import kernel
from bimodal_env.numerics.streams import MAX_COUNT

STATE = np.dtype(
    [("ridership", "f8"), ("fare", "f8"), ("frequency", "f8"), ("error", "f8"), ("key", "u8"), ("day", "i8")]
)
# For each row of a pool. The pairs are for fare and frequency.
LIMITS = np.dtype([(name, "f8", (2,)) for name in ("low", "high", "move", "unit")] + [("best", "f8")])
JUMP, START = 0, -1  # in place of a number of days
# The rows of `results`: the reward, then the info.
INFO_KEYS = ("ridership", "fare", "frequency", "day", "objective", "regret", "realized")
REWARD, RIDERSHIP, FARE, FREQUENCY, DAY, OBJECTIVE, REGRET, REALIZED = range(8)


@kernel
def transition(
    blocks: Any,
    table: Any,
    rows: np.ndarray,
    members: np.ndarray,
    custom: Any,
    limits: Any,
    states: Any,
    actions: np.ndarray,
    days: int,
    objective: int,
    noise: float,
    pays_realized: bool,
    observations: np.ndarray,
    results: np.ndarray,
) -> None:
    """Advance the members' `states`. START counts day 0, at the equilibrium where the ridership is NaN."""
    block = blocks[0]
    for first in range(0, len(members), LANES):
        lanes = members[first : first + LANES]
        fill(block, table, rows, lanes)
        _post(block, lanes, rows, limits, states, actions)
        settle(block, custom)
        update_value(block, objective)
        _resume(block, lanes, states, days, results)
        update_costs(block, custom)
        _keep_setting(block, lanes, states, results)
        if days > 0:
            run_days(block, days, objective, noise, custom)
        else:
            close_day(block, objective, noise)
        _report(block, lanes, rows, limits, states, max(days, 1), objective, pays_realized, observations, results)


@kernel
def _post(block: Any, lanes: np.ndarray, rows: np.ndarray, limits: Any, states: Any, actions: np.ndarray) -> None:
    for i, member in enumerate(lanes):
        limit, state = limits[rows[member]], states[member]
        fare = state.fare + limit.move[0] * min(max(actions[member, 0], -1.0), 1.0)
        # Where there is no second action, the frequency's bounds hold it in place.
        frequency = state.frequency + limit.move[1] * min(max(actions[member, -1], -1.0), 1.0)
        block.fare[i] = min(max(fare, limit.low[0]), limit.high[0])
        block.frequency[i] = min(max(frequency, limit.low[1]), limit.high[1])


@kernel
def _resume(block: Any, lanes: np.ndarray, states: Any, days: int, results: np.ndarray) -> None:
    """Note the posted setting's steady state, then go back to where each episode stands."""
    for i, member in enumerate(lanes):
        state = states[member]
        results[OBJECTIVE, member], results[FREQUENCY, member] = block.value[i], block.frequency[i]
        if days != JUMP and not math.isnan(state.ridership):
            block.ridership[i], block.frequency[i] = state.ridership, state.frequency
        block.error[i], block.key[i], block.day[i] = state.error, state.key, state.day
        block.counted[i] = block.booked[i] = 0.0


@kernel
def _keep_setting(block: Any, lanes: np.ndarray, states: Any, results: np.ndarray) -> None:
    for i, member in enumerate(lanes):
        block.frequency[i] = states[member].frequency = results[FREQUENCY, member]
        states[member].fare = results[FARE, member] = block.fare[i]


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
    results: np.ndarray,
) -> None:
    for i, member in enumerate(lanes):
        limit, state, demand = limits[rows[member]], states[member], block.demand[i]
        state.ridership, state.error, state.day = block.ridership[i], block.error[i], block.day[i]
        observations[member, 0] = min(block.count[i] / demand, MAX_COUNT)
        observations[member, 1] = min(block.counted[i] / days / demand, MAX_COUNT)
        observations[member, 2] = state.fare / limit.unit[0]
        observations[member, 3] = state.frequency / limit.unit[1]
        regret = max(0.0, as_gain(objective, limit.best - results[OBJECTIVE, member]))
        realized = block.booked[i] / days
        results[RIDERSHIP, member], results[DAY, member] = state.ridership, state.day
        results[REGRET, member], results[REALIZED, member] = regret, realized
        results[REWARD, member] = (as_gain(objective, realized) if pays_realized else -regret) / demand
