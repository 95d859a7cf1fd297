"""A field agent's inputs, from Field observations alone. Training and acting both use this one class.

It has no clock, so an agent cannot tell when its episode ends. Stored agents depend on every number here.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bimodal_env.corridor import public
from bimodal_env.model.costs import bus_advantage
from bimodal_env.model.objectives import as_gain, marginal_time, objective_value
from bimodal_env.numerics.compiler import formula, kernel
from bimodal_env.numerics.lanes import floats, record
from policies.learned import tracker
from policies.learned.memory import Restartable
from policies.learned.tracker import ADVANTAGES, CROWDING, LOADS, RATE, SHARE, SIZE, TASTE

_EQUILIBRIUM_DAYS = 3653.0  # what a jump to the equilibrium is taken for: ten years, so the season stays put
_LOADS_TRIED = np.geomspace(0.15, 2.0, 28)
_ADVANTAGES_TRIED = np.interp(np.arange(0, len(ADVANTAGES) - 0.9, 0.5), np.arange(len(ADVANTAGES)), ADVANTAGES)
_HOPE = 1.3  # standard deviations of F
INPUTS = 44

# `surprise`, `drift` and `unrest` are the last surprise, its running mean, and that of its size.
_NOTES = record(
    [
        *floats("day", "fare", "frequency", "counted", "surprise", "drift", "unrest"),
        *floats("fare_moves", "frequency_moves", "growth", shape=(2,)),  # of the last two steps
        *floats("highest_fare", "fare_travel", "frequency_travel"),
    ]
)


@dataclass
class FieldRecall:
    """The memory of a batch of episodes."""

    corridors: np.ndarray
    estimates: np.ndarray
    covariances: np.ndarray
    notes: np.ndarray
    inputs: np.ndarray

    def __len__(self) -> int:
        return len(self.inputs)


class FieldMemory(Restartable):
    """The last steps, the public values, and the tracker's estimate with what it implies. `update` works in place."""

    size = INPUTS

    def __init__(self, objective: int, days: int | str) -> None:
        self._objective, self._days = objective, _EQUILIBRIUM_DAYS if isinstance(days, str) else float(days)

    def begin(self, observations: np.ndarray) -> FieldRecall:
        size = len(observations)
        corridors = np.column_stack(public.decode(observations)).view(tracker.CORRIDOR).ravel()
        priors = np.tile(tracker.PRIOR_MEAN, (size, 1)), np.tile(tracker.PRIOR_COVARIANCE, (size, 1, 1))
        recall = FieldRecall(corridors, *priors, np.zeros(size, _NOTES), np.zeros((size, INPUTS), np.float32))
        return self._take_in(recall, observations, 0.0)

    def update(self, recall: FieldRecall, observations: np.ndarray) -> FieldRecall:
        return self._take_in(recall, observations, self._days)

    def inputs(self, recall: FieldRecall) -> np.ndarray:
        return recall.inputs.copy()

    def _take_in(self, recall: FieldRecall, observations: np.ndarray, days: float) -> FieldRecall:
        readings = np.array(observations[:, : public.READINGS], float, order="C")
        _take_in(self._objective, days, readings, *vars(recall).values())
        return recall


@kernel
def _take_in(
    objective: int,
    days: float,
    readings: np.ndarray,
    corridors: Any,
    estimates: np.ndarray,
    covariances: np.ndarray,
    all_notes: Any,
    inputs: np.ndarray,
) -> None:
    scratch, gains = np.zeros((6, SIZE)), np.zeros((3, len(_ADVANTAGES_TRIED)))
    for i in range(len(readings)):
        corridor, notes, estimate, covariance = corridors[i], all_notes[i], estimates[i], covariances[i]
        last_count, counted, fare, frequency = readings[i]
        fare *= max(abs(corridor.least_fare), abs(corridor.most_fare))
        frequency *= corridor.most_frequency
        notes.day += days
        if not days:
            notes.fare, notes.frequency, notes.counted, notes.highest_fare = fare, frequency, counted, fare
            estimate[SHARE] = min(max(counted, 1e-4), 0.999)
        surprise = tracker.observe(corridor, estimate, covariance, fare, frequency, counted, days, notes.day, scratch)
        _note(notes, fare, frequency, counted, surprise)
        values = (
            *_of_the_past(notes, last_count),
            *_of_the_corridor(corridor, estimate, covariance, fare, frequency),
            *_outlook(objective, corridor, estimate, covariance, fare, frequency, scratch, gains),
        )
        for k in range(INPUTS):
            inputs[i, k] = min(max(values[k], -5.0), 5.0) if values[k] == values[k] else 0.0


