"""How ridership answers a trial, read from trials that are too short for it to settle.

Over a month in which a share c would choose the bus, eq. 26 makes the mean share m a blend of c, last month's c and
last month's m. All lines have the same kind of commuters, so one curve for c is fitted to the recent trials of all.
"""

import collections
import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from bimodal_env.episodes.controls import Reading
from bimodal_env.network.knowledge import NetworkKnowledge
from policies.networks.months import month_days
from policies.networks.typical import Commuters

_WINDOW = 24  # months
_MONTHS_ERROR, _DAYS_ERROR = 0.01, 0.025  # of a counted share. An equilibrium step has one day's count
_SPREADS = np.array([1.0, 0.5, 1.0, 0.5])  # of the four parameters about their expected values
_LONGEST_STEP = 0.5  # of those
_LARGEST = 5.0  # of those
_ITERATIONS = 2  # of Gauss and Newton's method, for each new month


class _Month(NamedTuple):
    share: np.ndarray
    advantage: np.ndarray
    load: np.ndarray


class Responses:
    """The fit of one episode. `memory` is a month's weight against the next one's. `misfit` is how much the curve is
    expected to miss by, for each unit of share away from where the lines are now.
    """

    def __init__(
        self, knowledge: NetworkKnowledge, expected: Commuters, first: Reading, memory: float, misfit: float
    ) -> None:
        self._known, self._expected, self._memory, self._misfit = knowledge, expected, memory, misfit
        self._error = _DAYS_ERROR if knowledge.days_per_step == "equilibrium" else _MONTHS_ERROR
        self._months = collections.deque([self._month(first)], maxlen=_WINDOW)
        # The location's shift in scales, and the logs of the other three over their expected values.
        self._shift, self._offsets = np.zeros(len(expected)), np.zeros(knowledge.lines)

    @property
    def commuters(self) -> Commuters:
        location, scale, crowding, rate = self._expected
        factors = np.exp(self._shift[1:])
        return Commuters(location + scale * self._shift[0], *(factors * (scale, crowding, rate)))

    def add(self, reading: Reading) -> None:
        self._months.append(self._month(reading))
        months = _Month(*np.stack(self._months, axis=1))
        recency = self._memory ** np.arange(len(self._months) - 1)[::-1, None]
        for _ in range(_ITERATIONS):
            choosing, misses, slopes, inertia = self._explain(months)
            distance = np.abs(choosing - choosing[-1].mean())
            expected_misses = self._error**2 + (self._misfit * np.maximum(distance[1:], distance[:-1])) ** 2
            weights = recency / (expected_misses + 0.25 * misses**2)  # a wild count weighs little
            weighted, slopes = (weights * slopes).reshape(4, -1), slopes.reshape(4, -1)
            precision = weighted @ slopes.T + np.diag(_SPREADS**-2)
            step = np.linalg.solve(precision, weighted @ misses.ravel() - self._shift / _SPREADS**2)
            step /= max(1.0, np.abs(step / _SPREADS).max() / _LONGEST_STEP)
            self._shift = np.clip(self._shift + step, -_LARGEST * _SPREADS, _LARGEST * _SPREADS)
        # What the common curve goes on missing on each line.
        left = misses - (step @ slopes).reshape(misses.shape)
        self._offsets = (weights * left).sum(axis=0) / (weights.sum(axis=0) + self._error**-2) / (1 - inertia)

    def settled(self, reading: Reading, setting: np.ndarray) -> np.ndarray:
        """Where ridership would go from `reading`, were `setting` held: one step of Newton's method on each line."""
        known, commuters, riders = self._known, self.commuters, reading.ridership
        advantage, load = known.advantage(riders, *setting)
        share = _choosing(commuters, advantage, load)
        response = known.demand * commuters.density(share)
        crowding_out = response * commuters.fare_per_rider(known, share * known.demand, setting[1])
        return np.clip(riders + ((share + self._offsets) * known.demand - riders) / crowding_out, 0, known.demand)

    def _month(self, reading: Reading) -> _Month:
        known = self._known
        return _Month(reading.ridership / known.demand, *known.advantage(reading.ridership, *reading[2:]))

    def _explain(self, months: _Month) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        """Each month's c. From the second month on, what the blend misses m by, and the blend's slopes."""
        commuters, days = self.commuters, month_days(self._known)
        choosing, pace = _choosing(commuters, months.advantage, months.load), min(commuters.adjustment_rate * days, 1e9)
        inertia, lag = math.exp(-pace), -math.expm1(-pace) / pace  # of the month's last day, and of its mean

        def blend(values: np.ndarray) -> np.ndarray:
            return (1 - lag) * values[1:] + (lag - inertia) * values[:-1]

        density, crowding = choosing * (1 - choosing) / commuters.scale, commuters.crowding_cost(months.load)
        surplus = months.advantage - crowding - commuters.location
        slopes = [blend(-density * change) for change in (self._expected.scale, surplus, crowding)]
        by_pace = (lag - inertia) * np.diff(choosing, axis=0) + pace * inertia * (choosing - months.share)[:-1]
        misses = months.share[1:] - inertia * months.share[:-1] - blend(choosing)
        return choosing, misses, np.array([*slopes, by_pace]), inertia


def _choosing(commuters: Commuters, advantage: np.ndarray, load: np.ndarray) -> np.ndarray:
    return expit((advantage - commuters.crowding_cost(load) - commuters.location) / commuters.scale)
