"""The `outside` set. Each surprise changes one thing in a broad draw, to what no training set holds."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

from scipy.special import stdtrit

from bimodal_env.model.custom import as_taste
from bimodal_env.scenarios.dice import Dice, Values, rounded
from bimodal_env.scenarios.legacy import broad, field
from bimodal_env.scenarios.legacy.field import times

_CORRIDORS_SEED = 17
_SHARES = [rounded(1 / (1 + math.exp(-step / 4))) for step in range(-32, 33)]  # from 0.0003 to 0.9997
_FULLNESS = [0.0, *(rounded(1 - 0.75**step) for step in range(1, 25))]  # of a bus, up to 0.999


def _heavy_tails(dice: Dice, money: float) -> Values:
    """Student's t, with one side wider than the other. It keeps the draw's median and interquartile range."""
    values = broad.g_and_f(dice, money)
    lower, median, upper = (rounded(as_taste(values["taste"]).ppf(share)) for share in (0.25, 0.5, 0.75))
    freedom, skew = dice.uniform(1.5, 3), dice.log_uniform(1.5, 3)
    left, right = (skew, 1.0) if dice.chance(0.5) else (1.0, skew)

    def quantile(share: float) -> float:
        """Of the two-piece distribution, whose density is continuous at its mode, 0."""
        if share < left / (left + right):
            return rounded(left * stdtrit(freedom, share * (left + right) / (2 * left)))
        return rounded(-right * stdtrit(freedom, (1 - share) * (left + right) / (2 * right)))

    scale = (upper - lower) / (quantile(0.75) - quantile(0.25))
    advantages = [median + scale * (quantile(share) - quantile(0.5)) for share in _SHARES]
    return values | {"taste": {"family": "table", "advantages": advantages, "shares": _SHARES}}


def _full_bus(dice: Dice, money: float) -> Values:
    """g = size u^6 / (1 - u), where u is the load over the bus's capacity."""
    values, capacity, size = broad.g_and_f(dice, money), dice.uniform(25, 70), dice.log_uniform(0.2, 1)
    costs = [rounded(size * fullness**6 / (1 - fullness)) for fullness in _FULLNESS]
    return values | {"crowding": {"family": "table", "loads": times(capacity, _FULLNESS), "costs": times(money, costs)}}


def _levelling_off(dice: Dice, money: float) -> Values:
    """g rises along half a cosine between two loads, and is flat on both sides."""
    values, height = broad.g_and_f(dice, money), dice.log_uniform(3, 30)
    start, width = dice.uniform(10, 40), dice.uniform(10, 30)
    loads = [start + width * step / 8 for step in range(9)]
    costs = [rounded(height * (1 - math.cos(math.pi * step / 8)) / 2) for step in range(9)]
    points = {"loads": [0.0, *loads, 2 * loads[-1]], "costs": times(money, [0.0, *costs, costs[-1]])}
    return values | {"crowding": {"family": "table", **points}}


class Surprise(NamedTuple):
    g_and_f: Callable[[Dice, float], Values] = broad.g_and_f
    rates: tuple[float, float] = field.ADJUSTMENT_RATE


SURPRISES = {
    "narrow tastes": Surprise(functools.partial(broad.g_and_f, stretches=(0.1, 0.2))),
    "wide tastes": Surprise(functools.partial(broad.g_and_f, stretches=(4, 6))),
    "car lovers": Surprise(functools.partial(broad.g_and_f, shifts=(14, 22))),
    "heavy tails": Surprise(_heavy_tails),
    "a full bus": Surprise(_full_bus),
    "crowding levels off": Surprise(_levelling_off),
    "slow commuters": Surprise(rates=(0.001, 0.002)),
    "quick commuters": Surprise(rates=(0.1, 0.2)),
}


def surprise_of(index: int, _scenario: object = None) -> str:
    """The surprises take turns as the corridors do, and move on by one with each round, so that every pair comes up."""
    return list(SURPRISES)[(index + index // field.TEST_CORRIDORS) % len(SURPRISES)]


def outside(dice: Dice, index: int) -> Values:
    public, money = broad.shared_corridor(_CORRIDORS_SEED, index)
    surprise = SURPRISES[surprise_of(index)]
    return field.with_hidden(dice, public, money, surprise.g_and_f, surprise.rates)
