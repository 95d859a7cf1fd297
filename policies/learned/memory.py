"""An agent's inputs: a summary of the episode so far. Training and acting both use this one class.

Stored agents depend on every number here. A change needs a new agent format, with this one kept for the old.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bimodal_env.corridor.knowledge import Knowledge
from bimodal_env.episodes.controls import Controls, Reading

_CLOCK_STEPS = 30  # the clock stops here, so an agent goes on as it is in a longer episode
_TRAINED_STEPS = 36  # the regressions stop here, or they would leave the range that an agent has met
_FIRST_STEPS = 4  # each has an input of its own
PROBING_STEPS = 28
_HALF_PERIODS = np.array([3, 5])
_FORGETTING = np.array([1.0, 0.88])
_NOISE = 0.04  # of a step's change in log-odds
_PRIOR_MEAN = np.array([-0.4, 0.45, -0.15, 0.0])
_PRIOR_STD = np.array([0.25, 0.35, 0.25, 0.4])


def waves(steps: np.ndarray) -> np.ndarray:
    """Two square waves that end at PROBING_STEPS. With them an agent can keep up a rhythm of probes."""
    steps = steps[:, None]
    return (2.0 * (steps // _HALF_PERIODS % 2) - 1) * ((steps >= 0) & (steps < PROBING_STEPS))


@dataclass
class Recall:
    """The memory of a batch of episodes."""

    readings: np.ndarray  # episode, age in steps, field of Reading, line
    steps: np.ndarray
    moments: np.ndarray  # episode, forgetting rate, then a square of the regressors and the response

    def __len__(self) -> int:
        return len(self.steps)


class Restartable:
    def begin(self, observations: np.ndarray) -> Any:
        """The recall of a batch of new episodes: a dataclass of arrays."""
        raise NotImplementedError

    def restart(self, recall: Any, observations: np.ndarray, starts: np.ndarray) -> None:
        """Begin again, in place, where `starts` is set."""
        if starts.any():
            for name, fresh in vars(self.begin(observations[starts])).items():
                getattr(recall, name)[starts] = fresh


class Memory(Restartable):
    """The last `window` steps as differences, a clock, and with `summary` two running regressions.

    The regressions explain each step's change in the log-odds of riding by the log-odds themselves (which tells of
    delta), the bus's known advantage (f) and the squared load (g). They use only what the operator knows.
    """

    def __init__(self, knowledge: Controls, window: int, summary: bool) -> None:
        self.knowledge: Any = knowledge
        self.window, self.summary = window, summary and isinstance(knowledge, Knowledge)
        self.size = self.inputs(self.begin(np.full((1, 4 * knowledge.lines), 0.5))).shape[1]

    def begin(self, observations: np.ndarray) -> Recall:
        readings = np.repeat(self._read(observations)[:, None], self.window + 1, axis=1)
        moments = np.zeros((len(observations), len(_FORGETTING), 5, 5))
        return Recall(readings, np.zeros(len(observations), int), moments)

    def update(self, recall: Recall, observations: np.ndarray) -> Recall:
        readings = np.concatenate([self._read(observations)[:, None], recall.readings[:, :-1]], axis=1)
        moments = recall.moments
        if self.summary:
            row = self._regression_row(readings)
            updated = moments * _FORGETTING[:, None, None] + (row[:, :, None] * row[:, None, :])[:, None]
            moments = np.where(recall.steps[:, None, None, None] < _TRAINED_STEPS, updated, moments)
        return Recall(readings, recall.steps + 1, moments)

    def inputs(self, recall: Recall) -> np.ndarray:
        known = self.knowledge
        count, mean, fare, frequency = np.moveaxis(recall.readings, 2, 0)
        share, odds = mean[:, 0] / known.demand, self._log_odds(mean)
        fare, runs = fare / known.fare_move, frequency / known.frequency_move
        parts = [4 * share - 2, odds[:, 0], 4 * (self._log_odds(count[:, 0]) - odds[:, 0]), fare[:, 0]]
        parts += [-6 * np.diff(odds, axis=1), -3 * np.diff(fare, axis=1)]
        if known.sets_frequency:
            parts += [runs[:, 0] / 2 - 2, 2 * np.log(runs[:, 0] / 4 + 0.05), -2 * np.diff(runs, axis=1)]
            parts += [np.minimum(mean[:, 0] / (frequency[:, 0] + 1), 200) / 20 - 2]
        steps = recall.steps[:, None]
        parts += [2 * np.minimum(steps / _CLOCK_STEPS, 1) - 1, steps == np.arange(_FIRST_STEPS)]
        parts += [waves(recall.steps), waves(recall.steps - 1), steps >= PROBING_STEPS]
        if self.summary:
            parts += self._fits(recall)
        flat = np.concatenate([part.reshape(len(steps), -1) for part in parts], axis=1)
        return np.clip(flat, -10, 10).astype(np.float32)

    def _read(self, observations: np.ndarray) -> np.ndarray:
        return np.stack(self.knowledge.read(observations), axis=1).reshape(len(observations), 4, -1)

    def _log_odds(self, ridership: np.ndarray) -> np.ndarray:
        """Padded, so that a count near 0 or above the demand stays finite and its noise small."""
        share = np.minimum(ridership / self.knowledge.demand, 1.0)
        return np.log((share + 0.01) / (1.15 - share))

    def _regressors(self, reading: Reading) -> np.ndarray:
        known, riders = self.knowledge, reading.mean_ridership
        waiting = known.waiting_time(riders, reading.frequency)
        advantage = known.car_time(riders) + known.auto_toll - known.bus_time - waiting - reading.fare
        load = np.minimum(riders / (reading.frequency + 1) / 40, 3)
        columns = [self._log_odds(riders), np.clip(2 * advantage / known.fare_move, -6, 6), load**2, np.ones_like(load)]
        return np.stack(columns, axis=-1)

    def _regression_row(self, readings: np.ndarray) -> np.ndarray:
        """The mean count moves under the settings of both steps, so the regressors are their average."""
        both = self._regressors(Reading(*np.moveaxis(readings[:, :2, :, 0], 2, 0)))
        change = both[:, 0, 0] - both[:, 1, 0]
        row = np.c_[(both[:, 0] + both[:, 1]) / 2, change]
        return row / np.hypot(_NOISE, 0.3 * change)[:, None]  # a linear model fits large moves worst

    def _fits(self, recall: Recall) -> list[np.ndarray]:
        precision = recall.moments[..., :4, :4] + np.diag(_PRIOR_STD**-2)
        evidence = recall.moments[..., :4, 4] + _PRIOR_MEAN / _PRIOR_STD**2
        covariance = np.linalg.inv(precision)
        fit = (covariance * evidence[..., None, :]).sum(-1)
        now = self._regressors(Reading(*recall.readings[:, 0, :, 0].T))
        drift = (fit * now[:, None]).sum(-1)
        spread = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1)[..., :3]) / _PRIOR_STD[:3]
        inertia, response = np.maximum(-fit[..., 0], 0.05), np.maximum(fit[..., 1], 0.05)
        ratios = [2 * np.log(response / inertia), -3 * fit[..., 2] / response, fit[..., 3] / response]
        return [1.5 * (fit - _PRIOR_MEAN) / _PRIOR_STD, 6 * drift, 4 * spread - 2, *ratios, now[:, 1:3]]
