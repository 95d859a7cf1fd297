"""What planning asks of many models at once: losses at equilibrium, rehearsals of plans, and optima.

Each model has a SIMD lane. A spline's look-up cannot run in lanes, so it has a loop to itself between those that can.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from bimodal_env.model.costs import waiting_time
from bimodal_env.numerics.compiler import formula, kernel
from bimodal_env.numerics.elementary import exp, log
from bimodal_env.numerics.lanes import floats, in_lanes, integers, record
from policies.model_based.curves import RATE, Knots, Known, Piece, spline
from policies.model_based.simulation import Choice, choice_at, log_load, loss_at, newton_step, rider_loss
from policies.model_based.v2.leaps import adjustment_rate, leap_from
from policies.model_based.v2.splines import SIZE

_STRIDE = 1.5  # how far Delta may move in a leap of a rehearsal, in money units
_TOLERANCE = 5e-4  # of an equilibrium, as a share of the demand. One more step of Newton's is taken to first order.
_LOADS = np.exp(np.arange(-1.6, 1.7, 0.08))  # in load units
_ADVANTAGES = np.arange(-44.0, 22.0, 1.0)  # in money units
_COMPASS = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, -1), (-1, 1)]) * np.array([1.0, 0.08])
_INPUTS = (*integers("model"), *floats("ridership", "frequency", "rate", "days_left", "low", "high", "last_step"))
_WORK = floats("at", "g", "g_slope", "f", "f_slope", "riders", "gap", "step", "loss", "fare", "mean", "days")
_SCRATCH = np.zeros(1, record(in_lanes((*_INPUTS, *_WORK))))  # kernels hold the interpreter's lock, so one will do


class Draws(NamedTuple):
    """Up to LANES corridors drawn from a posterior, one a row."""

    known: Known
    models: np.ndarray  # coefficients
    ridership: np.ndarray  # today's
    scratch: np.ndarray = _SCRATCH

    def part(self, rows: slice) -> "Draws":
        return Draws(self.known, self.models[rows].copy(), self.ridership[rows].copy())


@formula
def _piece(models: np.ndarray, model: int, knots: Knots, at: float) -> Piece:
    """`models` is flat."""
    return spline(models, Knots(model * SIZE + knots.first, knots.low, knots.spacing, knots.size), at)


@formula
def _choice(known: Known, block: Any, i: int, fare: float) -> Choice:
    g, f = (
        Piece(block.g[i], block.g_slope[i], 0, (0.0, 0.0, 0.0)),
        Piece(block.f[i], block.f_slope[i], 0, (0.0, 0.0, 0.0)),
    )
    return choice_at(known, block.ridership[i], fare, block.frequency[i], g, f)


@kernel
def _look_up_g(known: Known, models: np.ndarray, block: Any, used: int) -> None:
    for i in range(used):
        block.at[i] = log_load(known, block.ridership[i], block.frequency[i])
    for i in range(used):
        g = _piece(models, block.model[i], known.crowding_knots, block.at[i])
        block.g[i], block.g_slope[i] = g.value, g.slope


@kernel
def _look_up(known: Known, models: np.ndarray, block: Any, used: int, fare: float) -> None:
    """All that `_choice` needs."""
    _look_up_g(known, models, block, used)
    for i in range(used):
        block.at[i] = _choice(known, block, i, fare).advantage / known.money
    for i in range(used):
        f = _piece(models, block.model[i], known.taste_knots, block.at[i])
        block.f[i], block.f_slope[i] = f.value, f.slope


@kernel
def _settle(draws: Draws, fare: float, frequency: float, riders: np.ndarray, losses: np.ndarray) -> float:
    """The mean loss at the setting's equilibrium. It fills in each model's, and replaces guesses of the `riders`."""
    known, used, flat, block = draws.known, len(draws.models), draws.models.reshape(-1), draws.scratch[0]
    for m in range(used):
        block.model[m], block.ridership[m], block.frequency[m] = m, riders[m], frequency
        block.low[m], block.high[m], block.last_step[m] = 0.0, known.demand, 4 * known.demand
    for _ in range(60):
        _look_up(known, flat, block, used, fare)
        for i in range(used):
            choice, ridership = _choice(known, block, i, fare), block.ridership[i]
            bracket = block.low[i], block.high[i], block.last_step[i]
            block.gap[i], block.step[i], bracket = newton_step(ridership, choice.riders, choice.slope, bracket)
            block.low[i], block.high[i], block.last_step[i] = bracket
            rest = block.gap[i] * rider_loss(known, choice, fare)
            block.loss[i] = loss_at(known, choice, ridership, fare, frequency) + rest
        left = 0  # the lanes that have yet to settle move up
        for i in range(used):
            m, ridership, gap = block.model[i], block.ridership[i], block.gap[i]
            losses[m], riders[m] = block.loss[i], ridership + gap
            block.model[left], block.ridership[left] = m, ridership + block.step[i]
            block.low[left], block.high[left], block.last_step[left] = block.low[i], block.high[i], block.last_step[i]
            left += abs(gap) > _TOLERANCE * known.demand
        if (used := left) == 0:
            break
    return losses.mean()


@kernel
def equilibria(draws: Draws, settings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The loss and the ridership at equilibrium, each by setting and model."""
    losses, riders = np.empty((len(settings), len(draws.models))), np.empty((len(settings), len(draws.models)))
    for s in range(len(settings)):
        for m in range(len(draws.models)):
            riders[s, m] = riders[0, m] if s else draws.ridership[m]
        _settle(draws, settings[s, 0], settings[s, 1], riders[s], losses[s])
    return losses, riders


