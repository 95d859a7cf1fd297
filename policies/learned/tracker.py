"""A running estimate of the corridor, which a field agent reads: an iterated extended Kalman filter on eq. 26.

Money is in a tenth of the fare move, frequency in frequency moves, ridership in shares of the demand, and load in the
typical load of `bimodal_env.corridor.public`. Stored agents depend on every number here. A change needs a new agent
format, with this one kept for the old.
"""

import math
from typing import Any

import numpy as np
from scipy.linalg import block_diag
from scipy.special import ndtr

from bimodal_env.corridor.public import TYPICAL_RUNS, Public
from bimodal_env.model.costs import bus_advantage, road_time, waiting_time
from bimodal_env.numerics.compiler import formula, kernel
from bimodal_env.numerics.lanes import floats, record

CORRIDOR = record(floats(*Public._fields))
ADVANTAGES = np.r_[-44.0, -36, -29, -23, -18, np.arange(-14, 15, 2), 18, 24]  # F is straight between these
LOADS = np.array([0.0, 0.35, 0.6, 0.85, 1.15, 1.5])  # and g, by its slope from each of these on
_HARMONICS = 4
# The estimate: today's share, log delta, F, g's slopes, and the season.
SHARE, RATE, TASTE = 0, 1, 2
CROWDING = TASTE + len(ADVANTAGES)
SEASON = CROWDING + len(LOADS)
SIZE = SEASON + 2 * _HARMONICS
MEAN, LAST, CHOICE = range(3)  # the lines of an array of slopes in the estimate

_SUBSTEPS, _ITERATIONS = 4, 2
_NOISE, _PADDING = 0.03, 0.01  # of a month's log count, and what is added before the log is taken
_FORGETTING, _ALARM = 0.002, 2.7  # the pull back to the prior a month, and the surprise from which it is stronger


def _prior() -> tuple[np.ndarray, np.ndarray]:
    """Roughly the mean and covariance of the wild ranges."""

    def moments(low: float, high: float, stds: list[float]) -> tuple[np.ndarray, np.ndarray]:
        curves = ndtr((ADVANTAGES - np.linspace(low, high, 49)[:, None, None]) / np.c_[stds]).reshape(
            -1, len(ADVANTAGES)
        )
        return curves.mean(axis=0), np.cov(curves.T)

    (free, of_free), (captive, of_captive) = moments(-12, 12, [1.2, 2.5, 5.5]), moments(-35, -15, [2.0, 4.5])
    taste = 0.55 * of_free + 0.013 * of_captive + 0.0075 * np.outer(captive - free, captive - free)
    slopes, apart = np.array([0.8, 1.8, 3.5, 6.0, 10.0, 14.0]), np.abs(LOADS[:, None] - LOADS)
    season = np.repeat([0.03, 0.04, 0.025, 0.018], 2) ** 2
    mean = np.r_[0.4, math.log(0.015), 0.925 * free + 0.075 * captive, slopes, np.zeros(2 * _HARMONICS)]
    crowding = 1.7**2 * np.outer(slopes, slopes) * np.exp(-apart / 0.9)
    return mean, block_diag(0.1, 0.8**2, taste + 1e-5 * np.eye(len(taste)), crowding, np.diag(season))


PRIOR_MEAN, PRIOR_COVARIANCE = _prior()
_MAY_CHANGE = 1.0 * np.isin(np.arange(SIZE), range(TASTE, SEASON))


@formula
def load_of(share: float, frequency: float) -> float:
    return min(TYPICAL_RUNS * share / (frequency + 1e-6), 50.0)


@formula
def trip_times(corridor: Any, share: float, load: float) -> tuple[float, float]:
    """By car, and by bus."""
    return road_time(1.0 - share, corridor.free_flow, corridor.delay, 1.0, corridor.road_power), bus_trip_time(
        corridor, load
    )


@formula
def bus_trip_time(corridor: Any, load: float) -> float:
    return corridor.bus_time + waiting_time(load, corridor.waiting, corridor.waiting_power)


