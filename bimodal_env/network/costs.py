"""The known costs on a network, as sparse products, and the derivatives of them that solvers need.

Cars keep fixed shares of the links, and each bus line one route. A line's load mixes its own riders a bus with those
of all lines on its links, weighted by the time spent on each.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from bimodal_env.model import costs, objectives
from bimodal_env.model.objectives import PROFIT, profit, system_time
from bimodal_env.network.network import Network
from bimodal_env.numerics.compiler import kernel
from bimodal_env.numerics.lanes import floats, record
from bimodal_env.scenarios.scenario import Scenario

LINK = record(floats("free_flow", "scale", "capacity", "power"))
Matrix = tuple[np.ndarray, np.ndarray, np.ndarray]  # lines by links, in compressed rows: starts, links, weights


class Layout(NamedTuple):
    """All that is known of a network, in money, as the kernels take it."""

    demand: np.ndarray
    cars: Matrix
    buses: Matrix
    rides: Matrix  # a line's weights sum to 1
    background: np.ndarray
    links: np.ndarray  # of LINK
    auto_toll: float
    access_cost: float
    bus_slowdown: float
    bus_pce: float
    sharing: float
    waiting_scale: float
    waiting_power: float
    per_rider: float
    per_run: float
    fixed_cost: float


class Traffic(NamedTuple):
    flows: np.ndarray
    link_time: np.ndarray
    car_time: np.ndarray
    bus_trip_time: np.ndarray
    load: np.ndarray


def lay_out(network: Network, scenario: Scenario) -> Layout:
    roads, assignment, options = network._roads, network._assignment, network.options
    free_flow = roads.free_flow * options["time_unit"] * options["value_of_time"]
    rides = assignment.routes @ sparse.diags_array(roads.free_flow + 1e-9 * (roads.free_flow.max() or 1.0))
    rides = sparse.diags_array(1 / rides.sum(axis=1)) @ rides
    return Layout(
        network.demand.copy(),
        _compressed(assignment.shares),
        _compressed(assignment.routes),
        _compressed(rides),
        np.maximum(assignment.flows - network.demand @ assignment.shares, 0),
        np.c_[free_flow, free_flow * roads.b, roads.capacity, roads.power].view(LINK).ravel(),
        scenario.auto_toll + options["parking"],
        options["access_cost"],
        options["bus_slowdown"],
        options["bus_pce"],
        options["sharing"],
        scenario.waiting.scale,
        scenario.waiting.power,
        scenario.operating_cost.per_rider,
        scenario.operating_cost.per_run,
        scenario.operating_cost.fixed * float(network.demand.sum()) / scenario.demand,
    )


def _compressed(matrix: Any) -> Matrix:
    rows = sparse.csr_array(matrix).sorted_indices()
    return rows.indptr.astype(np.uint32), rows.indices.astype(np.uint32), rows.data


@kernel
def add_to_links(matrix: Matrix, by_line: np.ndarray, factor: float, by_link: np.ndarray) -> np.ndarray:
    starts, links, weights = matrix
    for line in range(len(by_line)):
        for entry in range(starts[line], starts[line + 1]):
            by_link[links[entry]] += factor * weights[entry] * by_line[line]
    return by_link


@kernel
def add_to_lines(matrix: Matrix, by_link: np.ndarray, factor: float, by_line: np.ndarray) -> np.ndarray:
    starts, links, weights = matrix
    for line in range(len(by_line)):
        total = 0.0
        for entry in range(starts[line], starts[line + 1]):
            total += weights[entry] * by_link[links[entry]]
        by_line[line] += factor * total
    return by_line


@kernel
def _per_bus(riders: np.ndarray, frequency: np.ndarray, factor: float) -> np.ndarray:
    load = np.empty(len(riders))
    for i in range(len(riders)):
        load[i] = factor * costs.bus_load(riders[i], frequency[i])
    return load


@kernel
def loads(layout: Layout, riders: np.ndarray, frequency: np.ndarray, transposed: bool) -> np.ndarray:
    """Each line's load. It is linear in the riders, so it serves as its own derivative."""
    boarding, riding = (layout.rides, layout.buses) if transposed else (layout.buses, layout.rides)
    aboard = add_to_links(boarding, riders, 1.0, np.zeros(len(layout.links)))
    buses = add_to_links(layout.buses, frequency, 1.0, np.zeros(len(layout.links)))
    own = _per_bus(riders, frequency, 1.0 - layout.sharing)
    return add_to_lines(riding, _per_bus(aboard, buses, 1.0), layout.sharing, own)