@kernel
def rehearse(draws: Draws, plans: np.ndarray, days: float) -> np.ndarray:
    """The mean ridership by plan, period and model. `plans` holds a setting by plan and period."""
    known, count, flat, block = draws.known, len(draws.models), draws.models.reshape(-1), draws.scratch[0]
    means = np.zeros((plans.shape[0], plans.shape[1], count))
    for p in range(plans.shape[0]):
        riders = draws.ridership.copy()
        for period in range(plans.shape[1]):
            fare, frequency, used = plans[p, period, 0], plans[p, period, 1], count
            for m in range(used):
                block.model[m], block.ridership[m], block.frequency[m], block.days_left[m] = (
                    m,
                    riders[m],
                    frequency,
                    days,
                )
            while used:
                _look_up(known, flat, block, used, fare)
                for i in range(used):
                    block.rate[i] = flat[block.model[i] * SIZE + RATE]
                for i in range(used):
                    ridership, rate = block.ridership[i], adjustment_rate(block.rate[i])
                    leap = leap_from(
                        known, _choice(known, block, i, fare), ridership, rate, block.days_left[i], _STRIDE
                    )
                    block.days[i], block.mean[i] = leap.days, ridership + leap.gap * (1.0 - leap.mean_left)
                    block.riders[i] = ridership + leap.gap * (1.0 - leap.left)
                unfinished = 0
                for i in range(used):
                    m, days_left = block.model[i], block.days_left[i] - block.days[i]
                    means[p, period, m] += block.days[i] / days * block.mean[i]
                    riders[m] = block.ridership[unfinished] = block.riders[i]
                    block.model[unfinished], block.days_left[unfinished] = m, days_left
                    unfinished += days_left > 1e-6
                used = unfinished
    return means


@kernel
def rough_optima(draws: Draws, bounds: np.ndarray) -> np.ndarray:
    """Each model's best setting, to within a grid that finds the highest of several peaks.

    At any ridership the best frequency gives the same load, so that comes first. Each advantage then gives a
    ridership, and the fare that goes with both, with no equilibrium to solve.
    """
    known, used, flat, block = draws.known, len(draws.models), draws.models.reshape(-1), draws.scratch[0]
    optima, least, overstep = np.zeros((used, 2)), np.full(used, math.inf), np.full(used, math.inf)
    loads, least_cost = np.full(used, known.load), np.full(used, math.inf)
    for units in _LOADS:
        load, at = units * known.load, log(units)
        known_cost = waiting_time(load, known.waiting_scale, known.waiting_power) + known.per_run / load
        for m in range(used):
            cost = known_cost + known.money * exp(_piece(flat, m, known.crowding_knots, at).value)
            if cost < least_cost[m]:
                least_cost[m], loads[m] = cost, load
    for advantage in _ADVANTAGES:
        for m in range(used):
            block.model[m], block.at[m], block.f[m] = m, loads[m], _piece(flat, m, known.taste_knots, advantage).value
        least_frequency, most_frequency = bounds[0, 1], bounds[1, 1]
        for m in range(used):
            block.ridership[m] = known.demand / (1.0 + exp(-block.f[m]))
            block.frequency[m] = min(max(block.ridership[m] / block.at[m], least_frequency), most_frequency)
        _look_up_g(known, flat, block, used)
        for m in range(used):
            choice = _choice(known, block, m, 0.0)
            block.fare[m] = choice.advantage - advantage * known.money
            block.loss[m] = loss_at(known, choice, block.ridership[m], block.fare[m], block.frequency[m])
        for m in range(used):
            fare = min(max(block.fare[m], bounds[0, 0]), bounds[1, 0])
            beyond = abs(fare - block.fare[m])
            if beyond < overstep[m] or (beyond == overstep[m] and block.loss[m] < least[m]):
                overstep[m], least[m], optima[m, 0], optima[m, 1] = beyond, block.loss[m], fare, block.frequency[m]
    return optima


@kernel
def polish(draws: Draws, start: np.ndarray, bounds: np.ndarray, precision: float) -> np.ndarray:
    """The setting near `start` with the least mean loss, by a compass search down to `precision` money units."""
    known, fare, frequency = draws.known, start[0], start[1]
    riders, losses = draws.ridership.copy(), np.empty(len(draws.models))
    least, reach = _settle(draws, fare, frequency, riders, losses), max(precision, 0.5)
    direction = failures = 0
    for _ in range(300):
        by_fare, by_frequency = _COMPASS[direction, 0], _COMPASS[direction, 1]
        new_fare = min(max(fare + reach * by_fare * known.money, bounds[0, 0]), bounds[1, 0])
        new_frequency = min(max(frequency * exp(reach * by_frequency), bounds[0, 1]), bounds[1, 1])
        is_new = (new_fare != fare or by_fare == 0) and (new_frequency != frequency or by_frequency == 0)
        loss = _settle(draws, new_fare, new_frequency, riders, losses) if is_new else math.inf
        if loss < least:
            least, fare, frequency, failures = loss, new_fare, new_frequency, 0
            continue
        direction, failures = (direction + 1) % len(_COMPASS), failures + 1
        if failures == len(_COMPASS):
            reach, failures = reach / 3, 0
            if reach < precision:
                break
    return np.array([fare, frequency])