@kernel
def _note(notes: Any, fare: float, frequency: float, counted: float, surprise: float) -> None:
    notes.fare_moves[1], notes.fare_moves[0] = notes.fare_moves[0], fare - notes.fare
    notes.frequency_moves[1], notes.frequency_moves[0] = notes.frequency_moves[0], frequency - notes.frequency
    notes.growth[1], notes.growth[0] = notes.growth[0], math.log((counted + 0.01) / (notes.counted + 0.01))
    notes.fare_travel += 0.2 * (abs(fare - notes.fare) - notes.fare_travel)
    notes.frequency_travel += 0.2 * (abs(frequency - notes.frequency) - notes.frequency_travel)
    notes.highest_fare = max(fare, notes.highest_fare + 0.03 * (fare - notes.highest_fare))
    notes.fare, notes.frequency, notes.counted, notes.surprise = fare, frequency, counted, math.asinh(surprise)
    notes.drift += 0.3 * (notes.surprise - notes.drift)
    notes.unrest += 0.25 * (abs(notes.surprise) - notes.unrest)


@kernel
def _of_the_past(notes: Any, last_count: float) -> tuple[float, ...]:
    return (
        *(4 * notes.counted - 1.5, 2 * math.log((last_count + 0.01) / (notes.counted + 0.01))),
        *(4 * notes.growth[0], 4 * notes.growth[1], notes.surprise, 2 * notes.drift, 3 * notes.unrest - 2),
        *(notes.fare / 12 - 0.7, math.log(notes.frequency / 4 + 0.05), (notes.highest_fare - notes.fare) / 8),
        *(notes.fare_moves[0] / 4, notes.fare_moves[1] / 4, 2 * notes.frequency_moves[0], 2 * notes.frequency_moves[1]),
        *(notes.fare_travel / 2 - 0.7, 4 * notes.frequency_travel - 0.7),
    )


@kernel
def _of_the_corridor(
    corridor: Any, estimate: np.ndarray, covariance: np.ndarray, fare: float, frequency: float
) -> tuple[float, ...]:
    """Its public values, and what is known and estimated of it at today's ridership, each with its doubt."""
    share = estimate[SHARE]
    load = tracker.load_of(share, frequency)
    (car, bus), (crowding, by_load) = tracker.trip_times(corridor, share, load), tracker.crowding_at(estimate, load)
    on_riders, on_cars = bus - corridor.bus_time, car - corridor.free_flow
    marginal = marginal_time(bus, car, corridor.waiting_power * on_riders, corridor.road_power * on_cars)
    advantage = bus_advantage(car, corridor.auto_toll, bus, crowding, fare)
    k, piece = tracker.cell_of(advantage)[0], CROWDING + max(int(np.searchsorted(LOADS, load)) - 1, 0)
    rise_doubt = covariance[k, k] + covariance[k + 1, k + 1] - 2 * covariance[k, k + 1]
    return (
        *(
            1.5 * math.log(corridor.delay / 20 + 0.01),
            (corridor.auto_toll + corridor.free_flow - corridor.bus_time) / 4,
        ),
        *(2 * math.log(corridor.waiting / 1.25 + 0.01), 2 * math.log(8 * corridor.per_run + 0.01)),
        *(4 * share - 1.5, 1.5 * math.log(load + 0.1), math.asinh(marginal / 4), advantage / 8),
        *(math.log(crowding + 0.2), 0.6 * math.log(by_load + 0.2), 8 * (estimate[k + 1] - estimate[k]) - 1),
        *(estimate[RATE] + 4.2, 4 * _root(covariance[RATE, RATE]) - 2),
        *(25 * _root(rise_doubt) - 1.5, math.log(_root(covariance[piece, piece]) / 2 + 0.05)),
    )


