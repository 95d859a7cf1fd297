"""Each world, declared once. The tables of sets, ids, conditions, validation sets and defaults come from here."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from bimodal_env.scenarios import city
from bimodal_env.scenarios.dice import Dice, Values
from bimodal_env.scenarios.legacy import broad, familiar, field, outside
from bimodal_env.scenarios.scenario import Scenario

NOISY = 0.04  # the log standard deviation of a count, on the paper's corridor
EXACT = "exact"  # the condition that the paper assumes


class Drawn(NamedTuple):
    """A set. `draw` takes the dice and the scenario's index."""

    size: int
    seed: int
    draw: Callable[[Dice, int], Values]


class Searched(NamedTuple):
    """Ranges of g, f and delta that `stress` can search. A draw from them takes a fixed number of throws."""

    throws: int
    draw: Callable[[Dice, Values, float], Values]  # for these public values, and this money unit


class Split(NamedTuple):
    """Parts of some sets, in which excess is given too. `part_of` takes a scenario's index, and the scenario."""

    name: str
    sets: tuple[str, ...]
    parts: tuple[str, ...]
    part_of: Callable[[int, Scenario], str]


@dataclass(frozen=True, kw_only=True)
class World:
    """No field has a default, so that none is left out in silence."""

    sets: Mapping[str, Drawn]
    train: str
    validation: str  # what is trained or tuned on `train` is chosen on this
    held_out: tuple[str, ...]  # the other sets whose g, f and delta are drawn as those of `train` are
    noise: float | str  # its usual counts
    conditions: Mapping[str, Mapping[str, Any]]  # of the suite. Their counts are the usual ones, unless they say
    ids: Mapping[str, str]  # by objective
    searched: Mapping[str, Searched]
    splits: Mapping[str, Split]  # by condition
    policies: tuple[str, ...]  # those that play where none is named


def _ids(prefix: str) -> dict[str, str]:
    tasks = {"time": "SystemTime", "profit": "Profit", "social": "SocialCost"}
    return {objective: f"Bimodal/{prefix}{task}-v0" for objective, task in tasks.items()}


_BEFORE_THE_CITY = (
    *("hold", "random", "testo", "tepm", "tesco", "testo-tuned", "tepm-tuned", "tesco-tuned"),
    *("testo-spsa", "tepm-spsa", "best-fixed", "feedback", "black-box"),
    *("testo-tuned-v2", "tepm-tuned-v2", "tesco-tuned-v2", "feedback-v2", "black-box-v2"),
    *("model-based", "model-based-v2", "ppo", "ppo-v2", "gru"),
)

CITY = World(
    sets={
        "city-train": Drawn(16384, 18, city.city),
        "city-validation": Drawn(512, 19, city.city),
        "city-test": Drawn(1024, 20, city.city_test),
    },
    train="city-train",
    validation="city-validation",
    held_out=("city-test",),
    noise="seasonal",
    conditions={"city": {"scenario": "city-test"}},
    ids=_ids("City"),
    searched={"city": Searched(10, lambda dice, public, _money: city.unknowns(dice, public))},
    splits={"city": Split("delta", ("city-train", "city-validation", "city-test"), city.THIRDS, city.third_of)},
    policies=(
        *("hold", "testo", "tepm", "tesco", "testo-city", "tepm-city", "tesco-city"),
        *("feedback-city", "model-based-city", "ppo-city", "gru-city"),
    ),
)
PAPER = World(
    sets={
        "paper": Drawn(1, 0, lambda _dice, _index: {}),
        "train": Drawn(4096, 1, familiar.familiar),
        "validation": Drawn(256, 2, familiar.familiar),
        "test": Drawn(512, 3, familiar.familiar),
        "shifted": Drawn(512, 4, familiar.shifted),
        "drift": Drawn(512, 5, familiar.drifting),
        "wild": Drawn(512, 6, field.wild),
    },
    train="train",
    validation="validation",
    held_out=("test",),
    noise=NOISY,
    conditions={
        EXACT: {"scenario": "test", "noise": 0.0, "days_per_step": "equilibrium", "periods": None},
        "familiar": {"scenario": "test"},
        "shifted": {"scenario": "shifted"},
        "drift": {"scenario": "drift"},
        "wild": {"scenario": "wild"},
        "seasons": {"scenario": "test", "noise": "seasonal"},
    },
    ids=_ids(""),
    searched={},
    splits={},
    policies=_BEFORE_THE_CITY,
)
FIELD = World(
    sets={
        "field-train": Drawn(8192, 7, field.field),
        "field-validation": Drawn(256, 8, field.field),
        "field-test": Drawn(512, 9, field.field_test),
    },
    train="field-train",
    validation="field-validation",
    held_out=("field-test", "wild"),
    noise="seasonal",
    conditions={"field": {"scenario": "field-test"}},
    ids=_ids("Field"),
    searched={"wild": Searched(18, field.searched)},
    splits={},
    policies=_BEFORE_THE_CITY,
)
BROAD = World(
    sets={
        "broad-train": Drawn(32768, 12, broad.broad),
        "broad-validation": Drawn(512, 13, broad.broad),
        "broad-test": Drawn(512, 14, broad.broad_test),
        "outside": Drawn(512, 16, outside.outside),
    },
    train="broad-train",
    validation="broad-validation",
    held_out=("broad-test",),
    noise="seasonal",
    conditions={"broad": {"scenario": "broad-test"}, "outside": {"scenario": "outside"}},
    ids=FIELD.ids,
    searched={"broad": Searched(21, broad.searched)},
    splits={"outside": Split("surprise", ("outside",), tuple(outside.SURPRISES), outside.surprise_of)},
    policies=_BEFORE_THE_CITY,
)
WORLDS = (CITY, PAPER, FIELD, BROAD)
# The names of the sets, conditions, ranges and ids that are kept for old results.
LEGACY = {name for world in WORLDS[1:] for name in (*world.sets, *world.conditions, *world.searched)} - {"paper", EXACT}
LEGACY |= {*FIELD.ids.values()}
SPLITS = {name: split for world in WORLDS for name, split in world.splits.items()}
SEARCHED = {name: ranges for world in WORLDS for name, ranges in world.searched.items()}


def world_of(source: object) -> World:
    """That of a named set. Any other scenarios get the counts and the default policies of the paper's."""
    name = source.strip().lower() if isinstance(source, str) else None
    return next((world for world in WORLDS if name in world.sets), PAPER)
