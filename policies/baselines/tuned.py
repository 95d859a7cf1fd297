"""This module builds the baselines whose parameters `bimodal tune` chooses. Lengths are stored in the levers' units."""

import functools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bimodal_env.corridor.knowledge import Knowledge
from bimodal_env.episodes.controls import FARE, FREQUENCY
from bimodal_env.scenarios.worlds import World
from policies.base import BUILT_FROM, DATA, Policy, Scripted, shipped
from policies.baselines.feedback import Feedback, SocialFeedback
from policies.baselines.simple import Fixed
from policies.baselines.warm_start import Persistent, WarmStart, warm_start
from policies.paper.procedures import TEPM, TESCO, TESTO
from policies.units import Units, units_of

# The largest change of fare, in fare units, which is 0.15 times a trip's cost. Without it, tuning would lean on the
# scenario's move limit to tame a high gain.
_LONGEST_MOVE = 0.27
_CLOSED = 0.02  # Below this share of the demand, the warm start has closed the line and gives the rule no load.
# These parameters are lengths along the given levers.
_LENGTHS = dict.fromkeys(("fare", "fare_step", "fare_probe", "fare_tolerance"), FARE)
_LENGTHS |= dict.fromkeys(("frequency", "frequency_step", "frequency_probe", "frequency_tolerance"), FREQUENCY)

Parameters = Mapping[str, Any]


class Baseline(NamedTuple):
    """This is a tuned baseline. Its twin for another world differs only in its parameters and its warm start."""

    method: Callable[[Knowledge, Parameters, WarmStart, Any], Policy]  # Its last argument is f, for TESCO.
    file: Path  # This file holds its parameters.
    worlds: tuple[World, ...]  # It was tuned on these.

    def parameters(self, name: str, objective: str) -> Parameters:
        return shipped(self.file)[objective][name]["parameters"]

    def start(self, knowledge: Knowledge, parameters: Parameters) -> WarmStart:
        """Return the warm start. After tuning on a user's scenarios, `shift` moves it to what is best on those."""
        shift = np.multiply(parameters.get("shift", 0.0), (*units_of(knowledge).levers, knowledge.demand))
        fare, frequency, ridership = warm_start(knowledge, self.worlds) + shift
        fare, frequency = np.clip((fare, frequency), *knowledge.bounds).tolist()
        return WarmStart(fare, frequency, max(float(ridership), 0.0))

    def build(self, knowledge: Knowledge, parameters: Parameters, taste: Any) -> Policy:
        own = {key: value for key, value in parameters.items() if key != "shift"}
        return self.method(knowledge, own, self.start(knowledge, parameters), taste)

    def held_start(self, knowledge: Knowledge, parameters: Parameters, _taste: Any = None) -> Policy:
        """Return the warm start alone, which shows what the trials add."""
        start = self.start(knowledge, parameters)
        return Fixed(knowledge, start.fare, start.frequency)


def in_units(parameters: Parameters, units: Units) -> dict[str, Any]:
    levers = units.levers
    return {key: value * levers[_LENGTHS[key]] if key in _LENGTHS else value for key, value in parameters.items()}


def _procedure(knowledge: Knowledge, parameters: Parameters, start: WarmStart, taste: Any) -> Policy:
    kinds: dict[str, Callable[..., Scripted]] = {"time": TESTO, "profit": TEPM}
    kinds["social"] = functools.partial(TESCO, taste=taste)
    arguments = in_units(parameters, units_of(knowledge))
    waits = {key: arguments.pop(key) for key in ("start_days", "rest_days")}
    return Persistent(kinds[knowledge.objective](knowledge, **arguments), start, **waits)


def _rule(knowledge: Knowledge, parameters: Parameters, start: WarmStart, _taste: Any) -> Policy:
    units = units_of(knowledge)
    gains = {**parameters, "longest": _LONGEST_MOVE}
    if knowledge.objective == "time":
        return Persistent(Feedback(knowledge, units, **gains), start, start_days=1, rest_days=1)
    if start.ridership < _CLOSED * knowledge.demand:
        return Fixed(knowledge, start.fare, start.frequency)
    return Persistent(SocialFeedback(knowledge, units, start, **gains), start, start_days=1, rest_days=1)


_METHODS = {"testo": _procedure, "tepm": _procedure, "tesco": _procedure, "feedback": _rule}
BASELINES = {
    f"{stem}-{suffix}": Baseline(method, DATA / f"tuned-{suffix}.json", worlds)
    for suffix, worlds in BUILT_FROM.items()
    for stem, method in _METHODS.items()
}
