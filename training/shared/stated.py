"""A policy can be told a wrong road delay or a wrong demand. The world, and so its regret, stays as it is."""

import dataclasses
from typing import NamedTuple

import numpy as np

from bimodal_env.corridor.knowledge import Knowledge
from bimodal_env.model.counting import MAX_COUNT

_LEAST_DRIVING = 1e-12  # This share of the demand stands for no cars, so that one can divide by it.
_FEWEST_CARS = 0.25  # A stated road is no steeper than it must be for this share of today's true cars.


class Stated(NamedTuple):
    """A policy is to be told these multiples of the true road delay and demand."""

    delay: float = 1.0
    demand: float = 1.0


class Misreport(NamedTuple):
    """This turns the truth into what a policy reads. `riders` has each episode's true ridership on day 0."""

    stated: Stated
    riders: tuple[float, ...]

    def knowledge(self, true: Knowledge, episode: int) -> Knowledge:
        told = true if self.stated.demand == 1 else _with_demand(true, self.stated.demand, self.riders[episode])
        return _with_road(told, scale=self.stated.delay * told.road.scale)

    def observations(self, true: np.ndarray) -> np.ndarray:
        """Return a batch of plain observations, with the same counts in riders as shares of the stated demand."""
        told = true.copy()
        told[:, :2] = np.minimum(true[:, :2] / self.stated.demand, MAX_COUNT)
        return told


def _with_demand(true: Knowledge, multiple: float, riders: float) -> Knowledge:
    """Return the knowledge with another demand, and a road on which today's cars still take today's time.

    The delay is rescaled. A demand that leaves few cars or none would need an absurdly steep road, so there a part of
    today's delay counts as free-flow time.
    """
    told = dataclasses.replace(true, demand=multiple * true.demand)
    share_of_cars = (told.demand - riders) / max(true.demand - riders, _LEAST_DRIVING * true.demand)
    told = _with_road(told, scale=true.road.scale / max(share_of_cars, _FEWEST_CARS) ** true.road.power)
    if share_of_cars >= _FEWEST_CARS:
        return told
    return _with_road(told, free_flow=true.road.free_flow + true.car_time(riders) - told.car_time(riders))


def _with_road(known: Knowledge, **values: float) -> Knowledge:
    return dataclasses.replace(known, road=known.road.model_copy(update=values))
