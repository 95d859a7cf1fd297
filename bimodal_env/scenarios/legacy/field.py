"""The wild hidden values, and the field's corridors. Both are drawn in the paper's units, and then rescaled."""

import itertools
import math
from collections.abc import Callable
from typing import Any

from bimodal_env.scenarios.dice import Dice, Values, rounded, shared
from bimodal_env.scenarios.scenario import Scenario

# The wild ranges. Scales, stds, smoothing and delta are log-uniform.
MEANS, STDS = (-12.0, 12.0), (0.7, 7.0)
CAPTIVE_SHARE, CAPTIVE_MEAN, CAPTIVE_STD = (0.05, 0.25), (-35.0, -15.0), (1.0, 6.0)
POWER_SCALE, POWER = (0.15, 8.0), (0.5, 6.0)
THRESHOLD_SCALE, SEATS, SMOOTHING = (1.0, 60.0), (15.0, 70.0), (1.0, 8.0)
ADJUSTMENT_RATE = (0.003, 0.08)

TEST_CORRIDORS, _TEST_CORRIDORS_SEED = 16, 10
_PAPER = Scenario()
CONGESTION = rounded((_PAPER.demand / _PAPER.road.capacity) ** _PAPER.road.power)  # when everyone drives
_LEVERS = _PAPER.model_dump(include={"bounds", "moves", "starts"})


def wild(dice: Dice, _index: int = 0) -> Values:
    return {**g_and_f(dice), "adjustment_rate": dice.log_uniform(*ADJUSTMENT_RATE)}


def g_and_f(dice: Dice, money: float = 1.0) -> Values:
    if dice.chance(0.25):
        return {"crowding": _crowding_table(dice, money), "taste": _taste_table(dice, money)}
    return {"crowding": _crowding(dice, money), "taste": _mixture(dice, money)}


def _crowding(dice: Dice, money: float) -> Values:
    if dice.chance(0.5):
        return {"scale": money * dice.log_uniform(*POWER_SCALE), "power": dice.uniform(*POWER)}
    shape = {"seats": dice.uniform(*SEATS), "smoothing": dice.log_uniform(*SMOOTHING)}
    return {"family": "threshold", "scale": money * dice.log_uniform(*THRESHOLD_SCALE), **shape}


def _mixture(dice: Dice, money: float) -> Values:
    weights = dice.dirichlet(dice.whole(1, 3), 2)
    means, stds = [dice.uniform(*MEANS) for _ in weights], [dice.log_uniform(*STDS) for _ in weights]
    if dice.chance(0.5):
        captive = dice.uniform(*CAPTIVE_SHARE)
        weights = [*(rounded(weight * (1 - captive)) for weight in weights), captive]
        means, stds = [*means, dice.uniform(*CAPTIVE_MEAN)], [*stds, dice.log_uniform(*CAPTIVE_STD)]
    largest = weights.index(max(weights))
    weights[largest] = round(weights[largest] + 1 - math.fsum(weights), 12)
    return {"weights": weights, "means": times(money, means), "stds": times(money, stds)}


def _staircase(dice: Dice, size: int) -> list[float]:
    """`size` + 1 heights from 0 to 1. A quarter of the inner rises are shelves, and a sixth are steps."""
    rises = dice.dirichlet(size, 2)
    for index in range(1, size - 1):
        rises[index] *= 0.02 if dice.chance(1 / 4) else 4.0 if dice.chance(2 / 9) else 1.0
    heights = [0.0, *itertools.accumulate(rises)]
    return [height / heights[-1] for height in heights]


def _spaced(dice: Dice, low: float, high: float, size: int) -> list[float]:
    gaps = dice.dirichlet(size, 4)
    return [round(low + (high - low) * share / math.fsum(gaps), 3) for share in (0.0, *itertools.accumulate(gaps))]


def _crowding_table(dice: Dice, money: float) -> Values:
    """It reaches its last cost at a load of 120, and rises faster the fuller the bus."""
    loads, last = _spaced(dice, 0, 120, 8), dice.log_uniform(1.5, 120)
    costs = [rounded(last * height * load / 120) for height, load in zip(_staircase(dice, 8), loads, strict=True)]
    return {"family": "table", "loads": loads, "costs": times(money, costs)}


