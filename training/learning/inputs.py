"""What the learner sees and is paid: the agent's memory, and a reshaped regret."""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.torch_layers import FlattenExtractor
from stable_baselines3.common.vec_env import VecEnvWrapper

from bimodal_env.episodes.controls import Reading
from policies.learned.memory import PROBING_STEPS, Memory
from training.learning.settings import Settings
from training.learning.vec_env import NativeVecEnv


class Remembering(VecEnvWrapper):
    """Observations become the inputs of `memory`, followed for an informed critic by hidden values."""

    def __init__(self, env: NativeVecEnv, settings: Settings) -> None:
        self.memory = Memory(env.knowledge, settings.window, settings.summary)
        self._settings, self._engine = settings, env.native._engine
        # The reward is money a commuter. This makes it independent of the money unit.
        self._unit = settings.regret_scale * env.knowledge.fare_move / 10
        size = self.memory.size + (self._engine.hidden().shape[1] + 1 if settings.informed_critic else 0)
        super().__init__(env, spaces.Box(-np.inf, np.inf, (size,), np.float32))

    @property
    def steps(self) -> np.ndarray:
        """Taken so far in each episode."""
        return self._recall.steps

    @property
    def posted(self) -> Reading:
        """On a corridor."""
        return Reading(*self._recall.readings[:, 0, :, 0].T)

    def best_setting(self) -> tuple[np.ndarray, np.ndarray]:
        """On a corridor, for a teacher."""
        return self._engine.optimum(self._engine.everyone)[:2]

    def reset(self) -> np.ndarray:
        self._recall = self.memory.begin(np.asarray(self.venv.reset()))
        return self._inputs(np.zeros(self.num_envs), self._secrets())

    def step_wait(self) -> Any:
        secrets = self._secrets()
        observations, rewards, ended, infos = self.venv.step_wait()
        assert isinstance(observations, np.ndarray)
        last = observations.copy()
        for index in np.flatnonzero(ended):
            last[index] = infos[index]["terminal_observation"]
        self._recall = self.memory.update(self._recall, last)
        pain, weight = self._pain(-rewards), self._weight()
        if ended.any():
            # The reset has replaced the hidden values, so the final observation takes those of the step before.
            finals = self._inputs(pain, secrets)
            for index in np.flatnonzero(ended):
                infos[index]["terminal_observation"] = finals[index]
            self.memory.restart(self._recall, observations, ended)
        return self._inputs(pain * ~ended, self._secrets()), -weight * pain, ended, infos

    def _pain(self, regret: np.ndarray) -> np.ndarray:
        """Linear in small regrets and concave in large ones, which would otherwise drown the fine tuning."""
        power = self._settings.regret_power
        return 0.1 * ((1 + regret / self._unit) ** power - 1) / power

    def _weight(self) -> np.ndarray:
        """Early regret counts for less, so that probing pays."""
        return np.where(self.steps > PROBING_STEPS, 1.0, self._settings.early_weight)

    def _secrets(self) -> np.ndarray | None:
        return self._engine.hidden() if self._settings.informed_critic else None

    def _inputs(self, pain: np.ndarray, secrets: np.ndarray | None) -> np.ndarray:
        inputs = self.memory.inputs(self._recall)
        return inputs if secrets is None else np.column_stack([inputs, secrets, np.log1p(pain)]).astype(np.float32)


class _Blinkers(FlattenExtractor):
    def __init__(self, observation_space: Any, visible: int) -> None:
        super().__init__(observation_space)
        self.register_buffer("mask", (torch.arange(self.features_dim) < visible).float())

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        return observations * self.get_buffer("mask")


class InformedCriticPolicy(ActorCriticPolicy):
    """The actor sees the first `visible` inputs, and zeros for the rest. The critic sees them all."""

    def __init__(self, *args: Any, visible: int, **kwargs: Any) -> None:
        kwargs["share_features_extractor"] = False
        super().__init__(*args, **kwargs)
        self.features_extractor = self.pi_features_extractor = _Blinkers(self.observation_space, visible)
