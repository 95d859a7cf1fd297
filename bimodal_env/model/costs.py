"""The model's formulas, each written once. They take floats or arrays from Python, and floats in a kernel."""

from typing import Any

import numpy as np

from bimodal_env.numerics.compiler import formula
from bimodal_env.numerics.elementary import exp, normal_cdf, power

EMPTY_TIMETABLE = 1e-5  # the paper adds it to the frequency, so that a frequency of 0 has a finite load
MAX_EXPONENT = 50.0  # exponential crowding levels off here, where no one rides, so that costs stay finite


@formula
def bus_load(ridership: Any, frequency: Any) -> Any:
    """Riders a bus."""
    return ridership * (1.0 / (frequency + EMPTY_TIMETABLE))


@formula
def road_time(cars: Any, free_flow: Any, scale: Any, capacity: Any, exponent: Any) -> Any:
    """t_a."""
    return free_flow + scale * power(cars / capacity, exponent)


@formula
def road_time_slope(cars: Any, scale: Any, capacity: Any, exponent: Any) -> Any:
    """The slope of t_a in cars, which is minus its slope in ridership."""
    return scale * exponent / capacity * power(cars / capacity, exponent - 1)


@formula
def waiting_time(load: Any, scale: Any, exponent: Any) -> Any:
    """w."""
    return scale * power(load, exponent)


@formula
def waiting_time_slope(load: Any, scale: Any, exponent: Any) -> Any:
    """The slope of w in load."""
    return scale * exponent * power(load, exponent - 1)


@formula
def operating_cost(frequency: Any, per_run: Any, fixed: Any) -> Any:
    """k."""
    return per_run * frequency + fixed


@formula
def bus_advantage(car_time: Any, auto_toll: Any, bus_time: Any, crowding: Any, fare: Any) -> Any:
    """Delta, eq. 4. `bus_time` is w + t_b."""
    return car_time + auto_toll - bus_time - crowding - fare


@formula
def next_ridership(ridership: Any, choosing_bus: Any, adjustment_rate: Any) -> Any:
    """Eq. 26, where `choosing_bus` is d F(Delta). Written as a step, so that an equilibrium stays put to the bit."""
    return ridership + adjustment_rate * (choosing_bus - ridership)


@formula
def power_crowding(load: Any, scale: Any, exponent: Any, reference_load: Any) -> Any:
    return scale * power(load / reference_load, exponent)


@formula
def exponential_crowding(load: Any, scale: Any, rate: Any, reference_load: Any) -> Any:
    return scale * (exp(np.minimum(rate * load / reference_load, MAX_EXPONENT)) - 1.0)


@formula
def threshold_crowding(load: Any, scale: Any, seats: Any, smoothing: Any, reference_load: Any) -> Any:
    standing = _softplus((load - seats) / smoothing) - _softplus(-seats / smoothing)
    return scale * smoothing * standing / reference_load


@formula
def _softplus(x: Any) -> Any:
    return np.maximum(x, 0.0) + np.log1p(exp(-np.abs(x)))


@formula
def normal_share(advantage: Any, mean: Any, std: Any) -> Any:
    return normal_cdf((advantage - mean) / std)


@formula
def logistic_share(advantage: Any, location: Any, scale: Any) -> Any:
    return exp(-_softplus((location - advantage) / scale))


@formula
def gumbel_share(advantage: Any, location: Any, scale: Any) -> Any:
    return exp(-exp(np.minimum((location - advantage) / scale, 10.0)))


@formula
def cauchy_share(advantage: Any, location: Any, scale: Any) -> Any:
    return np.arctan2(scale, location - advantage) / np.pi
