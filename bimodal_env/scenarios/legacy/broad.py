"""Broad corridors and hidden values: the field's, with all that the field holds fixed set free.

On a field corridor the move limits give away the scale of g and f. Here they do not.
"""

from bimodal_env.scenarios.dice import Dice, Values, rounded, shared
from bimodal_env.scenarios.legacy import field
from bimodal_env.scenarios.legacy.field import times
from bimodal_env.scenarios.scenario import Scenario

# What is done to wild hidden values. Only the shift is not log-uniform.
STRETCH, SHIFT, CROWDING_FACTOR = (0.25, 3.0), (-4.0, 12.0), (0.5, 6.0)

_TEST_CORRIDORS_SEED = 15
_PAPER = Scenario()
_USUAL_LOAD = 50.0  # waiting keeps its cost here, whatever its power


def g_and_f(
    dice: Dice, money: float, stretches: tuple[float, float] = STRETCH, shifts: tuple[float, float] = SHIFT
) -> Values:
    wild = field.g_and_f(dice, money)
    return broadened(
        wild,
        stretch=dice.log_uniform(*stretches),
        shift=money * dice.uniform(*shifts),
        crowding_factor=dice.log_uniform(*CROWDING_FACTOR),
    )


def searched(dice: Dice, public: Values, money: float) -> Values:
    """The field's, broadened by three more throws."""
    wild = field.searched(dice, public, money)
    stretch, shift = dice.log_uniform(*STRETCH), rounded(money * (SHIFT[0] + (SHIFT[1] - SHIFT[0]) * dice.share()))
    return wild | broadened(wild, stretch=stretch, shift=shift, crowding_factor=dice.log_uniform(*CROWDING_FACTOR))


def broadened(wild: Values, *, stretch: float, shift: float, crowding_factor: float) -> Values:
    """Tastes stretched about 0 and then shifted, and crowding multiplied. Each is a table, or a wild family."""
    crowding, taste = dict(wild["crowding"]), dict(wild["taste"])
    size = "costs" if "costs" in crowding else "scale"
    crowding[size] = times(crowding_factor, crowding[size])
    places = "advantages" if "advantages" in taste else "means"
    taste[places] = [stretch * place + shift for place in taste[places]]
    if "stds" in taste:
        taste["stds"] = times(stretch, taste["stds"])
    return {"crowding": crowding, "taste": taste}


def corridor(dice: Dice) -> tuple[Values, float]:
    """Public values, and their money unit."""
    values, money = field.corridor(dice)
    values["moves"] = {lever: move * dice.log_uniform(1 / 3, 3) for lever, move in values["moves"].items()}
    widening = {"fare": dice.log_uniform(1, 3), "frequency": dice.log_uniform(1, 2.5)}
    values["bounds"] = {
        objective: {lever: times(widening[lever], ends) for lever, ends in levers.items()}
        for objective, levers in values["bounds"].items()
    }

    road, waiting = values["road"], values["waiting"]
    road["power"] = dice.uniform(2, 5)
    road["scale"] *= field.CONGESTION / rounded((_PAPER.demand / _PAPER.road.capacity) ** road["power"])
    road["free_flow"] = money * dice.uniform(4, 14)
    waiting["power"] = dice.uniform(1, 3)
    waiting["scale"] *= rounded(_USUAL_LOAD ** (_PAPER.waiting.power - waiting["power"]))
    if dice.chance(0.5):
        values["operating_cost"]["per_rider"] = money * dice.uniform(0, 5)
    return values, money


def shared_corridor(seed: int, index: int) -> tuple[Values, float]:
    return shared(corridor, seed, field.TEST_CORRIDORS)[index % field.TEST_CORRIDORS]


def broad(dice: Dice, _index: int = 0) -> Values:
    """A corridor of its own for each scenario."""
    return field.with_hidden(dice, *corridor(dice), g_and_f)


def broad_test(dice: Dice, index: int) -> Values:
    return field.with_hidden(dice, *shared_corridor(_TEST_CORRIDORS_SEED, index), g_and_f)
