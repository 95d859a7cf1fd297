"""This module holds many scenarios as one table, and finds their steady states for whole arrays at once."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from bimodal_env.corridor.block import BLOCK, KIND, ROW, fill, update_costs, update_share
from bimodal_env.corridor.equilibrium import settle
from bimodal_env.episodes.controls import FARE, FREQUENCY
from bimodal_env.model import costs, crowding, taste
from bimodal_env.model.objectives import OBJECTIVES, update_value
from bimodal_env.numerics.compiler import interpreted, kernel, routine
from bimodal_env.numerics.curves import PIECE
from bimodal_env.numerics.lanes import LANES, floats, record
from bimodal_env.scenarios.needs import Needs, require
from bimodal_env.scenarios.scenario import Scenario


class Custom(NamedTuple):
    """These are a user's own g(ridership, frequency) and F(advantage), where the kernels cannot compute them."""

    crowding: Callable[[np.ndarray, np.ndarray], np.ndarray] | None
    taste: Callable[[np.ndarray], np.ndarray] | None


class SteadyState(NamedTuple):
    ridership: np.ndarray
    fare: np.ndarray
    advantage: np.ndarray
    objective: np.ndarray


_STEADY_STATE = record(floats(*SteadyState._fields))


class _CurveTable:
    """This holds the pieces of all curves, end to end. A g or f that scenarios share is tabulated once."""

    def __init__(self) -> None:
        self._curves: list[np.ndarray] = []
        self._size = 0
        self._known: dict[object, Any] = {}

    def columns(self, part: Any, curve_columns: Callable[[int, int], dict[str, Any]]) -> dict[str, Any] | None:
        if columns := part.columns():
            return columns
        key = (type(part), *(id(value) for _, value in part))
        if key not in self._known:
            self._known[key] = None
            if (curve := part.curve()) is not None:
                self._known[key] = curve_columns(self._size, self._size + len(curve) - 1)
                self._curves.append(curve)
                self._size += len(curve)
        return self._known[key]

    def pieces(self) -> np.ndarray:
        return np.frombuffer(bytearray().join(curve.tobytes() for curve in self._curves), PIECE).copy()


class Corridors:
    """The table has a row for each scenario. Rows of one kind use the same families, and so can share a block."""

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        require(scenarios, Needs.UNKNOWNS)
        table = _CurveTable()
        numbering: dict[object, int] = {}
        self._customs: list[Custom | None] = []
        self.kinds = np.zeros(len(scenarios), np.intp)
        rows = []
        for index, scenario in enumerate(scenarios):
            g = table.columns(scenario.crowding, crowding.curve_columns)
            f = table.columns(scenario.taste, taste.curve_columns)
            rows.append(_common_columns(scenario) | (g or {}) | (f or {}))
            own = Custom(None if g else scenario.crowding.cost, None if f else scenario.taste.cdf)
            kind = index if any(own) else tuple(rows[-1].get(name) for name in KIND)
            self.kinds[index] = numbering.setdefault(kind, len(numbering))
            if len(numbering) > len(self._customs):
                self._customs.append(own if any(own) else None)
        self.kinds = self.kinds.astype(np.min_scalar_type(len(numbering)))  # NumPy sorts these by radix
        self.table = np.zeros(len(scenarios), ROW)
        self._pieces = table.pieces()
        for name in ROW.names or ():
            unused = np.zeros(ROW[name].shape).tolist()
            self.table[name] = [row.get(name, unused) for row in rows]

    def run(self, function: Any, block: np.ndarray, rows: np.ndarray, members: np.ndarray, *arguments: Any) -> None:
        """Call the kernel `function` once for each kind among `rows[members]`."""
        if len(self._customs) == 1:
            groups = [(0, members)]
        elif len(members) == 1:
            groups = [(self.kinds[rows[members[0]]], members)]
        else:
            kinds = self.kinds[rows[members]]
            by_kind = members[kinds.argsort(kind="stable")]
            sizes = np.bincount(kinds)
            ends = sizes.cumsum()
            groups = [(kind, by_kind[ends[kind] - sizes[kind] : ends[kind]]) for kind in np.flatnonzero(sizes).tolist()]
        for kind, group in groups:
            custom = self._customs[kind]
            call = function if custom is None else interpreted(function)
            call(block, self.table, rows, group, self._pieces, custom, *arguments)

    def at_fare(self, objective: str, rows: Any, fare: Any, frequency: Any) -> SteadyState:
        """Return the equilibrium at each setting. The arguments broadcast."""
        return self._steady(objective, rows, fare, frequency, given_fare=True)

    def at_advantage(self, objective: str, rows: Any, advantage: Any, frequency: Any) -> SteadyState:
        """Return the equilibrium in which Delta has the given value. It needs no root: the fare follows from eq. 4."""
        return self._steady(objective, rows, advantage, frequency, given_fare=False)

    def _steady(self, objective: str, rows: Any, given: Any, frequency: Any, *, given_fare: bool) -> SteadyState:
        shape = np.broadcast(rows, given, frequency).shape
        inputs = np.empty((2, *shape))
        inputs[FARE], inputs[FREQUENCY] = given, frequency
        flat_rows = np.empty(shape, np.intp)
        flat_rows[...] = rows
        results = np.empty(flat_rows.size, _STEADY_STATE)
        arguments = (OBJECTIVES.index(objective), given_fare, inputs.reshape(2, -1), results)
        self.run(_steady_states, np.empty(1, BLOCK), flat_rows.ravel(), np.arange(flat_rows.size), *arguments)
        return SteadyState(*(results[name].reshape(shape)[()] for name in SteadyState._fields))