@kernel
def traffic(layout: Layout, riders: np.ndarray, frequency: np.ndarray) -> Traffic:
    flows = add_to_links(layout.cars, layout.demand - riders, 1.0, layout.background.copy())
    add_to_links(layout.buses, frequency, layout.bus_pce, flows)
    link_time, links = np.empty(len(flows)), layout.links
    for a in range(len(flows)):
        link_time[a] = costs.road_time(flows[a], links[a].free_flow, links[a].scale, links[a].capacity, links[a].power)
    load, bus_trip_time = loads(layout, riders, frequency, np.bool_(False)), np.empty(len(riders))
    for i in range(len(riders)):
        bus_trip_time[i] = costs.waiting_time(load[i], layout.waiting_scale, layout.waiting_power) + layout.access_cost
    add_to_lines(layout.buses, link_time, layout.bus_slowdown, bus_trip_time)
    return Traffic(
        flows, link_time, add_to_lines(layout.cars, link_time, 1.0, np.zeros(len(riders))), bus_trip_time, load
    )


@kernel
def slopes(layout: Layout, state: Traffic) -> tuple[np.ndarray, np.ndarray]:
    """Of each link's time in its flow, and of each line's waiting time in its load."""
    by_flow, by_load, links = np.empty(len(state.flows)), np.empty(len(state.load)), layout.links
    for a in range(len(by_flow)):
        by_flow[a] = costs.road_time_slope(max(state.flows[a], 1e-9), links[a].scale, links[a].capacity, links[a].power)
    for i in range(len(by_load)):
        by_load[i] = costs.waiting_time_slope(max(state.load[i], 1e-99), layout.waiting_scale, layout.waiting_power)
    return by_flow, by_load


@kernel
def value(
    layout: Layout, objective: int, state: Traffic, riders: np.ndarray, fare: np.ndarray, frequency: np.ndarray
) -> float:
    """Eq. A.3, with the time of the traffic that has no bus, or eq. A.6."""
    total = -layout.fixed_cost if objective == PROFIT else 0.0
    for i in range(len(riders)):
        if objective == PROFIT:
            total += profit(
                riders[i], fare[i], costs.operating_cost(riders[i], frequency[i], layout.per_rider, layout.per_run, 0.0)
            )
        else:
            total += system_time(riders[i], layout.demand[i], state.bus_trip_time[i], state.car_time[i])
    for a in range(0 if objective == PROFIT else len(layout.links)):
        total += layout.background[a] * state.link_time[a]
    return total


def marginal_time(layout: Layout, riders: np.ndarray, frequency: np.ndarray) -> np.ndarray:
    """What one more rider of each line, and so one driver less, adds to the system time: the brackets of eq. A.4."""
    state = traffic(layout, riders, frequency)
    by_flow, by_load = slopes(layout, state)
    delayed = add_to_links(layout.cars, layout.demand - riders, 1.0, layout.background.copy())
    add_to_links(layout.buses, riders, layout.bus_slowdown, delayed)
    relief = add_to_lines(layout.cars, by_flow * delayed, 1.0, np.zeros(len(riders)))
    delay = loads(layout, riders * by_load, frequency, True)
    return objectives.marginal_time(state.bus_trip_time, state.car_time, delay, relief)
