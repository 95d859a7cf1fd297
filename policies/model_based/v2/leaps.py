"""Eq. 26 several days at a time.

A leap takes d F(Delta) as linear in ridership, which makes eq. 26 a geometric series. It ends before Delta moves far.
"""

import math
from typing import NamedTuple

import numpy as np

from bimodal_env.numerics.compiler import formula, kernel
from bimodal_env.numerics.elementary import exp, log
from policies.model_based.curves import RATE, START, Known
from policies.model_based.simulation import Choice, add_piece, choose, settle
from policies.model_based.v2.splines import SIZE, WIDTH

_STRIDE = 0.4  # how far Delta may move in a leap of a fit, in money units


class Leap(NamedTuple):
    days: float
    gap: float  # from today's ridership to where it is heading
    closed: float  # the share of the gap that a day closes
    left: float  # the share that is left on the last day
    mean_left: float  # and on average


@formula
def leap_from(known: Known, choice: Choice, ridership: float, rate: float, most_days: float, stride: float) -> Leap:
    gap = (choice.riders - ridership) / (1.0 - choice.slope)
    closed = min(rate * (1.0 - choice.slope), 0.95)  # where eq. 26 would overshoot, it is taken to arrive
    decay = log(1.0 - closed)
    days, left = most_days, exp(most_days * decay)
    # Far out in a tail of F, Delta can move further unnoticed.
    allowed = known.money * (stride + 0.3 * max(abs(choice.f.value) - 4.0, 0.0)) / (choice.pushback * abs(gap) + 1e-300)
    fewest_days = max(most_days / 30, 1.0)  # or a long step of a model that oscillates would take forever
    least_left = max(min(1.0 - allowed, exp(fewest_days * decay)), 1e-9)
    short_days, is_cut = log(least_left) / decay, (left < least_left) & (allowed < 1.0) & (most_days > 1.0)
    days, left = (short_days if is_cut else days), (least_left if is_cut else left)
    return Leap(days, gap, closed, left, (1.0 - closed) * (1.0 - left) / (days * closed))


@formula
def adjustment_rate(logarithm: float) -> float:
    return exp(min(max(logarithm, -12.0), 0.0))


@kernel
def trace(known: Known, curves: np.ndarray, yesterday: float, is_settled: bool, records: np.ndarray) -> np.ndarray:
    """Each record's mean ridership, and then the last day's. A row holds its derivatives and then its value.

    START is the log of the first ridership over the demand, or if `is_settled` over the first record's equilibrium.
    """
    rate, results = adjustment_rate(curves[RATE]), np.zeros((len(records) + 1, WIDTH))
    state = results[-1]
    state[START] = state[SIZE] = known.demand * exp(min(curves[START], 0.0))
    for r in range(len(records)):
        record, mean = records[r], results[r]
        if record.days == 0:
            state[SIZE] = settle(known, curves, state[SIZE], record.fare, record.frequency, state).riders
            if r == 0 and is_settled:
                state[START] = state[SIZE]
                factor = min(math.exp(curves[START]), known.demand / (state[SIZE] + 1e-300))
                for k in range(WIDTH):
                    state[k] *= factor
            for k in range(WIDTH):
                mean[k] = state[k]
            yesterday = record.frequency
        days_left = record.days
        while days_left > 1e-9:
            ridership = state[SIZE]
            choice = choose(known, curves, ridership, record.fare, yesterday)
            leap = leap_from(
                known, choice, ridership, rate, days_left if yesterday == record.frequency else 1.0, _STRIDE
            )
            share = leap.days / record.days
            for k in range(WIDTH):
                mean[k] += share * leap.mean_left * state[k]
                state[k] *= leap.left
            ends = (1.0 - leap.left) / (1.0 - choice.slope)
            means = share * (1.0 - leap.mean_left) / (1.0 - choice.slope)
            add_piece(state, choice.f, ends * choice.by_logit)
            add_piece(state, choice.g, ends * choice.by_crowding)
            add_piece(mean, choice.f, means * choice.by_logit)
            add_piece(mean, choice.g, means * choice.by_crowding)
            state[RATE] += leap.gap * leap.days * leap.closed * leap.left / (1.0 - leap.closed)
            mean[RATE] += share * leap.gap * (leap.mean_left + (1.0 - (leap.days + 1.0) * leap.left) / leap.days)
            mean[SIZE] += share * (ridership + leap.gap) * (1.0 - leap.mean_left)
            state[SIZE] += (ridership + leap.gap) * (1.0 - leap.left)
            days_left, yesterday = days_left - leap.days, record.frequency
    return results
