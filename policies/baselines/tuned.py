"""The baselines whose parameters `bimodal tune` chooses. Lengths are stored in the levers' units."""

import functools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bimodal_env.corridor.knowledge import Knowledge
from bimodal_env.episodes.controls import FARE, FREQUENCY
from policies.base import DATA, Policy, Scripted, shipped
from policies.baselines.feedback import Feedback, SocialFeedback
from policies.baselines.simple import Fixed
from policies.baselines.warm_start import Persistent, WarmStart, city_start
from policies.paper.procedures import TEPM, TESCO, TESTO
from policies.units import Units, units_of

RULE = "feedback-city"
_LONGEST_MOVE = 0.27  # 0.15 trips. Without it, tuning would lean on the scenario's move limit to tame a high gain
_CLOSED = 0.02  # of the demand. With fewer riders the warm start has closed the line, and gives the rule no load
# The parameters that are lengths, with their levers.
_LENGTHS = dict.fromkeys(("fare", "fare_step", "fare_probe", "fare_tolerance"), FARE)
_LENGTHS |= dict.fromkeys(("frequency", "frequency_step", "frequency_probe", "frequency_tolerance"), FREQUENCY)

Parameters = Mapping[str, Any]


class Baseline(NamedTuple):
    build: Callable[[Knowledge, Parameters, Any], Policy]  # the last is f, for TESCO
    file: Path  # of its parameters

    def parameters(self, name: str, objective: str) -> Parameters:
        return shipped(self.file)[objective][name]["parameters"]


def in_units(parameters: Parameters, units: Units) -> dict[str, Any]:
    levers = units.levers
    return {key: value * levers[_LENGTHS[key]] if key in _LENGTHS else value for key, value in parameters.items()}


def start_of(knowledge: Knowledge, parameters: Parameters) -> WarmStart:
    """The city's warm start. Where it was tuned on a user's scenarios, `shift` moves it to what is best on those."""
    units = units_of(knowledge)
    shift = np.multiply(parameters.get("shift", 0.0), (*units.levers, knowledge.demand))
    fare, frequency, ridership = city_start(knowledge) + shift
    fare, frequency = np.clip((fare, frequency), *knowledge.bounds).tolist()
    return WarmStart(fare, frequency, max(float(ridership), 0.0))


def held_start(knowledge: Knowledge, parameters: Parameters, _taste: Any = None) -> Policy:
    """The warm start alone, which shows what the trials add."""
    start = start_of(knowledge, parameters)
    return Fixed(knowledge, start.fare, start.frequency)


def _procedure(knowledge: Knowledge, parameters: Parameters, taste: Any) -> Policy:
    kinds: dict[str, Callable[..., Scripted]] = {"time": TESTO, "profit": TEPM}
    kinds["social"] = functools.partial(TESCO, taste=taste)
    arguments = in_units(parameters, units_of(knowledge))
    waits = {key: arguments.pop(key) for key in ("start_days", "rest_days")}
    arguments.pop("shift", None)
    return Persistent(kinds[knowledge.objective](knowledge, **arguments), start_of(knowledge, parameters), **waits)


def _rule(knowledge: Knowledge, parameters: Parameters, _taste: Any) -> Policy:
    units, start = units_of(knowledge), start_of(knowledge, parameters)
    gains = {key: value for key, value in parameters.items() if key != "shift"} | {"longest": _LONGEST_MOVE}
    if knowledge.objective == "time":
        return Persistent(Feedback(knowledge, units, **gains), start, start_days=1, rest_days=1)
    if start.ridership < _CLOSED * knowledge.demand:
        return held_start(knowledge, parameters)
    return Persistent(SocialFeedback(knowledge, units, start, **gains), start, start_days=1, rest_days=1)


_FILE = DATA / "tuned-city.json"
BASELINES = {f"{name}-city": Baseline(_procedure, _FILE) for name in ("testo", "tepm", "tesco")}
BASELINES[RULE] = Baseline(_rule, _FILE)