@formula
def stretch_of(load: float, k: int) -> float:
    """How much of the way to `load` lies on g's k-th straight piece."""
    return max((min(load, LOADS[k + 1]) if k + 1 < len(LOADS) else load) - LOADS[k], 0.0)


@formula
def crowding_at(estimate: np.ndarray, load: float) -> tuple[float, float]:
    """g, and its slope."""
    cost = slope = 0.0
    for k in range(len(LOADS)):
        cost += estimate[CROWDING + k] * stretch_of(load, k)
        slope = estimate[CROWDING + k] if load >= LOADS[k] else slope
    return cost, slope


@formula
def cell_of(advantage: float) -> tuple[int, float]:
    """The index in an estimate of the knot of F below, and the way from there to the next."""
    k = 0
    for knot in range(1, len(ADVANTAGES) - 1):
        k += advantage >= ADVANTAGES[knot]
    return TASTE + k, min(max((advantage - ADVANTAGES[k]) / (ADVANTAGES[k + 1] - ADVANTAGES[k]), 0.0), 1.0)


@formula
def _choice(
    corridor: Any, estimate: np.ndarray, share: float, fare: float, frequency: float, slopes: np.ndarray
) -> tuple[float, float]:
    """F(Delta), and minus its slope in the share. `slopes` gets those in the estimate."""
    load = load_of(share, frequency)
    (car, bus), (crowding, by_load) = trip_times(corridor, share, load), crowding_at(estimate, load)
    k, way = cell_of(bus_advantage(car, corridor.auto_toll, bus, crowding, fare))
    density = max((estimate[k + 1] - estimate[k]) / (ADVANTAGES[k + 1 - TASTE] - ADVANTAGES[k - TASTE]), 1e-3)
    for j in range(SIZE):
        slopes[CHOICE, j] = 0.0
    slopes[CHOICE, k], slopes[CHOICE, k + 1] = 1.0 - way, way
    for j in range(len(LOADS)):
        slopes[CHOICE, CROWDING + j] = -density * stretch_of(load, j)
    on_riders = (corridor.waiting_power * (bus - corridor.bus_time) + by_load * load) / share
    on_cars = corridor.road_power * (car - corridor.free_flow) / (1.0 - share)
    return estimate[k] + way * (estimate[k + 1] - estimate[k]), density * (on_riders + on_cars)


@kernel
def follow(
    corridor: Any, estimate: np.ndarray, fare: float, frequency: float, days: float, slopes: np.ndarray
) -> tuple[float, float]:
    """The mean and the last share over `days`. `slopes` gets their slopes in the estimate.

    Each substep solves eq. 26 exactly for a straight F, so that any number of days is stable.
    """
    share, mean, span = estimate[SHARE], 0.0, math.exp(estimate[RATE]) * days / _SUBSTEPS
    for j in range(SIZE):
        slopes[MEAN, j], slopes[LAST, j] = 0.0, 1.0 if j == SHARE else 0.0
    for _ in range(_SUBSTEPS):
        choosing, feedback = _choice(corridor, estimate, share, fare, frequency, slopes)
        speed, damping = span * (1.0 + feedback), 1.0 / (1.0 + feedback)
        kept = math.exp(-speed)
        kept_on_average = (1.0 - kept) / speed
        gap = min(max((choosing - share) * damping, -0.7 * share), 0.3)
        for j in range(SEASON):
            toward, last = slopes[CHOICE, j] * damping, slopes[LAST, j]
            slopes[MEAN, j] += (toward + kept_on_average * (last - toward)) / _SUBSTEPS
            slopes[LAST, j] = toward + kept * (last - toward)
        slopes[MEAN, RATE] += gap * (kept_on_average - kept) / _SUBSTEPS
        slopes[LAST, RATE] += gap * speed * kept
        mean += (share + gap * (1.0 - kept_on_average)) / _SUBSTEPS
        share = min(max(share + gap * (1.0 - kept), 1e-4), 0.999)
    return mean, share


