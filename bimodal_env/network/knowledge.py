"""What the operator knows of a network."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from bimodal_env.corridor.knowledge import Knowledge
from bimodal_env.episodes.controls import Controls, frozen
from bimodal_env.episodes.rules import StepLength
from bimodal_env.errors import BimodalError
from bimodal_env.model.costs import OperatingCost, Waiting, bus_advantage
from bimodal_env.model.objectives import OBJECTIVES, TIME, as_gain
from bimodal_env.network import costs
from bimodal_env.network.dynamics import Linearised
from bimodal_env.network.gradient import Margins, gradient, margins
from bimodal_env.network.layout import lay_out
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
    network_options: tuple[float, ...]  # an agent's file holds them, and must fit
    links: np.ndarray
    value_of_time: float = field(compare=False)  # it is among those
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
        sizes, layout = network.demand / known.demand, lay_out(network, scenarios[0])
        fares = (max(known.fare_bounds[0], 0.0), known.fare_bounds[1])
        frequencies = (frozen(known.frequency_bounds[0] * sizes), frozen(known.frequency_bounds[1] * sizes))
        controls = (network.demand, fares, frequencies, known.fare_move, frozen(known.frequency_move * sizes))
        tables = (known.auto_toll, known.waiting, known.operating_cost)
        roads = (
            network.pairs,
            tuple(network.options.values()),
            frozen(layout.links.view(float).reshape(len(layout.links), -1)),
        )
        return cls(
            known.objective, known.days_per_step, *controls, *tables, *roads, network.options["value_of_time"], layout
        )

    @property
    def distinct_lines(self) -> bool:
        return self._layout.half_headway > 0

    def marginal_time(self, ridership: Any, frequency: Any) -> np.ndarray:
        """What one more rider of each line adds to the system time."""
        return margins(self._layout, TIME, *self._by_line(ridership, 0.0, frequency)).by_riders

    def margins(self, ridership: Any, fare: Any, frequency: Any) -> Margins:
        """What one more rider, and one more run, of each line gains while all else is held."""
        code = OBJECTIVES.index(self.objective)
        slopes = margins(self._layout, code, *self._by_line(ridership, fare, frequency))
        return Margins(*(as_gain(code, slope) for slope in slopes))

    def rider_worth(self, ridership: Any, fare: Any, frequency: Any) -> np.ndarray:
        return self.margins(ridership, fare, frequency).by_riders

    def advantage(self, ridership: Any, fare: Any, frequency: Any) -> tuple[np.ndarray, np.ndarray]:
        """Each line's Delta before the hidden crowding, and the load on which that depends."""
        riders, fare, frequency = self._by_line(ridership, fare, frequency)
        state = costs.traffic(self._layout, riders, frequency)
        return bus_advantage(state.car_time, self._layout.auto_toll, state.bus_trip_time, 0.0, fare), state.load

    def direction(
        self, ridership: Any, setting: np.ndarray, density: np.ndarray, crowding_slope: Callable[[Any], Any]
    ) -> np.ndarray:
        """Eq. A.4 or A.7 as a gain from each lever, given a guess at f on each line and at g's slope in the load."""
        layout, code = self._layout, OBJECTIVES.index(self.objective)
        riders, fare, frequency = self._by_line(ridership, *setting)
        state = costs.traffic(layout, riders, frequency)
        by_flow, by_load = costs.slopes(layout, state)
        slope = Linearised(by_flow, by_load + crowding_slope(state.load), self.demand * density, frequency)
        return as_gain(code, gradient(layout, code, slope, riders, fare))

    def _by_line(self, ridership: Any, fare: Any, frequency: Any) -> np.ndarray:
        """Kernels check no shapes, and a noisy count can exceed the demand."""
        rows = np.empty((3, self.lines))
        try:
            rows[0], rows[1], rows[2] = np.clip(ridership, 0, self.demand), fare, frequency
        except (TypeError, ValueError):
            raise BimodalError(f"Give one number, or one for each of the network's {self.lines} lines.") from None
        return rows
