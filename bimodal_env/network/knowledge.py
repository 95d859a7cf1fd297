"""What the operator knows of a network."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from bimodal_env.corridor.knowledge import Knowledge
from bimodal_env.episodes.controls import Controls, frozen
from bimodal_env.episodes.rules import StepLength
from bimodal_env.errors import BimodalError
from bimodal_env.model.costs import OperatingCost, Waiting
from bimodal_env.network import costs
from bimodal_env.network.network import Network
from bimodal_env.scenarios.scenario import Scenario


@dataclass(frozen=True, eq=False)
class NetworkKnowledge(Controls):
    """`demand`, `frequency_bounds` and `frequency_move` have an entry for each line.

    Each line is the scenario's corridor scaled to its own demand: its frequencies and its fixed cost are the
    scenario's, times its demand over the scenario's.
    """

    auto_toll: float
    waiting: Waiting
    operating_cost: OperatingCost
    pairs: np.ndarray
    network_options: tuple[float, ...]
    links: np.ndarray
    _layout: costs.Layout = field(compare=False, repr=False)

    @classmethod
    def _of(cls, objective: str, network: Network, scenarios: tuple[Scenario, ...], days_per_step: StepLength) -> Self:
        known, paper = Knowledge.of(objective, scenarios, days_per_step), Scenario()
        if (known.road, known.bus_time) != (paper.road, paper.bus_time):
            raise BimodalError(
                "A network has its own roads and bus times. Leave road and bus_time out of the scenario, "
                "and see Network's access_cost and bus_slowdown."
            )
        if known.fare_bounds[1] < 0:
            raise BimodalError("Fares on a network are not negative. Raise the scenario's upper bound on the fare.")
        sizes, layout = network.demand / known.demand, costs.lay_out(network, scenarios[0])
        fares = (max(known.fare_bounds[0], 0.0), known.fare_bounds[1])
        frequencies = (frozen(known.frequency_bounds[0] * sizes), frozen(known.frequency_bounds[1] * sizes))
        controls = (network.demand, fares, frequencies, known.fare_move, frozen(known.frequency_move * sizes))
        tables = (known.auto_toll, known.waiting, known.operating_cost)
        roads = (
            network.pairs,
            tuple(network.options.values()),
            frozen(layout.links.view(float).reshape(len(layout.links), -1)),
        )
        return cls(known.objective, known.days_per_step, *controls, *tables, *roads, layout)

    def marginal_time(self, ridership: Any, frequency: Any) -> np.ndarray:
        """What one more rider of each line adds to the system time."""
        riders = np.clip(np.array(ridership, float), 0, self.demand)
        return costs.marginal_time(self._layout, riders, np.array(frequency, float))
