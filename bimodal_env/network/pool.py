"""A network with the scenarios that it draws from. Each optimum is computed when first needed, and kept."""

import functools

from bimodal_env.corridor.oracle import Optimum
from bimodal_env.corridor.pool import Phases, has_python_functions
from bimodal_env.errors import BimodalError
from bimodal_env.network.knowledge import NetworkKnowledge
from bimodal_env.network.network import Network
from bimodal_env.network.oracle import best_known
from bimodal_env.scenarios.scenario import Scenario
from bimodal_env.scenarios.sets import ScenarioSource, load_scenarios


class NetworkPool(Phases):
    def __init__(self, network: Network, scenarios: tuple[Scenario, ...], objective: str) -> None:
        super().__init__(scenarios)
        if not all(getattr(row.crowding, "of_load", True) for row in self.rows):
            raise BimodalError("On a network lines share their loads. Give crowding as a function of the load alone.")
        self.knowledge = NetworkKnowledge._of(objective, network, scenarios, "equilibrium")
        self._optima: dict[int, Optimum] = {}

    def optimum(self, row: int) -> Optimum:
        if row not in self._optima:
            self._optima[row] = best_known(self.knowledge, self.corridors, row, self.rows[row])
        return self._optima[row]


def load_network_pool(network: Network, source: ScenarioSource, objective: str) -> NetworkPool:
    scenarios = load_scenarios(source)
    return (NetworkPool if has_python_functions(scenarios) else _cached_pool)(network, scenarios, objective)


_cached_pool = functools.lru_cache(maxsize=8)(NetworkPool)
