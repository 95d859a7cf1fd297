"""This module has the ranges from which corridors and their unknowns are drawn. docs/worlds.md gives their sources."""

import math
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from bimodal_env.errors import BimodalError, choose, real_number
from bimodal_env.retired import refuse_retired
from bimodal_env.scenarios.sampler import Sampler, rounded


class Range(NamedTuple):
    """Draws are uniform in the value, in its logarithm or in its logit."""

    low: float
    high: float
    scale: Literal["linear", "log", "logit"] = "linear"

    def draw(self, sampler: Sampler) -> float:
        if self.scale == "linear":
            return sampler.uniform(self.low, self.high)
        if self.scale == "log":
            return sampler.log_uniform(self.low, self.high)
        low, high = (math.log(end / (1 - end)) for end in (self.low, self.high))
        return rounded(1 / (1 + math.exp(-low - (high - low) * sampler.share())))


class Ranges(NamedTuple):
    """These are a world's ranges. A drive is the free-flow time by car, and a ride the time in the bus."""

    toll: Range  # in dollars. A draw below 0 is no toll
    ride: Range  # in drives
    stops: Range | float  # the minutes that are added to the ride
    delay: Range  # in drives, if all commuters drive
    road_power: tuple[int, int]
    waiting: Range  # in minutes, at a load of 50
    bus_hour: Range  # in dollars
    fare_bound: Range  # in moves on each side of 0, for time and social cost
    most_runs: tuple[float, float]  # the frequency's bounds for profit and social cost, in usual runs

    share: Range  # this and the rest are hidden from the operator
    elasticity: Range
    crowding: Range  # in rides, at twice the seats
    crowding_power: Range
    adjustment_rate: Range
    commuters: tuple[tuple[str, Range], ...] = ()  # the keys of `[commuters]` that are drawn


CITY_RANGES = Ranges(
    toll=Range(1, 10),
    ride=Range(1.2, 1.8),
    stops=8,
    delay=Range(0.8, 2.5, "log"),
    road_power=(3, 5),
    waiting=Range(1.5, 5),
    bus_hour=Range(175, 290),
    fare_bound=Range(12, 25),
    most_runs=(4, 5),
    share=Range(0.25, 0.45),
    elasticity=Range(0.4, 1.4, "log"),
    crowding=Range(0.3, 2.2, "log"),
    crowding_power=Range(1, 3),
    adjustment_rate=Range(0.001, 0.02, "log"),
)
WIDE_RANGES = Ranges(
    toll=Range(-3, 12),
    ride=Range(1, 2),
    stops=Range(0, 10),
    delay=Range(0.3, 6, "log"),
    road_power=(2, 5),
    waiting=Range(1, 10, "log"),
    bus_hour=Range(15, 300, "log"),
    fare_bound=Range(20, 30),
    most_runs=(12, 12),
    share=Range(0.04, 0.75, "logit"),
    elasticity=Range(0.2, 3, "log"),
    crowding=Range(0.05, 5, "log"),
    crowding_power=Range(0.7, 4),
    adjustment_rate=Range(0.0003, 0.06, "log"),
)
RANGES = {"wide": WIDE_RANGES, "city": CITY_RANGES}

LEAST_SHARE, MOST_SHARE = 0.001, 0.999
_COMMUTERS = {"memory_days": (1, 10_000), "pace_spread": (1, 100), "leaving": (0.01, 100)}
_LIMITS = {
    "share": (LEAST_SHARE, MOST_SHARE),
    "elasticity": (0.01, 100),
    "crowding": (1e-6, 1000),
    "adjustment_rate": (1e-9, 1),
    **_COMMUTERS,
}


def ranges_of(given: str | Mapping[str, Any]) -> Ranges:
    """Return the ranges of this name, or the wide ones with those of a dict in their place."""
    if not isinstance(given, Mapping):
        refuse_retired("ranges", given)
        return RANGES[choose("ranges", given, RANGES)]
    own = {}
    for word, ends in given.items():
        key = choose("key of ranges", word, _LIMITS)
        own[key] = Range(*_checked_ends(key, ends), "logit" if key == "share" else "log")
    commuters = tuple((key, own.pop(key)) for key in _COMMUTERS if key in own)
    ranges = WIDE_RANGES._replace(**own, commuters=commuters)  # type: ignore[arg-type]
    _check_pace(ranges)
    return ranges


def _checked_ends(key: str, ends: Any) -> tuple[float, float]:
    try:
        first, second = ends
    except (TypeError, ValueError):
        raise BimodalError(f"The range of {key} must be a pair, (low, high), not {ends!r:.60}.") from None
    low, high = (real_number(f"Each end of the range of {key}", end, *_LIMITS[key]) for end in (first, second))
    if low > high:
        raise BimodalError(f"The range of {key} runs from high to low. Write ({high:g}, {low:g}).")
    return low, high


def _check_pace(ranges: Ranges) -> None:
    """Refuse the ranges in which some commuters could reconsider more than once a day."""
    drawn = dict(ranges.commuters)
    spread, leaving = (drawn.get(key, Range(1, 1)) for key in ("pace_spread", "leaving"))
    pace = ranges.adjustment_rate.high * spread.high * max(leaving.high, 1 / leaving.low)
    if pace > 1:
        raise BimodalError(
            f"With these ranges, the quickest commuters would reconsider {pace:g} times a day, and the most is 1. "
            "Narrow the range of adjustment_rate, pace_spread or leaving."
        )
