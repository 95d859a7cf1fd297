"""A network and a scenario's public values, as the kernels take them."""

from typing import Any

import numpy as np
from scipy import sparse

from bimodal_env.network.costs import LINK, Layout, Matrix
from bimodal_env.network.network import Network
from bimodal_env.scenarios.scenario import Scenario

# With `distinct_lines`:
SERVICE_HOURS = 12.0  # the day over which a line's buses are spread
RUN_HOURS = 8 / 60  # the length of a run that costs `per_run`


def lay_out(network: Network, scenario: Scenario) -> Layout:
    roads, assignment, options = network._roads, network._assignment, network.options
    distinct, per_run = "distinct_lines" in options, scenario.operating_cost.per_run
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
        SERVICE_HOURS / 2 * options["value_of_time"] if distinct else 0.0,
        scenario.operating_cost.per_rider,
        0.0 if distinct else per_run,
        per_run * options["bus_slowdown"] / (RUN_HOURS * options["value_of_time"]) if distinct else 0.0,
        scenario.operating_cost.fixed * float(network.demand.sum()) / scenario.demand,
    )


def _compressed(matrix: Any) -> Matrix:
    rows = sparse.csr_array(matrix).sorted_indices()
    return rows.indptr.astype(np.uint32), rows.indices.astype(np.uint32), rows.data