@kernel
def _keep_possible(estimate: np.ndarray) -> None:
    estimate[SHARE], estimate[RATE] = min(max(estimate[SHARE], 1e-4), 0.999), min(max(estimate[RATE], -6.5), -1.5)
    for j in range(TASTE, CROWDING):
        estimate[j] = min(max(estimate[j], 0.0), 1.0)
    for j in range(CROWDING, SEASON):
        estimate[j] = max(estimate[j], 0.05)


@kernel
def quadratic_form(matrix: np.ndarray, vector: np.ndarray, product: np.ndarray) -> float:
    """The product of a symmetric matrix and a vector, and their quadratic form. BLAS is slower at this size."""
    for j in range(SIZE):
        product[j] = 0.0
    for k in range(SIZE):
        if vector[k] != 0.0:
            for j in range(SIZE):
                product[j] += matrix[k, j] * vector[k]
    total = 0.0
    for j in range(SIZE):
        total += product[j] * vector[j]
    return total


@kernel
def observe(
    corridor: Any,
    estimate: np.ndarray,
    covariance: np.ndarray,
    fare: float,
    frequency: float,
    counted: float,
    days: float,
    today: float,
    scratch: np.ndarray,
) -> float:
    """Take in the mean count of the `days` up to `today`, in place, and return its surprise in standard deviations.

    With no days it is the first count, of an equilibrium: that says as much of F as of the share.
    """
    slopes, before, link, waves = scratch[:3], scratch[3], scratch[4], scratch[5]
    length, noise, surprise, variance = days if days else 1e6, _NOISE if days else 0.14, 0.0, 1.0
    for j in range(SIZE):
        before[j] = estimate[j]
    for j in range(_HARMONICS):
        angle = 2 * math.pi * (j + 1) * (today - days / 2) / 365.25
        waves[2 * j], waves[2 * j + 1] = math.cos(angle), math.sin(angle)
    for iteration in range(_ITERATIONS if days else 2 * _ITERATIONS):
        mean, last = follow(corridor, estimate, fare, frequency, length, slopes)
        mean, design = (mean, slopes[MEAN]) if days else (last, slopes[LAST])
        error = math.log((counted + _PADDING) / (mean + _PADDING))
        for j in range(SIZE):
            design[j] = waves[j - SEASON] if j >= SEASON else design[j] / (mean + _PADDING)
            error += design[j] * (estimate[j] - before[j]) - (design[j] * estimate[j] if j >= SEASON else 0.0)
        moved = (last - estimate[SHARE]) / (mean + _PADDING) if days else 0.0
        own = noise**2 + (0.08 * moved) ** 2  # the model is roughest while ridership moves fast
        variance = quadratic_form(covariance, design, link) + own
        if iteration == 0:
            surprise = error / math.sqrt(variance)
            alarm = min(0.04 * max(abs(surprise) - _ALARM, 0.0) ** 2, 0.5)
            _forget(covariance, min(_FORGETTING * days / 30, 0.02) + alarm)
            variance = quadratic_form(covariance, design, link) + own
        for j in range(SIZE):
            estimate[j] = before[j] + link[j] * error / variance
        _keep_possible(estimate)
    for k in range(SIZE):
        factor = link[k] / variance
        for j in range(SIZE):
            covariance[k, j] -= factor * link[j]
    last = follow(corridor, estimate, fare, frequency, length, slopes)[1]
    spread = quadratic_form(covariance, slopes[LAST], link)
    for j in range(SIZE):
        covariance[SHARE, j] = covariance[j, SHARE] = link[j]
    estimate[SHARE], covariance[SHARE, SHARE] = last, spread + (0.004 * last) ** 2
    return surprise


@kernel
def _forget(covariance: np.ndarray, part: float) -> None:
    """g and F may change at any time. Mixing in the prior keeps the covariance positive, and never above the prior."""
    for k in range(SIZE):
        for j in range(SIZE):
            pull = part * max(_MAY_CHANGE[k], _MAY_CHANGE[j])
            covariance[k, j] += pull * (PRIOR_COVARIANCE[k, j] - covariance[k, j])
