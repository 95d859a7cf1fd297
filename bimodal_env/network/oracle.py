"""The best known setting of a network: L-BFGS-B on implicit gradients, from several starts. It is not proven global."""

from typing import Any

import numpy as np
from scipy.optimize import minimize

from bimodal_env.corridor.block import BLOCK, fill
from bimodal_env.corridor.corridors import Corridors
from bimodal_env.corridor.oracle import Optimum
from bimodal_env.errors import BimodalError
from bimodal_env.model.costs import EMPTY_TIMETABLE, ONE_BUS
from bimodal_env.model.objectives import OBJECTIVES, as_gain, direct_gains
from bimodal_env.network import costs, dynamics
from bimodal_env.network.knowledge import NetworkKnowledge
from bimodal_env.numerics.compiler import kernel

_START_SHARES = (0.15, 0.35, 0.6, 0.85)


def check_settled(found: bool) -> None:
    if not found:
        raise BimodalError(
            "No equilibrium was found on this network. Buses that gain more than cars from an emptier road can make "
            "it unstable. Check value_of_time and time_unit, or bring bus_slowdown closer to 1."
        )


@kernel
def _steady_state(
    blocks: Any,
    table: Any,
    rows: np.ndarray,
    members: np.ndarray,
    pieces: Any,
    custom: Any,
    layout: costs.Layout,
    setting: np.ndarray,
    money: float,
    results: np.ndarray,
) -> None:
    """Rows of ridership, its response, the slope of the riders' costs in load, and whether it was found."""
    block = blocks[0]
    fill(block, table, rows, np.zeros(len(block.load), np.intp))
    riders, advantage, found = dynamics.settle(block, pieces, custom, layout, setting[0], setting[1], money)
    state = costs.traffic(layout, riders, setting[1])
    slope = dynamics.linearise(block, pieces, custom, layout, state, advantage, setting[1], money)
    for i in range(len(riders)):
        results[0, i], results[1, i], results[2, i], results[3, i] = (
            riders[i],
            slope.response[i],
            slope.by_load[i],
            found,
        )


class SteadyObjective:
    """The objective at equilibrium under one row of `corridors`, with its gradient."""

    def __init__(self, knowledge: NetworkKnowledge, corridors: Corridors, row: int) -> None:
        self._known, self._corridors, self._rows = knowledge, corridors, np.array([row], np.intp)

    def __call__(self, setting: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """From rows of fares and frequencies: the objective, its gradient in the free ones, and the ridership."""
        known, layout, results = self._known, self._known._layout, np.empty((4, self._known.lines))
        setting = np.ascontiguousarray(setting, float)
        fare, frequency = setting
        arguments = (layout, setting, known.fare_move / 4, results)
        self._corridors.run(_steady_state, np.empty(1, BLOCK), self._rows, np.zeros(1, np.intp), *arguments)
        riders, response, by_load, found = results
        check_settled(found[0])
        state = costs.traffic(layout, riders, frequency)
        slope = dynamics.Linearised(costs.slopes(layout, state)[0], by_load, response, frequency)
        value = costs.value(layout, OBJECTIVES.index(known.objective), state, riders, fare, frequency)
        by_riders = as_gain(OBJECTIVES.index(known.objective), known.rider_worth(riders, fare, frequency))
        # The adjoint: what a unit more of each line's Delta is worth, once everyone has adjusted.
        worth = dynamics.solve(layout, slope, response * by_riders, 0.0, True, 1e-10)
        if not known.sets_frequency:
            return value, np.array([-worth, 0 * worth]), riders
        by_fare, by_frequency = direct_gains(riders, layout.per_run)
        return (
            value,
            np.array([by_fare - worth, by_frequency + _through_frequency(layout, slope, riders, worth)]),
            riders,
        )


def _through_frequency(
    layout: costs.Layout, slope: dynamics.Linearised, riders: np.ndarray, worth: np.ndarray
) -> np.ndarray:
    """The worth of one more bus on each line, by what it does to every Delta: it lowers loads, and takes up road."""

    def on_links(matrix: costs.Matrix, by_line: np.ndarray) -> np.ndarray:
        return costs.add_to_links(matrix, by_line, 1.0, np.zeros(len(layout.links)))

    relief, buses = worth * slope.by_load, on_links(layout.buses, slope.frequency) + EMPTY_TIMETABLE
    own = (1 - layout.sharing) * relief * riders / (slope.frequency + EMPTY_TIMETABLE) ** 2
    pooled = layout.sharing * on_links(layout.rides, relief) * on_links(layout.buses, riders) / buses**2
    exposed = on_links(layout.cars, worth) - layout.bus_slowdown * on_links(layout.buses, worth)
    return costs.add_to_lines(layout.buses, pooled + layout.bus_pce * slope.by_flow * exposed, 1.0, own)


def best_known(knowledge: NetworkKnowledge, corridors: Corridors, row: int, scenario: Any) -> Optimum:
    """`scenario` is that of the row."""
    objective, code = SteadyObjective(knowledge, corridors, row), OBJECTIVES.index(knowledge.objective)
    low, high = knowledge.bounds
    # In these units every line's curvature is about the same, whatever its demand.
    units = knowledge.moves * [[0.25], [1]] * np.sqrt(knowledge.demand.mean() / knowledge.demand)
    money = 0.05 * knowledge.demand.mean() * knowledge.fare_move

    def loss(point: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient, _ = objective(point.reshape(2, -1) * units)
        return -as_gain(code, value) / money, -as_gain(code, gradient * units).ravel() / money

    bounds, options = (
        np.c_[(low / units).ravel(), (high / units).ravel()],
        {"ftol": 1e-13, "gtol": 1e-7, "maxiter": 1000},
    )
    results = [
        minimize(
            loss,
            (np.clip(start, low, high) / units).ravel(),
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options=options,
        )
        for start in (_start(knowledge, scenario, share, low[1], high[1]) for share in _START_SHARES)
    ]
    best = min(results, key=lambda result: result.fun)
    setting = np.clip(best.x.reshape(2, -1) * units, low, high)
    value, _, riders = objective(setting)
    return Optimum(setting[0], setting[1], riders, value)


def _start(knowledge: NetworkKnowledge, scenario: Any, share: float, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The fares at which `share` of every line rides. A start at which no one rides would have no gradient."""
    layout, frequency = knowledge._layout, low + (high - low) * min(1.2 * share + 0.1, 1)
    state = costs.traffic(layout, share * knowledge.demand, frequency)
    crowding = scenario.crowding.cost(state.load, ONE_BUS)
    return np.array(
        [state.car_time + layout.auto_toll - state.bus_trip_time - crowding - scenario.taste.ppf(share), frequency]
    )
