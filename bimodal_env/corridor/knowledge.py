"""What the operator knows. Policies are built from this and nothing else."""

import functools
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from bimodal_env.errors import BimodalError, choose, whole_number
from bimodal_env.model import costs as formulas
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


def frozen(values: Any) -> np.ndarray:
    """A read-only copy, for arrays that environments share."""
    array = np.array(values)
    array.flags.writeable = False
    return array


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

    @functools.cached_property
    def bounds(self) -> np.ndarray:
        """Indexed by low or high, then fare or frequency, then on a network by line."""
        return frozen([np.broadcast_arrays(self.fare_bounds[end], self.frequency_bounds[end]) for end in (0, 1)])

    @functools.cached_property
    def moves(self) -> np.ndarray:
        """Indexed by fare or frequency, then on a network by line."""
        return frozen(np.broadcast_arrays(self.fare_move, self.frequency_move))

    @functools.cached_property
    def observed_units(self) -> np.ndarray:
        """What each of a Reading's fields is divided by in an observation."""
        return frozen([self.demand, self.demand, *observed_unit(np.moveaxis(self.bounds, 0, -1))])

    def read(self, observation: Any) -> Reading:
        """One observation, or a batch, in natural units."""
        observation, units = np.asarray(observation, float), self.observed_units
        if observation.ndim not in (1, 2) or observation.shape[-1] != units.size:
            raise BimodalError(
                f"An observation has {units.size} numbers, and this one has shape {observation.shape}. "
                "Pass the environment's own observations, unwrapped."
            )
        values = observation.reshape(*observation.shape[:-1], *units.shape) * units
        return Reading(*values.swapaxes(0, observation.ndim - 1))

    def action(self, reading: Reading, fare: Any, frequency: Any = None) -> np.ndarray:
        """The action that moves the posted setting to the given one, or as far toward it as one step can."""
        action = np.empty((*np.shape(reading.fare)[: np.ndim(reading.fare) - self.moves.ndim + 1], self.action_size))
        fares, frequencies = (slice(self.lines), slice(self.lines, None)) if self.moves.ndim > 1 else (0, 1)
        action[..., fares] = (fare - reading.fare) / self.fare_move
        if self.sets_frequency:
            action[..., frequencies] = 0 if frequency is None else (frequency - reading.frequency) / self.frequency_move
        return np.minimum(np.maximum(action, -1), 1).astype(np.float32)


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
    controls = (
        scenario.fare_bounds(objective),
        scenario.frequency_bounds(objective),
        scenario.moves.fare,
        scenario.moves.frequency,
    )
    costs = (scenario.auto_toll, scenario.bus_time, scenario.road, scenario.waiting, scenario.operating_cost)
    return (scenario.demand, *controls, *costs)
