"""The `seasonal` counts have a factor for each day, sized after daily bus boardings in Chicago from 2001 to 2011.

Each episode has a calendar of its own: a season of four harmonics, holidays that come back each year, a yearly break,
and a starting day. Bad days and a slow wander come on top. All of these are the same on every line of a network.
"""

import math
from typing import Any

import numpy as np

from bimodal_env.numerics.compiler import formula
from bimodal_env.numerics.elementary import sine
from bimodal_env.numerics.lanes import floats
from bimodal_env.numerics.streams import carried, derive, field_of, sum_of_four, uniform

YEAR = 365.25
# Sizes are of the factor's logarithm.
# These are the standard deviation and the daily autocorrelation of a line's own error.
_SCATTER, _SCATTER_CORRELATION = 0.056, 0.4
# An episode multiplies each of these by 0.4 to 1.6, and all of them by 0.7 to 1.3.
_AMPLITUDES = (0.034, 0.052, 0.029, 0.016)
# These are the holidays' share of the days, and the range of their drop.
_HOLIDAYS = 6.9 / YEAR
_HOLIDAY_DROP = (0.6, 1.2)
_BREAK_DAYS = (7.0, 15.0)
_BREAK_DROP = 0.2
_BAD_DAYS = 0.025
_BAD_DROP = (0.12, 0.5)
_WANDER, _WANDER_CORRELATION = 0.017, 0.97
_LEVEL = 0.0196  # This makes the mean factor 1.
_SHAPE, _HOLIDAY, _WEATHER = range(1, 4)  # These number the random streams of a calendar.
# A wave's next value is this times today's, less yesterday's, which is far cheaper than a sine.
_TWICE_THE_COSINE = tuple(2 * math.cos(2 * math.pi * (harmonic + 1) / YEAR) for harmonic in range(len(_AMPLITUDES)))

WORK = (
    *floats("waves", "last_waves", shape=(len(_AMPLITUDES),)),
    *floats("break_days", "calendar_day"),
    ("holidays", "u8", ()),
    ("weather", "u8", ()),
)


@formula
def draw_season(block: Any, i: int) -> None:
    """Draw the season of lane i's episode, as it stands on the next day to be counted."""
    day = block.calendar_day[i] = block.first_day[i] + block.day[i] + 1
    key = derive(block.calendar[i], _SHAPE)
    block.holidays[i] = derive(block.calendar[i], _HOLIDAY)
    block.weather[i] = derive(block.calendar[i], _WEATHER)
    size = _between((0.7, 1.3), uniform(key, 0))
    block.break_days[i] = _between(_BREAK_DAYS, uniform(key, 1))
    for k in range(len(_AMPLITUDES)):
        amplitude = _AMPLITUDES[k] * size * _between((0.4, 1.6), uniform(key, 2 * k + 2))
        phase = uniform(key, 2 * k + 3)
        block.waves[k, i] = amplitude * _sine_of_turns((k + 1) * _time_of_year(day) + phase)
        block.last_waves[k, i] = amplitude * _sine_of_turns((k + 1) * _time_of_year(day - 1) + phase)


@formula
def log_factor(block: Any, i: int, day: int) -> float:
    """Return the logarithm of the day's factor, and move the calendar, the wander and the error on."""
    date = np.int32(_time_of_year(block.calendar_day[i]) * YEAR)
    weather = derive(block.weather[i], day)
    block.calendar_day[i] += 1.0
    season = _wave(block, i, 0) + _wave(block, i, 1)
    season += _wave(block, i, 2) + _wave(block, i, 3)
    holiday = _drop(field_of(derive(block.holidays[i], date), 0, 30), _HOLIDAYS, _HOLIDAY_DROP)
    yearly_break = _BREAK_DROP if date < block.break_days[i] else 0.0
    bad_day = _drop(field_of(weather, 0, 30), _BAD_DAYS, _BAD_DROP)
    block.wander[i] = carried(
        block.wander[i], _WANDER_CORRELATION, math.sqrt(12.0) * (field_of(weather, 30, 30) - 0.5), day
    )
    shock = sum_of_four(derive(block.key[i], day))  # nearly a normal draw, at a third of its cost
    block.error[i] = carried(block.error[i], _SCATTER_CORRELATION, math.sqrt(3.0) * (shock - 2.0), day)
    return _LEVEL + season + _WANDER * block.wander[i] + _SCATTER * block.error[i] - holiday - yearly_break - bad_day


@formula
def _between(span: tuple[float, float], draw: float) -> float:
    low, high = span
    return low + (high - low) * draw


@formula
def _drop(draw: float, chance: float, sizes: tuple[float, float]) -> float:
    return _between(sizes, draw * (1 / chance)) if draw < chance else 0.0


@formula
def _time_of_year(day: float) -> float:
    years = day * (1 / YEAR)
    return years - np.floor(years)


@formula
def _sine_of_turns(turns: float) -> float:
    turns -= np.floor(turns + 0.25)
    return sine(2 * math.pi * min(turns, 0.5 - turns))


@formula
def _wave(block: Any, i: int, harmonic: int) -> float:
    """Return a harmonic's value today, and move it on."""
    today = block.waves[harmonic, i]
    block.waves[harmonic, i] = _TWICE_THE_COSINE[harmonic] * today - block.last_waves[harmonic, i]
    block.last_waves[harmonic, i] = today
    return today
