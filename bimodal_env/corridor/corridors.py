"""Many scenarios as one table, and questions about their steady states, answered for whole arrays at once."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from bimodal_env.corridor.block import BLOCK, LANES, ROW, fill, update_costs, update_share, update_value
from bimodal_env.corridor.equilibrium import settle
from bimodal_env.model.objectives import OBJECTIVES
from bimodal_env.numerics.compiler import kernel
from bimodal_env.numerics.elementary import MAX_WHOLE_POWER
from bimodal_env.scenarios.scenario import Scenario


class Custom(NamedTuple):
    """A user's own g(ridership, frequency) and F(advantage), where they gave one."""

    crowding: Callable[[np.ndarray, np.ndarray], np.ndarray] | None
    taste: Callable[[np.ndarray], np.ndarray] | None


class SteadyState(NamedTuple):
    ridership: np.ndarray
    fare: np.ndarray
    advantage: np.ndarray
    objective: np.ndarray


class Corridors:
    """One row for each scenario. Rows of one kind use the same families, and so can share a block."""

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        self.table = np.zeros(len(scenarios), ROW)
        self.kinds = np.zeros(len(scenarios), np.intp)
        numbering: dict[object, int] = {}
        self._customs: list[Custom | None] = []
        for index, scenario in enumerate(scenarios):
            row = self.table[index]
            for name, value in _columns(scenario).items():
                row[name] = value
            own = Custom(scenario.crowding.interpreted(), scenario.taste.interpreted())
            kind = (row["crowding_family"], row["taste_family"], row["components"], row["whole_powers"])
            self.kinds[index] = numbering.setdefault(index if any(own) else kind, len(numbering))
            if len(numbering) > len(self._customs):
                self._customs.append(own if any(own) else None)

    def run(self, function: Any, block: np.ndarray, rows: np.ndarray, members: np.ndarray, *arguments: Any) -> None:
        """Call the kernel `function` once for each kind among `rows[members]`."""
        if len(self._customs) == 1:
            groups = [(0, members)]
        elif len(members) == 1:
            groups = [(self.kinds[rows[members[0]]], members)]
        else:
            kinds = self.kinds[rows[members]]
            groups = [(kind, members[kinds == kind]) for kind in np.unique(kinds)]
        for kind, group in groups:
            custom = self._customs[kind]
            (function if custom is None else function.py_func)(block, self.table, rows, group, custom, *arguments)

    def at_fare(self, objective: str, rows: Any, fare: Any, frequency: Any) -> SteadyState:
        """The equilibrium at each setting. The arguments broadcast."""
        return self._steady(objective, rows, fare, frequency, given_fare=True)

    def at_advantage(self, objective: str, rows: Any, advantage: Any, frequency: Any) -> SteadyState:
        """The equilibrium in which Delta has the given value. It needs no root: the fare follows from eq. 4."""
        return self._steady(objective, rows, advantage, frequency, given_fare=False)

    def _steady(self, objective: str, rows: Any, given: Any, frequency: Any, *, given_fare: bool) -> SteadyState:
        shape = np.broadcast(rows, given, frequency).shape
        inputs, flat_rows = np.empty((2, *shape)), np.empty(shape, np.intp)
        inputs[0], inputs[1], flat_rows[...] = given, frequency, rows
        results = np.empty((len(SteadyState._fields), flat_rows.size))
        arguments = (OBJECTIVES.index(objective), given_fare, inputs.reshape(2, -1), results)
        self.run(_steady_states, np.empty(1, BLOCK), flat_rows.ravel(), np.arange(flat_rows.size), *arguments)
        return SteadyState(*results.reshape(len(results), *shape))


@kernel
def _steady_states(
    blocks: Any,
    table: Any,
    rows: np.ndarray,
    members: np.ndarray,
    custom: Any,
    objective: int,
    given_fare: bool,
    inputs: np.ndarray,
    results: np.ndarray,
) -> None:
    block = blocks[0]
    for start in range(0, len(members), LANES):
        lanes = members[start : start + LANES]
        fill(block, table, rows, lanes)
        _read_inputs(block, lanes, inputs)
        if given_fare:
            settle(block, custom)
        else:
            update_share(block, custom)
            _seat_riders(block)
            update_costs(block, custom)
            _charge_the_difference(block)
        update_value(block, objective)
        _write_results(block, lanes, results)


@kernel
def _read_inputs(block: Any, lanes: np.ndarray, inputs: np.ndarray) -> None:
    for i, member in enumerate(lanes):
        block.fare[i] = block.advantage[i] = inputs[0, member]
        block.frequency[i] = inputs[1, member]


@kernel
def _seat_riders(block: Any) -> None:
    for i in range(block.used):
        block.ridership[i], block.last[i], block.fare[i] = block.demand[i] * block.share[i], block.advantage[i], 0.0


@kernel
def _charge_the_difference(block: Any) -> None:
    """Set the fare that brings the advantage of a free bus down to the one asked for."""
    for i in range(block.used):
        block.fare[i], block.advantage[i] = block.advantage[i] - block.last[i], block.last[i]


@kernel
def _write_results(block: Any, lanes: np.ndarray, results: np.ndarray) -> None:
    for i, member in enumerate(lanes):
        results[0, member], results[1, member] = block.ridership[i], block.fare[i]
        results[2, member], results[3, member] = block.advantage[i], block.value[i]


def _columns(scenario: Scenario) -> dict[str, Any]:
    road, waiting = scenario.road, scenario.waiting
    return {
        "demand": scenario.demand,
        "auto_toll": scenario.auto_toll,
        "ride_time": scenario.bus_time,
        "adjustment_rate": scenario.adjustment_rate,
        "per_run": scenario.operating_cost.per_run,
        "fixed_cost": scenario.operating_cost.fixed,
        "free_flow": road.free_flow,
        "road_scale": road.scale,
        "capacity": road.capacity,
        "road_power": road.power,
        "waiting_scale": waiting.scale,
        "waiting_power": waiting.power,
        "whole_powers": all(power in range(MAX_WHOLE_POWER + 1) for power in (road.power, waiting.power)),
        **scenario.crowding.columns(),
        **scenario.taste.columns(),
    }
