"""Train `gru`, one segment between two validations at a time."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from bimodal_env.corridor.knowledge import Knowledge
from bimodal_env.corridor.pool import load_pool
from bimodal_env.episodes.rules import Rules
from bimodal_env.errors import BimodalError
from bimodal_env.model.counting import counts_of
from bimodal_env.model.seasons import YEAR
from policies.learned.gru import FLOOR, GruAgent
from training.learning.checkpoints import segment_ends
from training.learning.gru import counts, rollout
from training.learning.gru.network import new_weights
from training.learning.gru.simulator import Simulator, go_on
from training.learning.settings import GruSettings
from training.learning.soap import Soap
from training.shared.task import Task

_SERIES = 1024  # At most this many series of counting factors are drawn anew for each segment.
_JITTER = np.array([1.0, 0.5])  # The fare and the log frequency get these shares of `action_noise`.
_GOING_ON = 0.15  # This share of a batch's episodes runs on into the next, so that the agent can rely on no clock.
_WARM_UP = 30  # The learning rate rises over this many batches.
_COOL_DOWN = 0.85  # It falls over this share of the run.
# The aids speed up early learning, and would bias its end. These are the shares of the run at which each is gone.
_HINT_ENDS, _GUESSING_ENDS, _JITTER_ENDS = 0.7, 0.7, 0.85
_CLIPS = {0.5: 50.0, 0.8: 1000.0}  # the gradients' clip is loosened likewise, between these shares of the run


class GruTrainer:
    def __init__(self, task: Task, settings: GruSettings, seed: int) -> None:
        self._task = task
        self._settings = settings
        pool = load_pool(task.scenario, task.objective)
        self._simulator = Simulator(pool, task.steps, Rules(task.days_per_step).days)

        fare, frequency = np.median(self._simulator.rows.best, axis=0)
        first_setting = np.array([fare, np.log(frequency + FLOOR)])
        rng = np.random.default_rng(seed)
        self.weights = new_weights(settings.hidden_size, settings.width, first_setting, rng)
        self._optimiser = Soap(self.weights)

        self._batch = settings.num_envs * task.steps
        self.ends = segment_ends(settings.steps, self._batch, settings.checkpoints)
        self.steps = 0

    def learn(self, segment: int, seed: int, report: Callable[[], object]) -> None:
        settings = self._settings
        simulator = self._simulator
        rng = np.random.default_rng(seed)
        ended = None
        factors = self._factors(rng)
        while self.steps < self.ends[segment]:
            episodes = simulator.start(settings.num_envs, settings.hidden_size, factors, rng)
            if ended is not None:
                episodes = go_on(ended, episodes, rng.random(settings.num_envs) < _GOING_ON)
            done = self.steps / self.ends[-1]
            spread = _faded(settings.action_noise, done, _JITTER_ENDS) * _JITTER
            jitter = rng.normal(0, spread, (self._task.steps, settings.num_envs, 2))
            steps, ended = rollout.play(self.weights, simulator, episodes, factors, jitter)
            gradients = rollout.gradient(self.weights, steps, self._loss(done), _clip(done))
            if not all(np.isfinite(each).all() for each in gradients.values()):
                raise BimodalError("Training has diverged. Start again with a lower learning_rate.")
            share = min((self.steps / self._batch + 1) / _WARM_UP, 1, ((1 - done) / _COOL_DOWN) ** 1.5 + 0.01)
            self._optimiser.update(gradients, share * settings.learning_rate)
            self.steps += self._batch
            report()

    def _loss(self, done: float) -> rollout.Loss:
        settings = self._settings
        return rollout.Loss(
            hint=_faded(settings.hint, done, _HINT_ENDS),
            guessing=_faded(settings.guessing, done, _GUESSING_ENDS),
            stillness=settings.stillness,
        )

    def _factors(self, rng: np.random.Generator) -> np.ndarray:
        days = self._simulator.span + round(3 * YEAR) + 1
        series = min(_SERIES, 8 * self._settings.num_envs)
        law = counts_of(self._task.noise)
        return (counts.mixed_factors if self._settings.mixed_counts else counts.factors_of)(law, series, days, rng)

    def agent(self, training: dict[str, Any]) -> GruAgent:
        task = self._task
        costs = self._simulator.rows.costs.astype(float).round(4)
        memory = {"days_per_step": task.days_per_step, "low": costs.min(0).tolist(), "high": costs.max(0).tolist()}
        metadata = {"memory": memory, "knowledge": {"objective": task.objective}}
        weights = {name: values.copy() for name, values in self.weights.items()}
        # This drops the outputs for its guesses.
        weights |= {name: weights[name][:2] for name in ("weight_output", "bias_output")}
        # The agent reads any other corridor from the observations.
        known = Knowledge.of(task.objective, "paper", task.days_per_step)
        return GruAgent(known, weights, metadata | {"training": training})

    def other_files(self) -> dict[str, bytes]:
        return {}

    def log_to(self, _logger: object) -> None:
        """Do nothing, since this trainer has nothing to add to the validation curve."""

    def state(self) -> dict[str, Any]:
        arrays = self.weights | self._optimiser.state
        return {"steps": self.steps, "parameters": {name: torch.tensor(values) for name, values in arrays.items()}}

    def restore(self, state: dict[str, Any]) -> None:
        self.steps = state["steps"]
        for name, values in (self.weights | self._optimiser.state).items():
            values[...] = state["parameters"][name].numpy()


def _faded(weight: float, done: float, end: float) -> float:
    return weight * max(1 - done / end, 0.0)


def _clip(done: float) -> float:
    return float(np.exp(np.interp(done, list(_CLIPS), np.log(list(_CLIPS.values())))))
