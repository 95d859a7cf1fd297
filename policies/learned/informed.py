"""`informed-ppo`: an actor that reads a summary of the history, and names a change of the setting.

Both are in the units that `gru` takes from the costs, so the actor never learns the moves or the bounds. Training and
play share `History`. Stored agents depend on every number in this file.
"""

import copy

import numpy as np
from numpy.typing import ArrayLike

from bimodal_env.corridor import public
from bimodal_env.episodes.controls import observed_unit
from policies.base import check_batch
from policies.learned import gru
from policies.learned.any_corridor import AnyCorridor
from policies.learned.stacked import normalised

_RATES = np.array([0.3, 0.12, 0.04])[:, None]  # of the running means
_STRETCH = 2.2  # An output is stretched by a sinh, so that small changes are fine and the largest is about 2.
_FARE_CHANGE = 0.5  # This is the fare's unit of change, which is about a fifth of a trip.
_LOG_CHANGE = 0.5  # This is the unit of change of the frequency's logarithm.
_LEAST_FREQUENCY = 0.05  # It is added under that logarithm, so that a closed line can reopen.


class History:
    """What a batch of episodes has shown so far. Each array has a row for each episode."""

    def __init__(self, size: int, lags: int) -> None:
        self.steps = np.ones((size, 1))
        self.costs = np.zeros((size, len(gru.COSTS)))
        self.units = np.ones((size, 2))  # of the fare and the frequency, in moves
        self.observed_units = np.ones((size, 2))  # those of the observation, in moves
        self.setting = np.zeros((size, 2))
        self.levels = np.zeros((size, lags + 1, 4))  # the newest first
        self.first = np.zeros((size, 4))
        self.means = np.zeros((size, len(_RATES), 4))

    def begin(self, starts: np.ndarray, known: public.Public, usual_frequency: ArrayLike) -> None:
        """Take in the public values of the episodes that start."""
        units = gru.units_of(known, usual_frequency)
        fare_unit = observed_unit(np.column_stack([known.least_fare, known.most_fare]))
        in_moves = [public.MONEY_UNITS_A_MOVE, 1]
        self.costs[starts] = units.costs
        self.units[starts] = np.column_stack([units.money, units.frequency]) / in_moves
        self.observed_units[starts] = np.column_stack([fare_unit, known.most_frequency]) / in_moves

    def add(self, observations: np.ndarray, starts: np.ndarray) -> None:
        """Take in a step's observations."""
        self.setting = observations[:, 2:4] * self.observed_units / self.units
        levels = gru.levels_of(np.hstack([np.minimum(observations[:, :2], public.MAX_SHARE), self.setting]))
        self.levels[:, 1:] = self.levels[:, :-1]
        self.levels[:, 0] = levels
        self.means += _RATES * (levels[:, None] - self.means)
        self.steps += 1
        self.levels[starts] = self.means[starts] = levels[starts, None]
        self.first[starts] = levels[starts]
        self.steps[starts] = 1

    def summary(self) -> np.ndarray:
        """Return a row of the actor's inputs for each episode."""
        size = len(self.steps)
        today = self.levels[:, 0]
        changes = self.levels[:, :-1] - self.levels[:, 1:]
        distances = today[:, None, 1:] - np.concatenate([self.first[:, None], self.means], axis=1)[..., 1:]
        contrasts = [today[:, :1] - today[:, 1:2], changes[..., 1:].reshape(size, -1), distances.reshape(size, -1)]
        return np.hstack([today[:, 1:], np.arcsinh(10 * np.hstack(contrasts)), self.steps**-0.5, self.costs])

    def actions_for(self, outputs: np.ndarray) -> np.ndarray:
        """Turn the actor's outputs, each from -1 to 1, into the environment's actions."""
        changes = np.sinh(_STRETCH * outputs) / _STRETCH
        growth = np.expm1(_LOG_CHANGE * changes[:, -1])
        steps = np.column_stack([_FARE_CHANGE * changes[:, 0], growth * (self.setting[:, 1] + _LEAST_FREQUENCY)])
        return (steps * self.units)[:, : changes.shape[1]].clip(-1, 1).astype(np.float32)


class InformedAgent(AnyCorridor):
    """The actor alone. `arrays` has the summary's `mean` and `spread`, and the layers. `memory` has the `lags`."""

    format = 7

    def _act(self, observations: np.ndarray, state: History | None, starts: np.ndarray) -> tuple[np.ndarray, History]:
        history = copy.deepcopy(state) if state else History(len(starts), self.metadata["memory"]["lags"])
        check_batch(len(history.steps), len(starts))
        known = self.public_values(observations)
        if starts.any():
            starting = public.Public(*(values[starts] for values in known))
            history.begin(starts, starting, gru.usual_frequency(self.knowledge))
        history.add(observations, starts)
        self._note_novelty(history.costs[starts], gru.COSTS, gru.RETRAIN, *self._other_step_length())
        outputs = self._through_layers(normalised(history.summary(), self._arrays))
        return history.actions_for(outputs), history
