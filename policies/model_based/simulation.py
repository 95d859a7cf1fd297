"""Eq. 26 and its steady state under the fitted curves, with derivatives by their coefficients."""

import math
from typing import NamedTuple

import numpy as np

from bimodal_env.model import costs
from bimodal_env.model.dynamics import next_ridership
from bimodal_env.model.objectives import SOCIAL, as_gain, marginal_time, objective_value, rider_worth
from bimodal_env.numerics.compiler import formula, kernel
from bimodal_env.numerics.elementary import exp, log
from policies.model_based.curves import CROWDING, CROWDING_KNOTS, RATE, SIZE, TASTE, TASTE_KNOTS, Known, Piece, spline

# The columns of a record: a stretch of days at one setting. 0 days stands for a jump to the equilibrium.
DAYS, POSTED_FARE, POSTED_FREQUENCY, MEAN, LAST = range(5)


class _Choice(NamedTuple):
    riders: float  # d F(Delta)
    slope: float  # of that, in today's ridership
    bus_trip_time: float
    car_time: float
    crowding: float
    time_slope: float  # of the system time, in ridership
    by_logit: float  # of `riders`, in logit F
    by_crowding: float  # of `riders`, in log g
    g: Piece
    f: Piece


@formula
def _choose(known: Known, curves: np.ndarray, ridership: float, fare: float, frequency: float) -> _Choice:
    ridership = min(max(ridership, 1e-12 * known.demand), (1 - 1e-12) * known.demand)
    load, cars = costs.bus_load(ridership, frequency), known.demand - ridership
    waiting = costs.waiting_time(load, known.waiting_scale, known.waiting_power)
    car_time = costs.road_time(cars, known.free_flow, known.road_scale, known.capacity, known.road_power)
    g = spline(curves, CROWDING, CROWDING_KNOTS, log(load / known.load))
    crowding, bus_trip_time = known.money * exp(min(g.value, 20.0)), waiting + known.bus_time
    advantage = costs.bus_advantage(car_time, known.auto_toll, bus_trip_time, crowding, fare)
    f = spline(curves, TASTE, TASTE_KNOTS, advantage / known.money)
    share = 1.0 / (1.0 + exp(-f.value))
    by_logit = known.demand * share * (1.0 - share)
    response = by_logit * f.slope / known.money
    on_riders, on_cars = known.waiting_power * waiting, known.road_power * (car_time - known.free_flow)
    slope = -response * ((on_riders + g.slope * crowding) / ridership + on_cars / cars)
    time_slope = marginal_time(bus_trip_time, car_time, on_riders, on_cars)
    riders = known.demand * share
    return _Choice(riders, slope, bus_trip_time, car_time, crowding, time_slope, by_logit, -response * crowding, g, f)


@formula
def _add(derivatives: np.ndarray, piece: Piece, factor: float) -> None:
    derivatives[piece.index] += factor * piece.weights[0]
    derivatives[piece.index + 1] += factor * piece.weights[1]
    derivatives[piece.index + 2] += factor * piece.weights[2]


@kernel
def _settle(
    known: Known, curves: np.ndarray, guess: float, fare: float, frequency: float, derivatives: np.ndarray
) -> _Choice:
    """The choice at the equilibrium, by Newton's method in a bracket. It fills in the ridership's derivatives."""
    low, high, ridership, last_step = 0.0, known.demand, guess, 4 * known.demand
    for _ in range(100):
        choice = _choose(known, curves, ridership, fare, frequency)
        low, high = max(low, min(ridership, choice.riders)), min(high, max(ridership, choice.riders))
        step = (choice.riders - ridership) / (1.0 - choice.slope)
        if abs(step) < 1e-10 * known.demand:
            break
        if not low <= ridership + step <= high or abs(step) > 0.5 * last_step:
            step = 0.5 * (low + high) - ridership
        ridership, last_step = ridership + step, abs(step)
    derivatives[:] = 0.0
    _add(derivatives, choice.f, choice.by_logit / (1.0 - choice.slope))
    _add(derivatives, choice.g, choice.by_crowding / (1.0 - choice.slope))
    return choice


@kernel
def steady_states(
    known: Known, curves: np.ndarray, fares: np.ndarray, frequencies: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The loss at each setting's equilibrium, and its derivatives."""
    losses, derivatives = np.empty(len(fares)), np.empty((len(fares), SIZE))
    riders = 0.4 * known.demand
    for i in range(len(fares)):
        choice = _settle(known, curves, riders, fares[i], frequencies[i], derivatives[i])
        riders = choice.riders
        cost = costs.operating_cost(riders, frequencies[i], known.per_rider, known.per_run, known.fixed_cost)
        value = objective_value(
            known.objective,
            riders,
            known.demand,
            fares[i],
            choice.bus_trip_time,
            choice.car_time,
            choice.crowding,
            cost,
        )
        losses[i] = -as_gain(known.objective, value)
        added_crowding = choice.crowding * (1.0 + choice.g.slope)
        by_riders = -rider_worth(known.objective, fares[i], known.per_rider, choice.time_slope, added_crowding)
        for k in range(SIZE):
            derivatives[i, k] *= by_riders
        if known.objective == SOCIAL:
            _add(derivatives[i], choice.g, riders * choice.crowding)
    return losses, derivatives


@kernel
def replay(known: Known, curves: np.ndarray, start: np.ndarray, frequency: float, plans: np.ndarray) -> np.ndarray:
    """Run each plan, a list of records, from `start`, after a day at `frequency`.

    `start` and each result hold a ridership's SIZE derivatives and then the ridership itself. The results are indexed
    by plan, record, and mean or last day.
    """
    results = np.zeros((plans.shape[0], plans.shape[1], 2, SIZE + 1))
    rate = min(math.exp(curves[RATE]), 1.0)
    for p in range(plans.shape[0]):
        state, yesterday = start.copy(), frequency
        for r in range(plans.shape[1]):
            days, fare, today = int(plans[p, r, DAYS]), plans[p, r, POSTED_FARE], plans[p, r, POSTED_FREQUENCY]
            total, day = results[p, r, 0], 0
            if days == 0:
                state[SIZE] = _settle(known, curves, state[SIZE], fare, today, state).riders
            while day < days:
                ridership = state[SIZE]
                choice = _choose(known, curves, ridership, fare, yesterday)
                # Where eq. 26 is unstable the derivatives would grow without bound.
                kept = max(1.0 - rate * (1.0 - choice.slope), -1.0)
                for k in range(SIZE):
                    state[k] *= kept
                _add(state, choice.f, rate * choice.by_logit)
                _add(state, choice.g, rate * choice.by_crowding)
                state[RATE] += rate * (choice.riders - ridership)
                state[SIZE], yesterday = next_ridership(ridership, choice.riders, rate), today
                for k in range(SIZE + 1):
                    total[k] += state[k]
                day += 1
                if day > 100 and abs(choice.riders - ridership) < 1e-9 * known.demand:
                    break
            for k in range(SIZE + 1):
                total[k] = (total[k] + (days - day) * state[k]) / days if days else state[k]
                results[p, r, 1, k] = state[k]
    return results


@kernel
def spline_basis(first: int, knots: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The matrix that takes the coefficients to one spline's values at `points`."""
    basis, zeros = np.zeros((len(points), SIZE)), np.zeros(SIZE)
    for i in range(len(points)):
        _add(basis[i], spline(zeros, first, knots, points[i]), 1.0)
    return basis