@kernel
def _outlook(
    objective: int,
    corridor: Any,
    estimate: np.ndarray,
    covariance: np.ndarray,
    fare: float,
    frequency: float,
    scratch: np.ndarray,
    gains: np.ndarray,
) -> tuple[float, ...]:
    """Where ridership is heading, and how far off, and how much better, the best settings seem.

    They are the best by the estimate, and the best if F turns out kind.
    """
    steady = tracker.follow(corridor, estimate, fare, frequency, 1e6, scratch[:3])[1]
    doubt = _root(tracker.quadratic_form(covariance, scratch[tracker.LAST], scratch[3]))
    load, best_load = tracker.load_of(steady, frequency), _best_load(corridor, estimate)
    car, bus = tracker.trip_times(corridor, steady, load)
    now = _gain(objective, corridor, steady, fare, frequency, bus, car, tracker.crowding_at(estimate, load)[0])
    best = _best_setting(objective, corridor, estimate, covariance, best_load, 0.0, gains)
    hoped = _best_setting(objective, corridor, estimate, covariance, best_load, _HOPE, gains)
    return (
        *(10 * (steady - estimate[SHARE]), math.log(doubt / 0.03 + 0.1), 2 * math.log(best_load / 0.7)),
        *(math.asinh((best[0] - fare) / 3), math.asinh(2 * (best[1] - frequency)), math.asinh(10 * (best[2] - now))),
        *(math.asinh((hoped[0] - fare) / 6), math.asinh(hoped[1] - frequency), math.asinh(3 * (hoped[2] - best[2]))),
        *(10 * (best[3] - estimate[SHARE]), best[0] / 12 - 0.7),
        *(12 * estimate[TASTE + 4] - 1, 25 * _root(covariance[TASTE + 4, TASTE + 4]) - 1),  # those who ride at any fare
    )


@formula
def _root(variance: float) -> float:
    return math.sqrt(max(variance, 0.0))


@formula
def _gain(
    objective: int, corridor: Any, share: float, fare: float, frequency: float, bus: float, car: float, crowding: float
) -> float:
    cost = corridor.per_run * frequency + corridor.per_rider * share
    return as_gain(objective, objective_value(objective, share, 1.0, fare, bus, car, crowding, cost))


@kernel
def _best_load(corridor: Any, estimate: np.ndarray) -> float:
    """Profit and social cost both want the load at which a rider's waiting, crowding and share of a run cost least."""
    total = weights = 0.0
    costs = np.empty(len(_LOADS_TRIED))
    for k, load in enumerate(_LOADS_TRIED):
        costs[k] = tracker.bus_trip_time(corridor, load) + tracker.crowding_at(estimate, load)[0]
        costs[k] += corridor.per_run * public.TYPICAL_RUNS / load
    least = costs.min()
    for k, load in enumerate(_LOADS_TRIED):
        weight = max(1.0 - (costs[k] - least) / 0.05, 0.0)
        total, weights = total + weight * load, weights + weight
    return total / weights


@kernel
def _best_setting(
    objective: int,
    corridor: Any,
    estimate: np.ndarray,
    covariance: np.ndarray,
    best_load: float,
    hope: float,
    tried: np.ndarray,
) -> tuple[float, float, float, float]:
    """Its fare, frequency, gain and share. Settings that are nearly as good are averaged in, so that it is steady."""
    fares, shares, gains, share = tried[0], tried[1], tried[2], 1e-4
    for j in range(len(_ADVANTAGES_TRIED)):
        low, high = TASTE + j // 2, TASTE + (j + 1) // 2
        doubt = _root(covariance[low, low]) + _root(covariance[high, high]) if hope else 0.0
        shares[j] = share = min(max((estimate[low] + estimate[high] + hope * doubt) / 2, share), 0.999)
    for j in range(len(_ADVANTAGES_TRIED)):
        frequency = _frequency_for(corridor, shares[j], best_load)
        load = tracker.load_of(shares[j], frequency)
        (car, bus), crowding = tracker.trip_times(corridor, shares[j], load), tracker.crowding_at(estimate, load)[0]
        wanted = bus_advantage(car, corridor.auto_toll, bus, crowding, _ADVANTAGES_TRIED[j])
        fares[j] = fare = min(max(wanted, corridor.least_fare), corridor.most_fare)
        gains[j] = _gain(objective, corridor, shares[j], fare, frequency, bus, car, crowding) - abs(wanted - fare)
    best = gains.argmax()
    near = range(max(best - 3, 0), min(best + 4, len(gains)))
    reach = 0.02 + 0.7 * (gains[best] - min(gains[max(best - 1, 0)], gains[min(best + 1, len(gains) - 1)]))
    fare = share = weights = 0.0
    for j in near:
        weight = max(1.0 - (gains[best] - gains[j]) / reach, 0.0)
        fare, share, weights = fare + weight * fares[j], share + weight * shares[j], weights + weight
    return fare / weights, _frequency_for(corridor, share / weights, best_load), gains[best], share / weights


@formula
def _frequency_for(corridor: Any, share: float, load: float) -> float:
    return min(max(public.TYPICAL_RUNS * share / load, corridor.least_frequency), corridor.most_frequency)
