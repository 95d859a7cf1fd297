"""A block: up to LANES corridors of one kind, laid out so that a loop over them runs in SIMD lanes.

Routines take `custom`, which is None in a kernel. For a user's own g or f it holds them, and the same routines are
interpreted, calling the compiled passes in between. So there is one day loop and one solver.
"""

from typing import Any

import numpy as np

from bimodal_env.model import costs as formulas
from bimodal_env.model.objectives import objective_value
from bimodal_env.numerics.compiler import formula, kernel, routine

LANES = 64
MAX_COMPONENTS = 8
POWER, EXPONENTIAL, THRESHOLD = range(3)
NORMAL_MIXTURE, LOGISTIC, GUMBEL, CAUCHY = range(4)

_KIND = ("crowding_family", "taste_family", "components", "whole_powers")  # the same in all lanes
_NUMBERS = (
    *("demand", "auto_toll", "ride_time", "adjustment_rate", "per_run", "fixed_cost"),
    *("free_flow", "road_scale", "capacity", "road_power", "waiting_scale", "waiting_power"),
    *("crowding_scale", "crowding_shape", "smoothing", "reference_load"),
)
_TASTE = ("weights", "locations", "scales")
_WORK = (
    *("ridership", "fare", "frequency", "load", "bus_time", "car_time", "crowding", "advantage", "share", "value"),
    *("low", "high", "last", "last_excess", "last_step", "older_step", "solved"),  # the solver's
    *("booked", "error", "count", "counted"),  # the day loop's
)

ROW = np.dtype(
    [(name, "i8") for name in _KIND]
    + [(name, "f8") for name in _NUMBERS]
    + [(name, "f8", (MAX_COMPONENTS,)) for name in _TASTE]
)
BLOCK = np.dtype(
    (
        np.record,
        [(name, "f8", (LANES,)) for name in _NUMBERS + _WORK]
        + [(name, "f8", (MAX_COMPONENTS, LANES)) for name in _TASTE]
        + [("key", "u8", (LANES,)), ("day", "i8", (LANES,))]
        + [(name, "i8") for name in (*_KIND, "used")],  # `used` counts the lanes
    )
)


@kernel
def fill(block: Any, table: Any, rows: np.ndarray, members: np.ndarray) -> None:
    """Put the corridor `table[rows[member]]` in one lane for each member."""
    first = table[rows[members[0]]]
    block.crowding_family, block.taste_family = first.crowding_family, first.taste_family
    block.components, block.whole_powers, block.used = first.components, first.whole_powers, len(members)
    for i in range(len(members)):
        row = table[rows[members[i]]]
        block.demand[i], block.auto_toll[i], block.ride_time[i] = row.demand, row.auto_toll, row.ride_time
        block.adjustment_rate[i] = row.adjustment_rate
        block.per_run[i], block.fixed_cost[i] = row.per_run, row.fixed_cost
        block.free_flow[i], block.road_scale[i] = row.free_flow, row.road_scale
        block.capacity[i], block.road_power[i] = row.capacity, row.road_power
        block.waiting_scale[i], block.waiting_power[i] = row.waiting_scale, row.waiting_power
        block.crowding_scale[i], block.crowding_shape[i] = row.crowding_scale, row.crowding_shape
        block.smoothing[i], block.reference_load[i] = row.smoothing, row.reference_load
        for k in range(first.components):
            block.weights[k, i] = row.weights[k]
            block.locations[k, i], block.scales[k, i] = row.locations[k], row.scales[k]


@routine
def update_costs(block: Any, custom: Any) -> None:
    """From ridership, frequency and fare: both modes' costs, and the bus's advantage."""
    _known_costs(block)
    update_crowding(block, custom)
    _advantage(block)


@routine
def update_crowding(block: Any, custom: Any) -> None:
    """From the load, or for a user's g from ridership and frequency."""
    if custom is not None and custom.crowding is not None:
        block.crowding[: block.used] = custom.crowding(block.ridership[: block.used], block.frequency[: block.used])
    else:
        _crowding(block)


@routine
def update_share(block: Any, custom: Any) -> None:
    """From the advantage: F(Delta), the share who would choose the bus."""
    if custom is not None and custom.taste is not None:
        block.share[: block.used] = custom.taste(block.advantage[: block.used])
    else:
        _share(block)


@kernel
def update_value(block: Any, objective: int) -> None:
    """From the costs: the objective."""
    for i in range(block.used):
        cost = formulas.operating_cost(block.frequency[i], block.per_run[i], block.fixed_cost[i])
        riders, demand, fare = block.ridership[i], block.demand[i], block.fare[i]
        block.value[i] = objective_value(
            objective, riders, demand, fare, block.bus_time[i], block.car_time[i], block.crowding[i], cost
        )


@formula
def _times(block: Any, i: int, road_power: Any, waiting_power: Any) -> None:
    load = formulas.bus_load(block.ridership[i], block.frequency[i])
    cars = block.demand[i] - block.ridership[i]
    block.load[i] = load
    block.bus_time[i] = formulas.waiting_time(load, block.waiting_scale[i], waiting_power) + block.ride_time[i]
    block.car_time[i] = formulas.road_time(cars, block.free_flow[i], block.road_scale[i], block.capacity[i], road_power)


@kernel
def _known_costs(block: Any) -> None:
    if block.whole_powers:
        for i in range(block.used):
            _times(block, i, np.int32(block.road_power[i]), np.int32(block.waiting_power[i]))
    else:
        for i in range(block.used):
            _times(block, i, block.road_power[i], block.waiting_power[i])


@kernel
def _crowding(block: Any) -> None:
    load, scale, shape, reference = block.load, block.crowding_scale, block.crowding_shape, block.reference_load
    if block.crowding_family == POWER:
        for i in range(block.used):
            block.crowding[i] = formulas.power_crowding(load[i], scale[i], shape[i], reference[i])
    elif block.crowding_family == EXPONENTIAL:
        for i in range(block.used):
            block.crowding[i] = formulas.exponential_crowding(load[i], scale[i], shape[i], reference[i])
    else:
        smoothing = block.smoothing
        for i in range(block.used):
            block.crowding[i] = formulas.threshold_crowding(load[i], scale[i], shape[i], smoothing[i], reference[i])


@kernel
def _advantage(block: Any) -> None:
    for i in range(block.used):
        block.advantage[i] = formulas.bus_advantage(
            block.car_time[i], block.auto_toll[i], block.bus_time[i], block.crowding[i], block.fare[i]
        )


@kernel
def _share(block: Any) -> None:
    advantage, share, locations, scales = block.advantage, block.share, block.locations, block.scales
    if block.taste_family == NORMAL_MIXTURE:
        for k in range(block.components):
            for i in range(block.used):
                part = block.weights[k, i] * formulas.normal_share(advantage[i], locations[k, i], scales[k, i])
                share[i] = min(part + share[i], 1.0) if k else part
    elif block.taste_family == LOGISTIC:
        for i in range(block.used):
            share[i] = formulas.logistic_share(advantage[i], locations[0, i], scales[0, i])
    elif block.taste_family == GUMBEL:
        for i in range(block.used):
            share[i] = formulas.gumbel_share(advantage[i], locations[0, i], scales[0, i])
    else:
        for i in range(block.used):
            share[i] = formulas.cauchy_share(advantage[i], locations[0, i], scales[0, i])
