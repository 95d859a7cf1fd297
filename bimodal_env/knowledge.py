"""What the operator knows. Policies are built from this and nothing else."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from bimodal_env.errors import BimodalError, choose, whole_number
from bimodal_env.model import formulas
from bimodal_env.model.objectives import OBJECTIVES
from bimodal_env.scenarios.scenario import OperatingCost, Road, Scenario, Waiting
from bimodal_env.scenarios.sets import ScenarioSource, load_scenarios

MAX_DAYS_PER_STEP = 1_000_000
StepLength = int | Literal["equilibrium"]


def step_length(days_per_step: object) -> StepLength:
    if isinstance(days_per_step, str) and days_per_step.strip().lower() == "equilibrium":
        return "equilibrium"
    return whole_number("days_per_step", days_per_step, 1, MAX_DAYS_PER_STEP, ", or 'equilibrium'")


def observed_unit(bounds: Any) -> Any:
    """What a fare or a frequency is divided by in an observation: the larger magnitude of its bounds, or else 1."""
    largest = np.abs(bounds).max(axis=-1)
    return np.where(largest > 0, largest, 1.0)


class Reading(NamedTuple):
    """An observation in natural units."""

    ridership: Any  # counted on the step's last day
    mean_ridership: Any  # the mean count over the step
    fare: Any
    frequency: Any


@dataclass(frozen=True, eq=False)
class Controls:
    """The operator's levers, and how observations and actions encode them. Corridors and networks share it."""

    objective: str
    days_per_step: StepLength
    demand: Any
    fare_bounds: tuple[float, float]
    frequency_bounds: tuple[Any, Any]
    fare_move: float
    frequency_move: Any

    @property
    def lines(self) -> int:
        return int(np.size(self.demand))

    @property
    def sets_frequency(self) -> bool:
        return self.objective != "time"

    @property
    def action_size(self) -> int:
        return self.lines * (2 if self.sets_frequency else 1)

    @property
    def observed_units(self) -> np.ndarray:
        """What each of a Reading's fields is divided by in an observation."""
        fare, frequency = (observed_unit(np.transpose(pair)) for pair in (self.fare_bounds, self.frequency_bounds))
        return np.array(np.broadcast_arrays(self.demand, self.demand, fare, frequency), float)

    def read(self, observation: Any) -> Reading:
        """One observation, or a batch, in natural units."""
        observation, units = np.asarray(observation, float), self.observed_units
        if observation.ndim not in (1, 2) or observation.shape[-1] != units.size:
            raise BimodalError(
                f"An observation has {units.size} numbers, and this one has shape {observation.shape}. "
                "Pass the environment's own observations, unwrapped."
            )
        values = observation.reshape(*observation.shape[:-1], *units.shape) * units
        return Reading(*np.moveaxis(values, observation.ndim - 1, 0))

    def action(self, reading: Reading, fare: Any, frequency: Any = None) -> np.ndarray:
        """The action that moves the posted setting to the given one, or as far toward it as one step can."""
        moves = [(fare - reading.fare) / self.fare_move]
        if self.sets_frequency:
            moves.append((reading.frequency if frequency is None else frequency) - reading.frequency)
            moves[1] = moves[1] / self.frequency_move
        join = np.concatenate if np.ndim(self.demand) else np.stack
        return np.clip(join(moves, axis=-1), -1, 1).astype(np.float32)


@dataclass(frozen=True)
class Knowledge(Controls):
    """What the paper's operator knows of a corridor: d, w, t_b, t_a, p_a, k, the bounds and the step length."""

    auto_toll: float
    bus_time: float
    road: Road
    waiting: Waiting
    operating_cost: OperatingCost

    @classmethod
    def of(cls, objective: str, scenario: ScenarioSource = "paper", days_per_step: StepLength = 30) -> Self:
        """The public part of a scenario, or of several that agree on it."""
        objective, days = choose("objective", objective, OBJECTIVES), step_length(days_per_step)
        first, *others = {_public(one, objective) for one in load_scenarios(scenario)}
        if others:
            raise BimodalError(
                "These scenarios differ in what the operator knows (demand, costs, bounds or moves), so no one policy "
                "fits them. Vary only crowding, taste and adjustment_rate, or take the scenarios one at a time."
            )
        return cls(objective, days, *first)

    def car_time(self, ridership: Any) -> Any:
        """t_a(x)."""
        road = self.road
        return formulas.road_time(self._cars(ridership), road.free_flow, road.scale, road.capacity, road.power)

    def car_time_slope(self, ridership: Any) -> Any:
        """dt_a/dx, which is negative."""
        return -formulas.road_time_slope(self._cars(ridership), self.road.scale, self.road.capacity, self.road.power)

    def waiting_time(self, ridership: Any, frequency: Any) -> Any:
        """w(x, y)."""
        return formulas.waiting_time(formulas.bus_load(ridership, frequency), self.waiting.scale, self.waiting.power)

    def running_cost(self, frequency: Any) -> Any:
        """k(y)."""
        return formulas.operating_cost(frequency, self.operating_cost.per_run, self.operating_cost.fixed)

    def marginal_time(self, ridership: Any, frequency: Any) -> Any:
        """dV/dx, the left side of eq. 8: what one more rider adds to the system time."""
        load = formulas.bus_load(ridership, frequency)
        own = self.waiting_time(ridership, frequency) + self.bus_time - self.car_time(ridership)
        on_riders = load * formulas.waiting_time_slope(load, self.waiting.scale, self.waiting.power)
        return own + on_riders + self._cars(ridership) * self.car_time_slope(ridership)

    def _cars(self, ridership: Any) -> Any:
        cars = self.demand - ridership
        return cars * (cars > 0)  # a noisy count can exceed the demand


def _public(scenario: Scenario, objective: str) -> tuple[Any, ...]:
    controls = (scenario.fare_bounds(objective), scenario.frequency_bounds(objective), *dict(scenario.moves).values())
    costs = (scenario.auto_toll, scenario.bus_time, scenario.road, scenario.waiting, scenario.operating_cost)
    return (scenario.demand, *controls, *costs)