def _taste_table(dice: Dice, money: float) -> Values:
    centre, reach = dice.uniform(-5, 5), dice.log_uniform(5, 16)
    advantages, heights = _spaced(dice, centre - reach, centre + reach, 8), _staircase(dice, 8)
    if dice.chance(0.5):
        captive, mean = dice.uniform(*CAPTIVE_SHARE), dice.uniform(*CAPTIVE_MEAN)
        top = min(mean + (spread := 2 * dice.log_uniform(*CAPTIVE_STD)), advantages[0] - 1)
        advantages = [round(top - 2 * spread, 3), round(top, 3), *advantages]
        heights = [0.0, 0.98 * captive, *(captive + (1 - captive) * height for height in heights)]
    shares = [rounded(0.005 + 0.985 * height) for height in heights]
    return {"family": "table", "advantages": times(money, advantages), "shares": shares}


def searched(dice: Dice, _public: Values, money: float) -> Values:
    """From the wild ranges of the families that have parameters. It throws the dice 18 times, whatever they show."""

    def within(span: tuple[float, float], unit: float = 1.0, *, log: bool = False) -> float:
        (low, high), share = span, dice.share()
        return rounded(unit * (low * (high / low) ** share if log else low + (high - low) * share))

    rate, family = within(ADJUSTMENT_RATE, log=True), "power" if dice.chance(0.5) else "threshold"
    scale = within(POWER_SCALE if family == "power" else THRESHOLD_SCALE, money, log=True)
    shape, smoothing = within(POWER if family == "power" else SEATS), within(SMOOTHING, log=True)
    own = {"power": shape} if family == "power" else {"seats": shape, "smoothing": smoothing}
    parts = [(within((0.01, 1)), within(MEANS, money), within(STDS, money, log=True)) for _ in range(3)]
    captive = within(CAPTIVE_SHARE), within(CAPTIVE_MEAN, money), within(CAPTIVE_STD, money, log=True)
    captives = [captive] if dice.chance(0.5) else []
    total = sum(weight for weight, _, _ in parts) / (1 - sum(weight for weight, _, _ in captives))
    weights, means, stds = zip(*((round(w / total, 8), m, s) for w, m, s in parts), *captives, strict=True)
    return {
        "crowding": {"family": family, "scale": scale, **own},
        "taste": {"weights": weights, "means": means, "stds": stds},
        "adjustment_rate": rate,
    }


def times(factor: float, value: Any) -> Any:
    return factor * value if type(value) is float else [factor * each for each in value]


def corridor(dice: Dice) -> tuple[Values, float]:
    """Public values, and their money unit. Riders a bus stay as they are in the paper's units."""
    paper, delay, toll, bus_time = _PAPER, dice.log_uniform(8, 50), dice.uniform(0, 8), dice.uniform(7, 16)
    frequency, waiting, per_run = dice.uniform(120, 300), dice.log_uniform(0.5, 2), dice.log_uniform(0.5, 2)
    demand, money = float(round(dice.log_uniform(2_000, 200_000))), dice.log_uniform(0.1, 200)
    size = demand / paper.demand
    units = {"fare": money, "frequency": size}

    def rescaled(levers: Any) -> Values:
        return {lever: times(units[lever], value) for lever, value in levers.items()}

    road, cost = paper.road, paper.operating_cost
    return {
        "demand": demand,
        "auto_toll": money * toll,
        "bus_time": money * bus_time,
        "frequency": size * frequency,
        "road": {
            "free_flow": money * road.free_flow,
            "scale": money * delay / CONGESTION,
            "capacity": size * road.capacity,
        },
        "waiting": {"scale": money * waiting * paper.waiting.scale},
        "operating_cost": {"per_run": money * per_run * cost.per_run, "fixed": money * size * cost.fixed},
        "bounds": {objective: rescaled(levers) for objective, levers in _LEVERS["bounds"].items()},
        "moves": rescaled(_LEVERS["moves"]),
        "starts": rescaled(_LEVERS["starts"]),
    }, money


def with_hidden(
    dice: Dice,
    public: Values,
    money: float,
    draw: Callable[[Dice, float], Values] = g_and_f,
    rates: tuple[float, float] = ADJUSTMENT_RATE,
) -> Values:
    """The corridor with a g and f from `draw`, and a delta. In a quarter, g and f are drawn anew once."""
    values = {**public, **draw(dice, money), "adjustment_rate": dice.log_uniform(*rates)}
    return {**values, "change": {"step": dice.whole(6, 30), **draw(dice, money)}} if dice.chance(0.25) else values


def field(dice: Dice, _index: int = 0) -> Values:
    """A corridor of its own for each scenario."""
    return with_hidden(dice, *corridor(dice))


def field_test(dice: Dice, index: int) -> Values:
    return with_hidden(dice, *shared(corridor, _TEST_CORRIDORS_SEED, TEST_CORRIDORS)[index % TEST_CORRIDORS])
