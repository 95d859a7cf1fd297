"""The `seasonal` counts: a factor for each day, sized after daily bus boardings in Chicago from 2001 to 2011.

Each episode has a calendar of its own: a season of four harmonics, holidays that come back each year, a yearly break,
and a starting day. Bad days and a slow wander come on top. All of these are the same on every line of a network.
"""

import math
from typing import Any

import numpy as np

from bimodal_env.numerics.compiler import formula
from bimodal_env.numerics.elementary import sine
from bimodal_env.numerics.lanes import floats
from bimodal_env.numerics.streams import derive, uniform

YEAR = 365.25
SCATTER = 0.056  # the standard deviation of a line's own error. Like the rest, it is of the factor's logarithm.
_AMPLITUDES = (0.034, 0.052, 0.029, 0.016)  # an episode's are these, each times 0.4 to 1.6, and all times 0.7 to 1.3
_HOLIDAYS, _HOLIDAY_DROP = 6.9 / YEAR, (0.6, 1.2)  # the share of the days, and the range of the fall
_BREAK_DAYS, _BREAK_DROP = (7.0, 15.0), 0.2
_BAD_DAYS, _BAD_DROP = 0.025, (0.12, 0.5)
_WANDER, _WANDER_KEPT = 0.017, 0.97  # its standard deviation, and its autocorrelation from day to day
_LEVEL = 0.0196  # makes the mean factor 1
_SHAPE, _HOLIDAY, _WEATHER = range(1, 4)  # the streams of a calendar

WORK = (*floats("amplitudes", "phases", shape=(len(_AMPLITUDES),)), *floats("break_days"))


@formula
def draw_season(block: Any, i: int) -> None:
    key = derive(block.calendar[i], _SHAPE)
    size, block.break_days[i] = _between((0.7, 1.3), uniform(key, 0)), _between(_BREAK_DAYS, uniform(key, 1))
    for k in range(len(_AMPLITUDES)):
        block.amplitudes[k, i] = _AMPLITUDES[k] * size * _between((0.4, 1.6), uniform(key, 2 * k + 2))
        block.phases[k, i] = uniform(key, 2 * k + 3)


@formula
def log_factor(block: Any, i: int, day: int) -> float:
    """The part of the day's log factor that all lines share. It moves the wander on."""
    years = (block.first_day[i] + day) / YEAR
    years -= np.floor(years)
    date, weather = np.int64(years * YEAR), derive(block.calendar[i], _WEATHER)
    season = (
        _wave(block, i, 0, years) + _wave(block, i, 1, years) + _wave(block, i, 2, years) + _wave(block, i, 3, years)
    )
    holiday = _drop(uniform(derive(block.calendar[i], _HOLIDAY), date), _HOLIDAYS, _HOLIDAY_DROP)
    yearly_break = _BREAK_DROP if date < block.break_days[i] else 0.0
    bad_day = _drop(uniform(weather, 2 * day), _BAD_DAYS, _BAD_DROP)
    shock = _WANDER * math.sqrt(12.0) * (uniform(weather, 2 * day + 1) - 0.5)
    block.wander[i] = shock if day == 0 else _WANDER_KEPT * block.wander[i] + math.sqrt(1 - _WANDER_KEPT**2) * shock
    return _LEVEL + season + block.wander[i] - holiday - yearly_break - bad_day


@formula
def _between(span: tuple[float, float], draw: float) -> float:
    low, high = span
    return low + (high - low) * draw


@formula
def _drop(draw: float, chance: float, sizes: tuple[float, float]) -> float:
    return _between(sizes, draw * (1 / chance)) if draw < chance else 0.0


@formula
def _wave(block: Any, i: int, harmonic: int, years: float) -> float:
    turns = (harmonic + 1) * years + block.phases[harmonic, i]
    turns -= np.floor(turns + 0.25)
    return block.amplitudes[harmonic, i] * sine(2 * math.pi * min(turns, 0.5 - turns))
