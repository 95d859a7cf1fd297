"""These feedback rules take a few lines, and fit no g and no f.

System time depends on ridership alone, through known functions. So steer to the best ridership. Social cost nearly
does, once the load is chosen.
"""

import math
from collections.abc import Callable
from typing import ClassVar

from bimodal_env.corridor.knowledge import Knowledge
from bimodal_env.episodes.controls import FARE, Reading
from policies.base import Script, Scripted, ScriptState
from policies.baselines.warm_start import WarmStart
from policies.units import Units

_TUNED_DAYS = 30  # the step length that the gains are for
_TYPICAL_RATE = 0.012  # a delta, used only to carry the gains over to longer steps


class Feedback(Scripted):
    """This is a PI controller on the fare, with the root of eq. 8 as its set point.

    The gains are in the fare's unit for an error of the whole demand. They fade to `floor` with the half-life
    `fade_days`, so that a quick start does not leave the fare chasing noise. No move is longer than `longest`.
    """

    objectives: ClassVar[tuple[str, ...]] = ("time",)
    needs = Knowledge

    def __init__(
        self,
        knowledge: Knowledge,
        units: Units,
        *,
        proportional: float,
        integral: float,
        fade_days: float,
        floor: float,
        longest: float = math.inf,
    ) -> None:
        super().__init__(knowledge)
        self._target = self._set_point()
        self._unit = units.levers[FARE]
        days = 1000 if knowledge.days_per_step == "equilibrium" else knowledge.days_per_step
        self._floor = floor
        self._fade = 0.5 ** (min(days, _TUNED_DAYS) / fade_days)
        if days <= _TUNED_DAYS:
            integral = integral * days / _TUNED_DAYS
        else:  # ridership answers more fully within a long step, so the same gains would overshoot
            tuned = (1 - _TYPICAL_RATE) ** _TUNED_DAYS
            here = (1 - _TYPICAL_RATE) ** days
            proportional = proportional * here / tuned * (1 - tuned) / (1 - here)
        self._proportional = proportional
        self._integral = integral
        self._longest = longest

    def _set_point(self) -> float:
        known = self.knowledge
        return _root(lambda riders: known.marginal_time(riders, known.frequency_bounds[0]), known)

    def _frequency(self, reading: Reading) -> float:
        return reading.frequency

    def _script(self, reading: Reading, state: ScriptState) -> Script:
        previous = 0.0
        fading = 1.0
        while True:
            error = (reading.mean_ridership - self._target) / self.knowledge.demand
            move = self._proportional * (error - previous) + self._integral * error
            move *= self._floor + (1 - self._floor) * fading
            move = min(max(move, -self._longest), self._longest)
            reading = yield reading.fare + move * self._unit, self._frequency(reading)
            previous = error
            fading *= self._fade


class SocialFeedback(Feedback):
    """The set point is where a rider's relief to the road just pays for a place on a bus with the warm start's load.

    `crowding` is the assumed crowding cost of that place, as a multiple of the time in the bus. The frequency is the
    set point's, times the `root`-th power of the count over the set point. A `root` of 0.5 is Mohring's
    square-root rule.
    """

    objectives = ("social",)

    def __init__(
        self, knowledge: Knowledge, units: Units, start: WarmStart, *, crowding: float, root: float, **gains: float
    ) -> None:
        self._load = max(start.ridership / max(start.frequency, 1e-9), 1)
        self._crowding = crowding
        self._root = root
        super().__init__(knowledge, units, **gains)

    def _set_point(self) -> float:
        known = self.knowledge
        cost = self.knowledge.operating_cost
        by_bus = known.waiting_time(self._load, 1.0) + (1 + self._crowding) * known.bus_time
        by_bus += cost.per_run / self._load + cost.per_rider

        def marginal(riders: float) -> float:
            return by_bus - known.car_time(riders) + (known.demand - riders) * known.car_time_slope(riders)

        return max(_root(marginal, known), 1e-3 * known.demand)

    def _frequency(self, reading: Reading) -> float:
        return self._target / self._load * (reading.mean_ridership / self._target) ** self._root


def _root(marginal: Callable[[float], float], knowledge: Knowledge) -> float:
    """Return the ridership at which a rising marginal cost is 0, or the nearer end."""
    from scipy.optimize import brentq  # This is slow to import, and most policies do not need it.

    if marginal(0.0) >= 0 or marginal(knowledge.demand) <= 0:
        return 0.0 if marginal(0.0) >= 0 else knowledge.demand
    return brentq(marginal, 0.0, knowledge.demand)