@kernel
def _steady_states(
    blocks: Any,
    table: Any,
    rows: np.ndarray,
    members: np.ndarray,
    pieces: Any,
    custom: Any,
    objective: int,
    given_fare: bool,
    inputs: np.ndarray,
    results: Any,
) -> None:
    block = blocks[0]
    for start in range(0, len(members), LANES):
        lanes = members[start : start + LANES]
        fill(block, table, rows, lanes)
        _read_inputs(block, lanes, inputs)
        if given_fare:
            settle(block, pieces, custom)
        else:
            settle_at_advantage(block, pieces, custom)
        update_value(block, objective)
        _write_results(block, lanes, results)


@routine
def settle_at_advantage(block: Any, pieces: Any, custom: Any) -> None:
    """Compute the equilibrium ridership, with its costs and its fare, from Delta and frequency."""
    update_share(block, pieces, custom)
    _set_ridership(block)
    update_costs(block, pieces, custom)
    _solve_fare(block)


@kernel
def _read_inputs(block: Any, lanes: np.ndarray, inputs: np.ndarray) -> None:
    for i, member in enumerate(lanes):
        block.fare[i] = block.advantage[i] = inputs[FARE, member]
        block.frequency[i] = inputs[FREQUENCY, member]


@kernel
def _set_ridership(block: Any) -> None:
    for i in range(block.used):
        block.ridership[i] = block.demand[i] * block.share[i]
        block.fare[i] = 0.0
        block.wanted_advantage[i] = block.advantage[i]


@kernel
def _solve_fare(block: Any) -> None:
    """Set the fare that brings the advantage of a free bus down to the one asked for."""
    for i in range(block.used):
        block.fare[i] = block.advantage[i] - block.wanted_advantage[i]
        block.advantage[i] = block.wanted_advantage[i]


@kernel
def _write_results(block: Any, lanes: np.ndarray, results: Any) -> None:
    for i, member in enumerate(lanes):
        result = results[member]
        result.ridership, result.fare = block.ridership[i], block.fare[i]
        result.advantage = block.advantage[i]
        result.objective = block.value[i]


def _common_columns(scenario: Scenario) -> dict[str, Any]:
    own = {name: getattr(scenario, name) for name in ("demand", "auto_toll", "bus_time", "adjustment_rate")}
    return own | vars(scenario.commuters) | costs.columns(scenario.road, scenario.waiting, scenario.operating_cost)
