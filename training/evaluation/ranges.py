"""This module finds the levels of each factor that stay within the ranges of the given scenarios.

A scenario has four measures at the middle of its starts: the bus's share, the elasticity of that share, the cost of
crowding, and delta. The given scenarios span a range in each. A level is within the ranges if at least half of the
changed scenarios are within all four. One range alone would not do, since a change of g, say, also moves the share.
"""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import bisect

from bimodal_env.corridor.context import trip_cost
from bimodal_env.corridor.corridors import Corridors
from bimodal_env.errors import notes_to
from bimodal_env.scenarios.generator import USUAL_LOAD, USUAL_SHARE
from bimodal_env.scenarios.scenario import Scenario
from training.evaluation.factors import FACTORS, Point
from training.shared.task import Task

Ranges = dict[str, tuple[float, float]]  # It has the lowest and the highest level of each factor that has a range.

_SHARE, _ELASTICITY, _CROWDING, _RATE = range(4)
_MEASURE_OF = {"crowding": _CROWDING, "taste-shift": _SHARE, "taste-spread": _ELASTICITY, "speed": _RATE}
_KEY_OF = {"memory": "memory_days", "pace-spread": "pace_spread", "leaving": "leaving"}
_MOST_GIVEN = 1024  # scenarios from which the ranges are taken
_MOST_CHANGED = 128  # scenarios on which a level is tried
_PRECISION = 0.02  # A range's end is found to this share of the distance between two levels.


def ranges_of(given: Task, points: Sequence[Point]) -> Ranges:
    """Return the range of each factor among the points, if the given scenarios differ in what it changes."""
    ranges = {}
    with notes_to(lambda _: None):  # The episodes give them.
        for name in dict.fromkeys(point.factor for point in points):
            if name in _KEY_OF:
                values = [getattr(scenario.commuters, _KEY_OF[name]) for scenario in given.scenarios]
                ranges[name] = min(values), max(values)
            elif name in _MEASURE_OF:
                ranges[name] = _range_of(name, given, [point for point in points if point.factor == name])
    return {name: (low, high) for name, (low, high) in ranges.items() if low < high}


def _range_of(name: str, given: Task, points: Sequence[Point]) -> tuple[float, float]:
    factor = FACTORS[name]
    usual = float(factor.base(given))
    base = next(point.task for point in points if point.level == usual)
    base = base.with_scenarios(base.scenarios[:_MOST_CHANGED])
    measures = _measures((*base.scenarios, *given.scenarios[:_MOST_GIVEN]))
    low, high = measures.min(axis=0), measures.max(axis=0)
    if np.isclose(low, high, rtol=1e-6, atol=0)[_MEASURE_OF[name]]:
        return usual, usual

    def is_within(level: float) -> bool:
        changed = _measures(factor.vary(base, level).scenarios)
        return level == usual or ((low <= changed) & (changed <= high)).all(axis=1).mean() >= 0.5

    levels = sorted({float(point.level) for point in points})
    place = levels.index(usual)
    return _end(is_within, levels[place::-1]), _end(is_within, levels[place:])


def _end(is_within: Callable[[float], bool], levels: Sequence[float]) -> float:
    """Return where the range ends, going out from the base along `levels`, or the last if it goes on beyond them."""
    for inner, outer in itertools.pairwise(levels):
        if not is_within(outer):
            return bisect(lambda level: is_within(level) - 0.5, inner, outer, xtol=_PRECISION * abs(outer - inner))
    return levels[-1]


def _measures(scenarios: Sequence[Scenario]) -> np.ndarray:
    """Return a row of measures for each scenario. Money is in trips, so that any corridors can be compared."""
    fares, frequencies = np.mean([scenario.start_ranges for scenario in scenarios], axis=2).T
    states = Corridors(scenarios).at_fare("time", np.arange(len(scenarios)), fares, frequencies)
    measures = np.empty((len(scenarios), 4))
    for row, scenario, riders, advantage in zip(measures, scenarios, states.ridership, states.advantage, strict=True):
        trip = trip_cost(scenario)
        usual_riders = USUAL_SHARE * scenario.demand
        row[_SHARE] = riders / scenario.demand
        row[_ELASTICITY] = trip * scenario.taste.pdf(advantage) / max(row[_SHARE], 1e-12)
        row[_CROWDING] = scenario.crowding.cost(usual_riders, usual_riders / USUAL_LOAD) / trip
        row[_RATE] = scenario.adjustment_rate
    return measures
